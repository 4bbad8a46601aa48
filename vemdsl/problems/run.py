"""The loop of a run over time: steps, with events, callbacks, recorders and saved frames between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from ..systems.assignment import Assignment
from ..timestepping.history import History
from ..timestepping.state import TimeState
from ..timestepping.stepper import Stepper
from .backward_diffusion import DiffusionWatch
from .callbacks import Callbacks
from .diagnosis import step_error
from .frames import Frames
from .progress_bar import progress_bar
from .recorders import Recorder
from .solution import Solution


@dataclass(frozen=True)
class Run:
    """A stepper with all that happens between its steps. Whatever stops a run, the exception has the solution so far.

    Attributes:
        events: The time of each event and the change that it makes, in the order of the times.
    """

    stepper: Stepper
    events: Sequence[tuple[float, Assignment]]
    callbacks: Callbacks
    recorders: Sequence[Recorder]

    def __call__(self, u: Array, frames: Frames, resumed: TimeState | None = None) -> Solution:
        """Run to the end time, from the initial values `u` or from a `resumed` state."""
        stepper, system, controller = self.stepper, self.stepper.system, self.stepper.controller
        stepper.expect()
        watch = DiffusionWatch(system, controller.expected_steps)
        state = resumed or stepper.restarted(TimeState(0.0, History(u)), u)
        with progress_bar(state.time, controller.T) as bar:
            try:
                stepper.resume(state)
                frames.note(state := self._after_events(state), state.is_due)
                for recorder in self.recorders:
                    recorder.start(system.state(state.time, state.u))
                is_stopped = False
                while True:
                    watch.check(system.state(state.time, state.u))
                    if is_stopped or state.time >= controller.T - controller.slack:
                        stepper.review()
                        return frames.finish(state)
                    step = stepper.step(state)
                    if not step.result.converged:
                        raise step_error(step, stepper.solver.method, watch.findings)
                    frames.iterations.append(step.result.iterations)
                    # One statement, so that a step whose callback is interrupted is taken again on resuming.
                    state, is_stopped = self._after_callbacks(self._after_events(step.state))
                    frames.note(state, state.is_due)
                    for u in (state.u,) if state.u is step.state.u else (step.state.u, state.u):
                        for recorder in self.recorders:
                            recorder.observe(system.state(state.time, u))
                    bar.update(state.time - bar.n)
            except BaseException as error:
                solution = error.solution = frames.abandon(state)  # type: ignore[attr-defined]
                if isinstance(error, VemError | KeyboardInterrupt):
                    error.add_note(f"The run up to t = {solution.times[-1]:.6g} is in this exception's `solution`.")
                raise

    def _after_events(self, state: TimeState) -> TimeState:
        for time, change in self.events[state.events_done :]:
            if time > state.time + self.stepper.controller.slack:
                break
            restarted = self.stepper.restarted(state, change(state.time, state.u))
            state = replace(restarted, events_done=state.events_done + 1)
        return state

    def _after_callbacks(self, state: TimeState) -> tuple[TimeState, bool]:
        """The state with any change that the callbacks made to the unknowns, and whether one said to stop."""
        if not self.callbacks.functions:
            return state, False
        u, has_jumped, is_stopped = self.callbacks(state.time, state.u)
        if not np.array_equal(u, state.u):
            state = self.stepper.restarted(state, u)
        elif has_jumped:
            state = self.stepper.after_jump_in_data(state)
        return state, is_stopped
