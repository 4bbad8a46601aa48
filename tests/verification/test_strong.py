"""Strong forms, against ones that are written out here with SymPy's `diff` alone."""

import numpy as np
import pytest
import sympy
from support import *
from sympy import diff, exp, sin, sqrt

from vemdsl import *

MESH = meshes.squares(2)
V = VEMSpace(MESH, 2)
u, w, c = Function(V, "u"), Function(V, "w"), Function(RealSpace(MESH), "c")
U, p = Function(VEMSpace(MESH, 2, shape=(2,)), "U"), Function(PolynomialSpace(MESH, 1), "p")
q, r, d, Q, s = map(TestFunction, (u, w, c, U, p))
nx, ny = normal[0], normal[1]


def lap(f):
    return diff(f, x, 2) + diff(f, y, 2)


def slope(f):
    return diff(f, x) * nx + diff(f, y) * ny


ux, uy = diff(u, x), diff(u, y)
area = sqrt(1 + ux**2 + uy**2)
dilation = diff(U[0], x) + diff(U[1], y)
shear = diff(U[0], y) + diff(U[1], x)
CASES = {
    "poisson": ((dot(grad(u), grad(q)) - sin(x) * q) * dx, {u: (-lap(u) - sin(x), slope(u))}),
    "tensor and advection": (
        (dot(as_matrix([[1 + x, y], [0, 2]]) * grad(u), grad(q)) + dot((y, 1), grad(u)) * q) * dx,
        {
            u: (
                -diff((1 + x) * ux + y * uy, x) - 2 * diff(u, y, 2) + y * ux + uy,
                ((1 + x) * ux + y * uy) * nx + 2 * uy * ny,
            )
        },
    ),
    "conservative transport": ((Dt(u) * q - u**2 * grad(q)[0]) * dx, {u: (diff(u, t) + 2 * u * ux, -(u**2) * nx)}),
    "radiation": (
        exp(u) * dot(grad(u), grad(q)) * dx + u**4 * q * ds,
        {u: (-exp(u) * (lap(u) + ux**2 + uy**2), exp(u) * slope(u) + u**4)},
    ),
    "minimal surface": (
        derivative(sqrt(1 + grad(u) ** 2) * dx, u),
        {u: (-diff(ux / area, x) - diff(uy / area, y), slope(u) / area)},
    ),
    "literal and nonlocal": (
        m_h(Dt(u), q) + (1 + integral(Pi0(u))) * a_h(u, q) + Pi0(w) * Pi0(u) ** 2 * Pi0(q) * dx + m_h(Dt(w) - u, r),
        {u: (diff(u, t) - (1 + integral(u)) * lap(u) + w * u**2, (1 + integral(u)) * slope(u)), w: (diff(w, t) - u, 0)},
    ),
    "chemotaxis": (
        (dot(grad(u) - u * grad(w), grad(q)) + dot(grad(w), grad(r)) - u * r) * dx,
        {
            u: (-lap(u) + u * lap(w) + ux * diff(w, x) + uy * diff(w, y), slope(u) - u * slope(w)),
            w: (-lap(w) - u, slope(w)),
        },
    ),
    "multiplier": ((dot(grad(u), grad(q)) + c * q + u * d) * dx, {u: (c - lap(u), slope(u)), c: (u, 0)}),
    "elasticity": (
        (2 * inner(sym(grad(U)), sym(grad(Q))) + 3 * div(U) * div(Q)) * dx,
        {
            U: (
                [-lap(U[0]) - 4 * diff(dilation, x), -lap(U[1]) - 4 * diff(dilation, y)],
                [
                    (2 * diff(U[0], x) + 3 * dilation) * nx + shear * ny,
                    shear * nx + (2 * diff(U[1], y) + 3 * dilation) * ny,
                ],
            )
        },
    ),
    "navier-stokes": (
        (inner(grad(U), grad(Q)) + dot(grad(U) * U, Q) - p * div(Q) + div(U) * s) * dx,
        {
            U: (
                [-lap(f) + U[0] * diff(f, x) + U[1] * diff(f, y) + diff(p, a) for f, a in zip(U, (x, y), strict=True)],
                [slope(U[0]) - p * nx, slope(U[1]) - p * ny],
            ),
            p: (dilation, 0),
        },
    ),
    "a region": (
        dot(grad(u), grad(q)) * dx + u * q * dx(x < 0.5),
        {u: (-lap(u) + sympy.Piecewise((1, x < 0.5), (0, True)) * u, slope(u))},
    ),
}


def assert_equal(first, second):
    for a, b in zip(*(np.ravel(np.array(each, dtype=object)) for each in (first, second)), strict=True):
        assert sympy.simplify(a - b) == 0


@pytest.mark.parametrize("name", CASES)
def test_equations_and_natural_conditions(name):
    form, expected = CASES[name]
    strong = strong_form(form)
    assert set(strong.equations) == set(expected)
    for unknown, (equation, natural) in expected.items():
        assert_equal(strong.equations[unknown], equation)
        assert_equal(strong.boundary[unknown][None], natural)


def test_a_linear_equation_with_a_robin_side_prints_and_typesets():
    trial, test = TrialFunction(V), TestFunction(V)
    strong = strong_form(dot(grad(trial), grad(test)) * dx + 5 * trial * test * ds("top") == x * test * dx)
    assert_equal(strong.boundary[trial]["top"], slope(trial) + 5 * trial)
    assert str(strong).splitlines() == [
        "trial: -x - div(grad(trial)) = 0 in the domain",
        "trial: dot(grad(trial), normal) + 5*trial = 0 on 'top'",
        "trial: dot(grad(trial), normal) = 0 on the rest of the boundary",
    ]
    assert r"\Delta \mathrm{trial} &= 0" in strong._repr_latex_()
