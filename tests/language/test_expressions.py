import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
import sympy
from support import a_h, assert_close, m_h, output_of, start_python

from vemdsl import *


@pytest.fixture
def u():
    return Function(VEMSpace(meshes.hexagons(2), 2), "u").interpolate(1 + x * y)


def test_sympy_differentiates_fields_in_space_and_time(u):
    assert sympy.diff(u**2, x) == 2 * u * grad(u)[0]
    assert sympy.diff(u, sympy.Symbol("y")) == grad(u)[1]
    assert sympy.diff(sympy.sin(u), u) == sympy.cos(u)
    assert Dt(t * Pi0(u)) == Pi0(u) + t * Pi0(Dt(u))
    assert sympy.diff(integral(x * u), x) == 0
    assert assemble(sympy.diff(PiGrad(u), x, 3) * dx) == 0
    assert assemble(sympy.Derivative(u, x) * dx) == pytest.approx(0.5)


def test_expressions_survive_sympys_rewriting(u):
    c = Constant(2, "c")
    expr = c * (Pi0(u) + 1) ** 2 * integral(u) + sympy.Max(u, x)
    for rewrite in (sympy.expand, sympy.simplify, sympy.factor, sympy.N, copy.copy, lambda e: e.func(*e.args)):
        assert assemble(rewrite(expr) * dx) == pytest.approx(assemble(expr * dx))
    assert assemble(expr.subs(c, 5) * dx) == pytest.approx(assemble((expr + 3 * (u + 1) ** 2 * 1.25) * dx))


def test_two_fields_or_constants_with_one_name_are_two_things(u):
    twin = Function(u.space, "u")
    assert twin != u
    assert assemble((u - twin) * dx) == pytest.approx(1.25)
    assert Constant(1, "c") - Constant(2, "c") != 0


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_pickled_or_copied_form_is_whole_and_independent(u, duplicate):
    form = Constant(3) * integral(u) * a_h(u, TestFunction(u)) + m_h(u, TestFunction(u))
    expected = assemble(form)
    other, other_form = duplicate((u, form))
    u.values = 0
    assert_close(assemble(other_form), expected, 1e-14)
    other.values = 0
    assert not assemble(other_form).any()


def test_a_loop_over_meshes_does_not_keep_them():
    alive = []
    for n in range(2, 6):
        f = Function(VEMSpace(meshes.squares(n)))
        Problem(m_h(Dt(f), TestFunction(f)) + a_h(f, TestFunction(f)), initial={f: x}).solve(T=1, dt=1)
        errornorm(f, x)
        alive.append(weakref.ref(f.space.mesh))
    del f
    gc.collect()
    assert [mesh() for mesh in alive] == [None] * 4


def test_a_users_own_symbol_x_is_the_coordinate(u):
    mine = sympy.Symbol("x")
    assert assemble(dot(grad(abs(mine + 1) ** 2), grad(u)) * dx) == pytest.approx(1.5)


def test_values_can_be_written_in_place_or_assigned(u):
    view = u.values
    u.values = 2
    u.values[0] = 5
    assert view[:2].tolist() == [5, 2]
    assert u.copy().values is not view
    with pytest.raises(VemError, match=r"u has \d+ values"):
        u.values = np.zeros(3)


def test_forms_add_and_scale(u):
    a, b = m_h(u, TestFunction(u)), a_h(u, TestFunction(u))
    combined = sum([np.float64(2) * a, -b / 4, b * Constant(3), 0 * dx]) - a + 0
    assert_close(assemble(combined), assemble(a) + 2.75 * assemble(b), 1e-13)


def test_forms_print_as_they_were_typed(u):
    q = TestFunction(u)
    assert str(a_h(u, q)).split("\n") == [
        "dot(grad(PiGrad(u)), grad(PiGrad(test(u))))*dx + stab(u - PiGrad(u), test(u) - PiGrad(test(u)))"
    ]
    assert str(where(x < 0.5, Pi0(u, 1), 0) * dx(degree=3)) == "where(x < 0.5, Pi0(u, degree=1), 0)*dx(degree=3)"
    assert str(Pi0(grad(u))) == "Pi0(grad(u))"
    assert "integral(Pi0(u))" in sympy.pretty(integral(Pi0(u)) / 2)


def test_forms_are_typeset(u):
    typeset = (integral(u) * a_h(u, TestFunction(u)))._repr_latex_()
    assert r"\nabla \Pi^\nabla_{2} u \cdot \nabla \Pi^\nabla_{2} \varphi_{u}" in typeset
    assert r"\sum_{K}" in typeset
    assert sympy.latex(Function(u.space, r"50% \input")) == r"\mathrm{50\%\ \backslash{}input}"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda u: grad(u) * dx, r"scalar, but grad\(u\) has the shape \(2,\)"),
        (lambda u: grad(u) + u, r"grad\(u\) has the shape \(2,\) and u is a scalar"),
        (lambda u: dot(grad(u), u), "shapes do not match"),
        (lambda u: dot(grad(u), (1, 2, 3)), r"\(2,\).*\(3,\)"),
        (lambda u: grad(u) * grad(u), "Use dot"),
        (lambda u: grad(u)[2], "no entry"),
        (lambda u: stab(grad(u), u), "shapes do not match"),
        (lambda u: Pi0(u, 3), r"Pi0\(u, degree=3\) cannot be computed.*2 at most"),
        (lambda u: Pi0(grad(u), 2), "1 at most"),
        (lambda u: Pi0(grad(grad(u))), "cannot be computed"),
        (lambda u: PiGrad(grad(u)), "cannot be computed"),
        (lambda u: Pi0(u**2), r"u\*\*2 is not linear"),
        (lambda u: Pi0(x * u), "x varies inside a cell"),
        (lambda u: stab(u, u, kind="dofy"), "Did you mean 'dofi'"),
        (lambda u: u * dx + u, "forget"),
        (lambda u: (u * dx) * (u * dx), "integral"),
        (lambda u: u * dx * dx, "cannot be multiplied"),
        (lambda u: (x < 1) * dx, "where"),
        (lambda u: where(u, 1, 0), "must be a condition"),
        (lambda u: u.subs(x, 0), r"\.at"),
        (lambda u: u.interpolate("__import__('os')"), "not the str"),
        (lambda u: dx(degree=-1), "degree"),
    ],
)
def test_bad_expressions_are_refused(u, make, message):
    with pytest.raises(FormError, match=message):
        make(u)


def test_a_condition_is_no_factor(u):
    with pytest.raises(FormError, match=r"Write where\(condition, 1, 0\)"):
        (x < 0.5) * u


def test_importing_the_package_loads_neither_numba_nor_vtk():
    code = "import sys, vemdsl; print([m for m in ('numba', 'pyvista', 'vtk', 'vtkmodules') if m in sys.modules])"
    assert output_of(start_python(code)).strip() == "[]"


def test_the_rate_of_a_jump_gets_a_warning_and_that_of_a_kink_none():
    u = Function(VEMSpace(meshes.squares(1)))
    with pytest.warns(VemWarning, match="leaves out the jump"):
        Dt(u + where(u > 0, 1, 0))
    assert Dt(where(u > 0, u, 0)) == where(u > 0, Dt(u), 0)
