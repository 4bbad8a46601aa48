"""What a mesh file holds, whatever its format, and how that becomes a `Mesh`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, offsets_of, ranges
from ..errors import MeshError, warn
from ..mesh.inputs import FlatCells, FlatSolids
from ..mesh.mesh import Mesh
from ..mesh.shapes import FACES, joined, solids_of

MARKER = re.compile(
    r"tag(?!e(?!d))|mark|region|material|physical|attribute|subdomain|domain|zone|group|entity_?ids|\bref\b|name_to_read",
    re.I,
)
MOST_MARKERS = 1000


@dataclass
class Contents:
    """Elements are points, lines, polygons or solids, in the file's order. Vertices count from 0.

    Attributes:
        groups: Maps (name, dimension) to the elements in it.
        point_sets: Maps a name to vertices. The boundary facets between them get the tag.
        facet_sets: Maps a name to tables with a row of vertices for each facet, padded by −1.
        polyhedra: The numbers of elements that are given by their faces, and those faces.
        element_data: Has a row for each element.
    """

    points: Array
    groups: dict[tuple[Any, int], list[Array]] = field(default_factory=dict)
    point_sets: dict[Any, Array] = field(default_factory=dict)
    facet_sets: dict[Any, list[Array]] = field(default_factory=dict)
    polyhedra: list[tuple[Array, FlatSolids]] = field(default_factory=list)
    point_data: dict[str, Array] = field(default_factory=dict)
    element_data: dict[str, Array] = field(default_factory=dict)
    num_elements: int = 0
    _blocks: list[tuple[Array, Array, Array]] = field(default_factory=list)
    _mended: Counter[str] = field(default_factory=Counter)

    def add(self, offsets: Array, vertices: Array, dims: Any, corners: Any = None) -> Array:
        """Add elements, of whose vertices the first `corners` count. Returns their numbers."""
        counts = np.diff(offsets)
        dims = np.broadcast_to(dims, counts.shape)
        if corners is not None and (corners < counts).any():
            self._mended["corners"] += int(((corners < counts) & (dims > 1)).sum())
            counts = np.minimum(counts, corners)
            vertices = vertices[ranges(offsets[:-1], counts)[1]]
        self._blocks.append((counts, vertices, dims))
        self.num_elements += len(counts)
        return np.arange(self.num_elements - len(counts), self.num_elements)

    def add_table(self, rows: Array, dim: int, corners: int | None = None) -> Array:
        """The same, for elements of one type."""
        return self.add(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel(), dim, corners)

    def group(self, name: Any, dim: int, elements: Array) -> None:
        self.groups.setdefault((name, dim), []).append(elements)

    def mark(self, elements: Array, markers: Array, prefix: str = "") -> None:
        """Put elements in the groups that their numbers name."""
        dims = self._joined()[2][elements]
        for dim in np.unique(dims).tolist():
            for marker in np.unique(markers[dims == dim]).tolist():
                self.group(
                    f"{prefix}{marker}" if prefix else marker, dim, elements[(markers == marker) & (dims == dim)]
                )

    def mark_from_data(self) -> None:
        """Take integer arrays with names such as "region" for markers. After the first, tags read "name=3"."""
        names = [name for name, values in self.element_data.items() if MARKER.search(name) and is_marker(values)]
        for name in names:
            markers = self.element_data[name].ravel().astype(int)
            self.mark(np.arange(self.num_elements), markers, "" if name == names[0] else f"{name}=")

    def mesh(self, title: str, merge: bool) -> Mesh:
        """The elements of the highest dimension are the cells. `title` names the source in the report of repairs."""
        offsets, vertices, dims = self._joined()
        if not (dims > 1).any():
            raise MeshError("It holds no cells, only points or lines.")
        top, elements = dims.max(), FlatCells(offsets, vertices)
        cells, number = np.flatnonzero(dims == top), np.cumsum(dims == top) - 1
        cell_tags = {}
        facet_sets = {n: list(tables) for n, tables in self.facet_sets.items() if tables[0].shape[1] >= top}
        for (name, dim), parts in self.groups.items():
            members = np.concatenate(parts)
            members = members[dims[members] == dim]
            if dim == top and members.size:
                cell_tags[name] = number[members]
            elif dim == top - 1 and members.size:
                facets = elements.take(members)
                facet_sets.setdefault(name, []).append(facets.as_table() if dim == 2 else _segments(facets))
        boundary_tags = {name: FlatCells.of_rows(*tables) for name, tables in facet_sets.items()}
        cell_data = {name: rows[cells] for name, rows in self.element_data.items()}
        shapes = elements.take(cells) if top == 2 else self._solids(elements, cells)
        rest = shapes, cell_tags, boundary_tags, self.point_data, cell_data
        mesh = Mesh.quietly(self.points, *rest, merge=merge, mended=self._mended.copy(), point_sets=self.point_sets)
        if mesh.repairs:
            warn(f"{title} was repaired: {mesh.repairs}.")
        return mesh

    def _solids(self, elements: FlatCells, cells: Array) -> FlatSolids:
        parts, counts = list(self.polyhedra), np.diff(elements.offsets)
        standard = np.setdiff1d(cells, np.concatenate([cells[:0], *(numbers for numbers, _ in parts)]))
        for count in np.unique(counts[standard]).tolist():
            alike = standard[counts[standard] == count]
            if count not in (*FACES, 10, 12):
                raise MeshError(
                    f"Cell {np.searchsorted(cells, alike[0])} is a solid of {count} vertices with no faces."
                )
            parts.append((alike, solids_of(elements.take(alike).as_table())))
        return joined([solids for _, solids in parts], np.concatenate([numbers for numbers, _ in parts]))

    def _joined(self) -> tuple[Array, Array, Array]:
        if len(self._blocks) != 1:
            self._blocks = [tuple(np.concatenate([np.zeros(0, int), *(b[i] for b in self._blocks)]) for i in range(3))]  # type: ignore[list-item]
        counts, vertices, dims = self._blocks[0]
        return offsets_of(counts), vertices, dims


def _segments(lines: FlatCells) -> Array:
    """A line through several vertices is several edges."""
    starts = np.delete(np.arange(len(lines.vertices)), lines.offsets[1:] - 1)
    return np.stack([lines.vertices[starts], lines.vertices[starts + 1]], axis=1)


def is_marker(values: Array) -> bool:
    is_whole = values.size == len(values) and bool(
        (np.abs(values) < 2**31).all() and (values == np.round(values)).all()
    )
    return is_whole and len(np.unique(values)) <= MOST_MARKERS


class Labels:
    """The file's own numbers for its nodes or elements, which may have gaps and come in any order."""

    def __init__(self, labels: Array, what: str) -> None:
        self._order = np.argsort(labels, kind="stable")
        self._sorted, self._what = labels[self._order], what
        if (twice := self._sorted[1:][np.diff(self._sorted) == 0]).size:
            raise MeshError(f"The {what} {twice[0]} is defined twice.")

    def __call__(self, labels: Array) -> Array:
        """Their positions."""
        count = len(self._sorted)
        if count and self._sorted[-1] - self._sorted[0] == count - 1:
            found = (labels - self._sorted[0]).clip(0, count - 1)
        else:
            found = np.searchsorted(self._sorted, labels).clip(max=count - 1)
        missing = labels[self._sorted[found] != labels] if count else labels.ravel()
        if missing.size:
            raise MeshError(f"The {self._what} {missing[0]} is used, but not defined. The file may be cut off.")
        return self._order[found]
