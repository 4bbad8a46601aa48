"""A `Stepper` takes a state, and returns the state after the next accepted step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.log import log
from .._core.stats import note_fallback, note_use
from ..linalg.results import Reason
from ..nonlinear.solver import NonlinearSolver
from ..nonlinear.task import NonlinearResult
from ..systems.constraints import Constraints
from ..systems.system import System
from ..systems.unknowns import linear_solver_for
from .control import Controller
from .history import History
from .schemes import SCHEMES, Scheme, Step
from .state import StepControl, TimeState

STARTER, STARTING_STEPS = "sdirk3", 2  # for a scheme that needs a consistent start, when the data are inconsistent
MISFIT = 1e-6  # of a field's size: boundary data that differ from the state by more do not fit it
GAP = 1e-3  # of a step, in the differences that give the rate of the boundary data


class StepResult(NamedTuple):
    """The outcome of a step.

    Attributes:
        state: The new state. After a failure it is the state that the step began from.
        end: The time at which the step ended, or was to end.
        errors: The estimated error in each field, as a multiple of what is allowed, if the controller has one.
        result: The result of the step's equations. Its `reason` says why the step stands or failed.
        step: The last attempt, with its stages.
        scheme: The scheme that took it.
    """

    state: TimeState
    end: float
    errors: Array | None
    result: NonlinearResult
    step: Step
    scheme: Scheme


@dataclass(frozen=True)
class Stepper:
    """A scheme, by its name in `SCHEMES`, with a controller of its steps and a solver for its equations.

    Attributes:
        settings: Attributes of the scheme that the user has changed.
    """

    system: System
    constraints: Constraints
    scheme: str
    controller: Controller
    solver: NonlinearSolver
    settings: Mapping[str, Any] = field(default_factory=dict)

    def expect(self) -> None:
        """Tell the kernels and the linear solver how long the run will be."""
        self.system.expect(self.controller.expected_steps)
        self.solver.linear.expected_steps = self.controller.expected_steps

    def review(self) -> None:
        """Warn of what only the whole run shows."""

    def step(self, state: TimeState) -> StepResult:
        """Take one step. A controller that chooses the steps tries shorter ones until one stands."""
        control, (name, scheme) = state.control, self._scheme_for(state)
        while True:
            end, length = self.controller.propose(state.time, control)
            note_use("scheme", name)
            log.debug("step %d: from t = %.6g to %.6g", state.steps + 1, state.time, end)
            step = Step(self.system, self.constraints, self.solver, state.history, state.time, end, length)
            result = scheme.advance(step)
            if not result.converged:
                if (control := self.controller.shortened(control, length)) is None:
                    return StepResult(state, end, None, result, step, scheme)
                note_fallback("a step could not be solved, and was shortened")
                continue
            noise = self.solver.tolerance.noise
            if self.system.velocities:
                noise = np.append(noise, noise[[u in self.system.velocities for u in self.system.unknowns]] / length)
            stands, control, errors, is_hopeless = self.controller.judge(
                control, state.history, length, result.vector, noise
            )
            if errors is not None:
                log.debug("step %d: the error is %.3g times the tolerance", state.steps + 1, errors.max())
                if is_hopeless:
                    failure = replace(result, reason=Reason.TOO_FAST, field=int(errors.argmax()))
                    return StepResult(state, end, errors, failure, step, scheme)
            if stands:
                break
        is_fresh = self.controller.is_jump(length) or state.starting_steps == STARTING_STEPS
        u, layout = result.vector, self.system.stepped.for_steps
        history = History(u) if is_fresh else state.history.extended(length, u, layout, result.carried)
        return StepResult(self._following(state, end, history, control), end, errors, result, step, scheme)

    def _scheme_for(self, state: TimeState) -> tuple[str, Scheme]:
        name = STARTER if state.starting_steps else self.scheme
        return name, replace(SCHEMES[name], **self.settings) if self.settings and name == self.scheme else SCHEMES[name]

    def _following(self, state: TimeState, end: float, history: History, control: StepControl | None) -> TimeState:
        return TimeState(
            time=end,
            history=history,
            steps=state.steps + 1,
            events_done=state.events_done,
            starting_steps=max(state.starting_steps - 1, 0),
            is_due=self.controller.is_due(state.time, end),
            control=control,
            memory=self.solver.memory() if self.system.unknowns else None,
        )

    def restarted(self, state: TimeState, u: Array) -> TimeState:
        """The state with values that do not follow from its history: the initial ones, or those after an event."""
        layout, constraints = self.system.layout, self.constraints
        fitted = constraints.imposed(u[: layout.size], constraints.values(state.time))
        if constraints.limits:
            fitted = constraints.limits.clipped(fitted, state.time)
        is_misfit = (layout.largest(fitted - u[: layout.size]) > MISFIT * layout.largest(fitted)).any()
        if self.system.velocities:
            rates = np.zeros(layout.size)
            rates[self.system.moving] = u[layout.size :]
            slopes = np.sum(
                [weight * constraints.values(time) for weight, time in self.differences(state.time)], axis=0
            )
            fitted = np.concatenate([fitted, constraints.impose(rates, slopes)[self.system.moving]])
        is_rough = SCHEMES[self.scheme].needs_consistent_start and (is_misfit or self.system.has_constraints)
        return replace(state, history=History(fitted), starting_steps=STARTING_STEPS if is_rough else 0)

    def differences(self, time: float) -> list[tuple[float, float]]:
        """The weights and the times at which the Dirichlet values give their rate just after a time."""
        gap = GAP * self.controller.dt
        weights = (-1.5, 2, -0.5) if self.constraints.varies else (0,)
        return [(weight / gap, time + number * gap) for number, weight in enumerate(weights)]

    def after_jump_in_data(self, state: TimeState) -> TimeState:
        """The state from which to go on when a coefficient has jumped, so that the states before it are no guide."""
        is_multistep = SCHEMES[self.scheme].is_multistep
        return replace(state, starting_steps=max(state.starting_steps, 1)) if is_multistep else state

    def afresh(self, linear: str) -> Stepper:
        """The same stepper with a solver that has learnt nothing. `linear` names its linear solver."""
        linear_solver = linear_solver_for(self.system.unknowns, linear)
        return replace(self, solver=NonlinearSolver(linear_solver, self.solver.method, self.solver.tolerance.tol))

    def resume(self, state: TimeState) -> None:
        """Give the solver back what it had learnt when a stored state was reached."""
        if state.memory is not None:
            self.solver.recall(state.memory, self.system, self.constraints)
