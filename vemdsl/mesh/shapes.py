"""The faces of tetrahedra, pyramids, prisms and hexahedra, whose corners come in the order that files agree on."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, offsets_of, take_rows
from .inputs import FlatCells, FlatSolids

# By the number of corners. The faces are in the order in which Abaqus numbers them.
FACES: dict[int, list[list[int]]] = {
    4: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    5: [[0, 1, 2, 3], [0, 4, 1], [1, 4, 2], [2, 4, 3], [3, 4, 0]],
    6: [[0, 1, 2], [3, 5, 4], [0, 3, 4, 1], [1, 4, 5, 2], [2, 5, 3, 0]],
    8: [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}


def solids_of(corners: Array) -> FlatSolids:
    """Cells of one of those shapes, [cell, corner]."""
    return from_template(corners, FACES[corners.shape[1]])


def from_template(corners: Array, faces: list[list[int]]) -> FlatSolids:
    sizes = np.tile([len(face) for face in faces], len(corners))
    polygons = FlatCells(offsets_of(sizes), corners[:, np.concatenate(faces)].ravel())
    return FlatSolids(len(faces) * np.arange(len(corners) + 1), polygons)


def joined(parts: list[FlatSolids], numbers: Array) -> FlatSolids:
    """The cells of all the parts, in the order of their `numbers`."""
    offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
    sizes = np.concatenate([np.diff(part.faces.offsets) for part in parts])
    faces = FlatCells(offsets_of(sizes), np.concatenate([part.vertices for part in parts]))
    new_offsets, slots = take_rows(offsets, np.argsort(numbers, kind="stable"))
    return FlatSolids(new_offsets, faces.take(slots))
