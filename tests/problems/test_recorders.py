import csv
import io

import numpy as np
import pytest
from support import *

from vemdsl import *


def growing():
    """u = x t, and 1 more from t = 0.5."""
    u = Function(VEMSpace(meshes.concave(3)), 'u, "a"')
    return u, Problem((Dt(u) - x) * TestFunction(u) * dx, initial={u: 0}, events=[Event(0.5, {u: u + 1})])


def test_probes_see_every_step_and_the_solution_keeps_two_states():
    u, problem = growing()
    probes, slope = Probes(u, [(0.3, 0.4), (1, 1)]), Probes(grad(u), (0.3, 0.4))
    for _ in range(2):
        solution = problem.solve(T=1, dt=0.125, save_every=1, record=[probes, slope])
    times = np.arange(9) / 8
    assert len(solution.times) <= 3
    assert probes.values == pytest.approx(np.outer(times, [0.3, 1]) + (times >= 0.5)[:, None], abs=1e-7)
    assert slope.values == pytest.approx(np.outer(times, [1, 0]), abs=1e-7)
    header, *rows = csv.reader(io.StringIO(probes.to_csv()))
    assert header[2] == 'u, "a" at (1, 1)'
    assert np.array(rows, float)[:, 1:] == pytest.approx(probes.values)


def test_activation_times_are_interpolated_within_steps_and_land_on_events():
    u, problem = growing()
    early, never = ActivationTime(u, 0.2), ActivationTime(u, 0.2, after=0.6)
    problem.solve(T=1, dt=0.125, record=[early, never])
    assert early.function.values == pytest.approx(0.2 / np.maximum(problem.mesh.points[:, 0], 0.4), abs=1e-6)
    assert np.isnan(never.function.values).all()


@pytest.mark.long
def test_conduction_speeds_are_as_the_roots_of_the_conductivities():
    """A front of v (1 − v)(v − a) has the speed (1 − 2a) √(D / 2). The mesh is the same for both."""
    V, speeds = VEMSpace(meshes.voronoi(240, box=(0, 0, 48, 5)), order=2), []
    for fibre in (as_vector([1, 0]), as_vector([0, 1])):
        v = Function(V)
        q, D = TestFunction(v), 0.5 * Identity(2) + 1.5 * outer(fibre, fibre)
        F = ((Dt(v) - v * (1 - v) * (v - 0.1)) * q + dot(D * grad(v), grad(q))) * dx
        front = ActivationTime(v, 0.5)
        Problem(F, initial={v: 1 / (1 + sympy.exp(x - 6))}).solve(T=50, dt=0.125, scheme="bdf2", record=front)
        speeds.append(10 / (front.function.at((24, 2.5)) - front.function.at((14, 2.5))))
    assert speeds[0] / speeds[1] == pytest.approx(2, rel=0.01)
    assert speeds == pytest.approx([0.8, 0.4], rel=0.01)


def test_mistakes():
    u, problem = growing()
    for mistake, message in [
        (lambda: Probes(u, (2, 2)), "outside the mesh"),
        (lambda: Probes(u, (0.5, 0.5)).plot(), "no run yet"),
        (lambda: ActivationTime(grad(u), 1), "needs a scalar"),
        (lambda: problem.solve(T=1, dt=1, record=print), "callback="),
        (lambda: problem.solve(T=1, dt=1, callback=Probes(u, (0, 0))), "record="),
    ]:
        with pytest.raises(VemError, match=message):
            mistake()
