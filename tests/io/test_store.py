import errno
import json
import os
import shutil
import tracemalloc
import warnings

import numpy as np
import pytest
import pyvista
import stored_runs
import sympy
from support import *

from vemdsl import *
from vemdsl.io.store import store as storing

NAME = 'v <&> "é"'
OPTIONS = {"dt": 0.05, "scheme": "bdf2", "save_every": 0.1}


def model(n=3, rate=3.0, jump=0.33):
    """Nonlinear and nonlocal, with a constraint, moving boundary data and an event."""
    mesh = meshes.hexagons(n).tag_cells("scar", x < 0.4)
    v, w = Function(VEMSpace(mesh, 2), NAME), Function(PolynomialSpace(mesh, 1, shape=(2,)), "w")
    c = Function(RealSpace(mesh), "c")
    q = TestFunction(v)
    F = (Dt(v) * q + (0.1 + c**2) * dot(grad(v), grad(q)) + w[0] * q) * dx + rate * v**3 * q * dx("scar")
    F += dot(Dt(w) - grad(v), TestFunction(w)) * dx + (c - v) * TestFunction(c) * dx
    return Problem(F, DirichletBC(v, sympy.sin(3 * t), "left"), {v: x * y, w: 0, c: 0}, [Event(jump, {v: v + x})])


def assert_same_run(first, second, rtol=0):
    assert np.array_equal(first.times, second.times)
    assert np.array_equal(first.iterations, second.iterations)
    for name in (NAME, "w", "c"):
        assert_close(first[name], second[name], rtol)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["run", "run.pvd", "deep/dt0.05"])
def test_a_saved_run_loads_bit_for_bit_and_opens_in_pyvista(tmp_path, name):
    solution = model().solve(T=0.5, **OPTIONS)
    collection = solution.save(tmp_path / name)
    for loaded in (load(tmp_path / name), load(collection)):
        assert_same_run(loaded, solution)
        assert (loaded.mesh.cells, loaded.mesh.boundary_tags) == (solution.mesh.cells, solution.mesh.boundary_tags)
        assert [repr(u.space) for u in loaded.unknowns] == [repr(u.space) for u in solution.unknowns]
        assert assemble(loaded.function(NAME, 2) * dx("scar")) == assemble(solution.function(NAME, 2) * dx("scar"))
    reader = pyvista.get_reader(collection)
    assert reader.time_values == solution.times.tolist()
    reader.set_active_time_point(3)
    assert np.array_equal(reader.read()[0].point_data[NAME], solution[NAME][3, : solution.mesh.num_vertices])


def test_a_run_stored_in_format_version_one_still_opens_and_resumes(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "run-version-1", tmp_path / "run")
    stored, fresh = load(tmp_path / "run"), model().solve(T=0.2, **OPTIONS)
    assert stored.mesh.cell_tags["scar"].tolist() == fresh.mesh.cell_tags["scar"].tolist()
    assert errornorm(stored.function(NAME, 0), x * y) < 1e-14
    on_disk = np.fromfile(next((tmp_path / "run").glob("*/values.f64")), "<f8").reshape(3, -1)
    assert np.array_equal(np.hstack([stored[name] for name in (NAME, "w", "c")]), on_disk)
    with pytest.warns(VemWarning, match="stabilised this form in another way"):
        resumed = model().solve(T=0.5, output=tmp_path / "run", resume=True, **OPTIONS)
    assert np.array_equal(resumed[NAME][:3], on_disk[:, : fresh[NAME].shape[1]])
    assert_close(resumed[NAME], model().solve(T=0.5, **OPTIONS)[NAME], 1e-3)  # its first steps had the other rule


@pytest.mark.parametrize("name", ["literal", "linear"])
def test_a_first_fingerprint_is_checked_where_the_numbers_are_the_same(tmp_path, name):
    shutil.copytree(ROOT / "tests" / "data" / f"run-fingerprint-1-{name}", tmp_path / "run")
    options = {"T": 0.5, "output": tmp_path / "run", "resume": True, **stored_runs.OPTIONS}
    with pytest.raises(VemError, match="another form"):
        stored_runs.problem(name, diffusion=0.011).solve(**options)
    unbroken = stored_runs.problem(name).solve(T=0.5, **stored_runs.OPTIONS)
    assert_close(stored_runs.problem(name).solve(**options)["u"], unbroken["u"], 1e-7)


