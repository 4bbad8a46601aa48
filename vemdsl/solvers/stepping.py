"""A run over time."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from ..arrays import Array
from ..errors import SolverError, VemError
from .adaptive import TooFast
from .assignment import Assignment
from .boundary import Constraints
from .diagnosis import diagnose
from .diffusion import DiffusionWatch
from .failures import Failure
from .history import History
from .nonlinear import NonlinearSolver
from .recording import Recording
from .schedule import Schedule
from .schemes import STARTER, STARTING_STEPS, Scheme, Step
from .solution import Solution
from .system import System

QUIET_SECONDS = 1.0  # a shorter run shows no progress bar
BAR = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"
MISFIT = 1e-6  # of a field's size: boundary data that differ from the state by more do not fit it


@dataclass
class Run:
    """Whatever stops it, the exception carries the solution so far."""

    system: System
    constraints: Constraints
    scheme: Scheme
    schedule: Schedule
    solver: NonlinearSolver
    events: Sequence[tuple[float, Assignment]]  # in the order of their times
    callbacks: Sequence[Callable[[float], Any]]

    def __call__(self, u: Array) -> Solution:
        self.system.expect(self.schedule.expected_steps)
        self._recording, self._watch = Recording(self.system), DiffusionWatch(self.system, self.schedule.expected_steps)
        self.time, self.events_done = 0.0, 0
        self._restart(u)
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        with tqdm(total=self.schedule.T, bar_format=BAR, delay=QUIET_SECONDS, disable=not is_terminal) as bar:
            try:
                self._arrive(is_due=True)
                while self.time < self.schedule.T:
                    start = self.time
                    if self._advance():
                        bar.update(self.time - bar.n)
                        self._arrive(self.schedule.is_due(start, self.time))
                        if self._is_told_to_stop():
                            break
            except BaseException as error:
                error.solution = self._recording.finish(self.time, self.history.latest)  # type: ignore[attr-defined]
                if isinstance(error, VemError | KeyboardInterrupt):
                    error.add_note(f"The run up to t = {self.time:.6g} is in this exception's `solution`.")
                raise
        return self._recording.finish(self.time, self.history.latest)

    def _restart(self, u: Array) -> None:
        """Go on from a state that does not follow from the last."""
        fitted, fields = self.constraints.imposed(u, self.constraints.values(self.time)), self.system.fields
        is_misfit = (fields.largest(fitted - u) > MISFIT * fields.largest(fitted)).any()
        is_rough = self.scheme.needs_consistent_start and (is_misfit or self.system.has_constraints)
        self.history, self.rough_steps = History(fitted), STARTING_STEPS if is_rough else 0

    def _advance(self) -> bool:
        """Try a step, and say whether it stands."""
        end, length = self.schedule.after(self.time)
        step = Step(self.system, self.constraints, self.solver, self.history, self.time, end, length)
        name = f"The step from t = {self.time:.6g} to t = {end:.6g}"
        try:
            u = (STARTER if self.rough_steps else self.scheme).advance(step)
            if not self.schedule.accepts(self.history, length, u):
                return False
        except Failure as failure:
            if self.schedule.retries(length):
                return False
            assert step.equation is not None
            findings = self._watch.findings
            raise diagnose(failure, step.equation, self.solver.method, self.history.latest, name, findings) from None
        except TooFast as error:
            raise SolverError(
                f"{name} failed. {self.system.unknowns[error.field].name} changes faster than the shortest step can "
                "follow. The likely cause is that the solution blows up. If it does not, raise time_tol or give dt."
            ) from None
        if self.schedule.is_jump(length) or self.rough_steps == STARTING_STEPS:
            self.history = History(u)
        else:
            self.history.append(length, u)
        self.time, self.rough_steps = end, max(self.rough_steps - 1, 0)
        self._recording.iterations.append(step.iterations)
        return True

    def _arrive(self, is_due: bool) -> None:
        for time, change in self.events[self.events_done :]:
            if time > self.time + self.schedule.slack:
                break
            self._restart(change(self.time, self.history.latest))
            self.events_done += 1
        if is_due:
            self._recording.save(self.time, self.history.latest)
        self._watch.check(self.system.state(self.time, self.history.latest))

    def _is_told_to_stop(self) -> bool:
        if not self.callbacks:
            return False
        self.system.store(self.history.latest)
        answers = [callback(self.time) for callback in self.callbacks]
        if not np.array_equal(changed := self.system.values(), self.history.latest):
            self._restart(changed)
        return any(answer is True or answer is np.True_ for answer in answers)
