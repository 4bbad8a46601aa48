"""Generators whose cells are those of a Voronoi diagram."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import shapely

from ..._core.arguments import whole_number
from ..._core.arrays import Array
from ..._core.errors import MeshError
from ..._core.limits import check_cell_count, within_limits
from ..mesh import Mesh
from ..repair.sound import thinnest
from ..tags import Tag
from .boxes import Box, Counts, corners_of, counts_of, fit_to_box
from .domains import Density, Domain, mesh_domain, read_domain, smoothed, tagged
from .patchwork import mesh_regions
from .periodic import mirrored, periodic_axes, with_matching_sides
from .tessellation import SAME_POINT, tessellate, weld
from .voronoi3d import voronoi3d

MOST_SWEEPS = 100_000


@within_limits
def voronoi(
    cells: int,
    domain: Domain | None = None,
    box: Box = None,
    lloyd: int = 10,
    seed: int = 0,
    density: Density | None = None,
    regions: Mapping[Tag, Domain] | None = None,
    periodic: Iterable[str] = (),
) -> Mesh:
    """The work of `meshes.voronoi`, for a `density` that is a function of an array of points."""
    cells = whole_number(cells, "cells", 1, MeshError)
    lloyd = whole_number(lloyd, "lloyd, the number of smoothing sweeps,", 0, MeshError)
    if lloyd > MOST_SWEEPS:
        raise MeshError(
            f"lloyd can be {MOST_SWEEPS:,} at most, not {lloyd}. A mesh changes little after a hundred sweeps."
        )
    random = np.random.default_rng(whole_number(seed, "seed", 0, MeshError))
    if domain is not None and box is not None:
        raise MeshError("voronoi takes a domain or a box, not both.")
    if np.iterable(box) and len(box := list(box)) > 4:
        check_cell_count(cells, 3, weight=8)
        if regions is not None:
            raise MeshError("regions= exists only in the plane. For prisms that follow them, extrude a plane mesh.")
        return _polyhedra(cells, box, lloyd, random, density, _numbers(periodic, 3))
    check_cell_count(cells, 2, weight=2)
    (low, high), axes = corners_of(box), _numbers(periodic, 2)
    shape = shapely.box(*low, *high) if domain is None else read_domain(domain)
    if regions is not None:
        mesh = mesh_regions(shape, regions, cells, lloyd, random, density)
    elif domain is not None or density is not None:
        mesh = mesh_domain(shape, cells, lloyd, random, density)
    else:
        extent = (high - low) / (high - low).max()
        seeds = smoothed(extent * random.random((cells, 2)), shapely.box(0, 0, *extent), lloyd, None)
        mesh = _mesh_of_box(seeds, extent, box)
    has_outer = "outer" in mesh.boundary_tags
    for axis in axes:
        mesh = with_matching_sides(mesh, axis, shapely.get_coordinates(shape))
    return tagged(mesh, shape) if axes and has_outer else mesh


def _numbers(periodic: Iterable[str], dim: int) -> list[int]:
    return ["xyz".index(name) for name in periodic_axes(periodic, dim)]


def _polyhedra(
    cells: int, box: Box, lloyd: int, random: np.random.Generator, density: Density | None, axes: list[int]
) -> Mesh:
    """Polyhedra in a box. Across each periodic axis, half the box is meshed and then mirrored."""
    if not axes:
        return voronoi3d(cells, box, lloyd, random, density)
    if density is not None:
        raise MeshError("A periodic mesh of polyhedra is mirror symmetric, so it cannot follow a density.")
    low, high = corners_of(box, 3)
    middle = np.where(np.isin(range(3), axes), (low + high) / 2, high)
    mesh = voronoi3d(-(-cells // 2 ** len(axes)), [*low, *middle], lloyd, random, None)
    for axis in axes:
        mesh = mirrored(mesh, axis, high[axis])
    return mesh


@within_limits
def hexagons(n: Counts, box: Box = None) -> Mesh:
    """A honeycomb of hexagons, cut off at the sides of a rectangle.

    Args:
        n: The number of rows. Each row has about n cells. A pair (nx, ny) gives ny rows of about nx.
        box: The rectangle, as (x0, y0, x1, y1). The default is the unit square.

    Returns:
        The mesh, with the boundary tags `left`, `right`, `bottom` and `top`.

    Example:
        >>> meshes.hexagons(4).num_cells
        18
    """
    nx, ny = counts_of(n, 2)
    check_cell_count(nx * ny, 2, weight=2)
    seeds = [(column / 2, row + 0.5) for row in range(ny) for column in range(1 - row % 2, 2 * nx + 1, 2)]
    return _mesh_of_box(np.array(seeds) / max(nx, ny), np.array([nx, ny]) / max(nx, ny), box)


def _mesh_of_box(seeds: Array, extent: Array, box: Box) -> Mesh:
    points, cells = weld(tessellate(seeds, shapely.box(0, 0, *extent)))
    points = np.where(points < SAME_POINT, 0, np.where(points > extent - SAME_POINT, 1, points / extent))
    return fit_to_box(points, cells, box, thinnest(points, cells))
