"""The cells cut into small triangles, on which fields are written and drawn as the polynomials that they are."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..spaces.element import Quantity
from ..spaces.space import Space


class Lattice:
    """Each triangle that tiles a cell is cut into level² smaller ones. Cells do not share points, so fields can jump.

    At level 0 the triangles are those of level 1, but they share the mesh's vertices.

    Attributes:
        points: [point, axis]
        triangles: [triangle, corner]
        edges: [segment, end], along the sides of the cells.
        cells: [point], the cell that each is in.
    """

    def __init__(self, mesh: Mesh, level: int) -> None:
        self._samplers: dict[Space, list[sp.csr_array]] = {}
        if not level:
            self.points, self.cells, self.edges = mesh.points, mesh.cell_of_vertex, mesh.edges.vertices
            self.triangles = np.vstack([group.simplices.reshape(-1, 3) for group in mesh.groups])
            return
        weights, pieces, sides = _pattern(level)
        points, triangles, edges, cells, count = [], [], [], [], 0
        for group in mesh.groups:
            corners = (group.simplices[..., None] == group.vertices[:, None, None]).argmax(axis=-1)
            found = mesh.points[group.vertices] if level == 1 else weights @ mesh.points[group.simplices]
            numbers = count + np.arange(found.size // mesh.dim).reshape(found.shape[:-1])
            nodes = numbers[np.arange(len(group))[:, None, None], corners] if level == 1 else numbers
            is_outer = (np.roll(corners, -1, axis=2) - corners) % group.vertices.shape[1] == 1
            triangles.append(nodes[:, :, pieces].reshape(-1, 3))
            edges.append(nodes[:, :, sides][is_outer].reshape(-1, 2))
            points.append(found.reshape(-1, mesh.dim))
            cells.append(np.repeat(group.cells, numbers[0].size))
            count += numbers.size
        self.points, self.triangles, self.edges, self.cells = map(np.concatenate, (points, triangles, edges, cells))

    def sample(self, space: Space, values: Array) -> Array:
        """A function at the points, [point, *shape]."""
        if space not in self._samplers:
            element = space.element
            projector = "trace" if element.is_continuous else "Pi0"
            quantities = (Quantity(projector, space.order, component=each) for each in range(element.components))
            self._samplers[space] = [space.evaluation(self.points, self.cells, quantity) for quantity in quantities]
        sampled = [matrix @ values.reshape(-1, space.copies) for matrix in self._samplers[space]]
        return np.stack(sampled, axis=2).reshape(-1, *space.shape)


@cache
def _pattern(level: int) -> tuple[Array, Array, Array]:
    """Barycentric coordinates of a triangle's lattice, its small triangles, and the segments of its three sides."""
    nodes = {(i, j): None for j in range(level + 1) for i in range(level + 1 - j)}
    number = {node: n for n, node in enumerate(nodes)}
    pieces = [
        [number[corner] for corner in corners]
        for i, j in nodes
        for corners in (((i, j), (i + 1, j), (i, j + 1)), ((i + 1, j), (i + 1, j + 1), (i, j + 1)))
        if all(corner in number for corner in corners)
    ]
    around = np.array([[number[i, 0], number[level - i, i], number[0, level - i]] for i in range(level + 1)]).T
    sides = np.stack([around[:, :-1], around[:, 1:]], axis=2)
    return np.array([(level - i - j, i, j) for i, j in nodes]) / level, np.array(pieces), sides
