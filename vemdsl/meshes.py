"""Mesh generators. The sides of a box are tagged `left`, `right`, `bottom` and `top`."""

from .mesh.grids import concave, distorted, squares, triangles
from .mesh.voronoi import hexagons, voronoi

__all__ = ["concave", "distorted", "hexagons", "squares", "triangles", "voronoi"]
