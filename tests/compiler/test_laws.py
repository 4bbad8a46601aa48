"""The laws of the derived stabilisation, on random forms, spaces and cells."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import *

from vemdsl import *

SPACES = [
    *[("H1", k, ()) for k in (1, 2, 3)],
    ("H1", 1, (2,)),
    ("H1", 1, (3,)),
    ("nonconforming", 1, ()),
    ("nonconforming", 2, ()),
    ("div-free", 2, ()),
    ("Hdiv", 1, ()),
    ("C1", 2, ()),
    ("C1", 3, ()),
]
RTOL = 1e-8  # cells of aspect 50 and more lose some digits


@st.composite
def cases(draw):
    """Three functions of one space on one polygon or prism, and a source of random numbers."""
    mesh, (family, order, shape) = one_cell(draw(polygons())), draw(st.sampled_from(SPACES))
    if family == "H1" and order < 3 and draw(st.booleans()):
        mesh = mesh.extrude(draw(st.sampled_from([0.01, 0.5])), 1)
    V, random = VEMSpace(mesh, order, shape, family), np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    u, w, c = functions = [Function(V, name) for name in "uwc"]
    for function in functions:
        function.interpolate(np.reshape([polynomial(1, random.integers(99)) / 2 for _ in range(9)][: size(V)], V.shape))
        function.values += random.uniform(-1, 1, V.num_dofs) * 0.02
    return SimpleNamespace(V=V, u=u, w=w, c=c, random=random, dx=dx(degree=14 if mesh.dim == 2 else 8))


def size(V):
    return int(np.prod(V.shape))


def values(case, f):
    return [f[i] for i in range(size(case.V))] if case.V.shape else [f]


def pick(case, options):
    return options[case.random.integers(len(options))]


def coefficient(case, *fields, is_polynomial=False):
    """A function of the values of some fields, and of the coordinates."""
    a, b = (pick(case, [each for f in fields for each in values(case, f)]) for _ in range(2))
    options = [2 + x, 1 + a, (a + x) * (b - 1), (1 + y * a) ** 2]
    if case.V.family == "Hdiv":  # its values are fluxes, which count as gradients
        return pick(case, [2 + x, 1 + y**2])
    return pick(case, options if is_polynomial else [*options, sympy.exp(a * b), 1 / (2 + sympy.sin(a + x)), abs(a)])


def symmetric_product(case):
    """A symmetric bilinear integrand."""
    options = [inner, lambda a, b: div(a) * div(b)] if case.V.family == "Hdiv" else [inner, gradients]
    if case.V.family == "C1":
        options.append(lambda a, b: inner(hessian(a), hessian(b)))
    if case.V.shape == (case.V.mesh.dim,) and case.V.family != "Hdiv":
        options = [inner, lambda a, b: inner(sym(grad(a)), sym(grad(b))) + 5 * div(a) * div(b)]
    elif case.V.family != "Hdiv":
        i, j = case.random.integers(size(case.V), size=2)
        mixed = lambda a, b: values(case, a)[i].diff(x) * (values(case, b)[j].diff(y) + values(case, b)[i])  # noqa: E731
        options.append(lambda a, b: mixed(a, b) + mixed(b, a))
    return pick(case, options)


def gradients(a, b):
    return inner(grad(a), grad(b))


def bilinear(case, *fields, **options):
    parts = [(coefficient(case, *fields, **options), symmetric_product(case)) for _ in range(2)]
    return lambda a, b: sum(factor * product(a, b) for factor, product in parts)


def dense(form):
    return assemble_with("numpy", form)


@given(cases())
def test_spelling_does_not_matter(case):
    u, w, q = case.u, case.w, TestFunction(case.u)
    first, second = bilinear(case, u, w, is_polynomial=True)(u, q), bilinear(case, u, w, is_polynomial=True)(w, q)
    whole = dense((first - 3 * second) * dx)
    assert_close(dense(sympy.expand(first - 3 * second) * dx), whole, RTOL)
    assert_close(dense(first * dx - second * dx - 2 * second * dx), whole, RTOL)
    assert_close(dense(first * dx) - 3 * dense(second * dx), whole, RTOL)


@given(cases())
def test_roles_do_not_matter(case):
    a, u, q = bilinear(case, case.u, case.c), case.u, TestFunction(case.V)
    form = a(TrialFunction(case.V), q) * case.dx
    product = dense(form) @ u.values
    for same in (a(u, q) * case.dx, a(u, TestFunction(u)) * case.dx, a(u, TestFunction(case.w)) * case.dx):
        assert_close(dense(same), product, RTOL)
    assert_close(dense(action(form, u)), product, RTOL)


@given(cases())
def test_a_symmetric_form_gives_a_symmetric_matrix(case):
    u, q, c = TrialFunction(case.V), TestFunction(case.V), case.c
    slope = inner(c, c) if case.V.family == "Hdiv" else gradients(c, c)
    form = (bilinear(case, c)(u, q) + sympy.sqrt(1 + slope) * symmetric_product(case)(u, q)) * case.dx
    form += integral(inner(c, u)) * inner(c, q) * dx
    if case.V.family == "H1" and not case.V.shape:
        form += gradients(c * u, c * q) * dx + (1 + c) * gradients(u, q) * ds
    matrix = dense(form)
    assert_close(matrix, matrix.T, RTOL)


@pytest.mark.long
@settings(max_examples=15)
@given(cases())
def test_it_commutes_with_a_linear_change_of_unknowns(case):
    u, w, state = case.u, case.w, case.random.bit_generator.state
    (a, b), (c, d) = change = case.random.integers(1, 4, (2, 2)) * [[1, 1], [1, -1]]

    def residual(u, w, q, r):
        case.random.bit_generator.state = state
        is_flux = case.V.family == "Hdiv"
        nonlinear = 0 if is_flux else (1 + 1e-3 * gradients(u, w)) * gradients(w, q)
        terms = (bilinear(case, u, w, is_polynomial=True)(*pair) for pair in ((u, q), (w, q), (u, r)))
        return dense((sum(terms) + nonlinear) * dx).reshape(2, -1)

    expected = change.T @ residual(u, w, TestFunction(u), TestFunction(w))
    s, e = Function(case.V), Function(case.V)
    s.values, e.values = np.linalg.solve(change, [u.values, w.values])
    q, r = TestFunction(s), TestFunction(e)
    assert_close(residual(a * s + b * e, c * s + d * e, a * q + b * r, c * q + d * r), expected, RTOL)


@pytest.mark.long
@settings(max_examples=15)
@given(cases())
def test_the_jacobian_is_exact(case):
    u, w, q, r = case.u, case.w, TestFunction(case.u), TestFunction(case.w)
    leading = inner if case.V.family == "Hdiv" else gradients
    F = bilinear(case, u, w)(u, q) + bilinear(case, u, w)(w, r) + sympy.sqrt(1 + leading(u, u)) * leading(u, q)
    assert_jacobian(F * dx + integral(inner(u, w)) * inner(u, r) * dx, [u, w], 1e-5)


KINKS = [
    lambda u, g, n: where(n > 1, 1 / n, 1) * g,
    lambda u, g, n: where(n**2 > 1, 1 / n, 1) * g,
    lambda u, g, n: g / sympy.Max(1, n),
    lambda u, g, n: where((n > 1) & (u > -9), 3 - 2 / n, 1) * g,
    lambda u, g, n: sympy.Piecewise((1, n < 0.5), (2 - 0.5 / n, n < 1.5), (2.5 / n, True)) * g,
    lambda u, g, n: (1 + sympy.Max(n, u + 1)) * g,
    lambda u, g, n: g + as_vector([abs(g[0] - 1), sympy.Max(g[0] - g[1], 0)]),
    lambda u, g, n: (1 + abs(u) + sympy.Max(0, u - 1)) * g,
]


@pytest.mark.long
@given(polygons(), st.sampled_from(KINKS), st.sampled_from([1, 2]), st.integers(0, 99))
def test_a_continuous_residual_stays_continuous(corners, flux, order, seed):
    """Halving towards the largest change along a path would leave a jump as it is."""
    u = Function(VEMSpace(one_cell(corners), order))
    q, noise = TestFunction(u), np.random.default_rng(seed).uniform(-1, 1, u.values.shape) * np.ptp(corners) * 1e-3
    F = (dot(flux(u, grad(u), sympy.sqrt(grad(u) ** 2)), grad(q)) + sympy.Max(0, u) * q) * dx
    slope = u.interpolate(x + y / 3).values.copy()

    def at(s):
        u.values = s * slope + noise
        return dense(F)

    ends = [(s, at(s)) for s in (-0.3, 2.0)]
    whole = np.abs(ends[1][1] - ends[0][1]).max()
    for _ in range(8):
        path = [(s, at(s)) for s in np.linspace(ends[0][0], ends[1][0], 9)]
        changes = np.abs(np.diff([value for _, value in path], axis=0)).max(axis=1)
        ends = path[changes.argmax() :][:2]
    assert changes.max() < 2e-6 * whole


@settings(max_examples=15)
@given(cases())
def test_what_explain_gives_assembles_to_the_same(case):
    u, q = case.u, TestFunction(case.u)
    F = bilinear(case, u, case.c)(u, q) * dx + integral(inner(u, u)) * inner(u, q) * dx
    assert_close(dense(explain(F)), dense(F), 1e-13)
    assert explain(explain(F)) == explain(F)


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson"])
def test_a_step_by_hand_is_the_built_in_one(scheme):
    V, dt = VEMSpace(meshes.voronoi(20)), 0.1
    u, old = Function(V), Function(V).interpolate(where(x < 0.5, 1, -0.5))
    q, theta = TestFunction(u), 1 if scheme == "backward-euler" else 0.5

    def rest(u):
        return (u**3 - u) * q + 0.01 * (1 + u**2) * gradients(u, q)

    Problem((Dt(u) * q + rest(u)) * dx, initial={u: old}).solve(T=dt, dt=dt, scheme=scheme, tol=1e-12)
    built_in = u.values.copy()
    u.values = old.values
    solve(((u - old) / dt * q + theta * rest(u) + (1 - theta) * rest(old)) * dx == 0, u, tol=1e-12)
    assert_close(u.values, built_in, 1e-10)
