"""Mesh generators. Sides are tagged `left` and `right` in x, `bottom` and `top` in y, `back` and `front` in z."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import sympy

from ._core.arguments import known_options
from .assembly.formulas import positive_function
from .language.callables import PointFunction
from .mesh.generate import voronoi as _voronoi
from .mesh.generate.boxes import Box
from .mesh.generate.domains import Domain
from .mesh.generate.grids import concave, distorted, squares, triangles
from .mesh.generate.prisms import cubes, tetrahedra
from .mesh.generate.voronoi import hexagons
from .mesh.mesh import Mesh
from .mesh.tags import Tag

__all__ = ["concave", "cubes", "distorted", "hexagons", "squares", "tetrahedra", "triangles", "voronoi"]


@known_options
def voronoi(
    cells: int,
    domain: Domain | None = None,
    box: Box = None,
    lloyd: int = 10,
    seed: int = 0,
    density: sympy.Expr | float | PointFunction | None = None,
    *,
    regions: Mapping[Tag, Domain] | None = None,
    periodic: Iterable[str] = (),
) -> Mesh:
    """Voronoi cells round random points.

    Args:
        cells: The number of cells. A hole that is smaller than a cell can add one.
        domain: A list of corners, or a Shapely polygon, which may have holes. The mesh keeps its corners and its
            area. Its boundary is tagged `outer` and `hole`, several holes also `hole1`, `hole2`, …, and the edges
            that lie on its bounding box `left`, `right`, `bottom` and `top`.
        box: (x0, y0, x1, y1), instead of a domain. The default is the unit square. Six numbers,
            (x0, y0, z0, x1, y1, z1), give polyhedra.
        lloyd: The number of smoothing sweeps. Each moves every point to the centroid of its cell.
        seed: The same seed gives the same mesh.
        density: A positive expression of the coordinates, to which the cells per area or volume are proportional.
        regions: In the plane, maps tags to polygons. Edges follow the outline of each, and its cells get the tag.
        periodic: Directions, such as ("x", "y"), in which opposite sides are to match. Polyhedra are mirrored for
            that, so their number is rounded up to a multiple of 2, 4 or 8.

    Returns:
        The mesh, with its sides tagged.

    Example:
        >>> meshes.voronoi(12).num_cells
        12
        >>> sorted(meshes.voronoi(6, domain=[(0, 0), (2, 0), (0, 1)]).boundary_tags)
        ['bottom', 'left', 'outer']
    """
    weight = None if density is None else positive_function(density, "The density")
    return _voronoi.voronoi(cells, domain, box, lloyd, seed, weight, regions, periodic)
