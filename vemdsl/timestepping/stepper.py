"""A `Stepper` takes a state, and returns the state after the next accepted step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._core.arrays import Array
from .._core.log import log
from .._core.stats import note_fallback, note_use
from ..linalg.results import Reason
from ..nonlinear.solver import NonlinearResult, NonlinearSolver
from ..systems.constraints import Constraints
from ..systems.system import System
from .control import Controller
from .history import History
from .schemes import SCHEMES, Step
from .state import TimeState

STARTER, STARTING_STEPS = "sdirk3", 2  # for a scheme that needs a consistent start, when the data are inconsistent
MISFIT = 1e-6  # of a field's size: boundary data that differ from the state by more do not fit it


class StepResult(NamedTuple):
    """The outcome of a step.

    Attributes:
        state: The new state. After a failure it is the state that the step began from.
        end: The time at which the step ended, or was to end.
        errors: The estimated error in each field, as a multiple of what is allowed, if the controller has one.
        result: The result of the step's equations. Its `reason` says why the step stands or failed.
    """

    state: TimeState
    end: float
    errors: Array | None
    result: NonlinearResult


@dataclass(frozen=True)
class Stepper:
    """A scheme, by its name in `SCHEMES`, with a controller of its steps and a solver for its equations."""

    system: System
    constraints: Constraints
    scheme: str
    controller: Controller
    solver: NonlinearSolver

    def step(self, state: TimeState) -> StepResult:
        """Take one step. A controller that chooses the steps tries shorter ones until one stands."""
        control, scheme = state.control, STARTER if state.starting_steps else self.scheme
        while True:
            end, length = self.controller.propose(state.time, control)
            note_use("scheme", scheme)
            log.debug("step %d: from t = %.6g to %.6g", state.steps + 1, state.time, end)
            step = Step(self.system, self.constraints, self.solver, state.history, state.time, end, length)
            result = SCHEMES[scheme].advance(step)
            if not result.converged:
                if (control := self.controller.shortened(control, length)) is None:
                    return StepResult(state, end, None, result)
                note_fallback("a step could not be solved, and was shortened")
                continue
            noise = self.solver.tolerance.noise
            stands, control, errors, is_hopeless = self.controller.judge(
                control, state.history, length, result.vector, noise
            )
            if errors is not None:
                log.debug("step %d: the error is %.3g times the tolerance", state.steps + 1, errors.max())
                if is_hopeless:
                    failure = replace(result, reason=Reason.TOO_FAST, field=int(errors.argmax()))
                    return StepResult(state, end, errors, failure)
            if stands:
                break
        is_fresh = self.controller.is_jump(length) or state.starting_steps == STARTING_STEPS
        u, layout = result.vector, self.system.layout.for_steps
        following = TimeState(
            time=end,
            history=History(u) if is_fresh else state.history.extended(length, u, layout),
            steps=state.steps + 1,
            events_done=state.events_done,
            starting_steps=max(state.starting_steps - 1, 0),
            is_due=self.controller.is_due(state.time, end),
            control=control,
            memory=self.solver.memory(),
        )
        return StepResult(following, end, errors, result)

    def restarted(self, state: TimeState, u: Array) -> TimeState:
        """The state with values that do not follow from its history: the initial ones, or those after an event."""
        fitted, layout = self.constraints.imposed(u, self.constraints.values(state.time)), self.system.layout
        is_misfit = (layout.largest(fitted - u) > MISFIT * layout.largest(fitted)).any()
        is_rough = SCHEMES[self.scheme].needs_consistent_start and (is_misfit or self.system.has_constraints)
        return replace(state, history=History(fitted), starting_steps=STARTING_STEPS if is_rough else 0)

    def after_jump_in_data(self, state: TimeState) -> TimeState:
        """The state from which to go on when a coefficient has jumped, so that the states before it are no guide."""
        is_multistep = SCHEMES[self.scheme].is_multistep
        return replace(state, starting_steps=max(state.starting_steps, 1)) if is_multistep else state

    def resume(self, state: TimeState) -> None:
        """Give the solver back what it had learnt when a stored state was reached."""
        if state.memory is not None:
            self.solver.recall(state.memory, self.system, self.constraints)
