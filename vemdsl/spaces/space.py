"""A space: an element on every cell of a mesh, and the global numbers of its degrees of freedom."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, Indices, Mask
from .._core.cache import cached
from .._core.errors import VemError
from .._core.identity import Identified
from .._core.lacking import lacking
from .._core.limits import check_memory
from .._core.threads import lazy
from ..elements.element import Element, LocalSpace, Quantity
from ..geometry import monomials
from ..geometry.selections import groups_of
from ..mesh.mesh import Mesh
from ..mesh.topology.faces import Faces
from ..mesh.topology.groups import CellGroup
from .numbering import Numbering
from .parts import Part


class Space(Identified):
    """An element on every cell of a mesh. A field of some shape is several copies of the element.

    Nodes are numbered by entity: those of the vertices, then of the edges, the faces and the cells. Copy c of node n is
    the degree of freedom `n * copies + c`. An element of vectors takes the last axis of the shape itself. The methods
    here work on one copy. A complex space has twice the copies: each real part is followed by its imaginary part.

    Attributes:
        size: The number of real numbers in a function, which is twice `num_dofs` in a complex space.
        region: The user's `on`, or None.
        part: The cells that it stood for, unless those were all the cells.
    """

    def __init__(
        self,
        mesh: Mesh,
        element: Element,
        shape: tuple[int, ...],
        numbering: Numbering,
        dtype: type = float,
        region: Any = None,
        part: Part | None = None,
    ) -> None:
        super().__init__()
        self.region, self.part = region, part
        if part is not None:
            numbering.keep_to(part, np.flatnonzero(element.dofs_per_entity).tolist())
        self.mesh, self.element, self.shape, self.numbering = mesh, element, shape, numbering
        self.order = element.order
        sizes = [count and count * self._count(kind) for kind, count in enumerate(element.dofs_per_entity)]
        self._starts = np.cumsum([0, *sizes])
        self.num_nodes = int(self._starts[-1])
        self.num_dofs = self.num_nodes * (math.prod(shape) // element.components)
        self._take_type(dtype)
        tables = sum(len(group) * self.local_size(group) for group in mesh.groups)
        advice = "Use fewer cells, a lower order or a smaller shape."
        check_memory(8 * (self.size + tables * monomials.count(mesh.dim, self.order)), "This space", advice)

    sub = lacking(
        "sub", "Each unknown has a space of its own. To fix a component, write DirichletBC(V, 0, component=1)."
    )
    dim = lacking("dim", "The number of degrees of freedom is num_dofs, and the dimension is mesh.dim.")

    def __mul__(self, other: object) -> NoReturn:
        raise VemError("Spaces cannot be multiplied. Make one Function in each, and give solve the list of them.")

    def _count(self, kind: int) -> int:
        """How many entities of a kind have degrees of freedom."""
        return self.numbering.count(kind)

    def _take_type(self, dtype: type) -> None:
        self.dtype, self.is_complex = dtype, dtype is complex
        self.size = self.num_dofs * (1 + self.is_complex)
        self.copies = self.size // self.num_nodes

    @cached
    def of_type(self, dtype: type) -> Space:
        """The space with the same degrees of freedom, whose values are `float` or `complex`."""
        if dtype is self.dtype:
            return self
        twin = copy.copy(self)
        twin._take_type(dtype)
        return twin

    def typed(self, values: Array) -> Array:
        """A view of real numbers as the values of the space's type, along the last axis."""
        return values.view(complex) if self.is_complex else values

    def is_like(self, other: Space) -> bool:
        """Whether two spaces have the same functions."""
        mine, theirs = ((s.mesh, s.element, s.shape, s.num_dofs, s.dtype, s.part) for s in (self, other))
        return mine == theirs

    def covers(self, cells: Indices) -> Mask:
        """Whether the space has unknowns on each of some cells."""
        return np.ones(np.shape(cells), bool) if self.part is None else self.part.holds[cells]

    @property
    def groups(self) -> Sequence[CellGroup]:
        """The cells on which the space has unknowns."""
        return self.mesh.groups if self.part is None else groups_of(self.mesh, self.part.cells)

    @property
    def kind(self) -> tuple[str, int, tuple[str, ...]]:
        """The family, order and periodic directions. On one cell, spaces of one kind have the same local nodes."""
        return self.element.family, self.order, self.numbering.directions

    @property
    def is_nodal(self) -> bool:
        """Whether the degrees of freedom are just the values at the vertices."""
        return self.element.parts == ((0, ()),) and self.element.dofs_per_entity == (1, *[0] * self.mesh.dim)

    @property
    def has_point_values(self) -> bool:
        """Whether each degree of freedom is a value at a point, or that of a whole cell."""
        return self.is_nodal or self.element.rule is not None or (self.element.is_polynomial and not self.order)

    @lazy
    def is_polynomial(self) -> bool:
        """Whether the functions are polynomials on every cell, as those of order 1 are on triangles."""
        size = self.element.components * monomials.count(self.mesh.dim, self.order)
        return all(self.local_size(group) == size for group in self.mesh.groups)

    def shares_tables(self) -> bool:
        """Whether translates have the same projectors. On a periodic side an edge may run the way of its twin."""
        return not (self.numbering.directions and self.numbering.reversed_edges.any())

    def on(self, mesh: Mesh, order: int) -> Space:
        """A space of this family and shape on another mesh, at another order if the family has a choice of orders."""
        raise NotImplementedError

    def forget(self) -> None:
        """Free the memory of the projectors, which are made again when they are needed."""
        self.cache.clear()
        if isinstance(self.mesh.facets, Faces):
            self.mesh.facets.cache.clear()

    def place_of(self, component: tuple[int, ...], half: str = "") -> tuple[int, int]:
        """The copy of the element that holds a component, or its `half` "im", and the component's number there."""
        number, own = divmod(
            int(np.ravel_multi_index(component, self.shape)) if component else 0, self.element.components
        )
        return number * (1 + self.is_complex) + (half == "im"), own

    def nodes_of(self, kind: int, entities: Indices) -> Indices:
        """The nodes on entities of one dimension, along a new last axis."""
        count = self.element.dofs_per_entity[kind]
        return self._starts[kind] + count * self.numbering.numbers(kind, entities)[..., None] + np.arange(count)

    @cached
    def dofs(self, group: CellGroup) -> Indices:
        """The node of each local degree of freedom, [cell, dof]. Rows outside the space's part mean nothing."""
        if self.is_nodal and not self.numbering.classes:
            return group.vertices
        if group not in self.mesh.groups:
            return self.dofs_of_cells(group.cells)
        kinds = np.flatnonzero(self.element.dofs_per_entity).tolist()
        return np.hstack(
            [self.nodes_of(kind, self.numbering.entities(kind, group)).reshape(len(group), -1) for kind in kinds]
        )

    def dofs_of_cells(self, cells: Indices) -> Indices:
        """The `dofs` of some cells that have equally many, in the order of the mesh's groups."""
        parts = self.mesh.locator.by_group(cells)
        return np.concatenate([self.dofs(group).take(rows, axis=0) for group, _, rows in parts])

    def local_size(self, group: CellGroup) -> int:
        """The number of local degrees of freedom on each cell of a group."""
        if self.is_nodal:
            return group.vertices.shape[1]
        return int(np.dot(self.element.dofs_per_entity, (*group.counts, 1)))

    @cached
    def local(self, group: CellGroup) -> LocalSpace:
        """The local spaces and projectors of a group."""
        return self.element.on(group, self.numbering.forward(group))

    def interpolate(self, function: Callable[[Array, Indices], Array], degree: int) -> Array:
        """The degrees of freedom of `function(points, cells)`, [point, part], with moments exact up to `degree`.

        Where the cells round a vertex or an edge disagree, their mean is taken.
        """
        numbers, dofs = [], []
        for group in self.groups:
            points = self.local(group).sample_points(degree)
            samples = function(points.reshape(-1, self.mesh.dim), np.repeat(group.cells, points.shape[1]))
            numbers.append(self.dofs(group).ravel())
            dofs.append(self.local(group).dofs_of_samples(samples.reshape(*points.shape[:2], -1), degree).ravel())
        return self.joined(np.concatenate(numbers), np.concatenate(dofs))

    def shapes(self, group: CellGroup, rows: Indices, points: Array, quantity: Quantity) -> Array:
        """A quantity of each shape function at one point in each of some rows, as `evaluate` takes it, [row, dof]."""
        local = self.local(group)
        shapes = local.shapes(self._inside(quantity), rows, points)
        if quantity.projector == "trace":
            is_on, traces = local.on_boundary(quantity, rows, points)
            shapes[is_on] = traces * _matter(traces)
        return shapes

    def joined(self, nodes: Indices, dofs: Array) -> Array:
        """The mean of the values that are given for each node, which is exact where they agree."""
        values = np.empty(self.num_nodes)
        values[nodes] = dofs
        return values + np.bincount(nodes, dofs - values[nodes]) / np.bincount(nodes)

    def evaluate(self, values: Array, quantity: Quantity, points: Array, cells: Indices) -> Array:
        """A quantity of a function at points in known cells. A trace is the L² projection inside a cell."""
        result = np.empty(len(points))
        for group, chosen, rows in self.mesh.locator.by_group(cells):
            local, local_dofs = self.local(group), values[self.dofs(group)]
            result[chosen] = local.evaluate(self._inside(quantity), local_dofs, rows, points[chosen])
            if quantity.projector == "trace":
                is_on, shapes = local.on_boundary(quantity, rows, points[chosen])
                result[chosen[is_on]] = np.einsum(
                    "rd,rd->r", shapes, np.where(_matter(shapes), local_dofs[rows[is_on]], 0)
                )
        return result if self.part is None else np.where(self.covers(cells), result, 0)

    def evaluation(self, points: Array, cells: Indices, quantity: Quantity) -> sp.csr_array:
        """The matrix that takes the values of the nodes to the result of `evaluate`."""
        parts, order = [sp.csr_array((0, self.num_nodes))], [np.zeros(0, int)]
        for group, chosen, rows in self.mesh.locator.by_group(cells):
            nodes, shapes = self.dofs(group)[rows], self.shapes(group, rows, points[chosen], quantity)
            shapes[~self.covers(cells[chosen])] = 0
            starts = nodes.shape[1] * np.arange(len(rows) + 1)
            parts.append(sp.csr_array((shapes.ravel(), nodes.ravel(), starts), (len(rows), self.num_nodes)))
            parts[-1].eliminate_zeros()
            order.append(chosen)
        return sp.csr_array(sp.vstack(parts, format="csr"))[np.argsort(np.concatenate(order))]

    def at_vertices(self, values: Array) -> Array:
        """A whole function of a continuous space at the vertices, [vertex, *shape]."""
        nodes = self.nodes_of(0, np.arange(self.mesh.num_vertices))[:, : self.element.components]
        found = self.typed(values.reshape(-1, self.copies)[nodes]).mT.reshape(-1, *self.shape)
        if self.part is not None:
            used = np.concatenate([group.vertices.ravel() for group in self.groups])
            found[~np.isin(np.arange(len(found)), used)] = 0
        return found

    def cell_means(self, values: Array) -> Array:
        """The means of a whole function, [cell, *shape]."""
        by_node = self.typed(values).reshape(self.num_nodes, -1)
        means: Array = np.zeros((self.mesh.num_cells, by_node.shape[1], self.element.components), self.dtype)
        for group in self.groups:
            local_dofs = by_node[self.dofs(group)]
            for component in range(self.element.components):
                table = self.local(group).coefficients(Quantity("Pi0", 0, component=component))[:, 0]
                means[group.cells, :, component] = np.einsum("cd,cdk->ck", table, local_dofs)
        return means.reshape(-1, *self.shape)

    def _inside(self, quantity: Quantity) -> Quantity:
        if quantity.projector != "trace":
            return quantity
        return quantity._replace(projector="Pi0", degree=self.order - len(quantity.inner))

    def _summary(self) -> str:
        shape = f" and shape {self.shape}" if self.shape else ""
        part, kind = "" if self.region is None else f" on {self.region!r}", "complex " * self.is_complex
        return f"of order {self.order}{shape}{part}, with {self.num_dofs} {kind}degrees of freedom"


def _matter(shapes: Array) -> Mask:
    """Which shape functions exceed rounding at a point. The others must not carry a NaN there from their nodes."""
    return np.abs(shapes) > 1e-14
