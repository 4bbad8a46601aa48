"""The mesh."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, format_point, frozen
from ..errors import MeshError
from ..identity import Identified
from .groups import group_cells
from .inputs import read_cells, read_points
from .locate import Locator
from .tags import named_sets, tagged_cells, tagged_edges
from .topology import Edges


class Mesh(Identified):
    """A mesh of polygons, convex or not. Vertices and cells keep the numbers that they are given.

    Args:
        points: One (x, y) row for each vertex.
        cells: For each cell, its vertex indices in order round it. Clockwise cells are turned round.
        cell_tags: Maps a name to cell indices.
        boundary_tags: Maps a name to pairs of vertex indices.

    Attributes:
        points: The coordinates, read-only. To move them, make a new mesh.
        h: The largest diameter of a cell.
    """

    def __init__(
        self,
        points: Any,
        cells: Any,
        cell_tags: Mapping[Any, Any] | None = None,
        boundary_tags: Mapping[Any, Any] | None = None,
    ) -> None:
        super().__init__()
        self.points = frozen(read_points(points))
        self.num_vertices, self.dim = self.points.shape
        self.flat = read_cells(cells, self.num_vertices)
        self.num_cells = len(self.flat.offsets) - 1
        self.groups = group_cells(self.points, self.flat)
        self.edges = Edges(self.flat, self.num_vertices)
        self.h = max(float(group.diameters.max()) for group in self.groups)
        unused = np.flatnonzero(np.bincount(self.flat.vertices, minlength=self.num_vertices) == 0)
        if unused.size:
            raise MeshError(
                f"Point {unused[0]}, at {format_point(self.points[unused[0]])}, is in no cell. "
                "Remove it, or add the cell that is missing."
            )
        self.cell_tags: dict[Any, Array] = {
            name: tagged_cells(name, members, self.num_cells)
            for name, members in named_sets(cell_tags, "cell_tags").items()
        }
        self.boundary_tags: dict[Any, list[tuple[int, ...]]] = {}
        for name, members in named_sets(boundary_tags, "boundary_tags").items():
            edges = tagged_edges(name, members, self.edges, self.num_vertices)
            self.boundary_tags[name] = list(map(tuple, self.edges.vertices[np.unique(edges)].tolist()))

    @cached_property
    def cells(self) -> list[list[int]]:
        """For each cell, its vertex indices, counter-clockwise."""
        vertices = self.flat.vertices.tolist()
        return [vertices[start:end] for start, end in itertools.pairwise(self.flat.offsets.tolist())]

    @cached_property
    def locator(self) -> Locator:
        """Finds the cells that hold given points."""
        return Locator(self.groups)

    def cell_of_slot(self, slots: Array) -> Array:
        """The cell that each of some positions in the flat arrays belongs to."""
        return np.searchsorted(self.flat.offsets, slots, side="right") - 1

    def __repr__(self) -> str:
        return f"<Mesh of {self.num_cells} cells and {self.num_vertices} vertices, h = {self.h:.3g}>"
