"""The Dirichlet conditions of a problem, on the vector that holds all its unknowns."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._core.arrays import Array, Indices, ranges
from .._core.errors import VemError
from ..assembly.finite import data_in
from ..language.forms import Form
from ..language.symbols import t
from ..language.terminals import Coefficient
from ..linalg.lowrank import SparsePlusLowRank, row_pieces
from .bounds import Bounds, Limits
from .dirichlet import DirichletBC
from .pressures import idle_dofs
from .unknowns import layout_of

KINK = 1e-3  # radians. Edges that turn by less are one straight edge, whose vertices a file has rounded.

Conditions: TypeAlias = DirichletBC | Bounds | Iterable[DirichletBC | Bounds] | None  # what users give as `bcs`


class Constraints:
    """The Dirichlet conditions of all the unknowns, as independent linear constraints on their vector.

    Most conditions fix one entry each. Those on a derivative in a slanted direction fix a sum of two.

    The values of the constraints are those of the entries, and then those of the sums.

    Attributes:
        free: Whether each entry is not fixed by itself.
        conditions: Each condition, with the number of its unknown.
        expressions: The scalar expressions of the conditions' data.
        read: The functions in those expressions.
        limits: The `Bounds`, if there are any.
        varies: Whether the data depend on the time.
    """

    def __init__(self, bcs: Conditions, form: Form, unknowns: Sequence[Coefficient]) -> None:
        numbered = [(bc, _unknown_of(bc, unknowns)) for bc in as_conditions(bcs)]
        self.conditions = [(bc, number) for bc, number in numbered if isinstance(bc, DirichletBC)]
        self.compiled = [bc.compiled() for bc, _ in self.conditions]
        offsets = layout_of(unknowns).offsets
        own_idle = (first + each for first, each in zip(offsets, idle_dofs(form, unknowns), strict=False))
        idle = np.concatenate([np.zeros(0, int), *own_idle])
        own = ((each.matrix, offsets[number]) for each, (_, number) in zip(self.compiled, self.conditions, strict=True))
        blocks = [(rows.data, rows.indices + first, rows.indptr) for rows, first in own]
        blocks.append((np.ones(len(idle)), idle, np.arange(len(idle) + 1)))
        stated = sp.vstack([sp.csr_array(block, (len(block[2]) - 1, offsets[-1])) for block in blocks], format="csr")
        rows, mixing = _independent(stated)
        is_entry = np.diff(rows.indptr) == 1
        self._fixed, self._sums = rows[is_entry].indices, rows[~is_entry]
        self._mixing = sp.vstack([mixing[is_entry], mixing[~is_entry]], format="csr")[:, : stated.shape[0] - len(idle)]
        self._is_empty = not rows.shape[0]
        self.free = np.ones(offsets[-1], bool)
        self.free[self._fixed] = False

        self._held = np.zeros(0)  # the values of the last of the fixed entries, which are at a bound
        bounds = [(bc, int(offsets[number])) for bc, number in numbered if isinstance(bc, Bounds)]
        self.limits = Limits(bounds, self.free) if bounds else None
        exprs = [expr for each in self.compiled for expr in each.expressions]
        self.expressions = exprs + (self.limits.expressions if self.limits else [])
        self.read = data_in(self.expressions)
        self._is_zero = all(expr.is_zero for expr in exprs)
        self.varies = any(t in expr.free_symbols for expr in exprs)

    def check_explicit(self, unknowns: Sequence[Coefficient]) -> None:
        """Refuse values that depend on what is being solved for."""
        for data in set(self.read) & set(unknowns):
            raise VemError(
                f"A Dirichlet value or a bound depends on the unknown {data.name}. Write such a condition as a term, "
                f"or for the values that it holds now, use {data.name}.copy()."
            )

    def values(self, time: float) -> Array:
        """The values of the constraints at a time."""
        if self._is_zero:
            values = np.zeros(self._mixing.shape[0])
        else:
            values = self._mixing @ np.concatenate([each.values(time) for each in self.compiled])
        return np.insert(values, len(self._fixed) - len(self._held), self._held) if self._held.size else values

    def holding(self, entries: Indices, values: Array) -> Constraints:
        """These constraints, with some free entries fixed as well."""
        if not entries.size:
            return self
        more = copy.copy(self)
        more._fixed, more._held, more._is_empty = np.concatenate([self._fixed, entries]), values, False
        more.free = self.free.copy()
        more.free[entries] = False
        return more

    def weights_of_data(self, weights: Array) -> list[Array]:
        """The transpose of `values`: for each condition, the weights of its data, from those of the constraints."""
        own = np.delete(weights, np.arange(len(self._fixed) - len(self._held), len(self._fixed)))
        ends = np.cumsum([each.matrix.shape[0] for each in self.compiled], dtype=int)
        return np.split(self._mixing.T @ own, ends)[:-1]

    def held(self, u: Array) -> Array:
        """The values that the constrained entries and sums have in `u`."""
        return np.concatenate([u[self._fixed], self._sums @ u]) if self._sums.nnz else u[self._fixed]

    def impose(self, u: Array, values: Array | None = None) -> Array:
        """Change `u` in place, as little as gives the constraints these values or zeros, and return `u`."""
        if self._is_empty:
            return u
        entries, sums = (0, 0) if values is None else (values[: len(self._fixed)], values[len(self._fixed) :])
        u[self._fixed] = entries
        if self._sums.nnz:
            u += self._sums.T @ (sums - self._sums @ u)
        return u

    def imposed(self, u: Array, values: Array) -> Array:
        """A copy of `u` in which the constraints have these values."""
        return self.impose(u.copy(), values) if values.size else u

    def restricted(self, matrix: SparsePlusLowRank) -> SparsePlusLowRank:
        """The matrix between vectors whose values are zero."""
        kept = matrix.scaled(self.free, self.free)
        if not self._sums.nnz:
            return kept
        keep = sp.eye_array(len(self.free), format="csr") - self._sums.T @ self._sums
        return SparsePlusLowRank(sp.csr_array(keep @ kept.sparse @ keep), keep @ kept.left, keep @ kept.right)

    def decoupled(self, matrix: SparsePlusLowRank, overwrite: bool = False) -> SparsePlusLowRank:
        """The `restricted` matrix with a diagonal entry for each constraint, which keeps any symmetry.

        With `overwrite`, the arrays of `matrix` are used up rather than copied.
        """
        if self._is_empty:
            return matrix
        old = matrix.sparse
        counts = np.diff(old.indptr)[self._fixed]
        in_rows = ranges(old.indptr[self._fixed], counts)[1]
        on_diagonal = in_rows[old.indices[in_rows] == np.repeat(self._fixed, counts)]
        if self._sums.nnz or len(on_diagonal) != len(self._fixed):
            return self._with_new_entries(matrix)
        kept = np.where(old.data[on_diagonal] != 0, old.data[on_diagonal], 1)
        sparse = old if overwrite and old.indices.flags.writeable else old.copy()
        entries, is_fixed, free = sparse.data, ~self.free, self.free[:, None]
        for place in row_pieces(old):
            piece = slice(old.indptr[place.start], old.indptr[place.stop])
            entries[piece][is_fixed.take(old.indices[piece])] = 0
        entries[in_rows] = 0
        entries[on_diagonal] = kept
        sparse.eliminate_zeros()
        return SparsePlusLowRank(sparse, free * matrix.left, free * matrix.right)

    def _with_new_entries(self, matrix: SparsePlusLowRank) -> SparsePlusLowRank:
        """The `decoupled` matrix, where that has entries outside the pattern of `matrix`."""
        diagonal, kept = matrix.sparse.diagonal(), self.restricted(matrix)
        diagonal = np.where(diagonal != 0, diagonal, 1)
        added = sp.diags_array(np.where(self.free, 0, diagonal), format="csr")
        if self._sums.nnz:
            added += self._sums.T @ sp.diags_array(self._sums**2 @ diagonal) @ self._sums
        return SparsePlusLowRank(kept.sparse + added, kept.left, kept.right)


def as_conditions(bcs: Conditions) -> tuple[DirichletBC | Bounds, ...]:
    """The user's `bcs`, which may be one condition or None, as a tuple."""
    return () if bcs is None else tuple(bcs) if isinstance(bcs, Iterable) else (bcs,)


