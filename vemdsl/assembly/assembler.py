"""A discrete form, compiled, as a function of the state of its fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, offsets_of
from ..compiler.emitter import Slot
from ..compiler.lower import lower
from ..compiler.separate import separate
from ..errors import FormError
from ..language.forms import Form, Term
from ..language.nodes import Expr
from ..language.readings import Argument
from ..language.reductions import Integral
from ..language.symbols import t
from ..mesh.mesh import Mesh
from .batches import batches_of
from .lowrank import SparsePlusLowRank
from .runner import Runner
from .sparsity import Block, BlockLayout, pattern_of


@dataclass
class State:
    """The time, and values that stand in for those of some fields. It must not change once it has been used."""

    time: float = 0.0
    values: Mapping[Any, Array] = field(default_factory=dict)  # by (field, order of the time derivative)
    integrals: dict[Expr, float] = field(default_factory=dict)  # those that have been computed

    def array(self, source: Any, rate: int) -> Array:
        if (source, rate) in self.values:
            return self.values[source, rate]
        if rate:
            raise FormError(f"Dt({source.name}) has a value only while a Problem is solved in time.")
        return source.values


def global_sum(shares: Array) -> float:
    """The total over all cells. Every functional passes through here."""
    return float(shares.sum())


class Parameters:
    """Evaluates t, Constants and integrals."""

    def __init__(self, nodes: Sequence[Expr], mesh: Mesh) -> None:
        self._nodes = nodes
        self.integrals = {
            node: Assembler(Form([Term(node.operands[0], node.measure)]), mesh)
            for node in nodes
            if isinstance(node, Integral)
        }

    def __call__(self, state: State) -> Array:
        for node, assembler in self.integrals.items():
            if node not in state.integrals:
                state.integrals[node] = assembler(state)
        return np.array(
            [state.time if n == t else state.integrals[n] if n in self.integrals else n.value for n in self._nodes],
            float,
        )


class Assembler:
    """Calling it gives a float, a vector or a `SparsePlusLowRank`.

    Rows come in the order of `rows`, which is by default that of the form's test functions.
    """

    def __init__(self, form: Form, mesh: Mesh, rows: Sequence[Argument] | None = None) -> None:
        self.mesh = mesh
        self._arguments = [each for each in (form.tests if rows is None else rows, form.trials) if each]
        self.shape = tuple(sum(argument.space.num_dofs for argument in each) for each in self._arguments)
        local, products = separate(form)
        as_tests = [Argument("test", trial.space, trial.unknown) for trial in form.trials]
        self._products = [(Assembler(column, mesh, rows), Assembler(row, mesh, as_tests)) for column, row in products]
        kernel, self.bindings = lower(local.terms, mesh.dim, len(self.shape))
        self.runner = Runner(kernel, self.bindings.spaces, batches_of(mesh))
        self._parameters = Parameters(self.bindings.parameters, mesh)
        if len(self.shape) == 2:
            blocks = [
                Block(pattern_of(test.source.space, trial.source.space), self._place(test, 0), self._place(trial, 1))
                for test, trial in self.bindings.outputs
            ]
            self._layout = BlockLayout(blocks, (self.shape[0], self.shape[1]))
        elif self.shape:
            self._places = [self._place(test, 0) for (test,) in self.bindings.outputs]

    def parts(self) -> list[Assembler]:
        """This assembler, and all that it calls."""
        called = [*self._parameters.integrals.values(), *(each for pair in self._products for each in pair)]
        return [self, *(part for each in called for part in each.parts())]

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow, so that the kernels are compiled at once if that pays."""
        for part in self.parts():
            part.runner.expect(calls)

    def __call__(self, state: State) -> Any:
        if not self.shape:
            shares = np.zeros(self.mesh.num_cells)
            self._run(state, [shares])
            return global_sum(shares)
        if len(self.shape) == 1:
            vector = np.zeros(self.shape)
            self._run(state, [vector[place] for place in self._places])
            return vector
        entries = np.zeros(self._layout.offsets[-1])
        self._run(state, np.split(entries, self._layout.offsets[1:-1]))
        left, right = (
            np.reshape([pair[side](state) for pair in self._products], (-1, self.shape[side])).T for side in (0, 1)
        )
        return SparsePlusLowRank(self._layout.matrix(entries), left, right)

    def _run(self, state: State, outputs: Sequence[Array]) -> None:
        if self.bindings.outputs:
            self.runner(self._parameters(state), *(state.array(*slot) for slot in self.bindings.operands), *outputs)

    def _place(self, slot: Slot, axis: int) -> slice:
        """The rows, or the columns, of an argument."""
        if slot.rate:
            raise FormError(f"Dt({slot.source.name}) cannot be assembled. Apply Dt to a Function, in a Problem.")
        arguments = list(self._arguments[axis])
        starts = offsets_of(np.array([argument.space.num_dofs for argument in arguments]))
        number = arguments.index(slot.source)  # type: ignore[arg-type]
        return slice(int(starts[number]), int(starts[number + 1]))
