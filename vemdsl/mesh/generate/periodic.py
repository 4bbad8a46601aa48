"""Makes opposite sides of a Voronoi mesh match."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from ..._core.arguments import one_of
from ..._core.arrays import Array, Indices, offsets_of, successors
from ..._core.errors import MeshError, VemError
from ..mesh import Mesh
from ..topology.connectivity import FlatCells, FlatSolids
from .boxes import SIDES, tag_sides

SNAP = 0.3  # of the shortest edge at either of two vertices: if they are closer, they become twins


def periodic_axes(periodic: Iterable[str], dim: int) -> tuple[str, ...]:
    """The user's `periodic`, as the sorted names of axes."""
    if not np.iterable(periodic):
        raise VemError(f'periodic must name directions, as in periodic=("x", "y"), not {periodic!r}.')
    return tuple(sorted({one_of(str(name), "xyz"[:dim], "periodic direction") for name in periodic}))


def with_matching_sides(mesh: Mesh, axis: int, fixed: Array) -> Mesh:
    """A plane mesh with the same cells, in which each vertex on a side across `axis` has a twin on the other side.

    A vertex moves a little to meet one that is nearly opposite, unless it is among the points `fixed`. The others get
    new twins, which become corners with straight angles. Boundary tags are not carried over.
    """
    names = [name for name, (own, _) in SIDES.items() if own == axis]
    sides = [np.array(mesh.boundary_tags.get(name, []), int).reshape(-1, 2) for name in names]
    points, along = mesh.points.copy(), 1 - axis
    first, second = (_spans(points[side, along]) for side in sides)
    if not len(first) or first.shape != second.shape or np.abs(first - second).max() > 1e-9 * mesh.h:
        raise MeshError(f"The domain cannot be periodic in {'xy'[axis]}: it has no two equal, straight sides there.")
    low, high = (np.unique(side) for side in sides)
    _snap(points, low, high, along, _reaches(mesh, fixed))

    places = np.unique(points[np.concatenate([low, high]), along])
    places = places[np.diff(places, prepend=-np.inf) > 1e-9 * mesh.h]
    assert isinstance(mesh.flat, FlatCells)
    start, end = mesh.flat.vertices, mesh.flat.vertices[successors(mesh.flat.offsets)]
    slots, added = list[int](), [points]
    for slot in mesh.facets.slot[mesh.edges.find(np.vstack(sides))].tolist():
        a, b = points[start[slot], along], points[end[slot], along]
        between = places[(places > min(a, b) + 1e-9 * mesh.h) & (places < max(a, b) - 1e-9 * mesh.h)]
        added.append(np.tile(points[start[slot]], (len(between), 1)))
        added[-1][:, along] = between if a < b else between[::-1]
        slots += [slot] * len(between)
    vertices = np.insert(start, np.array(slots, int) + 1, len(points) + np.arange(len(slots)))
    counts = np.diff(mesh.flat.offsets) + np.bincount(mesh.flat.cell_of(np.array(slots, int)), minlength=mesh.num_cells)
    matched = Mesh.without_warning(
        np.vstack(added), FlatCells(offsets_of(counts), vertices), mesh.cell_tags, merge=False
    )
    tag_sides(matched)
    return matched


def mirrored(mesh: Mesh, axis: int, end: float) -> Mesh:
    """A mesh of polyhedra, with its mirror image in its highest side across `axis`. The image reaches to `end`."""
    assert isinstance(mesh.flat, FlatSolids)
    across, faces = mesh.points[:, axis], mesh.flat.faces
    is_new = across < across.max()
    images = mesh.points[is_new]
    images[:, axis] = end - (across[is_new] - across.min())
    numbers = np.where(is_new, mesh.num_vertices + np.cumsum(is_new) - 1, np.arange(mesh.num_vertices))
    both = FlatCells(
        offsets_of(np.tile(np.diff(faces.offsets), 2)), np.concatenate([faces.vertices, numbers[faces.vertices]])
    )
    cells = FlatSolids(offsets_of(np.tile(np.diff(mesh.flat.offsets), 2)), both)
    whole = Mesh.without_warning(np.vstack([mesh.points, images]), cells, merge=False)
    whole.repairs = ""
    tag_sides(whole)
    return whole


def _spans(ends: Array) -> Array:
    """Where the stretches start and end that some edges on a line make up."""
    values, counts = np.unique(ends, return_counts=True)
    return values[counts == 1]


def _reaches(mesh: Mesh, fixed: Array) -> Array:
    """How far each vertex may move."""
    ends, reaches = mesh.edges.vertices, np.full(mesh.num_vertices, np.inf)
    np.minimum.at(reaches, ends, np.linalg.norm(np.diff(mesh.points[ends], axis=1), axis=2))
    reaches[KDTree(fixed).query(mesh.points, distance_upper_bound=1e-9 * mesh.h)[0] < np.inf] = 0
    cells = mesh.flat.cell_of(np.arange(len(mesh.flat.vertices)))
    for members in mesh.cell_tags.values():  # a vertex on the outline of a region stays too
        is_in = np.isin(cells, members)
        reaches[np.intersect1d(mesh.flat.vertices[is_in], mesh.flat.vertices[~is_in])] = 0
    return SNAP * reaches


def _snap(points: Array, low: Indices, high: Indices, along: int, reaches: Array) -> None:
    distances, nearest = KDTree(points[high, along, None]).query(points[low, along, None])
    is_mutual = KDTree(points[low, along, None]).query(points[high[nearest], along, None])[1] == np.arange(len(low))
    a, b = low[is_mutual], high[nearest[is_mutual]]
    is_close = distances[is_mutual] < reaches[a] + reaches[b]
    a, b = a[is_close], b[is_close]
    share = reaches[a] / (reaches[a] + reaches[b])
    points[a, along] = points[b, along] = (1 - share) * points[a, along] + share * points[b, along]
