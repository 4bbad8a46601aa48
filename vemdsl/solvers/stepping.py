"""A run over time."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial

from tqdm import tqdm

from ..arrays import Array
from ..errors import VemError
from .assignment import Assignment
from .diagnosis import diagnose
from .diffusion import DiffusionWatch
from .failures import Failure
from .history import History
from .nonlinear import NonlinearSolver
from .recording import Recording
from .schedule import Saving, Schedule
from .solution import Solution
from .system import Equation, System

QUIET_SECONDS = 1.0  # a shorter run shows no progress bar
BAR = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"


def march(
    system: System,
    u: Array,
    schedule: Schedule,
    saving: Saving,
    events: Sequence[tuple[float, Assignment]],
    solver: NonlinearSolver,
) -> Solution:
    """Backward Euler from t = 0. Whatever stops it, the exception carries the solution so far."""
    system.residual.expect(5 * schedule.num_steps)
    recording, watch = Recording(system), DiffusionWatch(system, schedule.num_steps)
    pending, time, history = sorted(events, key=lambda event: event[0]), 0.0, History(0.0, u)
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    bar = tqdm(total=schedule.T, bar_format=BAR, delay=QUIET_SECONDS, disable=not is_terminal)
    try:
        is_due = True
        while True:
            while pending and pending[0][0] <= time + schedule.slack:
                u = pending.pop(0)[1](time, u)
                history = History(time, u)
            if is_due:
                recording.save(time, u)
            watch.check(system.state(time, u))
            if time == schedule.T:
                return recording.finish(time, u)
            end = schedule.after(time)
            length = schedule.dt if abs(end - time - schedule.dt) <= schedule.slack else end - time
            equation = Equation(system, end, 1 / length, u)
            try:
                new, iterations = solver.solve(equation, u, partial(history.predict, end, system.fields))
            except Failure as failure:
                step = f"The step from t = {time:.6g} to t = {end:.6g}"
                raise diagnose(failure, equation, solver.method, u, step, watch.findings) from None
            is_due, time, u = saving.is_due(time, end), end, new
            history.append(time, u)
            recording.iterations.append(iterations)
            bar.update(time - bar.n)
    except BaseException as error:
        error.solution = recording.finish(time, u)  # type: ignore[attr-defined]
        if isinstance(error, VemError | KeyboardInterrupt):
            error.add_note(f"The run up to t = {time:.6g} is in this exception's `solution`, and in the unknowns.")
        raise
    finally:
        bar.close()
