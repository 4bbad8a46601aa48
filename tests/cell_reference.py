"""One cell by SciPy's LSODA on Myokit's own equations, and the same cell in the library."""

import math
import warnings

import myokit
import numpy as np
from myokit.formats.cellml import CellMLImporter
from myokit.formats.python import PythonExpressionWriter
from scipy.integrate import solve_ivp

from vemdsl import *

KICK = 50  # mV/ms, in the first ms


def lsoda_beat(path, potential, stimulus, T):
    """The times and the potential, in ms and mV."""
    with warnings.catch_warnings(action="ignore"):
        model = myokit.load_model(str(path)) if path.suffix == ".mmt" else CellMLImporter().model(str(path))
    v, states = model.get(potential), list(model.states())
    if stimulus:
        model.get(stimulus).set_rhs(0)
    for variable, unit in ((model.time(), "ms"), (v, "mV")):
        if variable.unit() is not None:
            variable.convert_unit(unit)
    model.create_unique_names()
    writer = PythonExpressionWriter()
    writer.set_lhs_function(lambda lhs: ("d_" if lhs.is_derivative() else "v_") + lhs.var().uname())
    lines = ["def rates(time, y):", "".join(f"v_{each.uname()}, " for each in states) + "= y"]
    for equation in (each for group in model.solvable_order().values() for each in group):
        is_time = equation.lhs.var() is model.time()
        lines.append(f"{writer.ex(equation.lhs)} = {'time' if is_time else writer.ex(equation.rhs)}")
    lines.append("return [" + ", ".join(f"d_{each.uname()}" for each in states) + "]")
    exec("\n    ".join(lines), scope := {"math": math})
    y, push, pieces = model.initial_values(as_floats=True), KICK * np.eye(len(states))[v.index()], []
    for span, more in (((0, 1), push), ((1, T), 0 * push)):
        result = solve_ivp(lambda t, y, more=more: scope["rates"](t, y) + more, span, y, "LSODA", rtol=1e-7, atol=1e-10)
        y = result.y[:, -1]
        pieces.append([result.t, result.y[v.index()]])
    return np.hstack(pieces)


def own_beat(cell, T, dt=0.01):
    problem = Problem(None, odes=cell.odes(KICK * cardiac.pulses(0, 1)), initial=cell.initial)
    solution = problem.solve(T=T, dt=1, substeps=round(1 / dt), save_every=1, keep=cell.potential)
    return solution.times, solution[cell.potential][:, 0]


def time_of_fall(times, values, level):
    last = np.flatnonzero((values[:-1] > level) & (values[1:] <= level))[0]
    return np.interp(-level, -values[last : last + 2], times[last : last + 2])
