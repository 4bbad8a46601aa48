"""Incomplete LU factors of each field's own block, with no fill. Importing this module loads Numba.

In a short time step the mass matrix dominates. These factors then do nearly as well as exact ones, and cost far less.
They only precondition, so they are kept and applied in single precision. `schedule` says in what order.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from operator import mul

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, Indices
from .._core.jit import compiled
from .._core.threads import in_parallel
from .layout import Layout
from .schedule import ROWS, Schedule
from .triangular import backward, forward


class IncompleteLU:
    """ILU(0) factors. A call applies their inverse, which may be poor or not finite, so test them before use.

    The diagonal is first made larger by the part `shift`, which steadies the factors of a matrix far from dominant.
    """

    def __init__(self, matrix: sp.csr_array, layout: Layout, schedules: Sequence[Schedule], shift: float = 0) -> None:
        self._layout = layout.for_steps
        self._bundles = [_Factors(matrix, layout, schedule, shift) for schedule in schedules]

    def __call__(self, vector: Array) -> Array:
        solution, sizes = np.empty(len(vector)), self._layout.largest(vector).tolist()
        for bundle in self._bundles:
            bundle.solve(vector, sizes, solution)
        return solution


class _Factors:
    """The factors of the fields of one schedule, as P (I + L) (I + U) with a diagonal of pivots P."""

    def __init__(self, matrix: sp.csr_array, layout: Layout, schedule: Schedule, shift: float) -> None:
        width, rows = schedule.width, schedule.rows
        lower, upper = (np.zeros((*each.reads.shape, width), np.float32) for each in (schedule.lower, schedule.upper))
        inverse_pivots = np.zeros((len(rows), width))
        given = matrix.indptr, matrix.indices, matrix.data, schedule.starts, rows, schedule.positions
        arrays: list[Array] = [*given, *schedule.lower, lower, *schedule.upper, upper, inverse_pivots]
        *slabs, separator = (partial(_factorise, first, last, shift, *arrays) for first, last in schedule.parts)
        in_parallel(slabs)
        separator()

        # Single precision has a small range, so each field's pivots and each right-hand side are scaled to 1.
        units = np.array([np.abs(each[each != 0]).min(initial=1e300) for each in inverse_pivots.T])
        with np.errstate(all="ignore"):
            pivots = (inverse_pivots / units).astype(np.float32)
        starts = tuple(np.resize(schedule.starts, width).tolist())  # a spare field or row repeats an earlier one
        repeated = np.maximum(np.where(rows < 0, np.repeat(rows[::ROWS], ROWS), rows), 0).astype(np.uint32)
        work = np.zeros((len(rows), width), np.float32)
        self._fields, self._units = list(map(layout.field_at, starts)), units.tolist()
        down, up = (*schedule.lower, lower, pivots), (*schedule.upper, upper)
        self._forward = [partial(forward, first, last, starts, repeated, work, *down) for first, last in schedule.parts]
        self._backward = [partial(backward, first, last, starts, repeated, work, *up) for first, last in schedule.parts]

    def solve(self, vector: Array, sizes: Sequence[float], solution: Array) -> None:
        """Write the fields' parts of the solution. `sizes` has the vector's largest magnitude in every field."""
        own = [max(sizes[field], 1e-300) for field in self._fields]
        given, found = (tuple(1 / size for size in own), vector), (tuple(map(mul, own, self._units)), solution)
        if len(self._forward) == 2:  # one slab, which needs no separator
            self._forward[0](*given)
            self._backward[0](*found)
            return
        in_parallel([partial(sweep, *given) for sweep in self._forward[:-1]])
        self._forward[-1](*given)
        self._backward[-1](*found)
        in_parallel([partial(sweep, *found) for sweep in self._backward[:-1]])


@compiled
def _factorise(
    first: int,
    last: int,
    shift: float,
    indptr: Indices,
    indices: Indices,
    entries: Array,
    starts: Indices,
    rows: Indices,
    positions: Indices,
    lower_ends: Indices,
    lower_reads: Indices,
    lower: Array,
    upper_ends: Indices,
    upper_reads: Indices,
    upper: Array,
    inverse_pivots: Array,
) -> None:
    """Eliminate the rows of the groups from `first` to `last`. Fill lands in `work` too, but is never read."""
    work, size, spare = np.zeros(len(rows)), np.uint64(len(positions)), len(rows) - 1
    for position in range(np.uint32(ROWS * first), np.uint32(ROWS * last)):
        group, lane, row = position // ROWS, position % ROWS, rows[position]
        below, above = range(lower_ends[group], lower_ends[group + 1]), range(upper_ends[group], upper_ends[group + 1])
        for field in range(len(starts) if row >= 0 else 0):
            for k in below:
                work[lower_reads[k, lane]] = 0.0
            for k in above:
                work[upper_reads[k, lane]] = 0.0
            work[position] = 0.0
            for entry in range(np.uint64(indptr[starts[field] + row]), np.uint64(indptr[starts[field] + row + 1])):
                column = np.uint64(indices[entry] - starts[field])
                if column < size:
                    work[positions[column]] = entries[entry]
            work[position] *= 1 + shift
            for k in below:
                earlier = lower_reads[k, lane]
                if earlier != spare:
                    factor, its_group, its_lane = work[earlier], earlier // ROWS, earlier % ROWS
                    for other in range(upper_ends[its_group], upper_ends[its_group + 1]):
                        work[upper_reads[other, its_lane]] -= factor * upper[other, its_lane, field]
            inverse = inverse_pivots[position, field] = 1 / work[position]
            work[spare] = 0.0
            for k in below:
                lower[k, lane, field] = work[lower_reads[k, lane]] * inverse
            for k in above:
                upper[k, lane, field] = work[upper_reads[k, lane]] * inverse
