"""Finds the cell that holds a point."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._core.arrays import EPSILON, Array, Indices, Mask
from .topology.groups import CellGroup

MOST_POINTS = 100_000  # in one full search
GUESSES = 3  # cells with the nearest centres, which are tried before all that could hold a point
SLACK = 1e-9  # a point this many diameters outside a cell still counts as being on its boundary


class Locator:
    """Search trees over the cells: one for each size of cell, so that graded meshes give few candidates."""

    def __init__(self, groups: Sequence[CellGroup]) -> None:
        self._groups = groups
        count = sum(map(len, groups))
        # NumPy sorts numbers of up to 16 bits in linear time.
        self._group_of, self._row_of = np.empty(count, np.min_scalar_type(len(groups))), np.empty(count, np.int32)
        for number, group in enumerate(groups):
            self._group_of[group.cells], self._row_of[group.cells] = number, np.arange(len(group))

    @cached_property
    def _balls(self) -> tuple[Array, Array]:
        """The centre and the radius of a ball round each cell."""
        centres, radii = np.empty((len(self._row_of), self._groups[0].points.shape[1])), np.empty(len(self._row_of))
        for group in self._groups:
            corners = group.points[group.vertices]
            centres[group.cells] = corners.mean(axis=1)
            radii[group.cells] = np.linalg.norm(corners - centres[group.cells, None], axis=2).max(axis=1)
        return centres, 1.001 * radii

    @cached_property
    def inner_points(self) -> Array:
        """A point inside each cell, [cell, axis]."""
        points = np.empty((len(self._row_of), self._groups[0].points.shape[1]))
        for group in self._groups:
            points[group.cells] = inner_points(group)
        return points

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._balls[0])

    @cached_property
    def _trees(self) -> list[tuple[Array, KDTree, float]]:
        centres, radii = self._balls
        sizes = np.floor(np.log2(radii))
        classes = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        return [(cells, KDTree(centres[cells]), radii[cells].max()) for cells in classes]

    def by_group(self, cells: Indices) -> Iterator[tuple[CellGroup, Indices, Indices]]:
        """Split a list of cells by group. Yields the group, positions in the list, and rows in the group."""
        numbers = self._group_of[cells]
        order = np.argsort(numbers, kind="stable")
        rows = self._row_of[cells[order]].astype(np.int64)
        bounds = np.searchsorted(numbers[order], np.arange(len(self._groups) + 1, dtype=numbers.dtype)).tolist()
        for group, (start, end) in zip(self._groups, itertools.pairwise(bounds), strict=True):
            if end > start:
                yield group, order[start:end], rows[start:end]

    def find(self, points: Array, reach: float = 0) -> Indices:
        """A cell that holds each point, or -1 where the point is outside the mesh by more than `reach` diameters."""
        found = self._guess(points)
        for each in (0, reach) if reach else (0,):
            for start in range(0, len(left := np.flatnonzero(found < 0)), MOST_POINTS):
                found[left[start : start + MOST_POINTS]] = self.closest(points[left[start : start + MOST_POINTS]], each)
        return found

    def holders(self, points: Array) -> tuple[Indices, Indices]:
        """Every pair of a point and a cell that holds the point, as two arrays of numbers."""
        point, cell = self._candidates(points, 0)
        is_inside = np.empty(len(point), bool)
        for group, chosen, rows in self.by_group(cell):
            is_inside[chosen] = group.are_inside(rows, points[point[chosen]])
        return point[is_inside], cell[is_inside]

    def _guess(self, points: Array) -> Indices:
        """Which of the few cells with the nearest centres holds each point, or -1."""
        (centres, radii), found, left = self._balls, np.full(len(points), -1), np.arange(len(points))
        for rank in range(1, min(GUESSES, len(radii)) + 1):
            cells = self._tree.query(points[left], [rank])[1][:, 0].clip(max=len(radii) - 1)
            near = np.flatnonzero(np.linalg.norm(points[left] - centres[cells], axis=1) <= radii[cells])
            for group, chosen, rows in self.by_group(cells[near]):
                asked = left[near[chosen]]
                found[asked] = np.where(group.are_inside(rows, points[asked]), group.cells[rows], -1)
            left = left[found[left] < 0]
        return found

    def _gaps(self, points: Array, cells: Indices, reach: float) -> Array:
        """The distance of each point from its cell, as a part of what is allowed."""
        gaps = np.empty(len(cells))
        for group, chosen, rows in self.by_group(cells):
            distances, is_outside = np.zeros(len(rows)), ~group.are_inside(rows, points[chosen])
            distances[is_outside] = group.nearest_side(rows[is_outside], points[chosen[is_outside]])[1]
            gaps[chosen] = distances / (tolerance(group, rows) + reach * group.diameters[rows])
        return gaps

    def _candidates(self, points: Array, reach: float) -> tuple[Indices, Indices]:
        """The pairs of a point and a cell whose ball holds the point."""
        asked, candidates = [], []
        for cells, tree, radius in self._trees:
            near = tree.query_ball_point(points, radius * (1 + 2 * reach))
            asked.append(np.repeat(np.arange(len(points)), [len(found) for found in near]))
            candidates.append(cells[np.fromiter(itertools.chain.from_iterable(near), np.int64)])
        point, cell = np.concatenate(asked), np.concatenate(candidates)
        centres, radii = self._balls
        is_near = np.linalg.norm(points[point] - centres[cell], axis=1) <= radii[cell] * (1 + 2 * reach)
        return point[is_near], cell[is_near]

    def closest(self, points: Array, reach: float, among: Mask | None = None) -> Indices:
        """`find` by a full search, which can be kept to the cells that a mask allows."""
        point, cell = self._candidates(points, reach)
        if among is not None:
            point, cell = point[among[cell]], cell[among[cell]]
        gap = self._gaps(points[point], cell, reach)
        order = np.argsort(-gap)
        order = order[gap[order] <= 1]
        found = np.full(len(points), -1)
        found[point[order]] = cell[order]  # the closest cell is written last
        return found


def inner_points(group: CellGroup) -> Array:
    """A point inside each cell: the centroid if that lies inside, and otherwise the centroid of the largest simplex."""
    tiles, rows = group.tiles, np.arange(len(group))
    sizes, centres = np.abs(np.linalg.det(tiles[:, :, 1:] - tiles[:, :, :1])), tiles.mean(axis=2)
    centroids = np.einsum("cs,csa->ca", sizes / sizes.sum(axis=1, keepdims=True), centres)
    is_inside = group.are_inside(rows, centroids) & (group.nearest_side(rows, centroids)[1] > SLACK * group.diameters)
    return np.where(is_inside[:, None], centroids, centres[rows, sizes.argmax(axis=1)])


def tolerance(group: CellGroup, rows: Indices) -> Array:
    """How far from each cell's boundary a point may be, and still be on it."""
    return SLACK * group.diameters[rows] + 4 * EPSILON * np.abs(group.points[group.vertices[rows, 0]]).max(axis=1)
