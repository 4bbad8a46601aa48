"""The adjoints of what a solve is made of: equations, Dirichlet values, and assignments."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Array
from .._core.cache import Cache, cached
from ..assembly.interpolation import Interpolant
from ..language.forms import replace_sources
from ..language.terminals import Coefficient
from ..linalg.lowrank import SparsePlusLowRank
from ..problems.compiled import CompiledProblem
from ..systems.assignment import Assignment
from ..systems.constraints import Constraints
from ..systems.equations import Equation
from .pullbacks import Gradient, Input, Samples, Weights, no_weights


@dataclass(frozen=True)
class AdjointEquation(Equation):
    """Jᵀ λ = load, for the Jacobian J of another equation at its root."""

    jacobian: SparsePlusLowRank
    load: Array

    def whole_residual(self, u: Array) -> Array:
        matrix = self.jacobian
        return matrix.sparse.T @ u + matrix.right @ (matrix.left.T @ u) - self.load

    def whole_matrix(self, u: Array, lagged: bool) -> SparsePlusLowRank:
        return self.jacobian.T

    def earlier_terms(self, u: Array) -> None:
        return None


class Adjoints:
    """Carries weights backwards through the parts of one problem, and adds the shares of some controls to a sum."""

    def __init__(self, problem: CompiledProblem, controls: Collection[Input]) -> None:
        self.problem, self.system, self.cache = problem, problem.system, Cache()
        self.controls = [each for each in controls if not self._is_state(each)]
        self._multipliers = [Coefficient(data.space, f"adjoint({data.name})") for data in self.system.unknowns]
        of_state = [(data, 0) for data in self.system.fields] + [(data, 1) for data in self.system.velocities]
        self.wanted: list[Input] = [*self.controls, *of_state]
        self._samples = Samples(self.wanted)
        self._has_data = self._samples.matter(
            [s for each in problem.constraints.compiled for rows in each.parts for own in rows.samplers for s in own]
        )

    def of_stage(
        self, total: Weights, equation: Equation, root: Array, weights: Array, solve: Callable[[AdjointEquation], Array]
    ) -> tuple[Array, list[Array], Array]:
        """From the weights of a stage's result to those of its base, its earlier states and its boundary values."""
        system, shift, gain = self.system, equation.shift, equation.gain
        size, moving = system.layout.size, system.moving
        u, load, of_velocities = root[:size], weights[:size].copy(), weights[size:]
        load[moving] += gain * shift * of_velocities
        jacobian = equation.whole_matrix(u, lagged=False)
        adjoint = AdjointEquation(system, equation.constraints, equation.time, shift, equation.base, jacobian, load)
        multipliers = solve(adjoint)

        found, base = no_weights(), np.zeros(len(weights))
        for number, (state, rows) in enumerate(equation.states(u)):
            weighted = -rows * multipliers
            own = {
                (data, 0): weighted[place] for data, place in zip(self._multipliers, system.layout.slices, strict=True)
            }
            self.gradient(bool(shift), number > 0).add_to(found, replace(state, values={**state.values, **own}))
        of_rates, of_accelerations = self._joined(found, 1), self._joined(found, 2)[moving]
        of_changes = gain * (of_velocities + shift * of_accelerations)  # that is, of the rate less the velocity's base
        of_rates[moving] += of_changes
        base[:size], base[size:] = self._joined(found, 0) - shift * of_rates, of_velocities - of_changes
        twins = [np.pad(self._joined(found, 0, each), (0, len(moving))) for each in system.conserved.twins]
        if twins:
            base += twins[0] + (0 if equation.earlier else twins[1])
        self.keep(total, found)
        boundary = equation.constraints.held(-adjoint.whole_residual(multipliers)) if self._has_data else np.zeros(0)
        return base, twins[1 : 1 + len(equation.earlier)], boundary

    def of_data(self, total: Weights, constraints: Constraints, weights: Array, time: float) -> None:
        """Add the shares that follow from the weights of the constraints' values at a time."""
        if self._has_data:
            for condition, own in zip(constraints.compiled, constraints.weights_of_data(weights), strict=True):
                self._samples.add_condition(total, condition, own, time)

    def of_assignment(self, total: Weights, change: Assignment, time: float, before: Array, weights: Array) -> Array:
        """From the weights of the state after an assignment to those of the state `before` it."""
        found, kept, state = no_weights(), weights.copy(), self.system.state(time, before)
        for number, new in change.new.items():
            place = self.system.whole.slices[number]
            kept[place] = 0
            if isinstance(new, Interpolant):
                self._samples.add_interpolant(found, new, weights[place], state)
        self.keep(total, found)
        return kept + self.of_state(found)

    def of_state(self, found: Weights) -> Array:
        """The weights of a whole state, from those of the fields that expressions read in it."""
        system = self.system
        parts = [np.broadcast_to(found[data, 0], data.space.size) for data in system.unknowns]
        parts += [np.broadcast_to(found[u, 1] + found[v, 0], v.space.size) for u, v in system.velocities.items()]
        return np.concatenate(parts)

    def keep(self, total: Weights, found: Weights) -> None:
        """Add the controls' own weights to their sum."""
        for control in self.controls:
            total[control] = total[control] + found[control]

    @cached
    def gradient(self, in_time: bool, of_values: bool) -> Gradient:
        """That of the residual's product with the multipliers, by all that a stage reads besides its own unknowns."""
        system = self.system
        wanted = [
            *self.controls,
            *((u, rate) for u in system.unknowns for rate in (0, 1, 2) if (in_time if rate else of_values)),
        ]
        wanted += [(twin, 0) for twins in system.conserved.twins for twin in twins.values() if in_time]
        product = replace_sources(system.form, dict(zip(system.tests, self._multipliers, strict=True)))
        return Gradient(product, system.mesh, wanted)

    def _joined(self, found: Weights, rate: int, twins: dict[Coefficient, Coefficient] | None = None) -> Array:
        fields = self.system.unknowns if twins is None else twins.values()
        return np.concatenate([np.broadcast_to(found[data, rate], data.space.size) for data in fields])

    def _is_state(self, control: Input) -> bool:
        return isinstance(control, tuple) and control[0] in self.system.unknowns
