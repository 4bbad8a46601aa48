"""Continuous forms, against the literal ones that the rule says they become."""

import numpy as np
import pytest
import sympy
from support import *

from vemdsl import *

MESH = meshes.voronoi(9, lloyd=2)


def stiffness(u, q, kind="dofi"):
    return stab(u - PiGrad(u), q - PiGrad(q), kind)


def mass(u, q):
    return stab(u - Pi0(u), q - Pi0(q), "mass")


def assert_same(form, literal):
    assert_close(assemble_with("numpy", form), assemble_with("numpy", literal), 1e-12)


@pytest.fixture
def v():
    function = Function(VEMSpace(MESH, 3), "v")
    randomise(function)
    return function


def test_diffusion_advection_and_reaction(v):
    u, q, K = TrialFunction(v.space), TestFunction(v.space), as_matrix([[2 + x, y], [0, 1]])
    du, dq = Pi0(grad(u)), Pi0(grad(q))
    assert_same(
        (dot(K * grad(u), grad(q)) + dot((1, 2), grad(u)) * q + v * u * q) * dx + u * q * ds,
        (dot(K * du, dq) + (dot((1, 2), du) + Pi0(v) * Pi0(u)) * Pi0(q)) * dx
        + (3 + x) / 2 * stiffness(u, q)
        + v * mass(u, q)
        + u * q * ds,
    )


def test_the_mass_scale_is_the_area_over_the_number_of_degrees_of_freedom():
    V = VEMSpace(meshes.squares(1, box=(0, 0, 2, 3)), 2)
    assert_close(assemble(stab(TrialFunction(V), TestFunction(V), "mass")).toarray(), 6 / 9 * np.eye(9), 1e-14)


def test_loads_couplings_functionals_and_nonlinear_reactions_get_none(v):
    w = Function(v.space, "w")
    q, r = TestFunction(v), TestFunction(w)
    for form in (
        w * q * dx + dot(grad(w), grad(q)) * dx,
        w * TestFunction(v.space) * dx,
        (v**2 + dot(grad(v), grad(v))) * dx,
        (v**3 + sympy.Max(0, v - 1) + v * (1 - v)) * q * dx,
        v * w * q * dx + v * r * dx,
        dot(grad(v), grad(Pi0(q))) * dx,
    ):
        assert "stab" not in str(explain(form))


def test_the_linear_part_of_a_reaction_is_stabilised_wherever_it_is_written(v):
    q = TestFunction(v)
    assert_same(2 * (x * v + v**3) * q * dx, 2 * (x * v + v**3) * Pi0(q) * dx + 2 * x * mass(v, q))


def test_time_derivatives_always_get_one(v):
    assert "mean(Pi0(v)**2 + 1)*stab(Dt(v) - Pi0(Dt(v))" in str(explain((1 + v**2) * Dt(v) * TestFunction(v) * dx))


def test_a_nonlinear_flux_is_sized_by_its_tangent(v):
    q, g = TestFunction(v), Pi0(grad(v))
    literal = (1 + g**2) * dot(g, Pi0(grad(q))) * dx + (1 + 2 * g**2) * stiffness(v, q)
    assert_same((1 + grad(v) ** 2) * dot(grad(v), grad(q)) * dx, literal)


def test_assembly_is_linear_in_bilinear_forms(v):
    u, q = TrialFunction(v), TestFunction(v)
    a, b = (1 + x) * dot(grad(u), grad(q)) + u * q, 3 * grad(u)[0] * grad(q)[0] + 5 * y * u * q
    assert_close(assemble((a - b) * dx).toarray(), (assemble(a * dx) - assemble(b * dx)).toarray(), 1e-13)


def test_elasticity_is_sized_by_its_shear_modulus_alone():
    V = VEMSpace(MESH, 2, shape=(2,))
    u, q = TrialFunction(V), TestFunction(V)
    du, dq = Pi0(grad(u)), Pi0(grad(q))
    assert_same(
        (6 * inner(sym(grad(u)), sym(grad(q))) + 1000 * div(u) * div(q)) * dx,
        (6 * inner(sym(du), sym(dq)) + 1000 * tr(du) * tr(dq)) * dx + 4 * stiffness(u, q),
    )


def test_the_derivative_of_an_energy_is_stabilised_afterwards(v):
    q = TestFunction(v)
    energy = (dot(grad(v), grad(v)) / 2 + v**4 / 4 + (v - integral(v)) ** 2) * dx
    by_hand = (dot(grad(v), grad(q)) + v**3 * q + 2 * (v - integral(v)) * q) * dx
    assert_same(derivative(energy, v), by_hand)


