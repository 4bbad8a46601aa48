import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import eigs
from support import *

from vemdsl import *


def forms(mesh, k):
    V = VEMSpace(mesh, k)
    u, q = TrialFunction(V), TestFunction(V)
    return V, dot(grad(u), grad(q)) * dx, u * q * dx


def squares_summed(start, count):
    return np.pi**2 * np.sort([i**2 + j**2 for i in range(start, 9) for j in range(start, 9)])[:count]


@pytest.mark.parametrize(("k", "error"), [(2, 7e-3), (3, 2e-4)])
def test_the_ten_lowest_of_the_square_with_none_spurious(k, error):
    V, a, m = forms(meshes.squares(8), k)
    values, modes = eigensolve(a, m, [DirichletBC(V, 0)], count=10)
    assert values == pytest.approx(squares_summed(1, 10), rel=error)
    vectors = np.array([mode.values for mode in modes])
    assert vectors @ assemble(m) @ vectors.T == pytest.approx(np.eye(10), abs=1e-8)
    assert vectors @ assemble(a) @ vectors.T == pytest.approx(np.diag(values), abs=1e-6)


@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.parametrize("shift", [0, -500])
def test_a_singular_or_indefinite_operator(n, shift):
    _, a, m = forms(meshes.hexagons(n), 4)
    assert eigensolve(a + shift * m, m, count=4)[0] - shift == pytest.approx(squares_summed(0, 4), rel=1e-3, abs=1e-8)


def test_a_free_solid_has_three_rigid_modes():
    V = VEMSpace(meshes.voronoi(100), 2, shape=(2,))
    u, q = TrialFunction(V), TestFunction(V)
    values, _ = eigensolve(inner(sym(grad(u)), grad(q)) * dx, dot(u, q) * dx, count=4)
    assert np.abs(values[:3]).max() < 1e-9 * values[3]


def test_sloshing_has_its_mass_on_the_boundary():
    V, a, _ = forms(meshes.squares(8), 3)
    values, _ = eigensolve(a, TrialFunction(V) * TestFunction(V) * ds("top"), count=3)
    assert values == pytest.approx([n * np.pi * np.tanh(n * np.pi) for n in range(3)], rel=1e-4, abs=1e-9)


def test_advection_shifts_the_spectrum():
    V, a, m = forms(meshes.squares(8), 3)
    values, _ = eigensolve(a + 4 * grad(TrialFunction(V))[0] * TestFunction(V) * dx, m, DirichletBC(V, 0), count=1)
    assert values == pytest.approx([2 * np.pi**2 + 4], rel=1e-4)


def test_bad_input_is_refused():
    V, a, m = forms(meshes.squares(2), 1)
    for call, message in [
        (lambda: eigensolve(a, m, DirichletBC(V, 0), count=2), "only 1 eigenvalues"),
        (lambda: eigensolve(a, m, DirichletBC(V, 1)), "must be 0"),
        (lambda: eigensolve(a, TestFunction(V) * dx), "bilinear"),
        (lambda: eigensolve(a, -m), "positive"),
        (lambda: eigensolve(a, m, count=0), "count"),
    ]:
        with pytest.raises(VemError, match=message):
            call()


def test_a_nonlocal_term_can_give_the_lowest_eigenvalue():
    V, a, m = forms(meshes.squares(10), 2)
    values, _ = eigensolve(a - 100 * integral(TrialFunction(V)) * TestFunction(V) * dx, m, count=2)
    assert values == pytest.approx([-100, np.pi**2], rel=1e-3)


def test_negative_eigenvalues_are_found_under_a_constraint():
    V, a, m = forms(meshes.squares(10), 2)
    R = RealSpace(V.mesh)
    constraint = (TrialFunction(R) * TestFunction(V) + TrialFunction(V) * TestFunction(R)) * dx
    values, _ = eigensolve(a - 500 * m + constraint, m, count=2)
    assert values + 500 == pytest.approx([np.pi**2] * 2, rel=1e-3)


