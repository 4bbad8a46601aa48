"""Binds a compiled form to arrays, which makes it a function of the state of its fields."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, offsets_of
from .._core.errors import FormError
from .._core.stats import timed
from ..compiler.bindings import Slot
from ..compiler.compiled import CompiledForm, CompiledIntegral, CompiledKernel
from ..compiler.pipeline import compile_discrete
from ..language.fields import Field
from ..language.forms import Form
from ..language.nodes import Expr, find
from ..language.symbols import t
from ..language.terminals import Argument
from ..linalg.lowrank import SparsePlusLowRank
from ..mesh.mesh import Mesh
from ..spaces.space import Space
from .domains import IntegrationDomain, domain_of
from .runner import Runner
from .sparsity import Block, BlockLayout, Pattern, pattern_of
from .state import State

Assembled: TypeAlias = float | Array | SparsePlusLowRank  # of a functional, a linear form and a bilinear form
Result = TypeVar("Result", bound=Assembled)


class Assembler:
    """Evaluates a form: a functional by `number`, a linear form by `vector`, and a bilinear form by `matrix`.

    Args:
        form: A compiled form, or a discrete one, which is put through the back half of the compiler.
        mesh: The form's mesh.
        rows: The test functions of a discrete form, in the order of the rows. By default they keep the form's order.
    """

    @timed("compiling")
    def __init__(
        self, form: CompiledForm[IntegrationDomain] | Form, mesh: Mesh, rows: Sequence[Argument] | None = None
    ) -> None:
        compiled = compile_discrete(form, partial(domain_of, mesh), rows) if isinstance(form, Form) else form
        self.form, self.mesh = compiled.form, mesh
        self.shape = tuple(sum(argument.space.size for argument in axis) for axis in compiled.axes)
        self._products = [(Assembler(column, mesh), Assembler(row, mesh)) for column, row in compiled.products]
        self.kernels = [BoundKernel(kernel, mesh) for kernel in compiled.kernels]
        self._last: tuple[list[Array], Assembled] | None = None  # the inputs and the result of `remembered`
        outputs = dict.fromkeys(slots for kernel in self.kernels for slots in kernel.bindings.outputs)
        self._places = {slots: tuple(map(_place, slots, compiled.axes)) for slots in outputs}
        if len(self.shape) == 2:
            patterns = dict.fromkeys(kernel.pattern for kernel in self.kernels) or [pattern_of]
            self._sums = [self._sum_for(pattern) for pattern in patterns]

    @timed("set-up")
    def _sum_for(self, pattern: Callable[[Space, Space], Pattern]) -> SparseSum:
        """The kernels that write to one kind of pattern, such as that of the cells, and the blocks that they fill."""
        kernels = [kernel for kernel in self.kernels if kernel.pattern == pattern]
        outputs = list(dict.fromkeys(slots for kernel in kernels for slots in kernel.bindings.outputs))
        blocks = [Block(pattern(a.source.space, b.source.space), *self._places[a, b]) for a, b in outputs]
        return SparseSum(kernels, outputs, BlockLayout(blocks, (self.shape[0], self.shape[1])))

    def number(self, state: State) -> float:
        """The value of a functional."""
        shares = np.zeros(self.mesh.num_cells)
        _run(self.kernels, state, {(): shares})
        return global_sum(shares)

    def vector(self, state: State) -> Array:
        """The vector of a linear form."""
        vector = np.zeros(self.shape)
        _run(self.kernels, state, {slots: vector[place] for slots, place in self._places.items()})
        return vector

    def matrix(self, state: State) -> SparsePlusLowRank:
        """The matrix of a bilinear form."""
        sparse = reduce(operator.add, (each(state) for each in self._sums))
        left, right = (
            np.reshape([pair[side].vector(state) for pair in self._products], (-1, self.shape[side])).T
            for side in (0, 1)
        )
        return SparsePlusLowRank(sparse, left, right)

    def __call__(self, state: State) -> Assembled:
        """The number, the vector or the matrix, for a caller that takes forms of any rank."""
        return (self.number, self.vector, self.matrix)[len(self.shape)](state)

    def remembered(self, state: State, evaluate: Callable[[State], Result]) -> Result:
        """`evaluate(state)`, computed again only if something that the kernels read has changed.

        `evaluate` is this assembler's `number`, `vector` or `matrix`. The caller must not modify the result.
        """
        inputs = self.inputs(state)
        if self._last is None or not all(map(np.array_equal, inputs, self._last[0])):
            self._last = None  # frees the old result before the new one is made
            self._last = [array.copy() for array in inputs], evaluate(state)
        return cast(Result, self._last[1])

    def inputs(self, state: State) -> list[Array]:
        """All that the kernels read."""
        return [array for kernel in self.all_kernels() for array in kernel.inputs(state)]

    def all_kernels(self) -> list[BoundKernel]:
        """The form's own kernels, and those of its integrals and of its products of vectors."""
        called = [each.assembler for kernel in self.kernels for each in kernel.parameters.integrals]
        called += [each for pair in self._products for each in pair]
        return [*self.kernels, *(kernel for each in called for kernel in each.all_kernels())]

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow, so that the kernels are compiled at once if that pays."""
        for kernel in self.all_kernels():
            kernel.runner.expect(calls)


class SparseSum(NamedTuple):
    """Some kernels of a bilinear form, whose `outputs` are the blocks of a `layout`."""

    kernels: list[BoundKernel]
    outputs: list[tuple[Slot, ...]]
    layout: BlockLayout

    def __call__(self, state: State) -> sp.csr_array:
        entries = np.zeros(self.layout.offsets[-1])
        _run(self.kernels, state, dict(zip(self.outputs, np.split(entries, self.layout.offsets[1:-1]), strict=False)))
        return self.layout.matrix(entries)


def _run(kernels: Iterable[BoundKernel], state: State, outputs: Mapping[tuple[Slot, ...], Array]) -> None:
    for kernel in kernels:
        kernel.runner(*kernel.inputs(state), *(outputs[slots] for slots in kernel.bindings.outputs))


class BoundKernel:
    """A kernel, with the cells or facets that it runs over and the means to evaluate its parameters."""

    def __init__(self, kernel: CompiledKernel[IntegrationDomain], mesh: Mesh) -> None:
        self.bindings, self.pattern = kernel.bindings, kernel.domain.pattern
        self.runner = Runner(kernel.ir, kernel.bindings.spaces, kernel.domain.batches)
        self.parameters = Parameters(kernel.bindings.parameters, kernel.integrals, mesh)

    def inputs(self, state: State) -> list[Array]:
        """The parameters and the operands of the kernel."""
        return [self.parameters(state), *(state.array(*slot) for slot in self.bindings.operands)]


class Parameters:
    """Evaluates t, Constants and integrals."""

    def __init__(
        self, nodes: Sequence[Expr], integrals: Iterable[CompiledIntegral[IntegrationDomain]], mesh: Mesh
    ) -> None:
        self._nodes = nodes
        self.integrals = [BoundIntegral(integral, mesh) for integral in integrals]

    def __call__(self, state: State) -> Array:
        for integral in self.integrals:
            if integral.node not in state.numbers:
                state.numbers[integral.node] = integral(state)
        values = (state.time if n == t else state.numbers.get(n, getattr(n, "value", None)) for n in self._nodes)
        return np.fromiter(values, float, len(self._nodes))


class BoundIntegral:
    """Evaluates one `integral`: by dot products if it is linear and fixed, and otherwise by its kernels."""

    def __init__(self, integral: CompiledIntegral[IntegrationDomain], mesh: Mesh) -> None:
        self.node, self.assembler = integral.node, Assembler(integral.functional, mesh)
        self._has_fields = bool(find(integral.node, Field))
        self._weights = [
            (slot, Assembler(form, mesh).vector(State())[slot.copy :: slot.source.space.copies].copy())
            for slot, form in integral.weights
        ]

    def __call__(self, state: State) -> float:
        if self._weights:
            return global_sum(np.array([row @ state.array(*slot) for slot, row in self._weights]))
        if self._has_fields:
            return self.assembler.number(state)
        return self.assembler.remembered(state, self.assembler.number)


def global_sum(shares: Array) -> float:
    """The total over all cells. Every functional passes through here."""
    return float(shares.sum())


def _place(slot: Slot, arguments: tuple[Argument, ...]) -> slice:
    """The rows, or the columns, of one copy of a test or a trial function."""
    if slot.rate:
        raise FormError(f"Dt({slot.source.name}) cannot be assembled. Apply Dt to a Function, in a Problem.")
    starts = offsets_of(np.array([argument.space.size for argument in arguments])).tolist()
    number = arguments.index(slot.source)
    return slice(starts[number] + slot.copy, starts[number + 1], slot.source.space.copies)
