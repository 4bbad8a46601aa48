import numpy as np
import pytest
import sympy
from support import polynomial, rates

from vemdsl import *


@pytest.mark.parametrize("family, k", [("H1", 2), ("nonconforming", 2), ("C1", 2), ("div-free", 2), ("Hdiv", 2)])
def test_a_polynomial_is_kept_also_between_meshes(family, k):
    V = VEMSpace(meshes.voronoi(9), k, family=family)
    exact = as_vector([polynomial(2), polynomial(2, 1)]) if V.shape else polynomial(2)
    other = Function(VEMSpace(meshes.concave(2), 2, V.shape)).interpolate(exact)
    assert errornorm(project(exact, V), exact) + errornorm(project(other, V), exact) < 1e-9


def test_the_error_is_orthogonal_to_the_space_and_falls_at_the_full_rate():
    f = sympy.sin(3 * x) * sympy.exp(y)
    found = [project(f, VEMSpace(meshes.hexagons(n))) for n in (8, 16)]
    assert rates([errornorm(u, f) for u in found], [2, 1]) == pytest.approx([2], abs=0.15)
    assert assemble((found[0] - f) * (1 + x) * dx) == pytest.approx(0, abs=1e-8)


@pytest.mark.needs("problems.projection.FINEST", {2: 0, 3: 0})
def test_a_fine_field_keeps_its_integral_on_a_coarse_mesh():
    fine = Function(PolynomialSpace(meshes.squares(40))).interpolate(sympy.exp(-60 * ((x - 0.4) ** 2 + (y - 0.5) ** 2)))
    coarse = project(fine, PolynomialSpace(meshes.voronoi(9)))
    assert assemble(coarse * dx) == pytest.approx(assemble(fine * dx), rel=0.01)


def test_conditions_python_functions_complex_values_and_polyhedra():
    V = VEMSpace(meshes.cubes(2), dtype=complex)
    assert errornorm(project(lambda p: p[0] + 1j * p[2], V), x + sympy.I * z) < 1e-10
    bc = DirichletBC(V, 2j, on="left")
    assert project(1, V, bc).values[bc.dofs] == pytest.approx(np.full(9, 2j))
    with pytest.raises(VemError, match="shape"):
        project((x, y), V)
