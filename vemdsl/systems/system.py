"""A residual F(t, u, u̇) and its matrices, as functions of vectors that hold all the unknowns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._core.arrays import Array
from .._core.errors import FormError
from .._core.stats import timed
from ..assembly.assembler import Assembler
from ..assembly.finite import data_in
from ..assembly.loads import check_loads
from ..assembly.state import State
from ..compiler.passes.chain_rule import ZERO, Direction, differentiator, towards
from ..compiler.passes.check import mesh_of
from ..compiler.passes.lag import lagger
from ..compiler.passes.real import real_form
from ..compiler.pipeline import discretise
from ..language.constants import Constant
from ..language.fields import Field
from ..language.forms import Form
from ..language.linearity import is_affine
from ..language.nodes import Expr, find, rewrite
from ..language.terminals import Argument, Coefficient
from ..linalg.lowrank import SparsePlusLowRank
from ..mesh.mesh import Mesh
from .conservation import ConservedQuantities, Difference
from .unknowns import layout_of


class System:
    """A compiled residual and its matrices. The test functions of F must be those of the unknowns.

    Attributes:
        form: The discrete form of the residual.
        layout: Where each unknown lies in a vector.
        evolving: The fields that stand under Dt.
        velocities: For each unknown that stands under Dt twice, the field that holds its rate.
        states: Further fields that change in a run, and that the form reads as data.
        fields: The unknowns, the velocities and then the states, which together are the state of a run.
        whole: Where each of those lies in a state's vector.
        stepped: The first part of that layout, without the `states`.
        moving: The positions in a vector of the unknowns that have a velocity, in the order of the velocities.
        differential_rows: 1 in the rows of the equations that hold a Dt, and 0 in those of the constraints.
        read: All the functions in the form.
    """

    def __init__(self, F: Form, unknowns: Sequence[Coefficient], states: Sequence[Coefficient] = ()) -> None:
        F, self.states = real_form(F), [data for data in dict.fromkeys(states) if data not in unknowns]
        self.conserved = ConservedQuantities(F, unknowns)
        self.form, self.mesh, self.unknowns = discretise(self.conserved.form), _mesh(F, states), list(unknowns)
        check_loads(F, self.mesh)
        self.tests, self.trials = ([Argument(role, u.space, u) for u in unknowns] for role in ("test", "trial"))
        self.layout = layout_of(unknowns)
        self.read = list(dict.fromkeys([*unknowns, *self.states, *data_in(term.integrand for term in F.terms)]))
        terminals = {node.terminal for term in self.form.terms for node in find(term.integrand, Field)}
        self.evolving = {terminal.source for terminal in terminals if terminal.rate}
        twice = {terminal.source for terminal in terminals if terminal.rate == 2}
        self.velocities = {unknown: unknown.new_velocity() for unknown in unknowns if unknown in twice}
        self.fields = [*unknowns, *self.velocities.values(), *self.states]
        self.stepped = layout_of([*unknowns, *self.velocities.values()]) if self.velocities else self.layout
        self.whole = layout_of(self.fields) if self.states else self.stepped
        self._of_states = dict(zip(self.states, self.whole.slices[len(self.stepped) :], strict=True))
        self.shown = [data for data in data_in(term.integrand for term in F.terms) if data in self._of_states]
        self.moving = np.flatnonzero(self.layout.spread(np.array([unknown in twice for unknown in unknowns])))
        for data in self.evolving - set(unknowns):
            raise FormError(
                f"The form holds Dt({data.name}), but {data.name} has no equation. Add one, tested with "
                f"TestFunction({data.name}). If {data.name} is a fixed coefficient, write it outside Dt."
            )
        is_load = {term: not set(data_in([term.integrand])) & set(unknowns) for term in self.form.terms}
        self._loads, self._rest = (
            Assembler(
                Form([term for term in self.form.terms if is_load[term] == wanted], self.tests), self.mesh, self.tests
            )
            for wanted in (True, False)
        )
        self._shifts = {1: Constant(0, "shift"), 2: Constant(0, "shift2")}  # by the order of the rate
        self._matrices: dict[tuple[bool, bool], Assembler] = {}

    @cached_property
    def differential_rows(self) -> Array:
        rows = {slots[0].source for kernel in self._assembler(False, True).kernels for slots in kernel.bindings.outputs}
        return self.layout.spread(np.array([float(test in rows) for test in self.tests]))

    @property
    def has_constraints(self) -> bool:
        """Whether the problem is differential-algebraic."""
        return len(self.evolving) < len(self.unknowns) or not self.differential_rows.all()

    def values(self) -> Array:
        """The values that the `fields` hold."""
        held = [(unknown.velocity or own).values for unknown, own in self.velocities.items()]
        return np.concatenate(
            [*(unknown.values for unknown in self.unknowns), *held, *(each.values for each in self.states)]
        )

    def set_values(self, u: Array) -> None:
        """Put the values of a state's vector in the `fields`."""
        for data, place in zip(self.fields, self.whole.slices, strict=True):
            data.values[:] = u[place]
        for unknown in self.unknowns:
            unknown.velocity = self.velocities.get(unknown)

    def show_states(self, u: Array) -> None:
        """Put the values of a state's vector in the `states` that are `shown` to the form or its conditions."""
        for data in self.shown:
            data.values[:] = u[self._of_states[data]]

    def state(
        self,
        time: float,
        u: Array,
        rate: Array | None = None,
        difference: Difference | None = None,
        acceleration: Array | None = None,
    ) -> State:
        """What the kernels read. `difference` says how the rate came about; by default, in a step of length 1.

        With no `rate`, `u` may be a state's whole vector. The `acceleration` is that of the `moving` entries.
        """
        vectors = enumerate([u] if rate is None else [u, rate])
        places = list(zip(self.unknowns, self.layout.slices, strict=True))
        values = {(data, order): vector[place] for order, vector in vectors for data, place in places}
        for (unknown, velocity), place in zip(self.velocities.items(), self.stepped.slices[len(places) :], strict=True):
            if acceleration is not None:
                values[unknown, 2] = acceleration[place.start - self.layout.size : place.stop - self.layout.size]
            elif rate is None and len(u) == self.whole.size:
                values[unknown, 1] = values[velocity, 0] = u[place]
        if self.states and len(u) == self.whole.size:
            values |= {(data, 0): u[place] for data, place in self._of_states.items()}
        if rate is None or not self.conserved.are_present:
            return State(time, values)
        fields, numbers = self.conserved.values(
            difference or Difference(time, 1, u[: len(rate)] - rate), self.layout.slices
        )
        return State(time, values | fields, numbers)

    @timed("residuals")
    def residual(self, state: State) -> Array:
        """The residual vector. The terms that hold no unknown are computed once for each time."""
        residual = self._rest.vector(state)
        if self._loads.kernels:
            residual += self._loads.remembered(state, self._loads.vector)
        return residual

    def expect(self, steps: float) -> None:
        """Say that about this many steps will follow."""
        self._rest.expect(5 * steps)

    def linearised(self, linearise: Callable[[Direction], Callable[[Expr], Expr]]) -> Form:
        """A bilinear form in the trial functions of the unknowns, and in their derivatives in time."""
        direction = towards(dict(zip(self.unknowns, self.trials, strict=True)))
        return self.form.map(linearise(direction), (*self.tests, *self.trials))

    @timed("matrices")
    def matrix(
        self, state: State, shift: float, lagged: bool, only_rates: bool = False, gain: float = 1
    ) -> SparsePlusLowRank:
        """∂F/∂u + shift ∂F/∂u̇ + gain shift² ∂F/∂ü, or if `lagged` the part of it that Picard's iteration keeps."""
        self._set_shifts(shift, gain)
        assembler = self._assembler(lagged, only_rates)
        return assembler.remembered(state, assembler.matrix)

    def coefficients(self, state: State, shift: float, gain: float) -> list[Array]:
        """All that the Jacobian depends on."""
        self._set_shifts(shift, gain)
        return self._assembler(False, False).inputs(state)

    def _set_shifts(self, shift: float, gain: float) -> None:
        self._shifts[1].value, self._shifts[2].value = shift, gain * shift**2

    @cached_property
    def is_affine(self) -> bool:
        """Whether the equations are linear."""

        def is_unknown(node: Expr) -> bool:
            return isinstance(node, Field) and node.terminal.source in self.unknowns

        return not self.conserved.are_present and all(is_affine(term.integrand, is_unknown) for term in self.form.terms)

    def _assembler(self, lagged: bool, only_rates: bool) -> Assembler:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Field) or node.terminal.role != "trial":
                return None
            rate = node.terminal.rate
            return self._shifts[rate] * node.but(rate=0) if rate else ZERO if only_rates else node

        if (lagged, only_rates) not in self._matrices:
            with timed("compiling"):
                form = self.linearised(lagger if lagged else differentiator)
            shifted = form.map(lambda integrand: rewrite(integrand, rule), form.arguments)
            self._matrices[lagged, only_rates] = Assembler(shifted, self.mesh, self.tests)
        return self._matrices[lagged, only_rates]


def _mesh(F: Form, states: Sequence[Coefficient]) -> Mesh:
    mesh = mesh_of(F) if F.terms or not states else states[0].space.mesh
    for data in (data for data in states if data.space.mesh is not mesh):
        raise FormError(
            f"{data.name} is on another mesh than the rest of the problem. Make all its spaces on one mesh."
        )
    return mesh
