"""What the generators share: a mesh is made on the unit square, then fitted to a box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import real_number
from ..arrays import Array
from ..errors import MeshError
from .mesh import Mesh
from .tags import as_tuples

Box = Sequence[float] | None

SIDES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}


def corners_of(box: Any) -> tuple[Array, Array]:
    """The lowest and the highest corner of `box`, which is the unit square if None."""
    if box is None:
        return np.zeros(2), np.ones(2)
    if not np.iterable(box) or len(box := list(box)) != 4:
        raise MeshError(f"box must be four numbers, (x0, y0, x1, y1), not {box!r}.")
    low, high = np.reshape([real_number(number, "Each entry of box", MeshError) for number in box], (2, 2))
    if (low >= high).any():
        raise MeshError(f"box is (x0, y0, x1, y1), with x0 < x1 and y0 < y1, but it was given as {tuple(box)}.")
    return low, high


def fit_to_box(unit_points: Array, cells: Any, box: Box) -> Mesh:
    """Stretch a mesh of the unit square over `box`, and tag its sides."""
    low, high = corners_of(box)
    mesh = Mesh.quietly(np.where(unit_points == 1, high, low + unit_points * (high - low)), cells)
    tag_sides(mesh)
    return mesh


def tag_sides(mesh: Mesh) -> None:
    """Tag the edges that lie on the sides of the mesh's bounding box."""
    boundary = np.flatnonzero(mesh.edges.on_boundary)
    ends, bounds = mesh.points[mesh.edges.vertices[boundary]], (mesh.points.min(axis=0), mesh.points.max(axis=0))
    for name, (axis, end) in SIDES.items():
        slack = 2e-9 * (bounds[1] - bounds[0])[axis] + 4 * np.spacing(abs(bounds[end][axis]))
        if (is_on_side := (np.abs(ends[..., axis] - bounds[end][axis]) <= slack).all(axis=1)).any():
            mesh.boundary_tags[name] = as_tuples(mesh.edges, boundary[is_on_side])
