"""What a mesh file holds, whatever its format, and how that becomes a `Mesh`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, offsets_of, ranges, take_rows
from ..errors import MeshError, warn
from ..mesh.inputs import FlatCells
from ..mesh.mesh import Mesh

MARKER = re.compile(
    r"tag(?!e(?!d))|mark|region|material|physical|attribute|subdomain|domain|zone|group|entity_?ids|\bref\b|name_to_read",
    re.I,
)
MOST_MARKERS = 1000


@dataclass
class Contents:
    """Elements are points, lines or cells, in the file's order. Vertices count from 0.

    Attributes:
        groups: Maps (name, dimension) to the elements in it.
        point_sets: Maps a name to vertices. The boundary edges between them get the tag.
        element_data: Has a row for each element.
    """

    points: Array
    groups: dict[tuple[Any, int], list[Array]] = field(default_factory=dict)
    point_sets: dict[Any, Array] = field(default_factory=dict)
    edge_sets: dict[Any, Array] = field(default_factory=dict)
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
        if dims.max() > 2:
            raise MeshError("It holds solid cells, but only plane meshes can be read.")
        cells = np.flatnonzero(dims == 2)
        number = np.cumsum(dims == 2) - 1
        cell_tags, boundary_tags = {}, dict(self.edge_sets)
        for (name, dim), parts in self.groups.items():
            members = np.concatenate(parts)
            members = members[dims[members] == dim]
            if dim == 2 and members.size:
                cell_tags[name] = number[members]
            elif dim == 1 and members.size:
                ends, slots = take_rows(offsets, members)
                starts = np.delete(slots, ends[1:] - 1)  # a line through several vertices is several edges
                pairs = np.stack([vertices[starts], vertices[starts + 1]], axis=1)
                boundary_tags[name] = np.vstack([boundary_tags.get(name, pairs[:0]), pairs])
        flat_offsets, slots = take_rows(offsets, cells)
        points = self.points[:, :2] if self.points.shape[1:] == (3,) and not self.points[:, 2].any() else self.points
        cell_data = {name: rows[cells] for name, rows in self.element_data.items()}
        rest = FlatCells(flat_offsets, vertices[slots]), cell_tags, boundary_tags, self.point_data, cell_data
        mesh = Mesh.quietly(points, *rest, merge=merge, mended=self._mended.copy(), point_sets=self.point_sets)
        if mesh.repairs:
            warn(f"{title} was repaired: {mesh.repairs}.")
        return mesh

    def _joined(self) -> tuple[Array, Array, Array]:
        if len(self._blocks) != 1:
            self._blocks = [tuple(np.concatenate([np.zeros(0, int), *(b[i] for b in self._blocks)]) for i in range(3))]  # type: ignore[list-item]
        counts, vertices, dims = self._blocks[0]
        return offsets_of(counts), vertices, dims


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
