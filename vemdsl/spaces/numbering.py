"""Which vertices, edges, faces and cells share their degrees of freedom. An entity's kind is its dimension."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import EPSILON, Indices, Mask, classes_of, format_point, successors
from .._core.errors import MeshError
from ..mesh.mesh import Mesh
from ..mesh.tags import boundary_facets_within
from ..mesh.topology.connectivity import FlatCells
from ..mesh.topology.groups import CellGroup
from ..mesh.topology.solid_groups import SolidGroup
from .parts import Part

MATCH = 1e-4  # vertices on opposite sides match if they are this part of the shortest edge there apart


class Numbering:
    """The entities of a mesh that are distinct, once opposite sides are joined in some periodic directions.

    Attributes:
        classes: For each kind of which some entities are joined or left out, the number of the class of each entity.
        part: The cells whose entities are numbered, or None for all. Any other entity gets the number 0.
        reversed_edges: In the plane, whether an edge's degrees of freedom run from its higher vertex to its lower.
        seams: [facet], whether the facet is on a periodic side.
    """

    def __init__(self, mesh: Mesh, directions: tuple[str, ...] = ()) -> None:
        self.mesh, self.directions, self.classes = mesh, directions, dict[int, Indices]()
        self.part: Part | None = None
        self.reversed_edges, self.seams = np.zeros((2, len(mesh.facets)), bool)
        twins = [self._twins(direction) for direction in directions]
        for kind in range(mesh.dim if twins else 0):
            a, b = np.hstack([each[kind] for each in twins])
            self.classes[kind] = classes_of(a, b, self.count(kind))

    def keep_to(self, part: Part, kinds: Iterable[int]) -> None:
        """Number the entities of some kinds anew, with those left out that no cell of a part has."""
        self.part = part
        for kind in kinds:
            is_used = np.zeros(self.count(kind), bool)
            for group in self.mesh.groups:
                is_used[self.numbers(kind, self.entities(kind, group)[part.holds[group.cells]])] = True
            numbers = np.where(is_used, np.cumsum(is_used) - 1, 0)
            self.classes[kind] = numbers[self.classes[kind]] if kind in self.classes else numbers

    def count(self, kind: int) -> int:
        """The number of distinct entities of a kind."""
        mesh = self.mesh
        if kind in self.classes:
            return int(self.classes[kind].max()) + 1
        if kind == mesh.dim:
            return mesh.num_cells
        return len(mesh.edges if kind == 1 else mesh.facets) if kind else mesh.num_vertices

    def numbers(self, kind: int, entities: Indices) -> Indices:
        """The numbers of some entities among the distinct ones of their kind."""
        return self.classes[kind][entities] if kind in self.classes else entities

    def entities(self, kind: int, group: CellGroup) -> Indices:
        """The entities of a kind that each cell of a group has, in their local order."""
        if kind == self.mesh.dim - 1:
            return self.mesh.facets.of_slot[group.slots]
        if kind == 1 and isinstance(group, SolidGroup):
            return group.edges
        return group.cells if kind else group.vertices

    def forward(self, group: CellGroup) -> Mask:
        """Whether each side runs, or each face points, the way of its facet, [cell, side]."""
        if isinstance(group, SolidGroup):
            return group.faces.signs[group.slots] > 0
        rising = group.vertices < np.roll(group.vertices, -1, axis=1)
        return rising != self.reversed_edges[self.entities(1, group)] if self.directions else rising

    def _twins(self, direction: str) -> list[Indices]:
        """For each kind but the cells, the entities on the high side and their twins on the low side, [2, entity]."""
        mesh = self.mesh
        near, far, image = _opposite_sides(mesh, direction)
        corners = mesh.facets.corners_of(far)
        twins = mesh.facets.find_lists(FlatCells(corners.offsets, image[corners.vertices]))
        if len(near) != len(far) or (twins < 0).any():
            raise MeshError(
                f"The mesh cannot be periodic in {direction}: its two sides there have different {mesh.facets.noun}s."
            )
        self.seams[near] = self.seams[far] = True
        found = [np.stack([corners.vertices, image[corners.vertices]]), np.stack([far, twins])]
        if mesh.dim == 2:
            self.reversed_edges[far] = image[corners.vertices[::2]] > image[corners.vertices[1::2]]
        else:
            ends = np.column_stack([corners.vertices, corners.vertices[successors(corners.offsets)]])
            found.insert(1, np.stack([mesh.edges.find(ends), mesh.edges.find(image[ends])]))
        return found


def _opposite_sides(mesh: Mesh, direction: str) -> tuple[Indices, Indices, Indices]:
    """The facets on the low side and on the high side, and for each vertex on the high side its twin."""
    axis, boundary = "xyz".index(direction), mesh.facets.corners_of(np.flatnonzero(mesh.facets.on_boundary))
    corners, across = mesh.points[boundary.vertices], mesh.points[:, axis]
    shortest = np.linalg.norm(corners[successors(boundary.offsets)] - corners, axis=1).min()
    slack = MATCH * shortest + 8 * EPSILON * np.abs(corners).max()
    sides = [boundary_facets_within(mesh.facets, np.abs(across - end) <= slack) for end in (across.min(), across.max())]
    if not all(map(len, sides)):
        raise MeshError(f"The mesh cannot be periodic in {direction}: it has no two flat sides across that direction.")
    vertices = [np.unique(mesh.facets.corners_of(side).vertices) for side in sides]
    along = [np.delete(mesh.points[each], axis, axis=1) for each in vertices]
    for this, other in ((0, 1), (1, 0)):
        distance, nearest = KDTree(along[other]).query(along[this])
        if distance.max() > slack:
            raise MeshError(
                f"The mesh cannot be periodic in {direction}: its sides do not match, as the vertex at "
                f"{format_point(mesh.points[vertices[this][distance.argmax()]])} has no twin on the opposite side. "
                "Use a mesh whose sides do: a grid such as meshes.squares, or meshes.voronoi with periodic=."
            )
    image = np.full(mesh.num_vertices, -1)
    image[vertices[1]] = vertices[0][nearest]
    return sides[0], sides[1], image
