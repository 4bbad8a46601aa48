"""The controller that chooses the steps to a tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .._core.arrays import Array
from ..systems.system import System
from .control import CLOSE, DEFAULT_FRAMES, Controller, Verdict
from .history import History
from .pulses import TimeFeatures
from .schemes import Scheme
from .state import StepControl

SHORTEST, LONGEST = 1e-11, 1 / 20  # steps, as parts of T
FOOT = 4  # times as far from its peak as a pulse is at half its height
MOST_FORCED = 20  # steps in a row that are accepted only because they cannot be made shorter


class AdaptiveController(Controller):
    """Estimates each step's error from the new state's distance to the extrapolation of the states before it.

    The error is relative to the largest size that each field has had. Steps also end at the `features` of the data.
    """

    def __init__(
        self,
        T: float,
        events: Iterable[float],
        save_every: float | None,
        features: TimeFeatures,
        system: System,
        scheme: Scheme,
        tol: float,
    ) -> None:
        super().__init__(T, T / DEFAULT_FRAMES, [], save_every)
        self._shortest = SHORTEST * T
        self.slack, self._saves_all = self._shortest / 8, False
        self._stops = [*sorted(time for time in (*events, *self._stops_at(features)) if time < T - self.slack), T]
        self._lands_on_frames, self._scheme, self._tol = save_every is not None, scheme, tol
        self._layout, self._first = system.stepped, StepControl(self.dt, np.zeros(len(system.stepped)))
        judged = {*system.evolving, *system.velocities.values()}
        self._is_judged = np.array([data in judged or not judged for data in system.fields[: len(self._layout)]])

    def propose(self, time: float, control: StepControl | None) -> tuple[float, float]:
        dt, frame = (control or self._first).dt, (math.floor((time + self.slack) / self._interval) + 1) * self._interval
        target = self._landing(time, frame if self._lands_on_frames else math.inf)
        if target - time <= dt * (1 + CLOSE):
            return target, target - time
        length = dt if target - time >= 2 * dt else (target - time) / 2  # leave no sliver
        return time + length, length

    def judge(self, control: StepControl | None, history: History, length: float, u: Array, noise: Array) -> Verdict:
        (dt, sizes, forced), degree = control or self._first, min(self._scheme.order, len(history) - 1)
        sizes = np.maximum(sizes, self._layout.largest(history.latest))
        # A field that starts from nothing has no size yet. The first trial, which is a long one, gives it one.
        sizes = np.where((sizes > 0) & (degree > 0), sizes, np.maximum(sizes, self._layout.largest(u)))
        distances = self._layout.largest(u - history.extrapolate(length, degree)) * self._is_judged
        constant = self._scheme.error_constant if degree == self._scheme.order else 1
        errors = constant * distances / np.maximum(self._tol * sizes, 1e-300 + 8 * noise)
        if self.is_jump(length):
            following = StepControl(dt if forced else self._bounded(self._first.dt), sizes, forced + 1)
            return Verdict(True, following, errors, is_hopeless=following.forced > MOST_FORCED)
        factor = 0.85 * max(errors.max(), 1e-12) ** (-1 / (degree + 1))
        if errors.max() > 1:
            return Verdict(False, StepControl(self._bounded(length * max(factor, 0.01)), sizes, forced), errors)
        if factor < 0.9 or factor > 1.4:  # every change of length costs a new preconditioner
            dt = self._bounded(min(length * factor, 2 * max(length, dt / 2)))
        return Verdict(True, StepControl(dt, sizes, 0 if length > 100 * self._shortest else forced), errors)

    def shortened(self, control: StepControl | None, length: float) -> StepControl | None:
        return None if self.is_jump(length) else (control or self._first)._replace(dt=self._bounded(length / 4))

    def is_jump(self, length: float) -> bool:
        return length <= 1.01 * self._shortest

    def _bounded(self, dt: float) -> float:
        return float(np.clip(dt, self._shortest, LONGEST * self.T))

    def _stops_at(self, features: TimeFeatures) -> list[float]:
        """The times at which steps must end: on both sides of each jump, at each turn, and inside each short pulse."""
        stops = [time + side * self._shortest / 2 for time in features.jumps for side in (-1, 1)] + features.turns
        # A step that ends at the foot of a pulse sees it, and is then cut down to what the pulse needs.
        for start, peak, end, _ in features.pulses:
            if end - start < 2 * LONGEST * self.T and start > 0:
                inside = [(start + end) / 2] if features.has_jump_at(start) else [peak - FOOT * (peak - start), peak]
                stops += [time for time in inside if time > self._shortest]
        return stops
