"""Which vertices, edges and cells share their degrees of freedom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arguments import one_of
from ..arrays import EPSILON, Array, classes_of, format_point
from ..errors import MeshError, VemError
from ..mesh.mesh import Mesh

MATCH = 1e-4  # vertices on opposite sides match if they are this part of the shortest edge there apart


@dataclass(frozen=True)
class Numbering:
    classes: tuple[Array, Array, Array]  # for each vertex, edge and cell, the number of those that it is one with
    reversed_edges: Array  # [edge], whether its degrees of freedom run from its higher vertex to its lower
    seams: Array  # [edge], whether it is on a periodic side

    @classmethod
    def plain(cls, mesh: Mesh) -> Numbering:
        nowhere = np.zeros(len(mesh.edges), bool)
        return cls((np.arange(mesh.num_vertices), np.arange(len(nowhere)), np.arange(mesh.num_cells)), nowhere, nowhere)


def periodic_axes(periodic: Any, dim: int) -> tuple[str, ...]:
    """The user's `periodic`, as the sorted names of axes."""
    if not np.iterable(periodic):
        raise VemError(f'periodic must name directions, as in periodic=("x", "y"), not {periodic!r}.')
    return tuple(sorted({one_of(str(name), "xyz"[:dim], "periodic direction") for name in periodic}))


def periodic_numbering(mesh: Mesh, directions: tuple[str, ...]) -> Numbering:
    """Join the opposite sides of the mesh's bounding box in each direction."""
    plain, ends = Numbering.plain(mesh), mesh.edges.vertices
    if not directions:
        return plain
    reversed_edges, seams = np.zeros((2, len(ends)), bool)
    vertex_pairs, edge_pairs = [], []
    for direction in directions:
        near, far, image = _opposite_sides(mesh, direction)
        twins = mesh.edges.find(image[ends[far]])
        if len(near) != len(far) or (twins < 0).any():
            raise MeshError(f"The mesh cannot be periodic in {direction}: its two sides there have different edges.")
        reversed_edges[far] = image[ends[far, 0]] > image[ends[far, 1]]
        seams[near] = seams[far] = True
        vertex_pairs.append([ends[far].ravel(), image[ends[far]].ravel()])
        edge_pairs.append([far, twins])
    (a, b), (c, d) = np.hstack(vertex_pairs), np.hstack(edge_pairs)
    classes = classes_of(a, b, mesh.num_vertices), classes_of(c, d, len(ends))
    return Numbering((*classes, plain.classes[2]), reversed_edges, seams)


def _opposite_sides(mesh: Mesh, direction: str) -> tuple[Array, Array, Array]:
    """The edges on the low side and on the high side, and for each vertex on the high side its twin."""
    axis, boundary = "xyz".index(direction), np.flatnonzero(mesh.edges.on_boundary)
    corners = mesh.points[mesh.edges.vertices[boundary]]
    slack = MATCH * np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1).min() + 8 * EPSILON * np.abs(corners).max()
    limits = corners[..., axis].min(), corners[..., axis].max()
    sides = [boundary[(np.abs(corners[..., axis] - limit) <= slack).all(axis=1)] for limit in limits]
    if not all(map(len, sides)):
        raise MeshError(f"The mesh cannot be periodic in {direction}: it has no two flat sides across that direction.")
    vertices = [np.unique(mesh.edges.vertices[side]) for side in sides]
    along = [np.delete(mesh.points[each], axis, axis=1) for each in vertices]
    for this, other in ((0, 1), (1, 0)):
        distance, nearest = KDTree(along[other]).query(along[this])
        if distance.max() > slack:
            raise MeshError(
                f"The mesh cannot be periodic in {direction}: its sides do not match, as the vertex at "
                f"{format_point(mesh.points[vertices[this][distance.argmax()]])} has no twin on the opposite side. "
                "Use a mesh whose sides do, such as meshes.squares, triangles, distorted or concave."
            )
    image = np.full(mesh.num_vertices, -1)
    image[vertices[1]] = vertices[0][nearest]
    return sides[0], sides[1], image
