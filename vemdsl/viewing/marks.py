"""Arrows and contour lines."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..io.vtu import in_space
from ..mesh.mesh import Mesh
from ..spaces.polytopes import polytopes_of

ARROWS = 500
# The triangles of an arrow of length 1 that is centred on the origin: along it, and across it.
SHAPE = np.array(
    [
        [(-0.5, -0.04), (0.15, -0.04), (0.15, 0.04)],
        [(-0.5, -0.04), (0.15, 0.04), (-0.5, 0.04)],
        [(0.12, -0.16), (0.5, 0), (0.12, 0.16)],
    ]
)


def arrow_places(mesh: Mesh) -> tuple[Array, Array, float]:
    """The points of a grid that are in the mesh, their cells, and the grid's spacing."""
    low, extent = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    volume = sum(polytopes_of(group).volumes.sum() for group in mesh.groups)
    spacing = max((volume / ARROWS) ** (1 / mesh.dim), extent.max() / 100)
    counts = np.maximum(np.round(extent / spacing).astype(int), 1)
    points = low + (np.indices(counts).reshape(mesh.dim, -1).T + 0.5) * extent / counts
    cells = mesh.locator.find(points)
    return points[cells >= 0], cells[cells >= 0], float(spacing)


def arrows(places: Array, vectors: Array) -> Array:
    """Triangles, [triangle, corner, 3]."""
    along = in_space(np.nan_to_num(vectors, posinf=0, neginf=0))
    across = np.cross([0, 0, 1], along)
    return (in_space(places)[:, None] + SHAPE.reshape(-1, 2) @ np.stack([along, across], axis=1)).reshape(-1, 3, 3)


def isolines(points: Array, triangles: Array, values: Array, levels: Array) -> Array:
    """Segments, [segment, end, 3]."""
    import pyvista

    is_finite = np.isfinite(values)
    surface = pyvista.PolyData.from_regular_faces(points, triangles[is_finite[triangles].all(axis=1)])
    lines = surface.contour(levels, scalars=np.nan_to_num(values)) if surface.n_cells else surface
    return np.asarray(lines.points)[lines.lines.reshape(-1, 3)[:, 1:]]
