"""Generators whose cells are those of a Voronoi diagram."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from ..arguments import whole_number
from ..arrays import Array
from ..errors import MeshError
from .boxes import Box, corners_of, fit_to_box
from .mesh import Mesh
from .tessellation import SAME_POINT, tessellate, weld


def voronoi(cells: int, domain: Any = None, box: Box = None, lloyd: int = 10, seed: int = 0) -> Mesh:
    """Voronoi cells round random points of the unit square, or of `box=(x0, y0, x1, y1)`.

    Args:
        cells: How many.
        domain: Must be None: only boxes can be meshed.
        lloyd: The number of smoothing sweeps. Each moves every point to the centroid of its cell.
        seed: The same seed gives the same mesh.
    """
    cells = whole_number(cells, "cells", 1, MeshError)
    lloyd = whole_number(lloyd, "lloyd, the number of smoothing sweeps,", 0, MeshError)
    random = np.random.default_rng(whole_number(seed, "seed", 0, MeshError))
    if domain is not None:
        raise MeshError("voronoi meshes boxes only. Give box=(x0, y0, x1, y1) instead of a domain.")
    low, high = corners_of(box)
    extent = (high - low) / (high - low).max()
    seeds = extent * random.random((cells, 2))
    for _ in range(lloyd):
        seeds = tessellate(seeds, shapely.box(0, 0, *extent)).centroids(cells)
    strip = np.floor(seeds[:, 1] * np.sqrt(cells / extent.prod()))
    return _mesh_of_box(seeds[np.lexsort([seeds[:, 0], strip])], extent, box)  # neighbours get close numbers


def hexagons(n: int, box: Box = None) -> Mesh:
    """n rows of about n hexagons, cut off at the sides of the unit square or of `box`."""
    n = whole_number(n, "n, the number of cells a side,", 1, MeshError)
    seeds = [(column / 2, row + 0.5) for row in range(n) for column in range(1 - row % 2, 2 * n + 1, 2)]
    return _mesh_of_box(np.array(seeds) / n, np.ones(2), box)


def _mesh_of_box(seeds: Array, extent: Array, box: Box) -> Mesh:
    points, cells = weld(tessellate(seeds, shapely.box(0, 0, *extent)))
    points = np.where(points < SAME_POINT, 0, np.where(points > extent - SAME_POINT, 1, points / extent))
    return fit_to_box(points, cells, box)
