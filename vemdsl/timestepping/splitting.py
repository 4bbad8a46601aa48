"""Steps of a problem with states at points: its rates and its form take turns, and updates follow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.stats import note_use
from ..linalg.results import Reason
from ..nonlinear.task import NonlinearResult
from ..systems.equations import Equation
from ..systems.states import Odes, Updates
from .history import History
from .schemes import ONE_STEP, Scheme, Step
from .state import TimeState
from .stepper import Stepper, StepResult


class Splitting(NamedTuple):
    """The parts of a step that the form takes before the rates and after them, and the order of rates and whole."""

    before: float
    after: float
    order: int


# The form comes last, so that its constraints and its Dirichlet values hold in each state.
SPLITTINGS = {"godunov": Splitting(0.0, 1.0, 1), "strang": Splitting(0.5, 0.5, 2)}


@dataclass(frozen=True, kw_only=True)
class SplitStepper(Stepper):
    """A stepper whose states hold more than the unknowns of the form."""

    odes: Odes | None
    updates: Updates | None
    splitting: str
    substeps: int

    def expect(self) -> None:
        super().expect()
        if self.odes:
            self.odes.expect(self.controller.expected_steps * self.substeps * SPLITTINGS[self.splitting].order)
        if self.updates:
            self.updates.expect(self.controller.expected_steps)

    def review(self) -> None:
        if self.odes:
            self.odes.review()

    def step(self, state: TimeState) -> StepResult:
        taken = self._split(state) if self.odes or not self.system.unknowns else self._whole(state)
        if self.updates is None or not taken.result.converged:
            return taken
        following, size = taken.state, self.system.layout.size
        u = self.updates(following.u, following.time, (following.u[:size] - state.u[:size]) / (taken.end - state.time))
        if not np.array_equal(u[: self.system.stepped.size], following.history.latest):
            return taken._replace(state=self.restarted(following, u))
        return taken._replace(state=replace(following, whole=u))

    def restarted(self, state: TimeState, u: Array) -> TimeState:
        own, states = np.split(u, [self.system.stepped.size])
        self.system.show_states(u)
        state = super().restarted(state, own) if self.system.unknowns else replace(state, history=History(own))
        return replace(state, whole=np.concatenate([state.history.latest, states]))

    def resume(self, state: TimeState) -> None:
        self.system.show_states(state.u)
        super().resume(state)

    def _whole(self, state: TimeState) -> StepResult:
        self.system.show_states(state.u)
        taken = super().step(state)
        whole = np.concatenate([taken.state.history.latest, state.u[self.system.stepped.size :]])
        return taken._replace(state=replace(taken.state, whole=whole))

    def _split(self, state: TimeState) -> StepResult:
        (end, length), (before, after, order) = self.controller.propose(state.time, None), SPLITTINGS[self.splitting]
        name, scheme = self._one_step_scheme(state)
        u, history, size, iterations = state.u, state.history, self.system.stepped.size, 0
        step = Step(self.system, self.constraints, self.solver, history, state.time, end, length)
        result = NonlinearResult(Reason.EXACT, u, equation=Equation(self.system, self.constraints, end, 0.0, u))
        for share, last, follows_rates in ((before, state.time + before * length, False), (after, end, True)):
            if follows_rates and self.odes:
                for number in range(self.substeps):
                    u = self.odes.step(u, state.time + number * length / self.substeps, length / self.substeps, order)
            if share and self.system.unknowns:
                note_use("scheme", name)
                self.system.show_states(u)
                history = history.moved_to(u[:size].copy())
                step = Step(
                    self.system, self.constraints, self.solver, history, last - share * length, last, share * length
                )
                if not (result := scheme.advance(step)).converged:
                    return StepResult(state, end, None, result, step, scheme)
                history = history.extended(step.length, result.vector, self.system.stepped.for_steps)
                u, iterations = u.copy() if u is state.u else u, iterations + result.iterations
                u[:size] = result.vector
        following = replace(self._following(state, end, history, None), whole=u)
        return StepResult(following, end, None, replace(result, iterations=iterations), step, scheme)

    def _one_step_scheme(self, state: TimeState) -> tuple[str, Scheme]:
        """The user's scheme, unless it needs earlier steps or constraints that hold, both of which the rates upset."""
        name, scheme = self._scheme_for(state)
        is_upset = scheme.needs_consistent_start and self.system.unknowns and self.system.has_constraints
        return ONE_STEP if scheme.is_multistep or is_upset else (name, scheme)
