"""How well the cells meet the assumptions of the theory."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ..arguments import one_of
from ..arrays import Array
from .groups import CellGroup
from .polygons import cross, fan_areas

MOST_SIDES_TO_ENUMERATE = 9


@dataclass(repr=False, eq=False)
class Quality:
    """One number for each cell. The error bounds assume that the first two stay away from 0 as a mesh is refined.

    Attributes:
        edge_ratio: The shortest edge over the diameter.
        star_ratio: The radius of the largest disc from all of which the whole cell can be seen, over the diameter.
            It is 0 if the cell is not star-shaped.
        aspect: The diameter squared over twice the area, which is 1 for a square.
    """

    edge_ratio: Array
    star_ratio: Array
    aspect: Array

    def worst(self, measure: str, count: int = 3) -> list[int]:
        """The cells that do worst by "edge_ratio", "star_ratio" or "aspect"."""
        values = vars(self)[one_of(measure, vars(self), "measure of quality")]
        return np.argsort(-values if measure == "aspect" else values, kind="stable")[:count].tolist()

    def __repr__(self) -> str:
        lines = [f"{'':12}{'worst':>10}{'median':>10}   worst cells"]
        for measure, values in vars(self).items():
            cells = self.worst(measure)
            lines.append(
                f"{measure:12}{values[cells[0]]:10.3g}{np.median(values):10.3g}   {', '.join(map(str, cells))}"
            )
        return "\n".join([*lines, f"{(self.star_ratio == 0).sum()} of {len(self.aspect)} cells are not star-shaped."])


def quality_of(groups: tuple[CellGroup, ...]) -> Quality:
    measures = np.empty((3, sum(map(len, groups))))
    for group in groups:
        corners = group.points[group.vertices]
        corners = (corners - corners.mean(axis=1, keepdims=True)) / group.diameters[:, None, None]
        sides = np.roll(corners, -1, axis=1) - corners
        lengths = np.linalg.norm(sides, axis=2)
        outwards = sides[:, :, ::-1] * [1, -1] / lengths[:, :, None]
        radius = _largest_disc(outwards, cross(corners, sides) / lengths)
        measures[:, group.cells] = (
            lengths.min(axis=1),
            np.where(radius > 1e-12, radius, 0),
            0.5 / fan_areas(corners).sum(axis=1),
        )
    return Quality(*measures)


def _largest_disc(normals: Array, offsets: Array) -> Array:
    """The largest r with normal · centre + r ≤ offset on every side: a linear programme in three unknowns."""
    rows = np.concatenate([normals, np.ones((*offsets.shape, 1))], axis=2)
    if rows.shape[1] > MOST_SIDES_TO_ENUMERATE:
        return np.array(
            [-linprog([0, 0, -1], a, b, bounds=(None, None)).fun for a, b in zip(rows, offsets, strict=True)]
        )
    best = np.zeros(len(rows))
    for i, j, k in itertools.combinations(range(rows.shape[1]), 3):  # its optimum touches three sides
        a, b = normals[:, j] - normals[:, i], normals[:, k] - normals[:, i]
        turned = (offsets[:, j] - offsets[:, i])[:, None] * b - (offsets[:, k] - offsets[:, i])[:, None] * a
        centres = turned[:, ::-1] * [1, -1] / np.where(cross(a, b) != 0, cross(a, b), np.inf)[:, None]
        best = np.maximum(best, (offsets - np.einsum("csa,ca->cs", normals, centres)).min(axis=1))
    return best
