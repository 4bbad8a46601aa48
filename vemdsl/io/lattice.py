"""The cells cut into small triangles, on which fields are written and drawn as the polynomials that they are."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..spaces.space import Space


class Lattice:
    """Each triangle that tiles a cell is cut into level² smaller ones. Cells do not share points, so fields can jump.

    Attributes:
        points: [point, axis]
        triangles: [triangle, corner]
        cells: [point], the cell that each is in.
    """

    def __init__(self, mesh: Mesh, level: int) -> None:
        weights, pieces = _pattern(level)
        points, triangles, cells, count = [], [], [], 0
        for group in mesh.groups:
            if level == 1:
                corners = (group.simplices[..., None] == group.vertices[:, None, None]).argmax(axis=-1)
                found, local = mesh.points[group.vertices], corners
            else:
                found = (weights @ mesh.points[group.simplices]).reshape(len(group), -1, mesh.dim)
                local = (len(weights) * np.arange(group.simplices.shape[1])[:, None, None] + pieces).reshape(1, -1, 3)
            triangles.append((count + found.shape[1] * np.arange(len(group))[:, None, None] + local).reshape(-1, 3))
            points.append(found.reshape(-1, mesh.dim))
            cells.append(np.repeat(group.cells, found.shape[1]))
            count += len(points[-1])
        self.points, self.triangles, self.cells = np.vstack(points), np.vstack(triangles), np.concatenate(cells)
        self._samplers: dict[Space, sp.csr_array] = {}

    def sample(self, space: Space, values: Array) -> Array:
        """A function at the points, [point, *shape]."""
        if space not in self._samplers:
            self._samplers[space] = space.evaluation(self.points, self.cells)
        return (self._samplers[space] @ values.reshape(-1, space.copies)).reshape(-1, *space.shape)


@cache
def _pattern(level: int) -> tuple[Array, Array]:
    """Barycentric coordinates of a triangle's lattice, and its small triangles."""
    nodes = {(i, j): None for j in range(level + 1) for i in range(level + 1 - j)}
    number = {node: n for n, node in enumerate(nodes)}
    pieces = [
        [number[corner] for corner in corners]
        for i, j in nodes
        for corners in (((i, j), (i + 1, j), (i, j + 1)), ((i + 1, j), (i + 1, j + 1), (i, j + 1)))
        if all(corner in number for corner in corners)
    ]
    return np.array([(level - i - j, i, j) for i, j in nodes]) / level, np.array(pieces)
