"""Collects the states of a run."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..language.sources import expression_of
from .solution import Solution
from .system import System


class Recording:
    def __init__(self, system: System) -> None:
        self._system = system
        self._times: list[float] = []
        self._states: list[Array] = []
        self.iterations: list[int] = []

    def save(self, time: float, u: Array) -> None:
        """Keep a state, in place of any other at that time."""
        if self._times[-1:] == [time]:
            del self._times[-1], self._states[-1]
        self._times.append(time)
        self._states.append(u)

    def finish(self, time: float, u: Array) -> Solution:
        """End with this state, and leave it in the unknowns."""
        self.save(time, u)
        self._system.store(u)
        frames = np.empty((len(self._times), len(u)))
        for row in reversed(range(len(frames))):
            frames[row] = self._states.pop()  # freed as they are copied, so that a long run is never held twice
        unknowns = [expression_of(data) for data in self._system.unknowns]
        return Solution(
            unknowns, self._times, [frames[:, each] for each in self._system.fields.slices], self.iterations
        )
