"""The arrays that kernels read about a batch of cells. Each is computed when a kernel first asks for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiler.ir import Table
from ..compiler.layout import interleave
from ..mesh.groups import CellGroup
from ..mesh.mesh import Mesh
from ..spaces.element import Quantity
from ..spaces.polytopes import polytopes_of
from ..spaces.quadrature import simplex_rule
from ..spaces.space import Space
from ..spaces.stabilisation import stabilisation_matrix
from .sparsity import pattern_of


class Batch:
    """Cells that a kernel takes in one call."""

    def __init__(self, group: CellGroup) -> None:
        self.group = group
        self.polytopes = polytopes_of(group)
        self._memo: dict[Any, Array] = {}

    def __len__(self) -> int:
        return len(self.group)

    def array(self, key: Any, spaces: Sequence[Space], interleaved: bool) -> Array:
        """The array that a printer named by `key`, as [cell, …], or as [block, …, lane] if `interleaved`."""
        details: tuple[Any, ...]
        if isinstance(key, Table):
            name, owners, details = "table", [spaces[key.space]], key[1:]
        elif key[0] in ("dofs", "positions"):
            name, owners, details = key[0], [spaces[number] for number in key[1:]], ()
        elif key[0] in ("points", "weights"):
            return simplex_rule(self.polytopes.dim, key[1])[key[0] == "weights"]
        else:
            name, owners, details = key[0], [], key[1:]
        memo = owners[0].memo if owners else self._memo  # so that it goes when the space does
        entry = self, name, *(space.serial for space in owners[1:]), *details, interleaved
        if entry not in memo:
            array = getattr(self, f"_{name}")(*owners, *details)
            memo[entry] = interleave(array) if interleaved else array
        return memo[entry]

    def _table(self, space: Space, content: Any, orthonormal: bool) -> Array:
        local = space.local(self.group)
        if not isinstance(content, Quantity):
            return stabilisation_matrix(local, content)
        table = local.coefficients(content).mT
        if orthonormal:
            return table
        size = table.shape[2]
        return table @ self.polytopes.basis(space.order).to_monomials[:, :size, :size].mT

    def _dofs(self, space: Space) -> Array:
        return space.dofs(self.group)

    def _positions(self, test: Space, trial: Space) -> Array:
        return pattern_of(test, trial).positions(self._dofs(test), self._dofs(trial))

    def _cells(self) -> Array:
        return self.group.cells

    def _volume_of_cell(self) -> Array:
        return self.polytopes.volumes

    def _h_of_cell(self) -> Array:
        return self.group.diameters

    def _corners(self) -> Array:
        return self.polytopes.corners

    def _shares(self) -> Array:
        return self.polytopes.shares

    def _coordinates(self) -> Array:
        """x, y, … as polynomials, [cell, axis, monomial]."""
        return np.concatenate([self.polytopes.origin[:, :, None], self.polytopes.axes], axis=2)

    def _means(self, degree: int) -> Array:
        return self.polytopes.monomial_means(degree)


def batches_of(mesh: Mesh) -> list[Batch]:
    """All the cells of a mesh."""
    if "batches" not in mesh.memo:
        mesh.memo["batches"] = [Batch(group) for group in mesh.groups]
    return mesh.memo["batches"]
