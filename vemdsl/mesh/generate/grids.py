"""Generators that start from a grid of squares."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Array, Indices
from ..._core.limits import check_cell_count, within_limits
from ..mesh import Mesh
from ..topology.connectivity import FlatCells
from .boxes import Box, Counts, counts_of, fit_to_box, lattice


@within_limits
def squares(n: Counts, box: Box = None) -> Mesh:
    """A grid of n × n rectangles.

    Args:
        n: The number of divisions of each side, or a pair (nx, ny).
        box: The rectangle to fill, as (x0, y0, x1, y1). The default is the unit square.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom` and `top`.

    Example:
        >>> meshes.squares(2).num_cells
        4
    """
    points, quads = _grid(n, per_square=1, weight=1.5)
    return _fitted(points, quads, box, n)


@within_limits
def triangles(n: Counts, box: Box = None) -> Mesh:
    """A grid of n × n rectangles, each cut along its rising diagonal into two triangles.

    Args:
        n: The number of divisions of each side, or a pair (nx, ny).
        box: The rectangle to fill, as (x0, y0, x1, y1). The default is the unit square.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom` and `top`.

    Example:
        >>> meshes.triangles(2).num_cells
        8
    """
    points, quads = _grid(n, per_square=2, weight=1)
    return _fitted(points, quads.take([0, 1, 2, 0, 2, 3], axis=1).reshape(-1, 3), box, n)


@within_limits
def distorted(n: Counts, box: Box = None) -> Mesh:
    """A grid of n × n quadrilaterals, under a smooth map that leaves the boundary in place.

    Args:
        n: The number of divisions of each side, or a pair (nx, ny).
        box: The rectangle to fill, as (x0, y0, x1, y1). The default is the unit square.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom` and `top`.

    Example:
        >>> meshes.distorted(2).num_cells
        4
    """
    points, quads = _grid(n, per_square=1, weight=1.5)
    inside = ((points > 0) & (points < 1)).all(axis=1)
    points[inside] += np.sin(2 * np.pi * points[inside]).prod(axis=1, keepdims=True) / 10
    return _fitted(points, quads, box, n)


@within_limits
def concave(n: Counts, box: Box = None) -> Mesh:
    """A grid of n × n rectangles, each cut by a lightning bolt into two pentagons that are not convex.

    Args:
        n: The number of divisions of each side, or a pair (nx, ny).
        box: The rectangle to fill, as (x0, y0, x1, y1). The default is the unit square.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom` and `top`.

    Example:
        >>> meshes.concave(2).num_cells
        8
    """
    points, quads = _grid(n, per_square=2, weight=1)
    bends = points[quads[:, :1]] + np.array([[0.6, 0.3], [0.4, 0.7]]) / counts_of(n, 2)
    corners = np.hstack([quads, len(points) + np.arange(2 * len(quads)).reshape(-1, 2)])
    pentagons = corners.take([4, 0, 1, 2, 5, 5, 2, 3, 0, 4], axis=1).reshape(-1, 5)
    return _fitted(np.vstack([points, bends.reshape(-1, 2)]), pentagons, box, n)


def _grid(n: Counts, per_square: int, weight: float) -> tuple[Array, Indices]:
    """Points and counter-clockwise squares, both numbered along x first."""
    nx, ny = counts_of(n, 2)
    check_cell_count(nx * ny * per_square, 2, weight)
    points, lower_left = lattice((nx, ny))
    return points, np.stack([lower_left + step for step in (0, 1, nx + 2, nx + 1)], axis=1)


def _fitted(points: Array, cells: Indices, box: Box, n: Counts) -> Mesh:
    return fit_to_box(points, FlatCells.of_table(cells), box, detail=0.1 / max(counts_of(n, 2)))
