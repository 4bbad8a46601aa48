import numpy as np
import pytest
from hypothesis import given
from support import SOLIDS, assemble_with, assert_close, assert_jacobian, exact_integral, one_cell, polygons, polynomial
from sympy import exp

from vemdsl import *


@given(polygons())
def test_its_rule_is_exact_to_its_degree(corners):
    p = Function(QuadratureSpace(one_cell(corners), 4)).interpolate(polynomial(3))
    assert assemble(p * x * dx) == pytest.approx(exact_integral(polynomial(3) * x, corners), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("mesh", [meshes.concave(2), *(make(2) for make in SOLIDS.values())], ids=["plane", *SOLIDS])
def test_a_term_reads_the_values_at_the_points(mesh):
    data, u = exp(3 * x - y), Function(VEMSpace(mesh)).interpolate(x * y)
    p, q = Function(QuadratureSpace(mesh, 3)).interpolate(data), TestFunction(u)
    one = Function(p.space).interpolate(1)  # which only fixes the rule
    for backend in ("numpy", "numba"):
        assert_close(assemble_with(backend, p**2 * u * q * dx), assemble(one * data**2 * u * q * dx), 1e-12)
    assert_jacobian((1 + p * u**2) * dot(grad(u), grad(q)) * dx, [u])


def test_elsewhere_it_is_a_polynomial_on_each_cell():
    p = Function(QuadratureSpace(meshes.voronoi(6), 4, shape=2)).interpolate(as_vector([x * y, x**2]))
    assert p.at((0.3, 0.7)) == pytest.approx([0.21, 0.09])
    assert assemble(p[0] * ds("right")) == pytest.approx(0.5)
    assert assemble(grad(Pi0(p[1]))[0] * dx) == pytest.approx(1)
    assert errornorm(project(p[0], VEMSpace(p.space.mesh, 2)), x * y) < 1e-11


def test_a_part_of_the_mesh():
    p = Function(QuadratureSpace(meshes.squares(4), 2, on=x < 0.5)).interpolate(y)
    assert p.space.num_dofs == QuadratureSpace(p.space.mesh, 2).num_dofs / 2
    assert assemble(p * dx) == pytest.approx(0.25)


@pytest.mark.parametrize("mesh", [meshes.concave(2), SOLIDS["voronoi"](2)], ids=["2D", "3D"])
def test_it_is_stored_and_loaded(mesh, tmp_path):
    p = Function(QuadratureSpace(mesh, 2, shape=(2, 2)), "p")
    solution = Problem(None, odes={p: exp(x * y) * Identity(2)}).solve(T=1, dt=0.5, output=tmp_path)
    stored = load(tmp_path)
    assert np.array_equal(stored["p"], solution[p])
    assert assemble(tr(stored.function("p")) ** 2 * dx) == pytest.approx(assemble(tr(p) ** 2 * dx), rel=1e-13)


def test_bad_input():
    mesh = meshes.squares(1)
    p, other = (Function(QuadratureSpace(mesh, degree), "p") for degree in (2, 3))
    cases = {
        "degree": lambda: QuadratureSpace(mesh, -1),
        "at most": lambda: QuadratureSpace(mesh, 99),
        "odes": lambda: TestFunction(p),
        r"grad\(Pi0": lambda: assemble(grad(p)[0] * dx),
        "one degree": lambda: assemble(p * other * dx),
        "degree 2": lambda: assemble(p * dx(degree=5)),
    }
    for message, case in cases.items():
        with pytest.raises(VemError, match=message):
            case()
