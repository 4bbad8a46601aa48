"""Turns the user's points and cells into flat arrays, or says what is wrong with them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, format_point, offsets_of, row_of_each
from ..errors import MeshError


@dataclass(frozen=True)
class FlatCells:
    """Cells as two arrays: cell i has the vertices `vertices[offsets[i]:offsets[i + 1]]`."""

    offsets: Array
    vertices: Array


def read_points(points: Any) -> Array:
    """A private copy of the coordinates, [vertex, axis]."""
    try:
        if np.iscomplexobj(points):
            raise TypeError("they are complex")
        array = np.array(points, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise MeshError(f"The points must be real numbers, one (x, y) row for each vertex: {error}") from None
    if array.ndim != 2 or array.shape[1] != 2:
        raise MeshError(f"The points must have one (x, y) row for each vertex, but their shape is {array.shape}.")
    bad = np.flatnonzero(~np.isfinite(array).all(axis=1))
    if bad.size:
        raise MeshError(f"Point {bad[0]} is {format_point(array[bad[0]])}. Coordinates must be finite, with no NaN.")
    return array


def read_cells(cells: Any, num_points: int) -> FlatCells:
    """A private copy of the cells, each with at least three vertices that exist."""
    offsets, vertices = _flatten(cells)
    if len(offsets) < 2:
        raise MeshError("A mesh needs at least one cell.")
    counts = np.diff(offsets)
    if counts.min() < 3:
        cell = int(counts.argmin())
        raise MeshError(f"Cell {cell} has {counts[cell]} vertices. A polygon needs at least 3.")
    bad = np.flatnonzero(~are_indices(vertices, num_points))
    if bad.size:
        hint = " If the cells count from 1, subtract 1." if vertices.min() == 1 else ""
        raise MeshError(
            f"Cell {row_of_each(offsets)[bad[0]]} has the vertex index {vertices[bad[0]]}, "
            f"but the {num_points} points are numbered 0 to {num_points - 1}.{hint}"
        )
    return FlatCells(offsets, vertices.astype(np.int64))


def are_indices(numbers: Array, count: int) -> Array:
    """Which of `numbers` are whole, and lie in range(count)."""
    return (numbers >= 0) & (numbers < count) & (numbers == np.round(numbers))


def _flatten(cells: Any) -> tuple[Array, Array]:
    advice = "The cells must be lists of vertex indices, such as [[0, 1, 2], [0, 2, 3, 4]]."
    if isinstance(cells, FlatCells):
        return cells.offsets, cells.vertices
    if isinstance(cells, np.ndarray) and cells.ndim == 2 and cells.dtype != object:
        offsets, vertices = offsets_of(np.full(len(cells), cells.shape[1])), cells.ravel()
    else:
        try:
            cells = list(cells)
            offsets = offsets_of(np.fromiter(map(len, cells), np.int64, len(cells)))
            vertices = np.array(list(itertools.chain.from_iterable(cells)))
        except (TypeError, ValueError):
            raise MeshError(advice) from None
    if vertices.ndim != 1 or vertices.dtype.kind not in "iuf":
        raise MeshError(advice)
    return offsets, vertices
