"""The nodes of a space whose degrees of freedom are values, and what other fields are there."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, Indices
from ..geometry.polytopes import polytopes_of
from ..language.fields import Field
from ..language.nodes import Expr
from ..language.symbols import AXES
from ..spaces.space import Space
from .sampling import Sampler
from .state import State


def nodes_key(space: Space) -> Hashable:
    """What is equal for two spaces that have the same nodes."""
    return space.mesh.serial, space.element, space.numbering.directions, space.part, space.num_nodes


class NodeValues:
    """Reads coordinates and fields at the nodes of a space. Where a node's cells disagree, it takes the mean."""

    def __init__(self, space: Space) -> None:
        self.space = space

    def is_own(self, node: Expr) -> bool:
        """Whether a node of an expression is the plain value of a field that has these nodes."""
        if not isinstance(node, Field) or node.terminal.projector or node.terminal.inner:
            return False
        return nodes_key(node.terminal.source.space) == nodes_key(self.space)

    @cached_property
    def points(self) -> Array:
        """The coordinates, [node, axis]."""
        nodes, points, _ = self._sightings
        return points[np.unique(nodes, return_index=True)[1]]

    def reader(self, node: Expr) -> Callable[[State], Array]:
        """Gives a field, a coordinate or `h` at the nodes."""
        if not isinstance(node, Field):
            diameters = self.space.mesh.diameters
            fixed = (
                self.points[:, AXES.index(node)].copy() if node in AXES else self._mean @ diameters[self._sightings[2]]
            )
            return lambda state: fixed
        matrix, slot = Sampler(node, self.space.mesh, "A field", closed=True).reading(node, *self._sightings[1:])
        matrix, last = sp.csr_array(self._mean @ matrix), [np.zeros(0), np.zeros(0)]

        def read(state: State) -> Array:
            if not np.array_equal(values := state.array(*slot), last[0]):
                last[:] = values.copy(), matrix @ values
            return last[1]

        return read

    @cached_property
    def _sightings(self) -> tuple[Indices, Array, Indices]:
        """Each node in each of its cells, with its point and that cell."""
        space, found = self.space, []
        for group in space.groups:
            if space.element.rule is not None:
                points = space.local(group).sample_points(0)
            else:
                points = group.points[group.vertices] if space.is_nodal else polytopes_of(group).origin[:, None]
            found.append(
                (space.dofs(group).ravel(), points.reshape(-1, space.mesh.dim), group.cells.repeat(points.shape[1]))
            )
        nodes, points, cells = map(np.concatenate, zip(*found, strict=True))
        return nodes, points, cells

    @cached_property
    def _mean(self) -> sp.csr_array:
        nodes = self._sightings[0]
        return sp.csr_array((1 / np.bincount(nodes)[nodes], (nodes, np.arange(len(nodes)))))
