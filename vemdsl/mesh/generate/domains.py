"""Voronoi meshes of polygons, which may have holes and thin necks."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..._core.arrays import Array, row_of_each
from ..._core.errors import MeshError
from ..mesh import Mesh
from ..tags import as_tuples
from ..topology.connectivity import FlatCells, read_points
from .boxes import tag_sides
from .delaunay import MovingDelaunay
from .tessellation import SAME_POINT, PolygonSoup, guarded, soup_of, tessellate, weld

MANY_SEEDS, FEW_SWEEPS = 2000, 20  # for which Lloyd's iteration keeps its triangulation from sweep to sweep

Density = Callable[[Array], Array]  # cells per area or volume at [point, axis], up to a factor
Domain: TypeAlias = ArrayLike | shapely.Geometry  # a list of corners, or a Shapely polygon


def read_domain(domain: Domain) -> shapely.Polygon:
    """A list of corners, or a Shapely polygon, as a valid plane polygon."""
    if isinstance(domain, shapely.MultiPolygon) and len(domain.geoms) == 1:
        domain = domain.geoms[0]
    if not isinstance(domain, shapely.Geometry):
        corners = read_points(domain)
        if len(corners) < 3:
            raise MeshError(f"A domain needs at least 3 corners, but got {len(corners)}.")
        domain = shapely.Polygon(corners)
    if not isinstance(domain, shapely.Polygon):
        raise MeshError(f"The domain must be one polygon, not a {domain.geom_type}. Mesh its parts one at a time.")
    if not domain.is_valid or not domain.area > 0:
        reason = "it has no area" if domain.is_valid else shapely.is_valid_reason(domain)
        raise MeshError(f"The domain is not a simple polygon: {reason}. List its corners in order round it.")
    return shapely.remove_repeated_points(shapely.force_2d(domain))


def mesh_domain(
    domain: shapely.Polygon, count: int, sweeps: int, random: np.random.Generator, density: Density | None
) -> Mesh:
    """A mesh of about `count` Voronoi cells, which keeps the domain's corners and its area."""
    low, high = np.reshape(domain.bounds, (2, 2))
    size = (high - low).max()
    unit = shapely.transform(domain, lambda points: (points - low) / size)
    shapely.prepare(unit)
    in_units = None if density is None else lambda points: density(low + size * points)
    seeds = smoothed(scatter(unit, count, random, in_units), unit, sweeps, in_units)
    points, cells = weld(soup := tessellate(seeds, unit))
    if len(soup.seeds) > count:
        points, cells = weld(_reunited(points, cells, np.sort(soup.seeds)))
    distance, corner = KDTree(shapely.get_coordinates(unit)).query(points, distance_upper_bound=SAME_POINT)
    placed = low + size * points
    placed[np.isfinite(distance)] = shapely.get_coordinates(domain)[corner[np.isfinite(distance)]]
    for merge in (False, True):  # merging mends rounding, but it would also close a thin crack
        with suppress(MeshError):
            mesh = Mesh.without_warning(placed, cells, merge=merge)
            sides = np.diff(mesh.points[mesh.edges.vertices[mesh.facets.on_boundary]], axis=1)
            if np.isclose(np.linalg.norm(sides, axis=-1).sum(), domain.length, rtol=1e-6, atol=0):
                return tagged(mesh, domain)
    raise MeshError("The domain has a gap or a sliver that is too thin to mesh. Widen it, or try another seed.")


def smoothed(seeds: Array, domain: shapely.Polygon, sweeps: int, density: Density | None) -> Array:
    """The seeds after Lloyd's iteration, sorted in strips, so that neighbouring cells get close numbers."""
    # These savings change the rounding, which very many sweeps could magnify into another mesh for the same seed.
    is_large = len(seeds) >= MANY_SEEDS and 1 < sweeps <= FEW_SWEEPS
    if is_large and not domain.interiors:  # a cell that swallows several holes is cut in the order of the seeds
        seeds = _in_strips(seeds, domain)
    delaunay = MovingDelaunay(guarded(seeds)) if is_large else None
    for _ in range(sweeps):
        if delaunay is not None:
            delaunay.move_to(guarded(seeds))
        soup = tessellate(seeds, domain, None if delaunay is None else delaunay.triangles)
        centroids = soup.centroids(len(seeds), density and (lambda p: _weights(p, domain, density)))
        seeds = np.where(shapely.contains_xy(domain, *centroids.T)[:, None], centroids, seeds)
    return _in_strips(seeds, domain)


def _in_strips(seeds: Array, domain: shapely.Polygon) -> Array:
    return seeds[np.lexsort([seeds[:, 0], np.floor(seeds[:, 1] * np.sqrt(len(seeds) / domain.area))])]


def _weights(points: Array, domain: shapely.Polygon, density: Density) -> Array:
    """The weights of Lloyd's iteration. In the plane, it leaves a density of cells that is the root of the weight."""
    inside = shapely.contains_xy(domain, *points.T)
    weights = np.zeros(len(points))
    weights[inside] = density(points[inside]) ** 2
    return weights


def scatter(domain: shapely.Polygon, count: int, random: np.random.Generator, density: Density | None) -> Array:
    """Random points in the domain, drawn triangle by triangle, so that a thin one takes no longer."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(domain))
    corners, areas = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)
    drawn = count if density is None else max(20 * count, 20_000)
    chosen = random.choice(len(areas), drawn, p=areas / areas.sum())
    points = np.einsum("pc,pca->pa", random.dirichlet(np.ones(3), drawn), corners[chosen])
    if density is None:
        return points
    weights = density(points)
    return points[random.choice(drawn, count, replace=False, p=weights / weights.sum())]


def _reunited(points: Array, cells: FlatCells, seeds: Array) -> PolygonSoup:
    """Where the domain cuts a seed's cell in pieces, give each smaller one to the neighbour it shares most with."""
    shapes = shapely.polygons(shapely.linearrings(points[cells.vertices], indices=row_of_each(cells.offsets)))
    order = np.lexsort([-shapely.area(shapes), seeds])
    strays = order[1:][seeds[order[1:]] == seeds[order[:-1]]]
    tree, owner = shapely.STRtree(shapes), np.arange(len(shapes))
    for stray in strays[np.argsort(shapely.area(shapes[strays]))]:
        near = np.setdiff1d(owner[tree.query(shapes[stray], "intersects")], [stray])
        for neighbour in near[np.argsort(-shapely.length(shapely.intersection(shapes[near], shapes[stray])))]:
            union = shapely.union(shapes[neighbour], shapes[stray])
            if isinstance(union, shapely.Polygon) and not union.interiors:
                shapes[neighbour], owner[owner == stray] = union, neighbour
                break
    kept = np.unique(owner)
    return soup_of(shapes[kept], seeds[kept])


def tagged(mesh: Mesh, domain: shapely.Polygon) -> Mesh:
    """The mesh of a domain, with its sides, its outer boundary and its holes tagged."""
    edges = np.flatnonzero(mesh.facets.on_boundary)
    ends = mesh.points[mesh.edges.vertices[edges]]
    rings = shapely.get_rings(domain)
    ring = shapely.STRtree(rings).nearest(shapely.points(ends.mean(axis=1)))
    chosen = {"outer": ring == 0, "hole": ring > 0}
    chosen |= {f"hole{number}": ring == number for number in range(1, len(rings)) if len(rings) > 2}
    tag_sides(mesh)
    mesh.boundary_tags |= {name: as_tuples(mesh.facets, edges[mask]) for name, mask in chosen.items() if mask.any()}
    return mesh
