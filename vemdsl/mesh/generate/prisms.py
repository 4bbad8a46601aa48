"""Polyhedra in layers: over a plane mesh, or on a grid."""

from __future__ import annotations

import itertools

import numpy as np

from ..._core.arguments import positive_number, whole_number
from ..._core.arrays import Array, Indices
from ..._core.errors import MeshError
from ..._core.limits import check_cell_count, within_limits
from ..mesh import Mesh
from ..repair.sound import SoundCells, is_resolved, thinnest
from ..tags import as_tuples, boundary_facets_within
from ..topology.connectivity import FlatCells, FlatSolids
from ..topology.standard_cells import FACES, joined, prisms_of
from .boxes import Box, Counts, counts_of, fit_to_box, lattice


@within_limits
def extrude(base: Mesh, height: float, layers: int) -> Mesh:
    """Layers of prisms over a plane mesh. This is `Mesh.extrude`."""
    if base.dim != 2:
        raise MeshError("Only a plane mesh can be extruded, and this one has polyhedra already.")
    check_cell_count(base.num_cells * whole_number(layers, "layers", 1, MeshError), 3, weight=2)
    heights = np.linspace(0, positive_number(height, "height", MeshError), layers + 1)
    points = np.column_stack([np.tile(base.points, (layers + 1, 1)), np.repeat(heights, base.num_vertices)])

    def stacked(numbers: Indices, count: int) -> Array:
        return np.concatenate([numbers + layer * count for layer in range(layers)])

    parts = []
    for group in base.groups:
        corners = stacked(np.hstack([group.vertices, group.vertices + base.num_vertices]), base.num_vertices)
        parts.append(prisms_of(corners))
    cells = joined(parts, np.concatenate([stacked(group.cells, base.num_cells) for group in base.groups]))

    def walls_of(pairs: Indices) -> Indices:
        return np.hstack([pairs, pairs[:, ::-1] + base.num_vertices])

    named = (
        {name: stacked(members, base.num_cells) for name, members in base.cell_tags.items()},
        {
            n: stacked(walls_of(np.array(p, int).reshape(-1, 2)), base.num_vertices)
            for n, p in base.boundary_tags.items()
        },
        {name: np.concatenate([values] * (layers + 1)) for name, values in base.point_data.items()},
        {name: np.concatenate([values] * layers) for name, values in base.cell_data.items()},
    )
    assert isinstance(base.flat, FlatCells)
    if is_resolved(min(thinnest(base.points, base.flat), heights[1]), points):
        mesh = Mesh.unchecked(SoundCells(points, cells), *named)
    else:
        mesh = Mesh.without_warning(points, cells, *named, merge=False)
    for name, level in (("back", 0), ("front", heights[-1])):
        unused = next(each for each in (name, f"{name} in z") if each not in mesh.boundary_tags)
        mesh.boundary_tags[unused] = as_tuples(mesh.facets, boundary_facets_within(mesh.facets, points[:, 2] == level))
    return mesh


@within_limits
def cubes(n: Counts, box: Box = None) -> Mesh:
    """A grid of n × n × n bricks.

    Args:
        n: The number of divisions of each side, or a triple (nx, ny, nz).
        box: The box to fill, as (x0, y0, z0, x1, y1, z1). The default is the unit cube.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom`, `top`, `back` and `front`.

    Example:
        >>> meshes.cubes(2).num_cells
        8
    """
    brick = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    return _repeated(np.array([brick]), n, box, weight=2)


@within_limits
def tetrahedra(n: Counts, box: Box = None) -> Mesh:
    """A grid of n × n × n bricks, each cut into six tetrahedra round its rising diagonal.

    Args:
        n: The number of divisions of each side, or a triple (nx, ny, nz).
        box: The box to fill, as (x0, y0, z0, x1, y1, z1). The default is the unit cube.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom`, `top`, `back` and `front`.

    Example:
        >>> meshes.tetrahedra(2).num_cells
        48
    """
    paths = np.cumsum([[(0, 0, 0), *order] for order in itertools.permutations(np.eye(3, dtype=int))], axis=1)
    return _repeated(paths, n, box, weight=1)


def _repeated(pattern: Indices, n: Counts, box: Box, weight: int) -> Mesh:
    """A grid of bricks, each cut like the unit cube by a `pattern` of standard cells, [cell, corner, axis]."""
    nx, ny, nz = counts = counts_of(n, 3)
    check_cell_count(nx * ny * nz * len(pattern), 3, weight)
    faces = pattern[:, FACES[pattern.shape[1]]]  # [cell, side, corner, axis]
    is_inward = np.linalg.det(faces[:, :, :3] - pattern.mean(axis=1)[:, None, None]) < 0
    faces = np.where(is_inward[..., None, None], faces[:, :, ::-1], faces).reshape(-1, *faces.shape[2:])
    points, lowest = lattice(counts)
    vertices = lowest.astype(np.int32)[:, None] + (faces @ [1, nx + 1, (nx + 1) * (ny + 1)]).astype(np.int32).ravel()
    polygons = FlatCells.of_table(vertices.reshape(-1, faces.shape[1]))
    cells = FlatSolids(np.arange(0, len(polygons.offsets), len(faces) // len(pattern)), polygons)
    return fit_to_box(points, cells, box, 0.1 / max(counts), _first_slots(faces, *counts))


def _first_slots(faces: Indices, nx: int, ny: int, nz: int) -> Indices:
    """For each slot of a grid whose bricks have these faces, [slot, corner, axis], the first slot with its face."""
    firsts, centres = np.arange(nx * ny * nz * len(faces)).reshape(nz, ny, nx, -1), faces.mean(axis=1)
    for own, other in itertools.permutations(range(len(faces)), 2):
        step = centres[other] - centres[own]  # from the other's brick to this one, if the two are one face
        if step.tolist() in np.eye(3).tolist() or (other < own and not step.any()):
            x, y, z = step.astype(int)
            firsts[z:, y:, x:, own] = firsts[: nz - z, : ny - y, : nx - x, other]
    return firsts.ravel()
