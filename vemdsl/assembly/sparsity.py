"""Where the entries of local matrices go."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, offsets_of
from .._core.cache import cached
from .._core.threads import map_in_parallel
from ..spaces.space import Space

PIECE = 2**17  # entries of a block that are copied at a time, so that their positions take little memory


class Pattern:
    """The entries that cells or facets can add to, from their `incidence` with two spaces, as CSR index arrays."""

    def __init__(self, test: sp.csr_array, trial: sp.csr_array) -> None:
        # Transposing the product the other way round sorts its rows, in less time than sorting them does.
        coupled = (trial.T.tocsr() @ test).tocsc()
        self.indptr, self.indices, self.shape = coupled.indptr, coupled.indices, coupled.shape[::-1]
        self.size = len(self.indices)

    def positions(self, rows: Array, columns: Array, is_compiled: bool) -> Array:
        """Where each cell's entries are stored, [cell, row, column]."""
        if self.shape[0] == 1:  # the one row of a real number is too long to be scanned for each cell
            found = np.searchsorted(self.indices, columns.astype(self.indices.dtype))
            return found[:, None].repeat(rows.shape[1], axis=1)
        if is_compiled:
            from . import sparsity_compiled as loops

            found = np.empty((*rows.shape, columns.shape[1]), self.indptr.dtype)
            loops.positions(self.indptr, self.indices, rows, columns, np.empty(self.shape[1], self.indptr.dtype), found)
            return found
        # On a grid most rows are laid out like those of one inner cell. Only where that guess fails is a search needed.
        starts = self.indptr.take(rows)
        lengths = self.indptr.take(rows + 1) - starts
        typical = [np.einsum("ci->c", lengths).argmax()]
        shifts = self._searched(rows[typical[0]], columns[typical]) - starts[typical[0], :, None]
        found = starts[:, :, None] + shifts
        is_wrong = self.indices.take(found, mode="clip") != columns.astype(self.indices.dtype)[:, None]
        cell, row = np.nonzero(np.einsum("cij->ci", is_wrong) | (lengths <= shifts.max(axis=1)))
        if len(cell):
            found[cell, row] = self._searched(rows[cell, row], columns[cell])
        return found

    def _searched(self, rows: Array, columns: Array) -> Array:
        """Where the entries of each row are stored, [row, column]."""
        row, column = np.broadcast_arrays(rows[:, None], columns)
        return self._numbers[row.flatten(), column.flatten()].reshape(row.shape)

    @cached_property
    def _numbers(self) -> sp.csr_array:
        return sp.csr_array((np.arange(self.size, dtype=self.indptr.dtype), self.indices, self.indptr), self.shape)


@cached
def pattern_of(test: Space, trial: Space) -> Pattern:
    """The pattern between two spaces on the cells that both cover, built once."""

    def of_cells(space: Space) -> sp.csr_array:
        dofs = [space.dofs(group) for group in space.mesh.groups]
        if test.part or trial.part:
            cells = (group.cells for group in space.mesh.groups)
            dofs = [rows[test.covers(each) & trial.covers(each)] for rows, each in zip(dofs, cells, strict=True)]
        return incidence(space, dofs)

    return Pattern(of_cells(test), of_cells(trial))


class Block(NamedTuple):
    """A pattern, and the rows and columns of a larger matrix that it fills."""

    pattern: Pattern
    rows: slice
    columns: slice


class BlockLayout:
    """Joins the entries of blocks, stored one block after another, into one matrix.

    The blocks of a row whose columns start in one field have one pattern, and their entries alternate in that row.
    """

    def __init__(self, blocks: Sequence[Block], shape: tuple[int, int]) -> None:
        self.shape, self._blocks = shape, blocks
        self.offsets = offsets_of(np.array([block.pattern.size for block in blocks], dtype=np.int64))
        self._index_type = np.int32 if max(self.offsets[-1], *shape) < 2**31 else np.int64

    def matrix(self, entries: Array) -> sp.csr_array:
        """The matrix with these entries. It has its own index arrays, since its owner may change them."""
        blocks = self._blocks
        if len(blocks) == 1 and (whole := blocks[0].pattern).shape == self.shape:
            return sp.csr_array((entries, whole.indices.copy(), whole.indptr.copy()), self.shape)
        counts, alike = np.zeros(self.shape[0], np.int64), defaultdict(list)
        for number, block in sorted(enumerate(blocks), key=lambda each: each[1].columns.start):
            counts[block.rows] += np.diff(block.pattern.indptr)
            alike[block.columns.stop, block.rows.start].append(number)
        indptr = offsets_of(counts)
        data, indices, free = np.empty(len(entries)), np.empty(len(entries), self._index_type), indptr[:-1].copy()

        def fill(numbers: list[int], starts: Array, rows: slice) -> None:
            """Copy some rows of blocks that alternate. `starts` is where their entries begin in each of their rows."""
            pattern, step = blocks[numbers[0]].pattern, len(numbers)
            bounds = pattern.indptr[rows.start : rows.stop + 1].astype(np.int64)
            places = np.repeat(starts[rows] - step * bounds[:-1], np.diff(bounds))
            places += np.arange(step * bounds[0], step * bounds[-1], step)
            for shift, number in enumerate(numbers):
                columns, own = blocks[number].columns, slice(bounds[0], bounds[-1])
                data[shift:][places] = entries[self.offsets[number] :][own]
                indices[shift:][places] = self._index_type(columns.step) * pattern.indices[own] + columns.start

        for _, numbers in sorted(alike.items()):
            pattern, rows, _ = blocks[numbers[0]]
            count = pattern.shape[0] * PIECE // pattern.size + 1
            pieces = [slice(first, first + count) for first in range(0, pattern.shape[0], count)]
            map_in_parallel(partial(fill, numbers, free[rows]), pieces)
            free[rows] += len(numbers) * np.diff(pattern.indptr)
        return sp.csr_array((data, indices, indptr.astype(self._index_type)), self.shape)


def incidence(space: Space, dofs: Sequence[Array]) -> sp.csr_array:
    """Which nodes of a space each cell or facet has, from their `dofs` in batches."""
    offsets = offsets_of(np.concatenate([np.full(*each.shape) for each in dofs]))
    index_type = np.int32 if offsets[-1] < 2**31 else np.int64
    indices = np.concatenate([each.ravel() for each in dofs]).astype(index_type)
    shape = len(offsets) - 1, space.num_nodes
    return sp.csr_array((np.ones(len(indices), bool), indices, offsets.astype(index_type)), shape)
