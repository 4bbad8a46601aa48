"""The triangular solves of incomplete factors, in vector instructions. Importing this module loads Numba.

They work on numbers x[position, field] in single precision. The forward sweep takes them from the given vector as it
goes, and the backward sweep puts them in the solution, so neither needs a pass of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .._core.arrays import Array, Indices
from .._core.jit import compiled
from .schedule import ROWS

TINY = 1e-32  # smaller numbers are dropped, before they become subnormal, which is slow


class _Group:
    """Emits the work on one group of rows, whose numbers fill one vector register, with the fields side by side."""

    def __init__(self, context: BaseContext, builder: ir.IRBuilder, kinds: Sequence[types.Type], packed: ir.Value):
        given = zip(kinds, cgutils.unpack_tuple(builder, packed), strict=True)
        self._number, starts, scales, self._rows, self._x, self._ends, self._reads, self._values, *self._others = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in given
        )
        self._builder, self._starts = builder, cgutils.unpack_tuple(builder, starts)
        self._width = len(self._starts)
        self._single, self._double = (ir.VectorType(k(), ROWS * self._width) for k in (ir.FloatType, ir.DoubleType))
        self._scales = self._vector(cgutils.unpack_tuple(builder, scales) * ROWS)

    def forward(self) -> None:
        builder, (vector, pivots) = self._builder, self._others
        given = builder.fmul(self._vector([builder.load(each) for each in self._places(vector)]), self._scales)
        inverse_pivots = builder.fpext(self._load(pivots, self._single, self._number), self._double)
        self._eliminate(builder.fptrunc(builder.fmul(given, inverse_pivots), self._single))

    def backward(self) -> None:
        builder, (solution,) = self._builder, self._others
        found = self._eliminate(self._load(self._x, self._single, self._number))
        scaled = builder.fmul(builder.fpext(found, self._double), self._scales)
        for lane, place in reversed(list(enumerate(self._places(solution)))):  # a spare lane has an earlier one's place
            builder.store(builder.extract_element(scaled, cgutils.int32_t(lane)), place)

    def _eliminate(self, first: ir.Value) -> ir.Value:
        """x[group] = first − Σ values[k] x[reads[k]]"""
        builder, whole, row = self._builder, self._single, ir.VectorType(ir.FloatType(), self._width)
        start, end = (builder.load(builder.gep(self._ends, [self._plus(self._number, i)])) for i in (0, 1))
        total = cgutils.alloca_once_value(builder, first)
        with cgutils.for_range(builder, end, start) as loop:
            known = self._joined([self._load(self._x, row, each) for each in self._indices(self._reads, loop.index)])
            product = builder.fmul(self._load(self._values, whole, loop.index), known, flags=["contract"])
            builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        result = builder.load(total)
        above, below = (
            builder.fcmp_ordered(s, result, whole([b] * whole.count)) for s, b in ((">", -TINY), ("<", TINY))
        )
        result = builder.select(builder.and_(above, below), whole([0.0] * whole.count), result)
        builder.store(result, builder.gep(builder.bitcast(self._x, whole.as_pointer()), [self._number]), align=4)
        return result

    def _places(self, vector: ir.Value) -> list[ir.Value]:
        """The address of each lane's number in a whole vector."""
        builder, rows = self._builder, self._indices(self._rows, self._number)
        return [builder.gep(builder.gep(vector, [start]), [row]) for row in rows for start in self._starts]

    def _indices(self, data: ir.Value, number: ir.Value) -> list[ir.Value]:
        builder, first = self._builder, self._builder.mul(number, number.type(ROWS))
        return [builder.zext(builder.load(builder.gep(data, [self._plus(first, i)])), first.type) for i in range(ROWS)]

    def _plus(self, value: ir.Value, number: int) -> ir.Value:
        return self._builder.add(value, value.type(number))

    def _load(self, data: ir.Value, kind: ir.Type, index: ir.Value) -> ir.Value:
        return self._builder.load(self._builder.gep(self._builder.bitcast(data, kind.as_pointer()), [index]), align=4)

    def _vector(self, numbers: Sequence[ir.Value]) -> ir.Value:
        vector = self._double(ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self._builder.insert_element(vector, number, cgutils.int32_t(lane))
        return vector

    def _joined(self, parts: list[ir.Value]) -> ir.Value:
        if len(parts) == 1:
            return parts[0]
        first, second = self._joined(parts[: len(parts) // 2]), self._joined(parts[len(parts) // 2 :])
        count = 2 * first.type.count
        return self._builder.shuffle_vector(first, second, ir.VectorType(cgutils.int32_t, count)(list(range(count))))


def _instruction(emit: Callable[[_Group], None]) -> Callable[..., None]:
    def typed(typing: object, *kinds: types.Type) -> tuple[Signature, Callable[..., None]]:
        signature = types.none(types.StarArgTuple.from_types(kinds))
        return signature, lambda context, builder, _, packed: emit(_Group(context, builder, kinds, packed[0]))

    return intrinsic(typed)


_forward, _backward = _instruction(_Group.forward), _instruction(_Group.backward)


@compiled
def forward(
    first: int,
    last: int,
    starts: tuple[int, ...],
    rows: Array,
    x: Array,
    ends: Indices,
    reads: Indices,
    values: Array,
    inverse_pivots: Array,
    scales: tuple[float, ...],
    vector: Array,
) -> None:
    """Solve with the lower triangle, on the groups from `first` to `last`. Each field has a start and a scale."""
    for group in range(first, last):
        _forward(group, starts, scales, rows, x, ends, reads, values, vector, inverse_pivots)


@compiled
def backward(
    first: int,
    last: int,
    starts: tuple[int, ...],
    rows: Array,
    x: Array,
    ends: Indices,
    reads: Indices,
    values: Array,
    scales: tuple[float, ...],
    solution: Array,
) -> None:
    """Solve with the upper triangle, on the same groups from the last down."""
    for group in range(last - 1, first - 1, -1):
        _backward(group, starts, scales, rows, x, ends, reads, values, solution)