def test_a_first_fingerprint_that_cannot_be_checked_warns_once_and_is_renewed(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "run-fingerprint-1-nonlinear", tmp_path / "run")
    options = {"output": tmp_path / "run", "resume": True, **stored_runs.OPTIONS}
    with pytest.warns(VemWarning, match="cannot be checked"):
        stored_runs.problem("nonlinear").solve(T=0.4, **options)
    assert len(stored_runs.problem("nonlinear").solve(T=0.5, **options).times) == 6
    with pytest.raises(VemError, match="another form"):
        stored_runs.problem("nonlinear", diffusion=0.011).solve(T=0.6, **options)


def resumed(tmp_path, name, **changes):
    if not (tmp_path / "run").exists():
        shutil.copytree(ROOT / "tests" / "data" / f"run-fingerprint-{name}", tmp_path / "run")
    problem = stored_runs.transcendental(name, **changes)
    return problem.solve(T=0.3, output=tmp_path / "run", resume=True, **stored_runs.OPTIONS)


@pytest.mark.parametrize("name", ["1-literal-2d", "1-literal-3d", "2-continuous-2d", "2-continuous-3d"])
def test_a_run_with_conical_quadratures_is_checked_with_those(tmp_path, name):
    with pytest.raises(VemError, match="cannot be resumed"):
        resumed(tmp_path, name, scale=1.02)
    with warnings.catch_warnings(action="error"):
        assert len(resumed(tmp_path, name).times) == 4


@pytest.mark.needs("problems.resuming.DRIFT", 1e-8)
def test_data_that_were_solved_for_with_conical_quadratures_may_drift_once(tmp_path):
    with pytest.raises(VemError, match="another form"):
        resumed(tmp_path, "1-solved-2d", scale=1.02)
    with pytest.warns(VemWarning, match="other quadratures"):
        resumed(tmp_path, "1-solved-2d")
    with pytest.raises(VemError, match="another form"):
        resumed(tmp_path, "1-solved-2d", scale=1.0001)


@pytest.mark.parametrize(("name", "count"), [("families", 4), ("polyhedra", 2)])
def test_stored_degrees_of_freedom_keep_their_meaning(name, count):
    stored = load(ROOT / "tests" / "data" / f"run-version-1-{name}")
    cubics = [polynomial(3, seed, stored.mesh.dim) for seed in range(stored.mesh.dim)]
    fields = [stored.function(unknown, 0) for unknown in stored.unknowns]
    errors = [errornorm(field, cubics if field.space.shape else cubics[0]) for field in fields]
    assert errors == pytest.approx([0] * count, abs=1e-12)
    assert assemble(1 * ds("left", mesh=stored.mesh)) == pytest.approx(1)


def test_a_run_stored_in_format_version_two_still_opens():
    stored, cubic = load(ROOT / "tests" / "data" / "run-version-2"), polynomial(3)
    expected = {"complex": (2 + 2j) * cubic, "Dt(complex)": cubic, "part": cubic, "periodic": cubic}
    assert max(errornorm(stored.function(name, -1), value) for name, value in expected.items()) < 1e-11
    assert stored.function("part", 0).space.region == "west" and stored.function("periodic", 0).space.periodic == ("x",)


def test_a_stored_run_with_states_still_opens_and_resumes(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "run-version-2-states", tmp_path / "run")
    assert errornorm(load(tmp_path / "run").function("p"), 0.2 * x * y) < 1e-14
    resumed, whole = stored_runs.with_states(), stored_runs.with_states()
    resumed.solve(T=0.4, dt=0.1, keep="p", output=tmp_path / "run", resume=True)
    whole.solve(T=0.4, dt=0.1)
    assert resumed.unknown("w").values == pytest.approx(whole.unknown("w").values, abs=1e-8)


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson", "bdf2", "sdirk3", "imex"])
def test_a_finished_run_can_be_extended(tmp_path, monkeypatch, scheme):
    monkeypatch.setenv("VEMDSL_BACKEND", "numpy")  # or it could change between the runs, and round in another way
    options = {**OPTIONS, "scheme": scheme, "output": tmp_path, "resume": True}
    for T in (0.2, 0.4, 0.6, 0.6):
        solution = model().solve(T=T, **options)
    assert_same_run(solution, model().solve(T=0.6, **{**OPTIONS, "scheme": scheme}), 1e-14)


