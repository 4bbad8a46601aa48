"""The adjoints of what a solve is made of: equations, Dirichlet values, and assignments."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._core.arrays import Array
from .._core.cache import Cache, cached
from ..assembly.assembler import Assembler
from ..assembly.interpolation import Interpolant
from ..assembly.state import State
from ..compiler.passes.chain_rule import ZERO, differentiator
from ..language.constants import Constant
from ..language.fields import Field
from ..language.forms import replace_sources
from ..language.nodes import Expr
from ..language.terminals import Argument, Coefficient, Source
from ..linalg.lowrank import SparsePlusLowRank
from ..problems.compiled import CompiledProblem
from ..systems.assignment import Assignment
from ..systems.constraints import Constraints
from ..systems.equations import Equation
from .pullbacks import Gradient, Input, Samples, Weights, no_weights


@dataclass(frozen=True)
class AdjointEquation(Equation):
    """Jᵀ λ = load, for the Jacobian J of a `forward` equation at its `root`. `product` gives Jᵀ λ with no matrix."""

    forward: Equation
    root: Array
    load: Array
    product: Callable[[Array], Array]

    @cached_property
    def _matrix(self) -> SparsePlusLowRank:
        return self.forward.whole_matrix(self.root, lagged=False).T

    def whole_residual(self, u: Array) -> Array:
        return (self.product(u) if self.shift else self._matrix @ u) - self.load

    def whole_matrix(self, u: Array, lagged: bool) -> SparsePlusLowRank:
        return self._matrix

    def earlier_terms(self, u: Array) -> None:
        return None


class Adjoints:
    """Carries weights backwards through the parts of one problem, and adds the shares of some controls to a sum."""

    def __init__(self, problem: CompiledProblem, controls: Collection[Input]) -> None:
        self.problem, self.system, self.cache = problem, problem.system, Cache()
        self.controls = [each for each in controls if not self._is_state(each)]
        self._multipliers = [Coefficient(data.space, f"adjoint({data.name})") for data in self.system.unknowns]
        self._product = replace_sources(self.system.form, dict(zip(self.system.tests, self._multipliers, strict=True)))
        self._factors = [Constant(0, f"factor{rate}") for rate in range(3)]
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
        states = equation.states(u)
        given = equation, u, load, partial(self._transposed, states, [shift, gain * shift**2])
        adjoint = AdjointEquation(system, equation.constraints, equation.time, shift, equation.base, *given)
        multipliers = solve(adjoint)

        found, base = no_weights(), np.zeros(len(weights))
        for number, (state, rows) in enumerate(states):
            self.gradient(bool(shift), number > 0).add_to(found, self._with(state, -rows * multipliers))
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
        return Gradient(self._product, system.mesh, wanted)

    def expect(self, steps: float) -> None:
        """Say that about this many steps will be undone."""
        self.gradient(True, False).expect(steps)
        self._transpose.expect(4 * steps)

    @cached_property
    def _transpose(self) -> Assembler:
        """Gives the Jacobian's product with the multipliers. Each order of rate has one of the `_factors`."""
        tests = dict[Source, Argument](zip(self.system.unknowns, self.system.tests, strict=True))

        def direction(node: Field) -> Expr:
            source, rate = node.terminal.source, node.terminal.rate
            return self._factors[rate] * node.but(source=tests[source], rate=0) if source in tests else ZERO

        form = self._product.map(differentiator(direction), self.system.tests)
        return Assembler(form, self.system.mesh, self.system.tests)

    def _transposed(self, states: list[tuple[State, Array | float]], shifts: list[float], multipliers: Array) -> Array:
        total = np.zeros(len(multipliers))
        for number, (state, rows) in enumerate(states):
            for factor, value in zip(self._factors, [int(not number), *shifts], strict=True):
                factor.value = value
            total += self._transpose.vector(self._with(state, rows * multipliers))
        return total

    def _with(self, state: State, multipliers: Array) -> State:
        places = zip(self._multipliers, self.system.layout.slices, strict=True)
        own = {(data, 0): multipliers[place] for data, place in places}
        return State(state.time, {**state.values, **own}, dict(state.numbers))  # which would keep integrals of them

    def _joined(self, found: Weights, rate: int, twins: dict[Coefficient, Coefficient] | None = None) -> Array:
        fields = self.system.unknowns if twins is None else twins.values()
        return np.concatenate([np.broadcast_to(found[data, rate], data.space.size) for data in fields])

    def _is_state(self, control: Input) -> bool:
        return isinstance(control, tuple) and control[0] in self.system.unknowns
