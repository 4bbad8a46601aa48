"""Cell models from files, against LSODA on Myokit's own equations."""

import sys

import myokit
import myokit.formats
import numpy as np
import pytest
from cell_reference import lsoda_beat, own_beat, time_of_fall
from support import SHARED, assert_close

from vemdsl import *
from vemdsl.cardiac import read_cellml, ten_tusscher

# A cell after Mitchell and Schaeffer's, with a smooth gate, in seconds and volts.
CELL = """[[model]]
name: cell
membrane.V = -0.08
gate.h = 1

[clock]
time = 0 [s]
    in [s]
    bind time

[membrane]
rest = -0.08 [V]
    in [V]
span = 0.1 [V]
    in [V]
tau_in = 0.0003 [s]
    in [s]
tau = 0.006 [s]
    in [s]
u = (V - rest) / span
push = if(clock.time > 0.1 [s] and clock.time < 0.102 [s], 40 [V/s], 0 [V/s])
    in [V/s]
dot(V) = span * (gate.h * u^2 * (1 - u) / tau_in - u / tau) + push
    in [V]

[gate]
tau = 0.03 [s]
    in [s]
dot(h) = (1 / (1 + exp(100 * (membrane.u - 0.13))) - h) / tau
"""
PUBLIC = {
    "TenTusscher2006Epi": ("membrane.V", "membrane.i_Stim"),
    "ToRORd_dynCl_mid": ("membrane.v", "membrane.Istim"),
    "br-1977": ("membrane.V", "stimulus_protocol.Istim"),
    "lr-1991-exported-2": ("membrane.V", "membrane.i_stim"),
    "noble_1962": ("membrane.V", None),
}


def space(n=1, order=1):
    return VEMSpace(meshes.squares(n), order)


def written(folder, text=CELL, version=None):
    path = folder / ("cell.cellml" if version else "cell.mmt")
    if version:
        myokit.formats.exporter("cellml").model(str(path), myokit.parse_model(text), version=version)
    else:
        path.write_text(text, encoding="utf-8")
    return path


def public(name):
    if not (path := SHARED / "cells" / f"{name}.cellml").exists():
        pytest.skip("the public cell models are absent")
    return path


def first_rates(cell):
    """The rates at the initial state."""
    odes = cell.odes()
    copies = {Function(state.space): rate for state, rate in odes.items()}
    Problem(None, updates=copies).solve(T=1, dt=1)
    return {state.name: copy.values[0] for state, copy in zip(odes, copies, strict=True)}


@pytest.mark.parametrize("version", [None, "1.0", "1.1", "2.0"])
def test_each_format_is_in_ms_and_mv_with_its_stimulus_off(tmp_path, version):
    path = written(tmp_path, version=version)
    cell = read_cellml(path, space())
    assert cell.initial == {cell.potential: pytest.approx(-80), cell.states["h"]: 1}
    own, reference = own_beat(cell, 120, 0.02), lsoda_beat(path, "membrane.V", "membrane.push", 120)
    assert time_of_fall(*own, -60) == pytest.approx(time_of_fall(*reference, -60), rel=2e-3)
    assert own[1][-1] < -79


@pytest.mark.long
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_model(name):
    own, reference = own_beat(read_cellml(public(name), space()), 400), lsoda_beat(public(name), *PUBLIC[name], 400)
    assert time_of_fall(*own, -60) == pytest.approx(time_of_fall(*reference, -60), rel=0.01)
    assert np.abs(own[1] - np.interp(own[0], *reference))[5:200].max() < 1


def test_our_own_ten_tusscher_is_the_public_one():
    own, theirs = ten_tusscher(space()), read_cellml(public("TenTusscher2006Epi"), space())
    random = np.random.default_rng(0)
    for potential in (-86, -45, -20, 15, 30):
        for name, state in own.states.items():
            value = potential if name == "V" else own.initial[state] * random.uniform(0.5, 1) + 0.1 * (len(name) < 3)
            state.values = theirs.states[name].values = value
        assert first_rates(own) == pytest.approx(first_rates(theirs), rel=1e-9)


def test_our_own_ten_tusscher_has_the_published_beat():
    """At 1 Hz the paper gives the epicardial cell about 300 ms."""
    times, values = own_beat(ten_tusscher(space()), 350, 0.05)
    assert time_of_fall(times, values, -73) == pytest.approx(300, rel=0.04)
    assert values[-1] == pytest.approx(-85, abs=1.5)


def test_a_parameter_is_set_or_replaced_by_a_field(tmp_path):
    V, path = space(), written(tmp_path)
    cell, durations = read_cellml(path, V), []
    for value in (0.03, 0.015):
        cell.parameters["gate.tau"].value = value
        durations.append(time_of_fall(*own_beat(cell, 80, 0.1), -60))
    for field in (0.03 - 0.015 * x, Function(V).interpolate(0.03 - 0.015 * x)):
        cell.parameters["gate.tau"] = field
        problem = Problem(None, odes=cell.odes(50 * cardiac.pulses(0, 1)), initial=cell.initial)
        solution = problem.solve(T=80, dt=1, substeps=10, save_every=1)
        found = [time_of_fall(solution.times, trace, -60) for trace in solution[cell.potential].T]
        assert found == pytest.approx(np.where(V.mesh.points[:, 0], *durations[::-1]), rel=1e-9)
    assert durations[1] < 0.7 * durations[0]
    with pytest.raises(VemError, match=r"'membrane.tau' or 'gate.tau'|'gate.tau' or 'membrane.tau'"):
        cell.parameters["tau"]
    with pytest.raises(VemError, match="tau_in"):
        cell.parameters["tau_inn"] = 1


