"""What the generators share: a mesh is made on the unit square, then fitted to a box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.arguments import real_number, whole_number
from ..._core.arrays import Array, Indices
from ..._core.errors import MeshError
from ..mesh import Mesh
from ..repair.sound import SoundCells, is_resolved
from ..topology.connectivity import FlatCells, FlatSolids

Box = Sequence[float] | None
Counts = int | Sequence[int]

SIDES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1), "back": (2, 0), "front": (2, 1)}


def corners_of(box: Box, dim: int = 2) -> tuple[Array, Array]:
    """The lowest and the highest corner of `box`, which is the unit square or cube if None."""
    if box is None:
        return np.zeros(dim), np.ones(dim)
    count, names = ("four", "(x0, y0, x1, y1)") if dim == 2 else ("six", "(x0, y0, z0, x1, y1, z1)")
    if not np.iterable(box) or len(box := list(box)) != 2 * dim:
        raise MeshError(f"box must be {count} numbers, {names}, not {box!r}.")
    low, high = np.reshape([real_number(number, "Each entry of box", MeshError) for number in box], (2, dim))
    if (low >= high).any():
        raise MeshError(f"box is {names}, with x0 < x1 and y0 < y1 and so on, but it was given as {tuple(box)}.")
    return low, high


def counts_of(n: Counts, dim: int) -> tuple[int, ...]:
    """The user's number of divisions, for each axis."""
    counts = list(n) if np.iterable(n) and not isinstance(n, str) else [n] * dim
    if len(counts) != dim:
        raise MeshError(f"n must be one number of cells a side, or one for each of the {dim} axes, not {n!r}.")
    return tuple(whole_number(count, "n, the number of cells a side,", 1, MeshError) for count in counts)


def lattice(counts: tuple[int, ...]) -> tuple[Array, Indices]:
    """The points of a grid on the unit square or cube, and the lowest vertex of each cell, both along x first."""
    points = np.empty((*(n + 1 for n in reversed(counts)), len(counts)))
    for axis, n in enumerate(counts):
        points[..., axis] = (np.arange(n + 1) / n).reshape(-1, *(1,) * axis)
    numbers = np.arange(points.size // len(counts)).reshape(points.shape[:-1])
    return points.reshape(-1, len(counts)), numbers[(slice(-1),) * len(counts)].ravel()


def fit_to_box(
    unit_points: Array, cells: FlatCells | FlatSolids, box: Box, detail: float, firsts: Indices | None = None
) -> Mesh:
    """Stretch a mesh of the unit square or cube over `box`, and tag its sides. Polyhedra must be strictly convex.

    No edge or cell is thinner than `detail`. The cells are checked and mended only if rounding could spoil that,
    as in a small box far from the origin. `firsts` is as `Faces` takes it.
    """
    low, high = corners_of(box, unit_points.shape[1])
    points = np.empty(unit_points.shape)
    for axis, unit in enumerate(unit_points.T):
        points[:, axis] = np.where(unit == 1, high[axis], low[axis] + unit * (high - low)[axis])
    if is_resolved(detail * (high - low).min(), points, merge := len(low) == 2):
        mesh = Mesh.unchecked(SoundCells(points, cells, firsts, are_convex=True))
    else:
        mesh = Mesh.without_warning(points, cells, merge=merge)
    tag_sides(mesh)
    return mesh


def tag_sides(mesh: Mesh) -> None:
    """Tag the facets that lie on the sides of the mesh's bounding box."""
    boundary = mesh.facets.corners_of(np.flatnonzero(mesh.facets.on_boundary))
    for name, (axis, end) in list(SIDES.items())[: 2 * mesh.dim]:
        along = mesh.points[boundary.vertices, axis]
        bounds = along.min(), along.max()
        slack = 2e-9 * (bounds[1] - bounds[0]) + 4 * np.spacing(abs(bounds[end]))
        if (is_on := np.logical_and.reduceat(np.abs(along - bounds[end]) <= slack, boundary.offsets[:-1])).any():
            mesh.boundary_tags[name] = boundary.take(np.flatnonzero(is_on)).tuples()
