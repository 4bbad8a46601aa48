import numpy as np
import pytest
import sympy
from support import assemble_with, assert_close, assert_jacobian, drawing_of, polynomial, randomise

from vemdsl import *

HALVES = {"west": [(0, 0), (0.5, 0), (0.5, 1), (0, 1)], "east": [(0.5, 0), (1, 0), (1, 1), (0.5, 1)]}


def halved(dim=2):
    mesh = meshes.voronoi(16, regions=HALVES)
    return mesh if dim == 2 else mesh.extrude(1, 2)


def thermoelastic(mesh):
    T, u = Function(VEMSpace(mesh), "T"), Function(VEMSpace(mesh, shape=2, on="west"), "u")
    r, q = TestFunction(T), TestFunction(u)
    F = (Dt(T) * r + dot(grad(T), grad(r)) + inner(sym(grad(u)) - T * Identity(2), sym(grad(q)))) * dx
    bcs = [DirichletBC(T, 0.1), DirichletBC(u, 0, "left", component=0), DirichletBC(u, 0, "bottom", component=1)]
    return Problem(F, bcs, {T: 0, u: 0}), T, u


def test_a_solid_in_half_of_the_domain_has_unknowns_there_alone():
    problem, _, u = thermoelastic(meshes.squares(4).tag_cells("west", x < 0.5))
    problem.solve()
    assert u.space.num_dofs == 2 * 15
    assert errornorm(u, (x / 10, y / 10)) < 1e-12
    assert u.at([(0.5, 0.6), (0.6, 0.6)]) == pytest.approx(np.array([(0.05, 0.06), (0, 0)]))
    assert assemble(div(u) * dx) == pytest.approx(0.1)
    assert assemble(u[1] * ds) == pytest.approx(0.1)


@pytest.mark.parametrize("dim, family, k", [(2, "H1", 3), (3, "H1", 2), (2, "nonconforming", 2), (2, "C1", 2)])
def test_a_dirichlet_condition_sees_the_outline_of_the_part(dim, family, k):
    u, exact = Function(VEMSpace(halved(dim), k, family=family, on="east")), polynomial(2, dim=dim)
    q = TestFunction(u)
    solve((dot(grad(u), grad(q)) + div(grad(exact)) * q) * dx == 0, u, DirichletBC(u, exact))
    assert errornorm(u, exact, "H1") < 1e-9


def test_stokes_flow_in_a_part_with_a_multiplier_there():
    mesh = halved()
    v, p = Function(VEMSpace(mesh, 2, family="div-free", on="west")), Function(PolynomialSpace(mesh, 1, on="west"))
    c = Function(RealSpace(mesh, on="west"))
    r, q = TestFunction(v), TestFunction(p)
    F = (inner(grad(v), grad(r)) - p * div(r) - q * div(v) + c * q + p * TestFunction(c)) * dx
    solve(F == 0, [v, p, c], DirichletBC(v, (y * (1 - y), 0)))
    assert errornorm(p, 0.5 - 2 * x) < 1e-9


@pytest.mark.parametrize("dim", [2, 3])
def test_two_parts_meet_through_a_contact_resistance(dim):
    mesh = halved(dim)
    a, b = (Function(VEMSpace(mesh, on=tag), tag) for tag in HALVES)
    p, q = TestFunction(a), TestFunction(b)
    F = (dot(grad(a), grad(p)) + dot(grad(b), grad(q))) * dx + (a("+") - b("-")) * (p("+") - q("-")) * dS(plus="west")
    solve(F == 0, [a, b], [DirichletBC(a, 0, "left"), DirichletBC(b, 2, "right")])
    assert errornorm(a, x) + errornorm(b, x + 1) < 1e-10
    assert assemble(jump(a + b) * dS(near(x, 0.5), plus="east")) == pytest.approx(1)


def test_overlapping_parts_have_the_right_jacobian_in_both_back_ends():
    mesh = meshes.squares(3)
    a, b = Function(VEMSpace(mesh, 2, on=x < 0.6), "a"), Function(VEMSpace(mesh, 2, on=y < 0.6), "b")
    randomise(a, b)
    F = sympy.exp(b) * dot(grad(a), grad(TestFunction(a))) * dx + integral(a) * a * b * TestFunction(b) * ds
    F += jump(a) * avg(b) * jump(TestFunction(b)) * dS
    assert_jacobian(F, [a, b])
    assert_close(assemble_with("numba", F), assemble_with("numpy", F), 1e-12)


def test_a_run_with_a_part_is_moved_stored_resumed_and_drawn(tmp_path):
    problem, _, u = thermoelastic(halved())
    whole = problem.solve(T=0.2, dt=0.05, tol=1e-12)[u]
    problem.solve(T=0.1, dt=0.05, tol=1e-12, output=tmp_path)
    problem.solve(T=0.2, dt=0.05, tol=1e-12, output=tmp_path, resume=True)
    stored = load(tmp_path)
    assert_close(stored["u"], whole, 1e-9)
    assert stored.unknowns[1].space.region == "west"
    assert problem.on(meshes.squares(2).tag_cells("west", x < 0.5)).unknown(u).space.num_dofs == 12
    assert not np.asarray(u.to_pyvista()["u"])[u.space.mesh.points[:, 0] > 0.51].any()
    assert drawing_of(u)


def test_verify_with_a_part():
    grids = [meshes.squares(n).tag_cells("west", x < 0.5) for n in (4, 8, 16)]
    problem, T, u = thermoelastic(grids[0])
    assert verify(problem, {T: sympy.cos(x + y), u: (sympy.sin(x * y), sympy.exp(x - y))}, grids)


def test_what_a_part_cannot_do_is_refused():
    u = Function(VEMSpace(halved(), on="west"), "u")
    with pytest.raises(FormError, match="two values on the outline of 'west'"):
        assemble(u * dS)
    with pytest.raises(VemError, match="selects no edge of 'west'"):
        DirichletBC(u, 0, on="right")
    with pytest.raises(VemError, match="north"):
        VEMSpace(halved(), on="north")
