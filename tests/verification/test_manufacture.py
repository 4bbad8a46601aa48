import pytest
import sympy
from support import *
from sympy import cos, exp, pi, sin

from vemdsl import *


@pytest.fixture
def u():
    return Function(VEMSpace(meshes.concave(4), 2), "u")


def diffusion(u, factor=1):
    return (factor * dot(grad(u), grad(TestFunction(u))) + u * TestFunction(u)) * dx


def test_what_was_derived_is_open_to_inspection(u):
    q, exact = TestFunction(u), exp(-t) * x**2 * y
    F = Dt(u) * q * dx + diffusion(u) + 3 * u * q * ds("top")
    made = manufacture(Problem(F, DirichletBC(u, 0, "left"), events=[Event(1, {u: 0})]), {u: exact})
    assert sympy.simplify(made.sources[u] + 2 * y * exp(-t)) == 0
    assert sympy.simplify(made.fluxes["u"]["top"] - made.fluxes[u][None] - 3 * exact) == 0
    assert made.fluxes[u][None].coeff(normal[1]) == exp(-t) * x**2
    assert (made.bcs[0].value, made.initial, made.exact[u], made.events) == (exact, {u: exact}, exact, ())
    assert "2*y*exp(-t)*Pi0(test(u))*dx" in str(made.F)


def test_an_integral_is_taken_over_the_real_domain():
    u = Function(VEMSpace(meshes.voronoi(6, domain=[(0, 0), (2, 0), (0, 2)])))
    made = manufacture(Problem(diffusion(u) + integral(u) * TestFunction(u) * dx), {u: exp(x)})
    assert u.interpolate(made.sources[u]).values == pytest.approx(float(exp(2) - 3), rel=1e-13)


@pytest.mark.parametrize("how", ["region", "cell data"])
@pytest.mark.parametrize("exact", [x**2 + x * y, where(x < 0.5, 10 * x, 4.5 + x)])
def test_a_coefficient_that_jumps_between_cells_gets_its_interface_term(u, how, exact):
    if how == "region":
        F = diffusion(u) + 9 * dot(grad(u), grad(TestFunction(u))) * dx(x > 0.5)
    else:
        F = diffusion(u, Function(PolynomialSpace(u.space.mesh)).interpolate(where(x < 0.5, 1, 10)))
    manufacture(Problem(F, DirichletBC(u, 0, "left")), {u: exact}).solve()
    assert errornorm(u, exact) < 1e-11


def test_a_switch_in_a_coefficient_needs_a_continuous_flux(u):
    problem, kinked = Problem(diffusion(u, where(x < 0.5, 1, 10))), where(x < 0.5, 10 * x, 4.5 + x)
    manufacture(problem, {u: kinked}).solve()
    assert errornorm(u, kinked) < 1e-11
    with pytest.raises(VemError, match=r"coefficient with x < 0.5 jumps"):
        manufacture(problem, {u: x})


def test_a_kink_with_a_continuous_flux_is_no_delta(u):
    exact = (x - 0.5) * abs(x - 0.5)
    manufacture(Problem(diffusion(u)), {u: exact}).solve()
    assert errornorm(u, exact) < 1e-11


@pytest.mark.parametrize(
    ("exact", "message"),
    [
        (abs(x - 0.5), "delta"),
        (sympy.Max(x, y**2), "delta"),
        (where(x + y < 0.77, x, x + 1), "jumps.*delta"),
        (x * sympy.Heaviside(t - 0.5), "jumps.*delta"),
        (1 / x, "not finite"),
        (1 / (x - 0.531) ** 2, "not finite"),
        (sympy.sqrt(0.5 - x), "not finite"),
        (sympy.log(t), "not finite"),
        ((x, y), "must be a scalar"),
        (sympy.Symbol("k") * x, "symbol 'k' is unknown"),
        (h * x, "expression of the coordinates and t"),
    ],
)
def test_bad_exact_solutions_are_refused(u, exact, message):
    with pytest.raises(VemError, match=message):
        manufacture(Problem(diffusion(u)), {u: exact})


def test_an_exact_solution_must_be_whole_and_fit_its_space():
    u, w = Function(VEMSpace(meshes.squares(4), periodic="x"), "u"), Function(VEMSpace(meshes.squares(2)), "w")
    problem = Problem(diffusion(u))
    assert manufacture(problem, {u: cos(2 * pi * x) * y}).exact[u] == cos(2 * pi * x) * y
    for exact, message in [
        ({u: x}, "not periodic in x"),
        ({u: sin(pi * x)}, "its slope"),
        ({}, "misses the unknown u"),
    ]:
        with pytest.raises(VemError, match=message):
            manufacture(problem, exact)
    with pytest.raises(VemError, match="w is not one of the unknowns"):
        manufacture(problem, {u: 1, w: 1})