def test_the_potential_is_found_by_annotation_or_given(tmp_path):
    renamed = CELL.replace("membrane.V", "membrane.phi").replace("(V", "(phi")
    with pytest.raises(VemError, match=r"potential=: 'membrane.phi', 'gate.h'"):
        read_cellml(written(tmp_path, renamed), space())
    assert read_cellml(written(tmp_path, renamed), space(), potential="phi").potential.name == "phi"
    annotated = renamed.replace("+ push\n", "+ push\n    oxmeta: membrane_voltage\n")
    for version in (None, "1.0"):
        assert read_cellml(written(tmp_path, annotated, version), space()).potential.name == "phi"


def test_a_potential_that_is_a_scaled_state(tmp_path):
    text = "[[model]]\nc.u = 0.5\n[c]\nt = 0 bind time\ndot(u) = -u / 4\nVm = 100 * u - 80\n"
    cell = read_cellml(written(tmp_path, text), space())
    Problem(None, odes=cell.odes(), initial=cell.initial).solve(T=4, dt=1)
    assert cell.potential.values == pytest.approx(50 / np.e - 80)


def test_a_potential_with_no_dimension_is_left_as_it_is(tmp_path):
    text = "[[model]]\nc.Vm = 0.5\n[c]\nt = 0 bind time\ndot(Vm) = -Vm\n    in [1]\n"
    with pytest.warns(VemWarning, match="cannot be turned into mV"):
        assert read_cellml(written(tmp_path, text), space()).potential.values[0] == 0.5


def test_every_operation(tmp_path, backend):
    operations = "sqrt(a) sin(a) cos(a) tan(a) asin(a) acos(a) atan(a) exp(a) log(a) log(a,3) log10(a) abs(-a) a^a"
    operations += " (-a)^3 floor(9*a) ceil(9*a) -9*a//2 -9*a%2 +a dot(V)*2 if(a<1,2,3) piecewise(a>1,2,a>=0.3,4,5)"
    operations = [*operations.split(), "if(a == 0.3 and not (a != 0.3), 1, 2)", "if(a <= 0 or a > 1, 1, 2)"]
    text = "[[model]]\nc.V = 0\nc.a = 0.3\n" + "".join(f"c.s{n} = 0\n" for n in range(len(operations)))
    text += "[c]\nt = 0 bind time\ndot(V) = a\ndot(a) = 0\n"
    text += "".join(f"dot(s{n}) = {operation}\n" for n, operation in enumerate(operations))
    expected = {state.name(): state.rhs().eval() for state in myokit.parse_model(text).states()}
    assert first_rates(read_cellml(written(tmp_path, text), space())) == pytest.approx(expected, rel=1e-13)


def test_names_stay_text_and_scripts_are_not_run(tmp_path, backend):
    names = ["exit", "lambda", "x", "t", "u0", "p0", "I", "np", "where"]
    text = "[[model]]\nc.V = 0\n" + "".join(f"c.{name} = {n}\n" for n, name in enumerate(names))
    text += "[c]\nclock = 0 bind time\nimport = 2\n" + "".join(f"dot({name}) = import\n" for name in names)
    text += f"dot(V) = {' + '.join(names)}\n[[script]]\nraise SystemExit\n"
    assert first_rates(read_cellml(written(tmp_path, text), space())) == {"V": 36, **dict.fromkeys(names, 2)}


def test_at_order_2_the_states_are_at_quadrature_points(tmp_path):
    cell = read_cellml(written(tmp_path), space(2, order=2))
    v, odes = cell.potential, cell.odes(50 * cardiac.pulses(0, 1))
    F = (Dt(v) - odes.pop(v)) * TestFunction(v) * dx
    Problem(F, odes=odes, initial=cell.initial).solve(T=10, dt=0.05)
    assert isinstance(cell.states["h"].space, QuadratureSpace)
    assert_close(v.at((0.3, 0.4)), own_beat(read_cellml(written(tmp_path), space()), 10)[1][-1], 0.01)


@pytest.mark.parametrize("content", ["", "<model>", "<html/>", "\0\1", CELL])
def test_a_file_that_is_no_cellml(tmp_path, content):
    (path := tmp_path / "cell.cellml").write_text(content)
    with pytest.raises(VemError, match=r"cell\.cellml is not a whole model"):
        read_cellml(path, space())


def test_bad_input(tmp_path, monkeypatch):
    path = written(tmp_path)
    cases = {
        "Cannot read": lambda: read_cellml(tmp_path / "none.cellml", space()),
        "real scalars": lambda: read_cellml(path, VEMSpace(meshes.squares(1), shape=2)),
        "space": lambda: read_cellml(path, meshes.squares(1)),
        "'W'": lambda: read_cellml(path, space(), potential="W"),
    }
    for message, case in cases.items():
        with pytest.raises(VemError, match=message):
            case()
    monkeypatch.setitem(sys.modules, "myokit", None)
    with pytest.raises(VemError, match=r"vemdsl\[cardiac\]"):
        read_cellml(path, space())
