"""Voronoi meshes whose edges follow the outlines of some regions. Each piece is meshed by itself."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import shapely

from ..._core.arrays import Array, Indices, offsets_of
from ..._core.errors import MeshError
from ..mesh import Mesh
from ..tags import Tag
from ..topology.connectivity import FlatCells
from .domains import Density, Domain, mesh_domain, read_domain, scatter, tagged

THIN = 1e-9  # of the domain's size: outlines that are closer are one


def mesh_regions(
    domain: shapely.Polygon,
    regions: Mapping[Tag, Domain],
    count: int,
    sweeps: int,
    random: np.random.Generator,
    density: Density | None,
) -> Mesh:
    """A mesh of about `count` cells, in which those of each region have its tag. Regions may overlap."""
    if not isinstance(regions, Mapping) or not all(isinstance(tag, str | int) for tag in regions):
        raise MeshError(
            f'regions must map tags to polygons, as in {{"core": [(0, 0), (1, 0), (0, 1)]}}, not {regions!r}.'
        )
    shapes = {tag: _shape(tag, region, domain) for tag, region in regions.items()}
    outlines = shapely.union_all([domain.boundary, *(shape.boundary for shape in shapes.values())])
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(outlines)))
    is_solid = shapely.area(pieces) > THIN * domain.area**0.5 * shapely.length(pieces)
    pieces = pieces[is_solid & shapely.contains(domain, shapely.point_on_surface(pieces))]
    weights = shapely.area(pieces)
    if density is not None:
        weights *= [density(scatter(piece, 2000, random, None)).mean() for piece in pieces]
    meshes = [mesh_domain(*each, sweeps, random, density) for each in zip(pieces, _shares(weights, count), strict=True)]

    firsts = offsets_of(np.array([mesh.num_vertices for mesh in meshes]))
    vertices = np.concatenate([mesh.flat.vertices + first for mesh, first in zip(meshes, firsts, strict=False)])
    cells = FlatCells(offsets_of(np.concatenate([np.diff(mesh.flat.offsets) for mesh in meshes])), vertices)
    inner = shapely.point_on_surface(pieces).repeat([mesh.num_cells for mesh in meshes])
    tags = {tag: np.flatnonzero(shapely.contains(shape, inner)) for tag, shape in shapes.items()}
    # The repair joins the pieces: each takes its neighbours' vertices on their common outline as corners.
    mesh = Mesh.without_warning(np.vstack([mesh.points for mesh in meshes]), cells, tags)
    sides = np.diff(mesh.points[mesh.edges.vertices[mesh.facets.on_boundary]], axis=1)
    if not np.isclose(np.linalg.norm(sides, axis=-1).sum(), domain.length, rtol=1e-6, atol=0):
        raise MeshError("Two outlines come too close to be meshed. Make them meet, part them, or try another seed.")
    mesh.repairs = ""
    return tagged(mesh, domain)


def _shape(tag: Tag, region: Domain, domain: shapely.Polygon) -> shapely.Geometry:
    parts = region.geoms if isinstance(region, shapely.MultiPolygon) else [region]
    try:
        shape = shapely.union_all([read_domain(part) for part in parts])
    except MeshError as error:
        raise MeshError(f"The region {tag!r} cannot serve as a domain. {error}") from None
    if not shapely.intersection(shape, domain).area > THIN * domain.area:
        raise MeshError(f"The region {tag!r}, within {shape.bounds}, lies outside the domain, within {domain.bounds}.")
    return shape


def _shares(weights: Array, count: int) -> Indices:
    """Numbers of cells in proportion to the weights, and at least one each. They add up to `count` if they can."""
    exact = count * weights / weights.sum()
    shares = np.maximum(exact.astype(int), 1)
    while (excess := shares.sum() - count) < 0 or (excess > 0 and shares.max() > 1):
        shares[np.argmax(exact - shares) if excess < 0 else np.argmax(shares)] -= np.sign(excess)
    return shares
