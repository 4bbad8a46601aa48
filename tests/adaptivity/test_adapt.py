import numpy as np
import pytest
from support import *
from sympy import cos, exp, pi, sin


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_l_shape(k):
    with mock.patch("vemdsl.plot"):
        demo = run_demo("adaptive", "--order", k, "--unknowns", 2000)
    ratios = np.divide(demo["result"].estimates, demo["result"].errors)[3:]
    assert demo["rate"] < -0.9 * k / 2
    assert ratios.min() > 1 and ratios.max() < 1.6 * ratios.min()


def test_the_parts_of_the_estimate_by_hand():
    """On two triangles u = |x − y| has a jump of 2√2 in its flux, along a diagonal as long as their diameter."""
    u = Function(VEMSpace(meshes.triangles(1))).interpolate(abs(x - y))
    q = TestFunction(u)
    problem = Problem((dot(grad(u), grad(q)) - 3 * q) * dx, DirichletBC(u, u.copy()))
    assert estimate(problem).values ** 2 == pytest.approx([2 * 9 / 2 + 8 * 2 / 2] * 2)


def cases(mesh):
    u, w = Function(VEMSpace(mesh, 2), "u"), Function(VEMSpace(mesh, 2, 2), "u")
    n, p = Function(VEMSpace(mesh, 2, family="nonconforming"), "u"), Function(PolynomialSpace(mesh, 1), "p")
    s, (q, v, m) = Function(VEMSpace(mesh, 2, family="div-free"), "u"), map(TestFunction, (u, w, n))
    stokes = inner(grad(s), grad(TestFunction(s))) - p * div(TestFunction(s)) - TestFunction(p) * div(s)
    return {
        "nonlinear": ((1 + u**2) * dot(grad(u), grad(q)) * dx + u * q * ds("top"), u, {}),
        "literal": (a_h(u, q) + m_h(u, q), u, {}),
        "materials": (dot(grad(u), grad(q)) * dx + 3 * dot(grad(u), grad(q)) * dx(x < 0.5), u, {}),
        "nonconforming": (dot(grad(n), grad(m)) * dx, n, {}),
        "elastic": ((2 * inner(sym(grad(w)), grad(v)) + div(w) * div(v)) * dx, w, {}),
        "stokes": (stokes * dx, s, {p: x}),
    }


@pytest.mark.parametrize("name", cases(meshes.squares(2)))
def test_the_estimate_vanishes_with_the_error_and_follows_it(name):
    def run(n, value):
        F, u, others = cases(meshes.concave(n))[name]
        value = (value, value.subs(x, 1 - x)) if u.space.shape else value
        made = manufacture(Problem(F, DirichletBC(u, 0, on="left")), {u: value, **others})
        made.solve()
        return np.linalg.norm(estimate(made).values), errornorm(u, value, "H1")

    assert run(2, 0.5 if name == "nonlinear" else x * y / 2)[0] < 1e-7
    coarse, fine = (np.divide(*run(n, sin(2 * x + y) * exp(y) / 3)) for n in (4, 8))
    assert 1 < fine < 10 and fine == pytest.approx(coarse, rel=0.15)


def test_periodic_sides_are_no_boundary():
    estimates = []
    for periodic, bcs in ((("x",), ["top", "bottom"]), ((), None)):
        u = Function(VEMSpace(meshes.squares(12), 2, periodic=periodic))
        q, exact = TestFunction(u), sin(2 * pi * x) * cos(y)
        problem = Problem((dot(grad(u), grad(q)) + div(grad(exact)) * q) * dx, DirichletBC(u, exact, on=bcs))
        problem.solve()
        estimates.append(np.linalg.norm(estimate(problem).values))
    assert estimates[0] == pytest.approx(estimates[1], rel=0.1)


def test_stopping_and_bad_input():
    u = Function(VEMSpace(meshes.squares(2), 2), "u")
    problem = Problem((dot(grad(u), grad(TestFunction(u))) - TestFunction(u)) * dx, DirichletBC(u, 0))
    result = adapt(problem, 0.01)
    assert result.estimates[-1] <= 0.01 < result.estimates[-2] and not u.values.any()
    assert assemble(result["u"] * dx) == pytest.approx(0.0351442537, rel=1e-3)
    with pytest.warns(VemWarning, match="Raise max_dofs"):
        assert adapt(problem, 1e-9, 40).num_dofs[-1] >= 40
    w = Function(VEMSpace(problem.mesh, 2, family="C1"))
    for advice, mistake in {
        "second order": lambda: adapt(Problem(inner(hessian(w), hessian(TestFunction(w))) * dx)),
        "steady": lambda: adapt(problem, T=1),
        "needs a Problem": lambda: estimate(problem.F),
        "1 at most": lambda: adapt(problem, fraction=50),
    }.items():
        with pytest.raises(VemError, match=advice):
            mistake()
