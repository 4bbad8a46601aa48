"""A run forwards, and its adjoint backwards. Most of the run is forgotten, and taken again from checkpoints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.errors import SolverError
from .._core.log import log
from ..nonlinear.task import NonlinearResult
from ..problems.diagnosis import step_error
from ..systems.assignment import Assignment
from ..timestepping.history import History
from ..timestepping.state import TimeState
from ..timestepping.stepper import Stepper
from .plans import Plan, plan_of
from .pullbacks import Weights
from .stages import AdjointEquation, Adjoints

TAPE = 200  # stages that are kept at once
MOST_CHECKPOINTS = 16  # at each level of the recursion
Rows = dict[int, Array]  # the weights of those rows of a history that have any
Undo = Callable[[Rows], Rows]


class Passage(NamedTuple):
    """What is left of a pass forwards: its end, its checkpoints, and the means to undo what follows the last."""

    end: TimeState
    checkpoints: list[TimeState]
    tape: list[Undo]


class Sweeps:
    """The two directions of one run. `new_stepper` gives a stepper that has learnt nothing yet."""

    def __init__(self, adjoints: Adjoints, new_stepper: Callable[[], Stepper], total: Weights) -> None:
        self._adjoints, self._new_stepper, self._total = adjoints, new_stepper, total
        self._stepper = new_stepper()  # whose solver takes the adjoint equations
        self._guesses: dict[int, History] = {}  # the multipliers of each stage in the steps that were last undone
        self._stepper.expect()
        adjoints.expect(self._stepper.controller.expected_steps)

    def forwards(self, held: Array) -> tuple[Passage, list[Undo]]:
        """The run from the values that the unknowns hold, and the means to undo what precedes its first step."""
        tape = list[Undo]()
        first = self._changed(TimeState(0.0, History(held)), self._adjoints.problem.initial, tape)
        return self._pass(self._after_events(first, tape), None), tape

    def backwards(self, passage: Passage, rows: Rows) -> Rows:
        """The weights of the history with which a passage began, from those of its last. The passage is used up."""
        rows = undone(passage.tape, rows)
        following = passage.checkpoints.pop()
        while passage.checkpoints:
            start = passage.checkpoints.pop()
            log.debug("adjoint: steps %d to %d are taken again", start.steps + 1, following.steps)
            rows, following = self.backwards(self._pass(start, following.steps), rows), start
        return rows

    def _pass(self, state: TimeState, until: int | None) -> Passage:
        """Run to a count of steps, or to the end. When the checkpoints grow too many, every other one goes."""
        stepper, checkpoints, tape = self._new_stepper(), [state], list[Undo]()
        controller, stride, stages, tapes = stepper.controller, 1, 0, 0
        stepper.solver.linear.expected_steps = controller.expected_steps
        stepper.resume(state)
        while state.time < controller.T - controller.slack and state.steps != until:
            if stages >= TAPE:
                if tapes % stride:
                    checkpoints.pop()  # it only marked where the last tape began
                tape, stages, tapes = [], 0, tapes + 1
                checkpoints.append(state)
                if len(checkpoints) > MOST_CHECKPOINTS and not tapes % stride:
                    checkpoints, stride = checkpoints[::2], 2 * stride
            taken = stepper.step(state)
            if not taken.result.converged:
                raise step_error(taken, stepper.solver.method, [])
            tape.append(partial(self._undo_step, plan_of(taken), taken.step.solved, taken.step.length))
            state, stages = self._after_events(taken.state, tape), stages + len(taken.step.solved)
        return Passage(state, checkpoints, tape)

    def _after_events(self, state: TimeState, tape: list[Undo]) -> TimeState:
        for time, change in self._adjoints.problem.events[state.events_done :]:
            if time > state.time + self._stepper.controller.slack:
                break
            state = replace(self._changed(state, change, tape), events_done=state.events_done + 1)
        return state

    def _changed(self, state: TimeState, change: Assignment, tape: list[Undo]) -> TimeState:
        tape.append(partial(self._undo_change, change, state.time, state.u))
        return self._stepper.restarted(state, change(state.time, state.u))

    def _undo_change(self, change: Assignment, time: float, before: Array, rows: Rows) -> Rows:
        adjoints, constraints, system = self._adjoints, self._stepper.constraints, self._stepper.system
        weights, size = rows.get(0, np.zeros(len(before))).copy(), system.layout.size
        if system.velocities:
            of_rates = np.zeros(size)
            of_rates[system.moving] = weights[size:]
            for factor, when in self._stepper.differences(time):
                adjoints.of_data(self._total, constraints, factor * constraints.held(of_rates), when)
            weights[size:] = constraints.impose(of_rates)[system.moving]
        if limits := constraints.limits:
            (lower, upper), given = limits.at(time), change(time, before)[limits.entries]
            weights[limits.entries[(given < lower) | (given > upper)]] = 0
        adjoints.of_data(self._total, constraints, constraints.held(weights[:size]), time)
        constraints.impose(weights[:size])
        return {0: adjoints.of_assignment(self._total, change, time, before, weights)}

    def _undo_step(self, plan: Plan, stages: list[NonlinearResult], length: float, rows: Rows) -> Rows:
        weights: dict[int, Array] = defaultdict(lambda: np.zeros(len(stages[0].vector)))

        def spread(multiples: Array, own: Array) -> None:
            for number in np.flatnonzero(multiples).tolist():
                weights[number] += multiples[number] * own

        for row, own in rows.items():
            spread(plan.following[row], own)
        first = plan.following.shape[1] - len(stages)
        for number, stage in reversed(list(enumerate(stages))):
            own, solve = weights[first + number], partial(self._solved, number, length)
            base, earlier, boundary = self._adjoints.of_stage(self._total, stage.equation, stage.vector, own, solve)
            spread(plan.stages[number].base, base)
            for state, each in zip(plan.stages[number].earlier, earlier, strict=False):
                spread(state.u, each)
            for factor, time in zip(plan.boundaries[number], plan.times, strict=False):
                if factor:
                    self._adjoints.of_data(self._total, stage.equation.constraints, factor * boundary, time)
        return {number: own for number, own in weights.items() if number < first}

    def _solved(self, number: int, length: float, equation: AdjointEquation) -> Array:
        layout, constraints = equation.system.layout.for_steps, equation.constraints
        last = self._guesses.get(number)
        start = np.zeros(layout.size) if last is None else constraints.impose(last.latest.copy())
        is_plain = constraints is self._stepper.constraints

        def predict() -> Array:
            return start if last is None else constraints.impose(last.predict(length, layout))

        result = self._stepper.solver.solve_stage(equation, start, predict, is_plain)
        if not result.converged:
            raise SolverError(
                f"The adjoint equation at t = {equation.time:.6g} failed: the solver {result.reason.value}. "
                "The solution may have no derivative there."
            )
        self._guesses[number] = History(result.vector) if last is None else last.extended(length, result.vector, layout)
        return result.vector


def undone(tape: list[Undo], rows: Rows) -> Rows:
    """The weights before all that is on a tape, which is used up."""
    while tape:
        rows = tape.pop()(rows)
    return rows
