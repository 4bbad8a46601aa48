"""What the generators share: a mesh is made on the unit square, then fitted to a box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import real_number
from ..arrays import Array
from ..errors import MeshError
from .mesh import Mesh

Box = Sequence[float] | None

SIDES = {"left": (0, 0.0), "right": (0, 1.0), "bottom": (1, 0.0), "top": (1, 1.0)}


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
    mesh = Mesh(np.where(unit_points == 1, high, low + unit_points * (high - low)), cells)
    boundary = mesh.edges.vertices[mesh.edges.on_boundary]
    for name, (axis, position) in SIDES.items():
        on_side = (unit_points[boundary, axis] == position).all(axis=1)
        mesh.boundary_tags[name] = list(map(tuple, boundary[on_side].tolist()))
    return mesh
