"""What there is to draw: triangles that tile the real polygons, their edges, and a field's frames on them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import VemError
from ..io.lattice import Lattice
from ..language.fields import Field
from ..language.functions import Function
from ..language.nodes import find
from ..language.tensors import as_tensor
from ..mesh.mesh import Mesh
from ..spaces.catalogue import PolynomialSpace
from ..spaces.space import Space

MOST_TRIANGLES = 400_000
MOST_EDGES = 8_000  # more would hide the colours
RELIEF = 0.2  # the height of a warped surface, or the largest displacement shown, as a part of the mesh's width


class Drawing:
    """`frames` is [time, dof] in `space`, or None for a bare mesh."""

    def __init__(self, name: str, space: Space, frames: Array | None, times: Any = None) -> None:
        self.name, self.space, self.frames, self.times = name, space, frames, times
        mesh = self.mesh = space.mesh
        finest = int(np.sqrt(MOST_TRIANGLES / (len(mesh.flat.vertices) - 2 * mesh.num_cells)))
        self._level = 1 if space.order < 2 else int(np.clip(finest, 1, 2 * space.order))
        self.lattice = Lattice(mesh, self._level)
        self._width = np.ptp(mesh.points, axis=0).max()

    def values(self, frame: int) -> Array:
        """At the lattice's points, [point, *shape]."""
        if self.frames is None:
            return np.zeros(len(self.lattice.points))
        return self.lattice.sample(self.space, self.frames[frame])

    def colours(self, frame: int) -> Array:
        """The values, or the lengths of vectors."""
        values = self.values(frame)
        return np.linalg.norm(values.reshape(len(values), -1), axis=1) if self.space.shape else values

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Over all frames, so that the colours hold still."""
        finite = (c[np.isfinite(c)] for c in map(self.colours, range(1 if self.frames is None else len(self.frames))))
        ends = [end for each in finite if each.size for end in (each.min(), each.max())] or [0.0]
        low, high = float(min(ends)), float(max(ends))
        margin = (abs(high) or 1) / 2 * (high - low <= 1e-12 * abs(high))
        return low - margin, high + margin

    @property
    def is_displacement(self) -> bool:
        return self.space.shape == (self.mesh.dim,)

    @property
    def exaggeration(self) -> float:
        """A displacement is drawn true to scale, unless it would be too small to see or too large to make sense."""
        ratio = RELIEF * self._width / self.limits[1]
        return 1.0 if 0.25 < ratio < 4 else float(f"{ratio:.1g}")

    def points(self, frame: int, warp: bool) -> Array:
        """[point, 3], from the mesh's lowest corner: single precision would not resolve one that is far away."""
        points = np.pad(self.lattice.points - self.mesh.points.min(axis=0), ((0, 0), (0, 1)))
        if warp and self.is_displacement:
            points[:, :2] += self.exaggeration * np.nan_to_num(self.values(frame), posinf=0, neginf=0)
        elif warp:
            low, high = self.limits
            points[:, 2] = RELIEF * self._width * np.nan_to_num((self.colours(frame) - low) / (high - low)).clip(0, 1)
        return points

    @cached_property
    def edges(self) -> Array:
        """Pairs of the lattice's points along the edges of the cells, or none if they are too many to see."""
        if len(self.mesh.edges) > MOST_EDGES and self.frames is not None:
            return np.zeros((0, 2), int)
        lattice = self.lattice
        # Within a cell, a side of a small triangle that no other has is on the cell's boundary.
        snapped = np.round((lattice.points - self.mesh.points.min(axis=0)) / self._width, 11)
        _, first, same = np.unique(np.c_[lattice.cells, snapped], axis=0, return_index=True, return_inverse=True)
        sides = np.sort(same[lattice.triangles][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        sides, counts = np.unique(sides, axis=0, return_counts=True)
        return first[sides[counts == 1]]


def drawing_of(thing: Any) -> Drawing:
    """Of a mesh, a function, or an expression with a function in it."""
    if isinstance(thing, Mesh):
        return Drawing("mesh", PolynomialSpace(thing), None)
    if isinstance(thing, Function):
        return Drawing(thing.name, thing.space, thing.values[None])
    tensor = as_tensor(thing, "What plot is given")
    spaces = [node.reading.source.space for entry in tensor.entries.flat for node in find(entry, Field)]
    if not spaces:
        raise VemError(f"{thing} has no field in it, so it has no mesh. Plot Function(V).interpolate({thing}).")
    mesh = spaces[0].mesh
    shape = tuple(mesh.dim if length == "d" else length for length in tensor.shape)
    projected = Function(PolynomialSpace(mesh, max(space.order for space in spaces), shape)).interpolate(thing)
    return Drawing(str(thing) if len(str(thing)) <= 24 else "expression", projected.space, projected.values[None])
