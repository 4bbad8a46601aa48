"""Where steps end, and which of them are saved."""

from __future__ import annotations

import math
from collections.abc import Iterable

CLOSE = 1e-9  # times that differ by less than this part of a step are the same time
DEFAULT_FRAMES = 100
MOST_STEPS = 10**9


class Schedule:
    """Steps end at the multiples of `dt`, at the times of events, and at T."""

    def __init__(self, T: float, dt: float, events: Iterable[float]) -> None:
        self.T, self.dt = T, min(dt, T)
        self.slack = CLOSE * self.dt + 4 * math.ulp(T)
        self.num_steps = math.ceil((T - self.slack) / self.dt)
        self._stops = [*sorted(time for time in events if time < T - self.slack), T]

    def after(self, time: float) -> float:
        """The end of the step that starts at `time`."""
        stop = next(stop for stop in self._stops if stop > time + self.slack)
        end = (math.floor((time + self.slack) / self.dt) + 1) * self.dt
        return stop if stop <= end + self.slack else end


class Saving:
    """Keeps the first state, the last, and the first to reach each multiple of an interval."""

    def __init__(self, schedule: Schedule, every: float | None) -> None:
        self._schedule = schedule
        self.every = every or schedule.dt * math.ceil(schedule.num_steps / DEFAULT_FRAMES)
        self._keeps_all = every is None and schedule.num_steps <= DEFAULT_FRAMES

    def is_due(self, start: float, end: float) -> bool:
        """Whether to save after the step from `start` to `end`."""
        first, last = (math.floor((time + self._schedule.slack) / self.every) for time in (start, end))
        return self._keeps_all or last > first or end == self._schedule.T
