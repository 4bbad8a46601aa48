from unittest import mock

import numpy as np
import pytest
import scipy.linalg
from support import logged
from sympy import I

from vemdsl import *
from vemdsl.linalg.multigrid import Multigrid


def laplacian(mesh, k=1, **options):
    V = VEMSpace(mesh, k, **options)
    u, q = TrialFunction(V), TestFunction(V)
    return u, q, inner(grad(u), grad(q)) * dx, inner(u, q) * dx, DirichletBC(V, 0)


def assert_eigenpairs(a, m, values, functions, bc=None):
    A, M = assemble(a), assemble(m)
    for value, function in zip(values, functions, strict=True):
        v = function.values
        residual = np.delete(A @ v - value * (M @ v), [] if bc is None else bc.dofs)
        assert np.abs(residual).max() < 1e-5 * np.abs(A).max() * np.abs(v).max()
        assert abs(np.vdot(v, M @ v)) == pytest.approx(1)


def test_the_eigenvalues_of_the_square_that_are_nearest_to_100():
    *_, a, m, bc = laplacian(meshes.squares(10), 3)
    values, functions = eigensolve(a, m, bc, 3, near=100)
    assert values.dtype == float and values / np.pi**2 == pytest.approx([10, 10, 8], rel=1e-4)
    assert_eigenpairs(a, m, values, functions, bc)


def test_the_target_may_be_an_eigenvalue():
    *_, a, m, bc = laplacian(meshes.squares(30))
    lowest, _ = eigensolve(a, m, bc, 3)
    assert eigensolve(a, m, bc, 3, near=lowest[1])[0] == pytest.approx(lowest[::-1], rel=1e-10)


@pytest.mark.parametrize("near", [None, 60, 30 + 20j])
@pytest.mark.parametrize("dtype", [float, complex])
def test_complex_eigenvalues_are_those_of_the_dense_matrices(near, dtype):
    u, q, a, m, _ = laplacian(meshes.squares(22), periodic="x", dtype=dtype)
    a += 3 * u.dx(0) * q * dx + (2 + I if dtype is complex else 2) * u * q * ds
    values, functions = eigensolve(a, m, count=4, near=near)
    exact = scipy.linalg.eigvals(np.linalg.solve(assemble(m).toarray(), assemble(a).toarray()))
    key = np.real if near is None else lambda each: np.abs(each - near)
    assert key(values) == pytest.approx(np.sort(key(exact))[:4])
    assert np.iscomplexobj(values)
    assert_eigenpairs(a, m, values, functions)


def test_a_hermitian_problem_has_real_eigenvalues():
    V = VEMSpace(meshes.squares(8), 2, periodic="xy", dtype=complex)
    u, q = TrialFunction(V), TestFunction(V)
    shifted = lambda w: grad(w) + I * as_vector([1, 0]) * w  # noqa: E731
    values, _ = eigensolve(inner(shifted(u), shifted(q)) * dx, inner(u, q) * dx, count=2)
    assert values.dtype == float and values == pytest.approx([1, (2 * np.pi - 1) ** 2], rel=1e-3)


def iterated(*arguments, **options):
    with mock.patch.object(Multigrid, "is_worth_trying", return_value=True), logged("LOBPCG has|gave way") as found:
        result = eigensolve(*arguments, **options)
    assert set(found) == {"LOBPCG has"}
    return result


@pytest.mark.needs("linalg.block_eigenvalues.ACCURACY", 1e-2)
@pytest.mark.needs("linalg.block_eigenvalues.ROUNDS", 1)
@pytest.mark.needs("linalg.block_eigenvalues.MOST_VECTORS", 4)
def test_the_iteration_in_space_finds_every_copy():
    *_, a, m, bc = laplacian(meshes.cubes(11))
    exact, _ = eigensolve(a, m, bc, 7)
    values, functions = iterated(a, m, bc, 7)
    assert values == pytest.approx(exact, rel=1e-9)
    assert_eigenpairs(a, m, values, functions, bc)
    assert iterated(a, m, bc, 2, near=exact[4] - 1)[0] == pytest.approx(exact[4:6], rel=1e-9)


def test_the_iteration_finds_the_rigid_motions_of_a_free_body():
    u, q, _, m, _ = laplacian(meshes.cubes(6), shape=3)
    values, _ = iterated((inner(sym(grad(u)), sym(grad(q))) + div(u) * div(q)) * dx, m, count=7)
    assert np.abs(values[:6]).max() < 1e-8 and values[6] > 1


def test_an_imaginary_spectrum_has_no_lowest_values():
    V = VEMSpace(meshes.voronoi(30), 2)
    u, q = TrialFunction(V), TestFunction(V)
    with pytest.warns(VemWarning, match="imaginary axis.*near="):
        eigensolve(u.dx(0) * q * dx, (dot(grad(u), grad(q)) + u * q) * dx, DirichletBC(V, 0), count=2)