@pytest.mark.parametrize("of_space", [False, True])
def test_the_derivative_of_a_residual_includes_that_of_its_stabilisation(v, of_space):
    q = TestFunction(v.space if of_space else v)
    F = (sympy.exp(v) + sympy.sqrt(1 + grad(v) ** 2)) * dot(grad(v), grad(q)) * dx + v * q * dx + v**4 * q * ds
    assert_jacobian(F, [v])
    assert_same(F, F.subs(q, TestFunction(v)))


@pytest.mark.parametrize(
    "flux",
    [
        lambda g: where(g**2 > 1, g / sympy.sqrt(g**2), g),
        lambda g: g / sympy.Max(1, sympy.sqrt(g**2)),
        lambda g: g + as_vector([abs(g[0] - 1), sympy.Max(g[0], 1)]) / 2,
    ],
)
def test_a_continuous_residual_does_not_jump_at_a_kink(flux):
    u = Function(VEMSpace(meshes.squares(1)))
    F = dot(flux(grad(u)), grad(TestFunction(u))) * dx
    sides = []
    for slope in (1 - 1e-9, 1 + 1e-9):
        u.interpolate(slope * x + (x - 0.5) * (y - 0.5))
        sides.append(assemble(F))
    assert_close(*sides, 1e-7)


def test_the_user_chooses_and_scales_it(v):
    u, q = TrialFunction(v), TestFunction(v)
    consistent = dot(Pi0(grad(u)), Pi0(grad(q))) * dx
    assert_same(dot(grad(u), grad(q)) * dx(stab="trace", stab_scale=0.25), consistent + stiffness(u, q, "trace") / 4)
    assert_same(dot(grad(u), grad(q)) * dx(stab_scale=0), consistent)


def test_the_trace_and_diagonal_forms_follow_their_formulas():
    V = VEMSpace(meshes.squares(1, box=(0, 0, 8, 1)), 2)
    f = Function(V).interpolate(x * y + y**2)
    along = grad(f)[0] * normal[1] - grad(f)[1] * normal[0]
    assert assemble(stab(f, f, "trace")) == pytest.approx(assemble(h * along**2 * ds))
    u, q = TrialFunction(V), TestFunction(V)
    energies = assemble(dot(grad(PiGrad(u)), grad(PiGrad(q))) * dx).diagonal()
    assert_close(assemble(stab(u, q, "diagonal")).toarray(), np.diag(np.maximum(energies, 1)), 1e-13)


def test_explain_prints_what_is_assembled(v):
    u, q = TrialFunction(v.space), TestFunction(v.space)
    a = (1 + x**2) * dot(grad(u), grad(q)) * dx + 5 * u * q * ds("left") + sympy.exp(v**9) * u * Pi0(q) * dx(x < 0.5)
    assert str(explain(a)).splitlines() == [
        "(x**2 + 1)*dot(Pi0(grad(trial)), Pi0(grad(test)))*dx(degree=6)",
        "+ mean(x**2 + 1)*stab(trial - PiGrad(trial), test - PiGrad(test))",
        "+ 5*trial*test*ds('left', degree=6)",
        "+ exp(Pi0(v)**9)*Pi0(trial)*Pi0(test)*dx(x < 0.5, degree=12)",
    ]
    assert_same(explain(a), a)
    assert r"\int_{\partial\Omega: \mathrm{left}}" in explain(a)._repr_latex_()


def test_the_printers_agree_on_vectors_boundaries_and_regions():
    u, p = Function(VEMSpace(MESH, 2, shape=(2,))), Function(PolynomialSpace(MESH, 1))
    c = Function(RealSpace(MESH))
    randomise(u, p, c)
    q, r, s = map(TestFunction, (u, p, c))
    F = ((1 + p**2) * inner(grad(u), grad(q)) + div(u) * r + c * r + p * s) * dx
    F += (
        sympy.sin(dot(u, normal)) * dot(grad(u) * normal, q) / h * ds
        + x * dot(u, q) * dx(y < 0.5)
        + p * c * r * ds("top")
    )
    assert_jacobian(F, [u, p, c])
    for form in (F, derivative(F, [u, p, c])):
        assert_close(assemble_with("numba", form), assemble_with("numpy", form), 1e-12)


def test_a_gradient_that_nothing_stabilises_gets_a_warning():
    V = VEMSpace(meshes.hexagons(3))
    c, mu = Function(V, "c"), Function(V, "mu")
    q, p = TestFunction(c), TestFunction(mu)
    F = (Dt(c) * q + dot(grad(mu), grad(q)) + mu * p - dot(grad(c), grad(p))) * dx
    with pytest.warns(VemWarning, match="meets only another field's test function"):
        explain(F)
    explain(F + stab(mu - PiGrad(mu), q - PiGrad(q)) - stab(c - PiGrad(c), p - PiGrad(p)))
