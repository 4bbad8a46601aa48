"""Pacing, the recorders, fibres, and waves in one domain and in two."""

import numpy as np
import pytest
from support import SHARED, assert_close
from sympy import Abs, exp, sin, sqrt, tanh

from vemdsl import *


def test_pulses():
    w = Function(RealSpace(meshes.squares(1)), "w")
    for pulse, total in [((1, 2), 2), ((1, 0.5, 3), 3.5), ((1, 0.5, 3, 2), 1), ((1, 3, 3, 2), 6), ((1, 1, 3, 0), 0)]:
        Problem(None, odes={w: cardiac.pulses(*pulse)}, initial={w: 0}).solve(T=20, dt=0.1)
        assert w.values == pytest.approx([total])
    with pytest.warns(VemWarning, match="pulse from t = 1.2 to 1.4"):
        Problem(None, odes={w: cardiac.pulses(1.2, 0.2, 5)}).solve(T=4, dt=1)


def test_durations_of_several_beats():
    """Each beat rises in one step, and falls along a line. The right side is not paced."""
    v, phase = Function(VEMSpace(meshes.squares(2)), "v"), (t - 5) % 50
    beat = where((t > 5) & (x < 0.9) & (phase < 20 + 20 * x), 100 - 100 * phase / (20 + 20 * x), 0)
    most, half = cardiac.Duration(v), cardiac.Duration(v, level=0.5)
    Problem(None, updates={v: beat - 80 + 0.01 * sin(t)}, initial={v: -80}).solve(T=115, dt=0.05, record=[most, half])
    X = v.space.mesh.points[:, 0]
    lengths = np.where(X < 0.9, 20 + 20 * X, np.nan)
    assert most.beats == pytest.approx(np.array([0.9 * lengths] * 2), abs=0.06, nan_ok=True)
    assert half.function.values == pytest.approx(0.5 * lengths, abs=0.06, nan_ok=True)


def test_the_ecg_of_a_front_is_its_solid_angle():
    v = Function(VEMSpace(meshes.cubes((20, 4, 4), box=(-1, -1, -1, 1, 1, 1))), "v")
    ecg = cardiac.pseudo_ecg(v, as_matrix([[3, 0, 0], [0, 1, 0], [0, 0, 1]]), [(4, 0, 0), (-3, 0, 0), (0, 5, 0)])
    Problem(None, updates={v: 50 * t * (1 - tanh(200 * x))}).solve(T=1, dt=1, record=ecg)
    angles = np.array([4 * np.arcsin(1 / (1 + d**2)) * np.sign(d) for d in (4, -3)] + [0])
    assert_close(ecg.values[-1], 3 * 100 * angles / (4 * np.pi), 2e-3)
    assert ecg.to_csv().splitlines()[0].startswith('t,"ECG at (4, 0, 0)"')


def test_fibres_turn_evenly_through_a_slab():
    mesh = meshes.tetrahedra((6, 2, 2))
    f = cardiac.fibres(mesh, "left", "right", (70, -50), axis=(0, 0, 2))
    angles = np.radians(70 - 120 * Function(PolynomialSpace(mesh)).interpolate(x).values)
    assert_close(f.values.reshape(-1, 3), np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]), 1e-7)


def test_fibres_wind_round_a_tube():
    flat = meshes.cubes((3, 24, 2), box=(2, 0, 0, 3, 5, 1))
    r, angle, height = flat.points.T
    mesh = Mesh(np.column_stack([r * np.cos(angle), r * np.sin(angle), height]), flat.cells)
    radius = sqrt(x**2 + y**2)
    f = cardiac.fibres(mesh, radius < 2.01, radius > 2.95, (0, 0), base=z > 0.99)
    assert errornorm(Function(f.space).interpolate(as_vector([-y, x, 0]) / radius), f) < 1e-2


def test_fibres_of_two_ventricles():
    """The wall between x = 1 and 2 is the septum."""
    whole = meshes.cubes((30, 1, 1), box=(0, 0, 0, 3, 1, 1))
    f = cardiac.fibres(whole, endo=(Abs(x - 1.95) < 0.06), epi=["left", "right"], right=(Abs(x - 0.95) < 0.06))
    rise = np.degrees(np.arcsin(f.at([(x, 0.5, 0.5) for x in (0.45, 0.85, 1.15, 1.35, 1.85, 2.45)])[:, 2]))
    assert rise == pytest.approx([0, 160 / 3, 0, -50, 50, 6])


def test_fibres_in_a_public_ventricle():
    if not (path := SHARED / "meshes" / "ldrb_mesh.msh").exists():
        pytest.skip("the public meshes are absent")
    f = cardiac.fibres(mesh := read_mesh(path), "ENDO", "EPI", base="BASE")
    assert np.linalg.norm(f.values.reshape(-1, 3), axis=1) == pytest.approx(1)
    for wall, sign in (("ENDO", 1), ("EPI", -1)):
        area = assemble(1 * ds(wall, mesh=mesh))
        assert assemble(Abs(dot(f, normal)) * ds(wall)) < 0.1 * area
        assert -sign * assemble(f[0] * ds(wall)) > 0.3 * area


