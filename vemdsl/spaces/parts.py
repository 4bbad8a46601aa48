"""The cells on which a space has its unknowns, if those are not all the cells."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Array, Indices
from .._core.cache import cached
from .._core.identity import Identified
from ..mesh.mesh import Mesh


class Part(Identified):
    """Some cells of a mesh. `part_of` gives one object for one set of cells.

    Attributes:
        cells: Their numbers, in ascending order.
        holds: [cell], whether each cell of the mesh is one of them.
    """

    def __init__(self, mesh: Mesh, cells: Indices) -> None:
        super().__init__()
        self.mesh, self.cells = mesh, cells
        self.holds = np.isin(np.arange(mesh.num_cells), cells)

    def preferred(self, points: Array, cells: Indices) -> Indices:
        """The cells of some points, with one of the part's own for each point on its outline."""
        cells, outside = cells.copy(), np.flatnonzero(~self.holds[cells])
        if outside.size:
            found = self.mesh.locator.closest(points[outside], 0, self.holds)
            cells[outside[found >= 0]] = found[found >= 0]
        return cells


@cached
def part_of(mesh: Mesh, cells: Indices) -> Part | None:
    """The part with these distinct cells, or None if they are the whole mesh."""
    return Part(mesh, cells) if len(cells) < mesh.num_cells else None