@pytest.mark.parametrize("dt", [0.05, None])
def test_resuming_after_an_interrupt(tmp_path, dt):
    def interrupt(now):
        if now > 0.38:
            raise KeyboardInterrupt

    options = {**OPTIONS, "T": 0.6, "dt": dt, "time_tol": 1e-3}
    with pytest.raises(KeyboardInterrupt) as caught:
        model().solve(output=tmp_path, callback=interrupt, **options)
    last = caught.value.solution[NAME][-1].copy()
    assert_same_run(model().solve(output=tmp_path, resume=True, **options), model().solve(**options), 1e-14)
    assert np.array_equal(caught.value.solution[NAME][-1], last)


@pytest.mark.parametrize("writes", [3, 9, 10, 11, 12])
def test_resuming_after_a_full_disk(tmp_path, monkeypatch, writes):
    left = iter(range(writes))

    def replace(source, target, real=os.replace):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    with monkeypatch.context() as patch, pytest.raises(VemError, match="No space left") as caught:
        patch.setattr(os, "replace", replace)
        model().solve(T=0.5, output=tmp_path, **OPTIONS)
    assert caught.value.solution.times[0] == 0
    assert_same_run(
        model().solve(T=0.5, output=tmp_path, resume=True, **OPTIONS), model().solve(T=0.5, **OPTIONS), 1e-14
    )


KILLER = """
import os, runpy, signal, time
import numpy as np
here = runpy.run_path({file!r})
def run(number):
    here["model"]().solve(T=1, output=os.path.join({folder!r}, str(number)), **here["OPTIONS"])
run("warm")
start = time.perf_counter()
run("timed")
for number, delay in enumerate(np.random.default_rng(0).uniform(0, time.perf_counter() - start, 20)):
    if (child := os.fork()) == 0:
        run(number)
        os._exit(0)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
"""


@pytest.mark.long
@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork, to start twenty processes quickly")
def test_a_run_that_is_killed_at_twenty_random_moments_resumes_to_the_same_answer(tmp_path):
    output_of(start_python(KILLER.format(file=__file__, folder=str(tmp_path))))
    whole, problem, reached = load(tmp_path / "timed"), model(), set()
    for folder in (tmp_path / str(number) for number in range(20)):
        reached.add(load(folder).times[-1] if (folder / "run.json").exists() else None)
        assert_same_run(problem.solve(T=1, output=folder, resume=True, **OPTIONS), whole, 1e-14)
        assert len(pyvista.get_reader(folder / "solution.pvd").time_values) == len(whole.times)
    assert len(reached) > 1


