"""Collects the states of a run: in memory, or on disk as they come."""

from __future__ import annotations

import contextlib
import time as clock
from collections.abc import Sequence

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from .._core.stats import timed
from ..io.store.store import Store
from ..language.functions import Function, expression_of
from ..language.lookup import ByUnknown
from ..language.terminals import Coefficient
from ..systems.system import System
from ..timestepping.state import TimeState
from .checkpoint import checkpoint_of
from .fingerprint import Fingerprint
from .solution import Solution

CHECKPOINT_SECONDS = 60  # at most this much work is lost to a kill, however rare the frames


def kept_fields(system: System, keep: Function | str | Sequence[Function | str] | None) -> list[Coefficient]:
    """The fields of a run that the user's `keep` names, in the run's order."""
    if keep is None:
        return system.fields
    known = ByUnknown((expression_of(data), data) for data in system.fields)
    chosen = {known[key] for key in (keep if isinstance(keep, list | tuple) else [keep])}  # type: ignore[index]
    if not chosen:
        raise VemError("keep must name at least one field.")
    return [data for data in system.fields if data in chosen]


class Frames:
    """Keeps the saved states of some of a run's fields in memory.

    Attributes:
        iterations: The number of nonlinear iterations in each step.
    """

    def __init__(self, system: System, kept: Sequence[Coefficient]) -> None:
        self._system, self._kept = system, kept
        self._times: list[float] = []
        self._states: list[Array] = []
        self.iterations: list[int] = []

    def note(self, state: TimeState, is_due: bool) -> None:
        """Called after each step. If a frame `is_due`, the state is kept."""
        if is_due and self._times[-1:] != [state.time]:
            self._states.append(self._frame(state))
            self._times.append(state.time)

    def finish(self, state: TimeState) -> Solution:
        """End with this state, and leave it in the unknowns."""
        self.note(state, True)
        self._system.set_values(state.u)
        frames = np.empty((len(self._times), len(self._states[0])))
        for row in reversed(range(len(frames))):
            frames[row] = self._states[row]
            del self._states[row:]  # freed as they are copied, so that a long run is never held twice
        return self._solution(state, self._times, frames)

    def abandon(self, state: TimeState) -> Solution:
        """End a run that failed or was interrupted, as `finish` does."""
        return self.finish(state)

    def _frame(self, state: TimeState) -> Array:
        fields, places = self._system.fields, self._system.whole.slices
        if len(self._kept) == len(fields):
            return state.u
        return np.concatenate([state.u[places[fields.index(data)]] for data in self._kept])

    def _solution(self, state: TimeState, times: list[float], frames: Array) -> Solution:
        left_out = [data for data in self._system.fields if data not in self._kept]
        return Solution(self._kept, times, frames, self.iterations[: state.steps], left_out)


class StoredFrames(Frames):
    """Writes the saved states to a store, with checkpoints and the fingerprint of the problem."""

    def __init__(self, system: System, kept: Sequence[Coefficient], store: Store, fingerprint: Fingerprint) -> None:
        super().__init__(system, kept)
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
                return self._solution(state, [*times, state.time], self._store.frames(extra=self._frame(state)))
        if not times:
            return self._solution(state, [state.time], self._frame(state)[None])
        return self._solution(state, times, self._store.frames())

    @timed("output")
    def _commit(self, state: TimeState, with_frame: bool) -> None:
        arrays = checkpoint_of(state)
        arrays["iterations"] = np.array(self.iterations[: state.steps], np.int64)
        self._store.commit([(state.time, self._frame(state))] * with_frame, {"problem": self._fingerprint}, arrays)
        self._written = clock.monotonic()
