"""Batches of points. To a kernel, a point is a segment of length 1 along which nothing varies."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Array, Indices
from .._core.cache import cached
from ..elements.element import Quantity
from ..elements.lumping import lumped_weights
from ..geometry.polytopes import Polytopes
from ..geometry.selections import by_group
from ..mesh.mesh import Mesh
from ..mesh.topology.groups import CellGroup
from ..spaces.catalogue import VEMSpace
from ..spaces.space import Space
from .batches import Batch


class PointBatch(Batch):
    """One point in each of some rows of a group."""

    def __init__(self, group: CellGroup, rows: Indices, points: Array) -> None:
        segments = Polytopes(np.tile([[[0.0], [1.0]]], (len(rows), 1, 1, 1)))
        segments.origin, segments.axes = points, np.zeros((*points.shape, 1))
        super().__init__(group, rows, segments)
        self._rows = rows

    def _coefficients(self, space: Space, quantity: Quantity) -> Array:
        shapes = space.shapes(self.group, self._rows, self.polytopes.origin, quantity)
        return np.pad(shapes[:, None], ((0, 0), (0, quantity.polynomial_degree), (0, 0)))


@cached
def point_batches(mesh: Mesh, points: Array, cells: Indices) -> list[Batch]:
    """Some points, which lie in `cells`."""
    return [PointBatch(group, rows, points[chosen]) for group, chosen, rows in by_group(mesh, cells)]


class VertexBatch(PointBatch):
    """One corner of each of some rows, with a weight. If it `is_alone`, it has the vertex's node and no other."""

    def __init__(self, group: CellGroup, rows: Indices, corners: Indices, weights: Array, is_alone: bool) -> None:
        super().__init__(group, rows, group.points[group.vertices[rows, corners]])
        self._corners, self._is_alone, self.polytopes.volumes = corners, is_alone, weights

    def dofs(self, space: Space) -> Array:
        return space.dofs(self.group)[self._rows, self._corners, None] if self._is_alone else super().dofs(space)

    def local_size(self, space: Space) -> int:
        return 1 if self._is_alone else super().local_size(space)

    def _coefficients(self, space: Space, quantity: Quantity) -> Array:
        if quantity.projector != "trace" or not space.is_nodal:
            return super()._coefficients(space, quantity)
        shapes = np.eye(self.local_size(space))[self._corners * (not self._is_alone)]
        return np.pad(shapes[:, None], ((0, 0), (0, quantity.polynomial_degree), (0, 0)))


@cached
def vertex_batches(mesh: Mesh, cells: Indices, are_joined: bool) -> list[Batch]:
    """The corners of some cells. If they `are_joined`, the first at each vertex takes the weights of all."""
    space, totals, found = VEMSpace(mesh), np.zeros(mesh.num_vertices), []
    for group, _, rows in mesh.locator.by_group(cells):
        found.append((group, rows, lumped_weights(space.local(group))[rows]))
        np.add.at(totals, group.vertices[rows], found[-1][2])
    batches = list[Batch]()
    for group, rows, weights in found:
        chosen, weights = np.arange(weights.size), weights.ravel()
        if are_joined:
            vertices, chosen = np.unique(group.vertices[rows], return_index=True)
            chosen, weights = chosen[totals[vertices] > 0], totals[vertices][totals[vertices] > 0]
            totals[vertices] = 0
        places, corners = np.divmod(chosen, group.vertices.shape[1])
        batches += [VertexBatch(group, rows[places], corners, weights, are_joined)] if chosen.size else []
    return batches
