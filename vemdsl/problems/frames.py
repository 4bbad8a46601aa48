"""Collects the states of a run: in memory, or on disk as they come."""

from __future__ import annotations

import contextlib
import time as clock

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from .._core.stats import timed
from ..io.store.store import Store
from ..systems.system import System
from ..timestepping.state import TimeState
from .checkpoint import checkpoint_of
from .fingerprint import Fingerprint
from .solution import Solution

CHECKPOINT_SECONDS = 60  # at most this much work is lost to a kill, however rare the frames


class Frames:
    """Keeps the saved states of a run in memory.

    Attributes:
        iterations: The number of nonlinear iterations in each step.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._times: list[float] = []
        self._states: list[Array] = []
        self.iterations: list[int] = []

    def note(self, state: TimeState, is_due: bool) -> None:
        """Called after each step. If a frame `is_due`, the state is kept."""
        if is_due and self._times[-1:] != [state.time]:
            self._states.append(state.u)
            self._times.append(state.time)

    def finish(self, state: TimeState) -> Solution:
        """End with this state, and leave it in the unknowns."""
        self.note(state, True)
        self._system.set_values(state.u)
        frames = np.empty((len(self._times), len(state.u)))
        for row in reversed(range(len(frames))):
            frames[row] = self._states[row]
            del self._states[row:]  # freed as they are copied, so that a long run is never held twice
        return Solution(self._system.fields, self._times, frames, self.iterations[: state.steps])

    def abandon(self, state: TimeState) -> Solution:
        """End a run that failed or was interrupted, as `finish` does."""
        return self.finish(state)


class StoredFrames(Frames):
    """Writes the saved states to a store, with checkpoints and the fingerprint of the problem."""

    def __init__(self, system: System, store: Store, fingerprint: Fingerprint) -> None:
        super().__init__(system)
        self._store, self._fingerprint, self._written = store, fingerprint, clock.monotonic()

    def note(self, state: TimeState, is_due: bool) -> None:
        is_new = is_due and self._store.index["times"][-1:] != [state.time]
        if is_new or clock.monotonic() - self._written > CHECKPOINT_SECONDS:
            self._commit(state, is_new)

    def finish(self, state: TimeState) -> Solution:
        self._system.set_values(state.u)
        self.note(state, True)
        return self._solution(state, self._store.index["times"], self._store.frames())

    def abandon(self, state: TimeState) -> Solution:
        """The last state goes into the checkpoint but is no frame on disk, so a resumed run has the usual frames."""
        self._system.set_values(state.u)
        times = self._store.index["times"]
        with contextlib.suppress(VemError):  # the disk may be full
            if times and times[-1] != state.time:
                self._commit(state, False)
                return self._solution(state, [*times, state.time], self._store.frames(extra=state.u))
        if not times:
            return self._solution(state, [state.time], state.u[None])
        return self._solution(state, times, self._store.frames())

    @timed("output")
    def _commit(self, state: TimeState, with_frame: bool) -> None:
        arrays = checkpoint_of(state)
        arrays["iterations"] = np.array(self.iterations[: state.steps], np.int64)
        self._store.commit([(state.time, state.u)] * with_frame, {"problem": self._fingerprint}, arrays)
        self._written = clock.monotonic()

    def _solution(self, state: TimeState, times: list[float], frames: Array) -> Solution:
        return Solution(self._system.fields, times, frames, self.iterations[: state.steps])
