import numpy as np
import pytest
from support import *

from vemdsl import *
from vemdsl.linalg import preconditioners

REFERENCE = {
    16: (1 / 20, [0.3958837070, 0.5012184193, 0.4353311071, 0.9491509439]),
    32: (1 / 40, [0.3893847937, 0.4979869628, 0.4012101912, 0.7519913561]),
}


@pytest.mark.parametrize(("n", "nonlinear"), [(16, "auto"), (16, "newton"), (16, "picard"), (32, "auto")])
def test_example_one_has_the_reference_values(n, nonlinear):
    problem, v, w = fitzhugh_nagumo(meshes.squares(n), example=1)
    problem.solve(T=1, dt=REFERENCE[n][0], nonlinear=nonlinear, tol=1e-13)
    computed = [assemble(v * dx), assemble(w * dx), v.at((0, 0)), w.at((0, 0))]
    assert computed == pytest.approx(REFERENCE[n][1], abs=5e-11)


@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("nonlinear", ["auto", "newton", "picard", "incomplete"])
def test_the_tolerance_bounds_the_error_in_the_spirals_hard_first_step(nonlinear, tol, monkeypatch):
    problem, v, w = fitzhugh_nagumo(meshes.voronoi(200), example=3)
    exact = problem.solve(T=0.005, dt=0.005, nonlinear="newton", tol=1e-30)
    if nonlinear == "incomplete":
        monkeypatch.setattr(preconditioners, "WORTH_INCOMPLETE", {2: 0})
    solution = problem.solve(T=0.005, dt=0.005, nonlinear=nonlinear.replace("incomplete", "auto"), tol=tol)
    assert_close(solution[v][-1], exact[v][-1], tol)
    assert_close(solution[w][-1], exact[w][-1], tol)


@pytest.mark.long
def test_the_spiral_at_full_size_has_the_reference_integrals():
    problem, v, _ = fitzhugh_nagumo(meshes.voronoi(128**2), example=3)
    solution = problem.solve(T=2, dt=1 / 200, save_every=0.1)
    integrals = solution[v] @ assemble(Pi0(TestFunction(v)) * dx)
    assert integrals[[10, 20]] == pytest.approx([0.215, 0.059], abs=0.01)
    assert solution[v][1:].min() > -0.24
    assert solution[v][1:].max() < 1.01


def test_diffusion_with_no_floor_warns_when_it_turns_negative():
    problem, v, _ = fitzhugh_nagumo(meshes.squares(24), example=3, floor=0)
    with pytest.warns(VemWarning, match=r"term of v is negative, -[\d.e-]+, at t = ([\d.]+)") as caught:
        solution = problem.solve(T=5, dt=1 / 100, save_every=1 / 100)
    first = solution.times[np.argmax(solution[v] @ assemble(Pi0(TestFunction(v)) * dx) < 0)]
    assert len(caught) == 1
    assert f"t = {first:.6g}." in str(caught[0].message)
    assert caught[0].filename == __file__