def _independent(stated: sp.csr_array) -> tuple[sp.csr_array, sp.csr_array]:
    """Orthonormal rows that constrain as much, and the matrix that makes them of the stated ones. Later rows win."""
    (count, size), first = stated.shape, stated.indices[stated.indptr[:-1]]
    is_tangled = np.isin(first, stated[np.diff(stated.indptr) > 1].indices)
    simple = np.flatnonzero(~is_tangled)[::-1]
    simple = simple[np.unique(first[simple], return_index=True)[1]]
    starts = np.arange(len(simple) + 1)
    rows = [sp.csr_array((np.ones(len(simple)), first[simple], starts), (len(simple), size))]
    mixing = [sp.csr_array((1 / stated.data[stated.indptr[simple]], simple, starts), (len(simple), count))]

    tangled = np.flatnonzero(is_tangled)[::-1]
    pattern = abs(stated[tangled])
    knots = connected_components(pattern @ pattern.T)[1] if tangled.size else tangled
    for knot in np.unique(knots):
        numbers = tangled[knots == knot]
        columns = np.unique(stated[numbers].indices)
        block, chosen = stated[numbers][:, columns].toarray(), [0]
        for number in range(1, len(block)):
            if np.linalg.matrix_rank(block[[*chosen, number]], KINK / np.sqrt(2)) > len(chosen):
                chosen.append(number)
        basis = np.eye(len(columns)) if len(chosen) == len(columns) else np.linalg.qr(block[chosen].T).Q.T
        basis = np.where(np.abs(basis) > 1e-14, basis, 0)
        basis *= np.sign(basis[np.arange(len(basis)), np.abs(basis).argmax(axis=1), None])
        rows.append(_placed(basis, columns, size))
        mixing.append(_placed(basis @ np.linalg.pinv(block[chosen]), numbers[chosen], count))
    return sp.vstack(rows, format="csr"), sp.vstack(mixing, format="csr")


def _placed(block: Array, columns: Array, width: int) -> sp.csr_array:
    row, column = np.nonzero(block)
    return sp.csr_array((block[row, column], (row, columns[column])), (len(block), width))


def _unknown_of(bc: DirichletBC | Bounds, unknowns: Sequence[Coefficient]) -> int:
    if not isinstance(bc, DirichletBC | Bounds):
        raise VemError(f"bcs must be a list of DirichletBC and Bounds, but it holds {bc!r}.")
    matches = [
        i for i, data in enumerate(unknowns) if data is bc.unknown or (not bc.unknown and data.space is bc.space)
    ]
    names = ", ".join(data.name for data in unknowns)
    if not matches:
        raise VemError(f"{bc} is on none of the unknowns, which are {names}. Give it one of them, or its very space.")
    if len(matches) > 1:
        raise VemError(f"{bc} could be for more than one of {names}, as they share that space. Give it the unknown.")
    return matches[0]