def test_memory_does_not_grow_with_the_frames(tmp_path, monkeypatch):
    monkeypatch.setenv("VEMDSL_BACKEND", "numpy")  # or the longer run would also load a compiler
    u = Function(VEMSpace(meshes.squares(70)))
    problem, peaks = Problem(m_h(Dt(u), TestFunction(u)) + a_h(u, TestFunction(u)), initial={u: x}), []
    for frames in (10, 10, 110):
        tracemalloc.start()
        problem.solve(T=frames / 1000, dt=0.001, save_every=0.001, output=tmp_path, overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 10 * u.values.nbytes


def test_refusals_leave_the_stored_run_untouched(tmp_path):
    solution = model().solve(T=0.4, output=tmp_path, **OPTIONS)
    before, resume = snapshot(tmp_path), {"T": 1, "output": tmp_path, "resume": True, **OPTIONS}
    other_start = model()
    other_start = Problem(
        other_start.F, other_start.bcs, {**other_start.initial, other_start.unknowns[0]: x}, other_start.events
    )
    for call, message in [
        (lambda: model().solve(T=1, output=tmp_path, **OPTIONS), "overwrite=True.*resume=True"),
        (lambda: solution.save(tmp_path), "overwrite=True"),
        (lambda: model(n=4).solve(**resume), "another mesh"),
        (lambda: model().on(solution.mesh, 3).solve(**resume), "other unknowns or spaces"),
        (lambda: model(rate=3.0001).solve(**resume), "another form"),
        (lambda: model(jump=0.2).solve(**resume), "other events"),
        (lambda: other_start.solve(**resume), "other initial data"),
        (lambda: model().solve(**{**resume, "T": 0.1}), "past T"),
        (lambda: model().solve(T=1, dt=1, resume=True), "needs output"),
        (lambda: solution.save(tmp_path / "run.npz"), r"\.pvd"),
    ]:
        with pytest.raises(VemError, match=message):
            call()
    assert snapshot(tmp_path) == before


def test_overwriting_leaves_an_earlier_solution_readable(tmp_path):
    first = model().solve(T=0.2, output=tmp_path, **OPTIONS)
    expected = first[NAME].copy()
    model(rate=1).solve(T=0.3, output=tmp_path, overwrite=True, **OPTIONS)
    assert np.array_equal(first[NAME], expected)
    assert load(tmp_path).times[-1] == 0.3
    assert len(list(tmp_path.glob("vemdsl-data-*"))) == 1


def test_a_second_process_is_refused_until_the_first_has_died(tmp_path):
    code = f"from vemdsl.io.store.store import Store\nwith Store({str(tmp_path)!r}).locked():\n"
    code += "    import time; print(flush=True); time.sleep(60)"
    holder = start_python(code)
    holder.stdout.readline()
    with pytest.raises(VemError, match="Another process"):
        model().solve(T=0.1, output=tmp_path, overwrite=True, **OPTIONS)
    holder.kill()
    holder.communicate()
    assert model().solve(T=0.1, output=tmp_path, **OPTIONS).times[-1] == 0.1


def test_newer_and_damaged_runs_are_refused(tmp_path):
    model().solve(T=0.1, output=tmp_path, **OPTIONS)
    index = json.loads((tmp_path / "run.json").read_text())
    for change, message in [
        ({"version": storing.VERSION + 1}, "newer"),
        ({"data": "../x"}, "damaged"),
        ({"times": [0] * 9}, "cut off"),
    ]:
        (tmp_path / "run.json").write_text(json.dumps(index | change))
        with pytest.raises(VemError, match=message):
            load(tmp_path)
        with pytest.raises(VemError, match=message):
            model().solve(T=1, output=tmp_path, resume=True, **OPTIONS)
    (tmp_path / "run.json").write_text(json.dumps(index))
    np.savez(tmp_path / index["data"] / "mesh.npz", points=np.array([print], object))
    with pytest.raises(VemError, match="damaged"):
        load(tmp_path)
    with pytest.raises(VemError, match="no stored run"):
        load(tmp_path / "nothing")


def test_resuming_tells_pulses_names_and_steady_runs_apart(tmp_path):
    def problem(start=0.61, height=2, name="u"):
        u = Function(VEMSpace(meshes.squares(2)), name)
        pulse = DirichletBC(u, where((t > start) & (t < 0.7), height, 0), "left")
        return Problem(m_h(Dt(u), TestFunction(u)) + a_h(u, TestFunction(u)), pulse, {u: x})

    options = {"dt": 0.1, "output": tmp_path, "resume": True}
    problem().solve(T=3 * 0.1, **options)
    for other in (problem(start=0.65), problem(height=-2), problem(name="v")):
        with pytest.raises(VemError, match="cannot be resumed"):
            other.solve(T=1, **options)
    assert problem().solve(T=0.3, **options).times[-1] == pytest.approx(0.3)


def test_a_step_whose_callback_is_interrupted_is_taken_again(tmp_path):
    def run(folder, stop=np.inf):
        problem = model()

        def halve(now):
            if now > stop:
                raise KeyboardInterrupt
            problem.unknown("w").values /= 2

        return problem.solve(T=0.4, output=tmp_path / folder, resume=True, callback=halve, **OPTIONS)

    with pytest.raises(KeyboardInterrupt):
        run("broken", 0.22)
    assert_same_run(run("broken"), run("whole"), 1e-14)