def test_fibres_from_opencarp_serve_in_a_form(tmp_path):
    mesh = meshes.tetrahedra(2)
    cells = [" ".join(map(str, sorted({int(v) for face in cell for v in face}))) for cell in mesh.cells]
    (tmp_path / "a.pts").write_text("27\n" + "".join(f"{a} {b} {c}\n" for a, b, c in mesh.points))
    (tmp_path / "a.elem").write_text("48\n" + "".join(f"Tt {cell} 1\n" for cell in cells))
    (tmp_path / "a.lon").write_text("1\n" + "0.6 0.8 0\n" * 48)
    mesh = read_mesh(tmp_path / "a.pts")
    f, v = mesh.function("fibre"), Function(VEMSpace(mesh)).interpolate(x + y)
    assert assemble(dot(outer(f, f) * grad(v), grad(v)) * dx) == pytest.approx(1.4**2)


def front(v):
    """Nagumo's front, which has the speed sqrt(D / 2) (1 − 2a), with a = 0.1."""
    return {"odes": {v: v * (1 - v) * (v - 0.1)}, "initial": {v: 1 / (1 + exp((x - 8) / 2**0.5))}}


def speed_of(problem, v, height=0.5):
    times = ActivationTime(v, 0.5)
    problem.solve(T=11, dt=0.1, splitting="strang", scheme="crank-nicolson", record=times)
    return 4 / np.diff(times.function.at([(9, height), (13, height)]))[0]


def strip(height=1):
    return meshes.squares((96, 4 * height), box=(0, 0, 24, height))


@pytest.mark.parametrize("lumped", [False, True])
def test_a_front_has_its_speed(lumped):
    v = Function(VEMSpace(meshes.voronoi(400, box=(0, 0, 24, 1))), "v")
    q = TestFunction(v)
    F = (Dt(v) * q + dot(grad(v), grad(q))) * dx(lumped=lumped)
    assert speed_of(Problem(F, **front(v)), v) == pytest.approx(0.8 / 2**0.5, rel=5e-3)


def test_two_domains_conduct_with_their_harmonic_mean():
    V = VEMSpace(strip())
    v, u, c = Function(V, "v"), Function(V, "u"), Function(RealSpace(V.mesh), "c")
    phi, q, d = map(TestFunction, (v, u, c))
    F = (Dt(v) * phi + 1.5 * dot(grad(v + u), grad(phi)) + dot(4.5 * grad(u) + 1.5 * grad(v), grad(q))) * dx
    assert speed_of(Problem(F + (c * q + u * d) * dx, **front(v)), v) == pytest.approx(0.8 / 2**0.5, rel=5e-3)
    assert np.ptp(u.values + v.values / 3) < 1e-6


def test_a_bath_carries_the_outer_current():
    """Tissue and bath are thin, so the bath adds its conductivity to the outer one."""
    mesh = strip(2)
    mesh.tag_cells("tissue", y < 1)
    mesh.tag_cells("bath", y > 1)
    v, u = Function(VEMSpace(mesh, on="tissue"), "v"), Function(VEMSpace(mesh), "u")
    phi, q, across = TestFunction(v), TestFunction(u), as_matrix([[1, 0], [0, 100]])
    F = (Dt(v) * phi + 1.5 * dot(across * grad(v + u), grad(phi + q))) * dx("tissue")
    F += dot(across * grad(u), grad(q)) * dx("tissue") + 2 * dot(across * grad(u), grad(q)) * dx("bath")
    problem = Problem(F, DirichletBC(u, 0, on="right"), **front(v))
    assert speed_of(problem, v) == pytest.approx(0.8 / 2**0.5, rel=5e-3)
    assert u.at((0, 2)) == pytest.approx(-1 / 3, rel=0.01)


@pytest.mark.needs("systems.states.LARGEST_ERROR", np.inf)
def test_steps_that_are_far_too_long_are_told():
    cell = cardiac.ten_tusscher(VEMSpace(meshes.squares((10, 1), box=(0, 0, 2.5, 0.25))))
    v, q = cell.potential, TestFunction(cell.potential)
    F = (Dt(v) * q + 0.1 * dot(grad(v), grad(q))) * dx
    problem = Problem(F, odes=cell.odes(where(x > 1, 35.7, 0) * cardiac.pulses(0, 2)), initial=cell.initial)
    problem.solve(T=8, dt=0.05)
    with pytest.warns(VemWarning, match=r"too long for the rates. At t = .* and \(.*\), one was wrong in \w+ by"):
        problem.solve(T=8, dt=0.5)
    with pytest.raises(SolverError, match=r"At t = .*Ca_i.* at \(.*smaller dt") as failure:
        problem.solve(T=60, dt=2)
    assert np.isfinite(failure.value.solution[v]).all()


def test_bad_input():
    v, cube = Function(VEMSpace(meshes.squares(1)), "v"), meshes.cubes(1)
    cases = {
        "need a period": lambda: cardiac.pulses(0, 1, count=3),
        "duration comes first": lambda: cardiac.pulses(0, 500, 2),
        "0.9 for": lambda: cardiac.Duration(v, 90),
        "a scalar": lambda: cardiac.Duration(grad(v)),
        "holds the potential": lambda: cardiac.pseudo_ecg(2 * v, 1, (3, 3)),
        "list of points": lambda: cardiac.pseudo_ecg(v, 1, [3]),
        "in 3D": lambda: cardiac.fibres(v.space.mesh),
        "'endo'": lambda: cardiac.fibres(cube),
        "two surfaces": lambda: cardiac.fibres(cube, "left", "right", 60),
        "a direction": lambda: cardiac.fibres(cube, "left", "right", axis=(0, 0, 0)),
    }
    for message, case in cases.items():
        with pytest.raises(VemError, match=message):
            case()
