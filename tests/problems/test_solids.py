"""Whole problems on polyhedra."""

import numpy as np
import pytest
from support import *
from sympy import cos, exp, pi, sin

from vemdsl import *

WAVE = sin(x + 2 * y) * exp(z / 2)


def steady(V, form):
    u = Function(V, "u")
    return Problem(form(u, TestFunction(u)), bcs=[DirichletBC(u, 0)]), u


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "k", "sizes"),
    [("voronoi", 1, (4, 6, 9)), ("voronoi", 2, (2, 3, 5)), ("concave", 2, (2, 3, 4)), ("cubes", 3, (2, 3, 4))],
)
def test_rates_for_poisson(family, k, sizes):
    problem, u = steady(VEMSpace(meshes.cubes(1)), lambda u, q: dot(grad(u), grad(q)) * dx)
    assert verify(problem, {u: WAVE}, meshes=[SOLIDS[family](n) for n in sizes], order=k)


@pytest.mark.parametrize(("k", "sizes"), [(1, (3, 5, 7)), (2, (2, 3, 4))])
def test_rates_for_elasticity(k, sizes):
    V = VEMSpace(meshes.cubes(1), shape=3)
    problem, u = steady(V, lambda u, q: (2 * inner(sym(grad(u)), sym(grad(q))) + 3 * div(u) * div(q)) * dx)
    exact = as_vector([WAVE, cos(x - z), y * sin(2 * z)])
    assert verify(problem, {u: exact}, meshes=[SOLIDS["concave"](n) for n in sizes], order=k)


def test_rates_for_the_flagship():
    problem, v, w = fitzhugh_nagumo(meshes.cubes(1), example=1)
    exact = {v: 1 + (1 + t) * WAVE / 4, w: t * cos(x + y - z)}
    assert verify(problem, exact, meshes=[meshes.cubes(n) for n in (4, 6, 9)], T=0.2, dt=0.05)


def test_the_lowest_eigenvalues_of_the_cube():
    V = VEMSpace(SOLIDS["voronoi"](5), 2)
    u, q = TrialFunction(V), TestFunction(V)
    values = eigensolve(dot(grad(u), grad(q)) * dx, u * q * dx, DirichletBC(V, 0), 7)[0] / np.pi**2
    assert values[0] == pytest.approx(3, rel=1e-3)
    assert values == pytest.approx([3, 6, 6, 6, 9, 9, 9], rel=5e-3)


def test_an_extruded_spiral_follows_the_plane_one():
    gaps = []
    for n in (8, 16, 32):
        plane = meshes.squares(n)
        (flat, v, _), (solid, u, _) = (
            fitzhugh_nagumo(m, 3, floor=0.02, height=H) for m, H in ((plane, 1), (plane.extrude(2 / n, 2), 2 / n))
        )
        for problem in (flat, solid):
            problem.solve(T=0.1, dt=1 / 200)
        gaps.append(np.sqrt(np.mean((u.values.reshape(3, -1) - v.values) ** 2)))
    assert gaps[0] > 1.5 * gaps[1] > 1.5**2 * gaps[2]
    assert gaps[2] < 0.02


@pytest.mark.parametrize(
    "options",
    [
        *({"scheme": name} for name in ("bdf2", "imex", "crank-nicolson", "sdirk3")),
        *({"nonlinear": name} for name in ("newton", "picard")),
        {"linear": "amg"},
        {"dt": None},
    ],
)
def test_heat_decays_at_the_rate_of_its_mode(options):
    u, mode = Function(VEMSpace(meshes.cubes(4), 2)), sin(pi * x) * sin(pi * y) * sin(pi * z)
    q = TestFunction(u)
    problem = Problem((Dt(u) * q + dot(grad(u), grad(q))) * dx, initial={u: mode}, bcs=[DirichletBC(u, 0)])
    problem.solve(**{"T": 0.02, "dt": 4e-4} | options)
    assert 8 * assemble(u * mode * dx) == pytest.approx(np.exp(-0.06 * np.pi**2), rel=0.01)


def test_nothing_passes_silently_between_the_plane_and_space():
    problem, u = steady(VEMSpace(meshes.squares(2)), lambda u, q: dot(grad(u), grad(q)) * dx)
    with pytest.raises(VemError, match="written on a mesh in 2D"):
        problem.on(meshes.cubes(2))
    with pytest.raises(VemError, match="u is on a mesh in 2D"):
        Function(VEMSpace(meshes.cubes(2))).interpolate(u)
    with pytest.raises(FormError, match="curl needs a vector"):
        curl(x * z)


def test_a_tensor_that_is_indefinite_only_as_a_whole_gets_a_warning():
    u, tensor = Function(VEMSpace(meshes.cubes(2))), as_matrix((1.8 * np.eye(3) - 0.8).tolist())
    q = TestFunction(u)
    with pytest.warns(VemWarning, match="negative"):
        Problem((Dt(u) * q + (1 + x + t) * dot(tensor * grad(u), grad(q))) * dx, initial={u: x}).solve(T=0.01, dt=0.01)
