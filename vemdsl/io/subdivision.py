"""The cells cut into small simplices, on which fields are written and drawn as the polynomials that they are."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cache

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, Indices
from .._core.cache import Cache, cached
from ..elements.element import Quantity
from ..mesh.mesh import Mesh
from ..mesh.polyhedra import cone_volumes
from ..mesh.topology.groups import CellGroup
from ..spaces.space import Space


class Subdivision:
    """Cells cut into simplices, and those into `level` parts a side. Cells share no points, so fields can jump.

    At level 0, which is for the plane, the triangles are those of level 1, but they share the mesh's vertices.

    Attributes:
        points: [point, axis]
        simplices: [simplex, corner]
        edges: [segment, end], along the sides of plane cells.
        cells: [point], the cell that each point is in.
    """

    def __init__(self, mesh: Mesh, level: int) -> None:
        self.cache = Cache()
        if mesh.dim == 3:
            tiles, owners = tetrahedra_of((group, slice(None)) for group in mesh.groups)
            self.points, self.simplices, sources = subdivided(tiles, level)
            self.cells = owners[sources]
            return
        if not level:
            self.points, self.cells, self.edges = mesh.points, mesh.cell_of_vertex, mesh.edges.vertices
            self.simplices = np.vstack([group.simplices.reshape(-1, 3) for group in mesh.groups])
            return
        (weights, pieces), sides = _pattern(2, level), _sides(level)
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
        self.points, self.simplices, self.edges, self.cells = map(np.concatenate, (points, triangles, edges, cells))

    def sample(self, space: Space, values: Array) -> Array:
        """A function at the points, [point, *shape]."""
        sampled = [matrix @ space.typed(values).reshape(space.num_nodes, -1) for matrix in self._samplers(space)]
        return np.stack(sampled, axis=2).reshape(-1, *space.shape)

    @cached
    def _samplers(self, space: Space) -> list[sp.csr_array]:
        """For each component of the element, the matrix from the nodes of a space to the points."""
        projector = "trace" if space.element.is_continuous else "Pi0"
        quantities = (Quantity(projector, space.order, component=each) for each in range(space.element.components))
        return [space.evaluation(self.points, self.cells, quantity) for quantity in quantities]


def tetrahedra_of(parts: Iterable[tuple[CellGroup, Indices | slice]]) -> tuple[Array, Indices]:
    """The tetrahedra of positive volume that tile the cells in some rows of some groups, and the cell of each."""
    tiles, cells = [np.zeros((0, 4, 3))], [np.zeros(0, int)]
    for group, rows in parts:
        own = group.tiles[rows]
        volumes = cone_volumes(own[:, :, 1:] - own[:, :, :1])
        own[volumes < 0] = own[volumes < 0][:, [1, 0, 2, 3]]
        tiles.append(own[volumes != 0])
        cells.append(group.cells[rows][np.nonzero(volumes)[0]])
    return np.concatenate(tiles), np.concatenate(cells)


def subdivided(corners: Array, level: int) -> tuple[Array, Indices, Indices]:
    """Cut simplices [simplex, corner, axis]. Returns the points, the small simplices, and each point's old simplex."""
    weights, pieces = _pattern(corners.shape[1] - 1, level)
    simplices = (len(weights) * np.arange(len(corners))[:, None, None] + pieces).reshape(-1, corners.shape[1])
    return (weights @ corners).reshape(-1, corners.shape[2]), simplices, np.arange(len(corners)).repeat(len(weights))


@cache
def _pattern(dim: int, level: int) -> tuple[Array, Indices]:
    """Barycentric coordinates of a simplex's lattice, and its small simplices, by Freudenthal's rule."""
    nodes = [node[::-1] for node in itertools.combinations_with_replacement(range(level + 1), dim)]
    number, pieces = {node: n for n, node in enumerate(nodes)}, []
    for node, order in itertools.product(nodes, itertools.permutations(range(dim))):
        steps = np.eye(dim, dtype=int)[list(order)]
        path = [number.get(tuple(each), -1) for each in np.cumsum([node, *steps], axis=0).tolist()]
        if min(path) >= 0:
            pieces.append(path if np.linalg.det(steps) > 0 else [path[1], path[0], *path[2:]])
    weights = -np.diff(nodes, axis=1, prepend=level, append=0) / level
    ranking = np.lexsort(weights.T[1:])  # at level 1, the corners in their own order
    return weights[ranking], np.argsort(ranking)[pieces]


@cache
def _sides(level: int) -> Indices:
    """The segments of the three sides of a triangle's lattice, [side, segment, end]."""
    weights = _pattern(2, level)[0]
    on_sides = (np.flatnonzero(weights[:, side - 1] == 0) for side in range(3))
    around = np.array([nodes[np.argsort(-weights[nodes, side])] for side, nodes in enumerate(on_sides)])
    return np.stack([around[:, :-1], around[:, 1:]], axis=2)