@pytest.mark.parametrize("drift", [0, 1e-3])
def test_no_copy_of_a_repeated_eigenvalue_is_dropped(drift):
    """Rounding decides which counts would miss one. A term that is not symmetric leaves no inertia to count by."""
    V = VEMSpace(meshes.cubes(7), periodic=("x", "y", "z"))
    u, q = TrialFunction(V), TestFunction(V)
    a, m = dot(grad(u), grad(q)) * dx + drift * integral(u) * x * q * dx, u * q * dx
    every = np.sort(scipy.linalg.eigvals(assemble(a).toarray(), assemble(m).toarray()).real)
    for count in range(13, 22, 2):
        assert eigensolve(a, m, count=count)[0] == pytest.approx(every[:count], abs=1e-5)


@pytest.mark.needs("linalg.eigenvalues.MOST_SEARCHES", 1)
def test_a_copy_that_the_iteration_misses_is_found_by_the_count(monkeypatch):
    def forgetful(operator, wanted, **options):
        values, vectors = eigs(operator, wanted, **options)
        missed.append(np.argsort(-values.real)[1])
        return (values, vectors) if missed[1:] else (np.delete(values, missed), np.delete(vectors, missed, axis=1))

    missed = []
    monkeypatch.setattr("vemdsl.linalg.eigenvalues.eigs", forgetful)
    V, a, m = forms(meshes.squares(10), 2)
    assert eigensolve(a, m, DirichletBC(V, 0), count=4)[0] == pytest.approx(squares_summed(1, 4), rel=1e-2)
    assert len(missed) == 2


@pytest.mark.parametrize("family", ["squares", "voronoi", "triangles"])
def test_a_plate_buckles_in_shear_with_either_form_first(family):
    V = VEMSpace(mesh_of(family, 8), 3, family="C1")
    u, q = TrialFunction(V), TestFunction(V)
    shear, bending = (u.diff(x) * q.diff(y) + u.diff(y) * q.diff(x)) * dx, inner(hessian(u), hessian(q)) * dx
    assert eigensolve(bending, shear, DirichletBC(V, 0), count=2)[0][0] / np.pi**2 == pytest.approx(9.33, rel=0.015)
    assert -1 / eigensolve(shear, bending, DirichletBC(V, 0), count=2)[0][0] / np.pi**2 == pytest.approx(
        9.33, rel=0.015
    )


@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.parametrize("speed", [1e-3, 30])
def test_a_swirl_splits_a_double_eigenvalue_into_a_complex_pair(n, speed):
    V, a, m = forms(meshes.squares(n), 3)
    swirl = speed * dot((0.5 - y, x - 0.5), grad(TrialFunction(V))) * TestFunction(V) * dx
    values, functions = eigensolve(a + swirl, m, DirichletBC(V, 0), count=3)
    assert values[1] == pytest.approx(values[2].conjugate()) and abs(values[1].imag) > speed / 2
    assert np.iscomplexobj(functions[1].values)


@pytest.mark.needs("linalg.eigenvalues.DENSE", 0)
@pytest.mark.needs("linalg.eigenvalues.INFINITE", 0)
def test_a_mass_of_low_rank_leaves_few_eigenvalues():
    V, a, _ = forms(meshes.voronoi(100), 1)
    m = integral(TrialFunction(V)) * TestFunction(V) * dx + integral(x * TrialFunction(V)) * x * TestFunction(V) * dx
    with logged("search 1, (\\w+)") as method, pytest.raises(VemError, match="only 2 eigenvalues"):
        eigensolve(a, m, DirichletBC(V, 0), count=3)
    assert method == ["dense"]


@pytest.mark.needs("linalg.eigenvalues.SAME", 0)
def test_repeated_eigenvalues_of_a_form_that_is_not_symmetric_are_real():
    for side in range(20, 28):  # rounding splits a pair into complex ones on about every other mesh
        V = VEMSpace(meshes.squares(side), periodic=("x", "y"))
        u, q = TrialFunction(V), TestFunction(V)
        values, _ = eigensolve((dot(grad(u), grad(q)) + 1e-3 * integral(u) * x * q) * dx, u * q * dx, count=9)
        assert values.dtype == float
        assert values[1:] / (4 * np.pi**2) == pytest.approx([1] * 4 + [2] * 4, rel=0.05)


@pytest.mark.needs("linalg.eigenvalues.NOISE", 0)
def test_a_form_that_is_symmetric_up_to_rounding_takes_one_search():
    V, a, m = forms(meshes.voronoi(100), 2)
    with logged("search (\\d+)") as searches:
        eigensolve(a, m, DirichletBC(V, 0))
    assert searches == ["1"]
