import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import assemble_with, assert_close, drawing_of, mesh_of, polynomial, rates
from sympy import Abs, I, conjugate, exp, im, pi, re, sin

from vemdsl import *

WAVE = exp(I * 6 * (0.6 * x + 0.8 * y))


def helmholtz(mesh, k, family="H1"):
    V = VEMSpace(mesh, k, family=family, dtype=complex)
    u, q, uh = TrialFunction(V), TestFunction(V), Function(V, "u")
    a = (inner(grad(u), grad(q)) - 36 * u * q) * dx - 6j * inner(u, q) * ds
    solve(a == (dot(grad(WAVE), normal) - 6 * I * WAVE) * conjugate(q) * ds, uh)
    return uh


@pytest.mark.parametrize(
    "cells, k, family", [("voronoi", 1, "H1"), ("concave", 3, "H1"), ("hexagons", 2, "nonconforming")]
)
def test_helmholtz_converges(cells, k, family):
    errors = [errornorm(helmholtz(mesh_of(cells, n), k, family), WAVE) for n in (10, 20)]
    assert rates(errors, [2, 1]) == pytest.approx([k + 1], abs=0.3)


def test_matrices_are_those_of_the_real_space_with_complex_factors(backend):
    mesh, c = meshes.voronoi(9), Constant(2 - 3j)
    V, W = VEMSpace(mesh, 2, dtype=complex), VEMSpace(mesh, 2)
    (u, q), (p, r) = ((TrialFunction(each), TestFunction(each)) for each in (V, W))
    K, M = assemble(dot(grad(p), grad(r)) * dx).toarray(), assemble(p * r * dx).toarray()
    form = (c * inner(grad(u), grad(q)) + I * u * q) * dx
    assert_close(assemble(form).toarray(), (2 - 3j) * K + 1j * M, 1e-12)
    c.value = 1j
    assert_close(assemble(adjoint(form)).toarray(), -1j * (K + M), 1e-12)
    assert_close(assemble(inner(c * x, q) * dx), 1j * assemble(x * r * dx), 1e-12)
    assert_close(assemble(inner(x, c * q) * dx), -1j * assemble(x * r * dx), 1e-12)
    w = Function(V).interpolate(WAVE)
    assert_close(assemble(action(form, w)), 1j * (K + M) @ w.values, 1e-12)


OPERATIONS = [exp, sin, sympy.cosh, sympy.tanh, sympy.log, sympy.sqrt, conjugate, re, im, Abs, sympy.arg]
OPERATIONS += [lambda a: a**3, lambda a: 1 / a, lambda a: (2 + I) * a + 1, lambda a: a**I]


@given(st.lists(st.sampled_from(OPERATIONS), min_size=1, max_size=3))
def test_expressions_have_the_values_that_sympy_gives(operations):
    w = Function(RealSpace(meshes.squares(1), dtype=complex)).interpolate(0.7 + 0.4j)
    expr, number = w, sympy.S(0.7 + 0.4j)
    for operation in operations:
        expr, number = operation(expr) + w / 3, (operation(number) + (0.7 + 0.4j) / 3).evalf()
    assert assemble(expr * dx) == pytest.approx(complex(number), rel=1e-10)


@pytest.mark.parametrize("mesh, family, k", [(meshes.cubes(2), "H1", 2), (meshes.hexagons(3), "C1", 3)])
def test_the_patch_test_with_complex_dirichlet_values(mesh, family, k):
    exact = polynomial(2, dim=mesh.dim) + I * polynomial(2, 1, mesh.dim)
    u = Function(VEMSpace(mesh, k, family=family, dtype=complex))
    q = TestFunction(u)
    solve((1 + 2 * I) * (inner(grad(u), grad(q)) + div(grad(exact)) * q) * dx == 0, u, DirichletBC(u, exact))
    assert errornorm(u, exact, "H1") < 1e-9
    point = [0.3] * mesh.dim
    assert u.at(point) == pytest.approx(complex(exact.subs({x: 0.3, y: 0.3, z: 0.3})))


def test_complex_vectors_in_a_mixed_problem():
    mesh, exact = meshes.voronoi(9), (1 + 2 * I) * x * y + I * x
    v = Function(VEMSpace(mesh, 2, family="Hdiv", dtype=complex), "v")
    p = Function(PolynomialSpace(mesh, 2, dtype=complex), "p")
    r, q = TestFunction(v), TestFunction(p)
    F = (inner(v, r) + p * div(r) + div(v) * q) * dx - exact * dot(r, normal) * ds
    solve(F == 0, [v, p], DirichletBC(v, grad(exact), on="left"))
    assert errornorm(p, exact) + errornorm(v, grad(exact)) < 1e-10


