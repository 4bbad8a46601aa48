"""The order in which incomplete factors take their rows. Importing this module loads Numba.

A plain triangular solve waits on each row, and mispredicts its length. So rows that do not depend on one another are
taken in groups, padded to one length, and fields with the same pattern are taken side by side. For threads, the rows
are cut into slabs that do not touch, and the separator between them comes last.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._core.arrays import Array, Indices, offsets_of
from .._core.jit import compiled
from .layout import Layout

ROWS = 4  # in a group
WIDEST = 4  # fields side by side


class Triangle(NamedTuple):
    """The pattern of a factor. A row that is shorter than its group reads the last position, which holds 0."""

    ends: Indices  # [group + 1], of each group's entries
    reads: Indices  # [entry, row of the group], the position of each entry's column, in ascending order


class Schedule(NamedTuple):
    """The order of elimination for some fields that have one pattern.

    Attributes:
        starts: Where each of the fields starts in the whole vector.
        width: Their number, rounded up to a power of two.
        rows: The row of a field at each position, or −1 at a spare position.
        positions: The position of each row.
        parts: The first group and the end of each slab, and then those of the separator.
    """

    starts: Indices
    width: int
    rows: Indices
    positions: Indices
    parts: list[tuple[int, int]]
    lower: Triangle
    upper: Triangle


def schedules_for(matrix: sp.csr_array, layout: Layout, slabs: int) -> list[Schedule]:
    """A schedule for each bundle of fields. Any matrix of this size can use them: other entries are left out."""
    bundles: list[tuple[sp.csr_array, list[int]]] = []
    for place in layout.slices:
        block = _pattern_of(matrix, place)
        for pattern, starts in bundles:
            is_same = np.array_equal(pattern.indptr, block.indptr) and np.array_equal(pattern.indices, block.indices)
            if is_same and len(starts) < WIDEST:
                starts.append(place.start)
                break
        else:
            bundles.append((block, [place.start]))
    return [_schedule(pattern + pattern.T, starts, slabs) for pattern, starts in bundles]


def _pattern_of(matrix: sp.csr_array, place: slice) -> sp.csr_array:
    size = place.stop - place.start
    indptr = np.zeros(size + 1, matrix.indptr.dtype)
    indices = np.empty(matrix.indptr[place.stop] - matrix.indptr[place.start], matrix.indices.dtype)
    _own_columns(matrix.indptr[place.start : place.stop + 1], matrix.indices, place.start, indptr, indices)
    return sp.csr_array((np.ones(indptr[-1], bool), indices[: indptr[-1]], indptr), (size, size))


def _schedule(pattern: sp.csr_array, starts: list[int], slabs: int) -> Schedule:
    size, graph = pattern.shape[0], (pattern.indptr, pattern.indices)
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.int64)
    slab, part = np.empty((2, size), np.int64)
    slab[order] = np.arange(size) * slabs // size
    _parts(*graph, slab, slabs, part)
    order = order[np.argsort(part[order], kind="stable")]
    levels, lengths = np.full(size, -1), np.zeros(size, np.int64)
    _levels(*graph, order, levels, lengths)
    levels += part * (levels.max() + 1)
    above = np.diff(pattern.indptr) - lengths - pattern.diagonal()
    order = np.argsort((levels * (lengths.max() + 1) + lengths) * (above.max() + 1) + above, kind="stable")
    counts = np.unique(levels, return_counts=True)[1]
    groups = offsets_of(-(-counts // ROWS))
    positions = np.empty(size, np.uint32)
    positions[order] = np.arange(size) + np.repeat(ROWS * groups[:-1] - offsets_of(counts)[:-1], counts)
    rows = np.full(ROWS * (groups[-1] + 1), -1)
    rows[positions] = np.arange(size)
    first_levels = np.searchsorted(part[order[offsets_of(counts)[:-1]]], np.arange(slabs + 2))
    lower, upper = (_empty_triangle(np.append(each, 0)[rows]) for each in (lengths, above))
    _fill(*graph, rows, positions, *lower, *upper)
    parts = list(itertools.pairwise(groups[first_levels].tolist()))
    width = 1 << (len(starts) - 1).bit_length()
    return Schedule(np.array(starts), width, rows, positions, parts, lower, upper)


def _empty_triangle(lengths: Indices) -> Triangle:
    ends = offsets_of(lengths.reshape(-1, ROWS).max(axis=1))
    return Triangle(ends.astype(np.uint64), np.full((ends[-1], ROWS), len(lengths) - 1, np.uint32))


@compiled
def _own_columns(ends: Indices, columns: Indices, start: int, indptr: Indices, indices: Indices) -> None:
    count = 0
    for row in range(len(ends) - 1):
        for entry in range(ends[row], ends[row + 1]):
            if 0 <= columns[entry] - start < len(ends) - 1:
                indices[count] = columns[entry] - start
                count += 1
        indptr[row + 1] = count


@compiled
def _parts(indptr: Indices, indices: Indices, slab: Indices, separator: int, part: Indices) -> None:
    """A row that touches an earlier slab leaves its own, for the separator."""
    for row in range(len(slab)):
        part[row] = slab[row]
        for entry in range(indptr[row], indptr[row + 1]):
            if slab[indices[entry]] < slab[row]:
                part[row] = separator


@compiled
def _levels(indptr: Indices, indices: Indices, order: Indices, levels: Indices, lengths: Indices) -> None:
    """For each row, a level above those of its neighbours that come before it in `order`, and their number."""
    for row in order:
        level = 0
        for entry in range(indptr[row], indptr[row + 1]):
            level = max(level, levels[indices[entry]] + 1)
            lengths[row] += levels[indices[entry]] >= 0
        levels[row] = level


@compiled
def _fill(
    indptr: Indices,
    indices: Indices,
    rows: Indices,
    positions: Indices,
    lower_ends: Indices,
    lower_reads: Array,
    upper_ends: Indices,
    upper_reads: Array,
) -> None:
    """Each position is added to the rows of its neighbours in turn, so every row comes out sorted."""
    below, above = np.zeros(len(rows), np.uint64), np.zeros(len(rows), np.uint64)
    for column in range(len(rows)):
        if rows[column] >= 0:
            for entry in range(indptr[rows[column]], indptr[rows[column] + 1]):
                own = positions[indices[entry]]
                if column < own:
                    lower_reads[lower_ends[own // ROWS] + below[own], own % ROWS] = column
                    below[own] += 1
                elif column > own:
                    upper_reads[upper_ends[own // ROWS] + above[own], own % ROWS] = column
                    above[own] += 1
