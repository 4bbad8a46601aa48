"""How a step combines its vectors, found by rehearsing it on unit vectors. So no scheme states its own adjoint."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from ..linalg.layout import Layout
from ..linalg.results import Reason
from ..nonlinear.task import NonlinearResult
from ..systems.constraints import Constraints
from ..systems.equations import Equation
from ..timestepping.history import History
from ..timestepping.schemes import Step
from ..timestepping.stepper import StepResult

MOST_TIMES = 32  # at which one step reads the Dirichlet data


class Plan(NamedTuple):
    """A step's vectors are the rows of the history before it, and then the results of its stages.

    Attributes:
        stages: For each stage, its equation with multiples of those vectors in the places of vectors.
        boundaries: For each stage, its boundary values as multiples of the data at the `times`.
        following: The rows of the history after the step, as multiples of the vectors.
    """

    stages: list[Equation]
    boundaries: list[Array]
    times: list[float]
    following: Array


def rows_of(history: History) -> Array:
    """All the vectors of a history."""
    return np.vstack([history.latest, history.differences, *([] if history.carried is None else [history.carried])])


def plan_of(taken: StepResult) -> Plan:
    """The plan of a step that has been taken."""
    step, old = taken.step, taken.step.history
    count = len(old) + (0 if old.carried is None else len(old.carried))
    units = np.eye(count + len(step.solved))
    history = History(units[0], units[1 : len(old)], old.ages, None if old.carried is None else units[len(old) : count])
    data = _Data(step.constraints)
    rehearsal = _Rehearsal(
        step.system, cast(Constraints, data), step.solver, history, step.start, step.end, step.length
    )
    rehearsal.results.extend(units[count:])
    result = taken.scheme.advance(rehearsal)
    following = History(result.vector)
    if len(taken.state.history) > 1:
        following = history.extended(step.length, result.vector, Layout([len(units)]), result.carried)
    return Plan([each.equation for each in rehearsal.solved], rehearsal.boundaries, data.times, rows_of(following))


class _Data:
    """Stands for the constraints, and gives a unit vector for their values at each time."""

    def __init__(self, constraints: Constraints) -> None:
        self.varies, self.limits, self.times = constraints.varies, constraints.limits, list[float]()

    def values(self, time: float) -> Array:
        self.times.append(time)
        return np.eye(MOST_TIMES)[len(self.times) - 1]


@dataclass(frozen=True)
class _Rehearsal(Step):
    results: list[Array] = field(default_factory=list)
    boundaries: list[Array] = field(default_factory=list)

    def solve(self, equation: Equation, boundary: Array | None = None, part: float = 1.0) -> NonlinearResult:
        self.boundaries.append(self.constraints.values(equation.time) if boundary is None else boundary)
        self.solved.append(NonlinearResult(Reason.EXACT, self.results[len(self.solved)], equation=equation))
        return self.solved[-1]

    def sweep(self, equation: Equation, guess: Array) -> Any:
        raise VemError('sensitivity needs steps that solve their equations, which "imex" does not. Use "bdf2".')