def test_sympys_parts_and_conjugate_take_vectors():
    v = Function(VEMSpace(meshes.squares(1), shape=2, dtype=complex)).interpolate((1 + 2j, 3j * x))
    assert assemble(dot(re(v), im(v)) * dx) == pytest.approx(2)
    assert assemble(inner(grad(v), conjugate(grad(v))) * dx) == pytest.approx(-9)


def test_newton_converges_quadratically_on_a_cubic_modulus():
    u = Function(VEMSpace(meshes.squares(3), dtype=complex), "u")
    q, root = TestFunction(u), 1.2 - 0.9j
    F = (inner(grad(u), grad(q)) + ((1 + I) * u + Abs(u) ** 2 * u - (1 + 1j + abs(root) ** 2) * root) * q) * dx
    assert solve(F == 0, u, nonlinear="newton", tol=1e-12) <= 8
    assert u.values == pytest.approx(np.full(16, root))
    with pytest.raises(FormError, match="no complex matrix"):
        assemble(derivative(F, u))


def schroedinger():
    u = Function(VEMSpace(meshes.squares(4), 3, dtype=complex), "u")
    q = TestFunction(u)
    return u, Problem((I * Dt(u) * q - inner(grad(u), grad(q))) * dx, DirichletBC(u, 0), {u: sin(pi * x) * sin(pi * y)})


def test_schroedingers_equation_turns_the_phase_and_keeps_the_norm():
    u, problem = schroedinger()
    probes = Probes(u, [(0.5, 0.5)])
    solution = problem.solve(T=0.1, dt=0.001, scheme="crank-nicolson", record=probes)
    assert errornorm(u, exp(-2 * I * pi**2 * 0.1) * sin(pi * x) * sin(pi * y)) < 1e-3
    assert probes.values[-1, 0] == pytest.approx(np.exp(-0.2j * np.pi**2), abs=2e-3)
    M = assemble(TrialFunction(u) * TestFunction(u) * dx)
    assert np.ptp([np.vdot(row, M @ row).real for row in solution[u]]) < 1e-9


def test_a_complex_run_is_stored_resumed_and_drawn(tmp_path):
    u, problem = schroedinger()
    whole = problem.solve(T=0.04, dt=0.01)[u]
    problem.solve(T=0.02, dt=0.01, output=tmp_path)
    problem.solve(T=0.04, dt=0.01, output=tmp_path, resume=True)
    assert_close(load(tmp_path)["u"], whole, 1e-10)
    assert_close(np.asarray(u.to_pyvista()["im(u)"]), u.at(u.space.mesh.points).imag, 1e-12)
    assert drawing_of(u).subject.name == "re(u)"


def test_a_real_field_can_be_heated_by_a_complex_one():
    mesh = meshes.squares(2)
    u, w = Function(VEMSpace(mesh, dtype=complex), "u"), Function(VEMSpace(mesh), "w")
    F = ((u * (1 + I * w) - 3 - 4j) * TestFunction(u) + (w - inner(u, u) * 0.4) * TestFunction(w)) * dx
    solve(F == 0, [u, w])
    assert w.values == pytest.approx(np.full(9, 2))
    assert_close(
        assemble_with("numba", F + w * TestFunction(u) * dx),
        assemble_with("numpy", w * TestFunction(u) * dx + F),
        1e-12,
    )


def test_verify_and_the_strong_form():
    u = Function(VEMSpace(meshes.squares(2), dtype=complex), "u")
    q = TestFunction(u)
    F = (inner(grad(u), grad(q)) + I * Abs(u) ** 2 * u * q) * dx + I * inner(u, q) * ds
    assert strong_form(F).boundary[u][None].has(I)
    assert "im(" in str(explain(F))
    exact = {u: exp(I * (x + 2 * y))}
    assert verify(Problem(F, DirichletBC(u, 0, on="left")), exact, [meshes.squares(n) for n in (4, 8, 16)])


@pytest.mark.parametrize(
    "action, message",
    [
        (lambda u, w: assemble(I * w * TestFunction(w) * dx), "dtype=complex"),
        (lambda u, w: Problem((w - u) * TestFunction(w) * dx), "is in a real space"),
        (lambda u, w: w.interpolate(u), "is complex"),
        (lambda u, w: DirichletBC(w, 1j), "is complex"),
        (lambda u, w: setattr(w, "values", u.values), "must be real"),
        (lambda u, w: setattr(Constant(1), "value", 1j), "complex from the start"),
        (lambda u, w: assemble(sympy.erf(u) * dx), "cannot be computed for complex"),
        (lambda u, w: derivative(u**2 * dx, u), "is complex"),
        (lambda u, w: Bounds(u, 0), "complex numbers"),
        (lambda u, w: VEMSpace(w.space.mesh, dtype=np.float32), "float or complex"),
    ],
)
def test_no_imaginary_part_is_dropped(action, message):
    mesh = meshes.squares(2)
    with pytest.raises(VemError, match=message):
        action(Function(VEMSpace(mesh, dtype=complex), "u"), Function(VEMSpace(mesh), "w"))
