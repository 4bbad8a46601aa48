"""A space: an element on every cell of a mesh, and the global numbers of its degrees of freedom."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, Indices, Mask
from .._core.cache import cached
from .._core.identity import Identified
from .._core.limits import check_memory
from .._core.threads import lazy
from ..elements.element import Element, LocalSpace, Quantity
from ..geometry import monomials
from ..mesh.mesh import Mesh
from ..mesh.topology.faces import Faces
from ..mesh.topology.groups import CellGroup
from .numbering import Numbering


class Space(Identified):
    """An element on every cell of a mesh. A field of some shape is several copies of the element.

    Nodes are numbered by entity: those of the vertices, then of the edges, the faces and the cells. Copy c of node n is
    the degree of freedom `n * copies + c`. An element of vectors takes the last axis of the shape itself. The methods
    here work on one copy.
    """

    def __init__(self, mesh: Mesh, element: Element, shape: tuple[int, ...], numbering: Numbering) -> None:
        super().__init__()
        self.mesh, self.element, self.shape, self.numbering = mesh, element, shape, numbering
        self.order, self.copies = element.order, math.prod(shape) // element.components
        sizes = [count and count * numbering.count(kind) for kind, count in enumerate(element.dofs_per_entity)]
        self._starts = np.cumsum([0, *sizes])
        self.num_nodes = int(self._starts[-1])
        self.num_dofs = self.num_nodes * self.copies
        tables = sum(len(group) * self.local_size(group) for group in mesh.groups)
        advice = "Use fewer cells, a lower order or a smaller shape."
        check_memory(8 * (self.num_dofs + tables * monomials.count(mesh.dim, self.order)), "This space", advice)

    @property
    def kind(self) -> tuple[str, int, tuple[str, ...]]:
        """The family, order and periodic directions. On one mesh, spaces of one kind number their nodes alike."""
        return self.element.family, self.order, self.numbering.directions

    @property
    def is_nodal(self) -> bool:
        """Whether the degrees of freedom are just the values at the vertices."""
        return self.element.parts == ((0, ()),) and self.element.dofs_per_entity == (1, *[0] * self.mesh.dim)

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

    def place_of(self, component: tuple[int, ...]) -> tuple[int, int]:
        """The copy of the element that holds a component of the field, and the component's number in that copy."""
        return divmod(int(np.ravel_multi_index(component, self.shape)) if component else 0, self.element.components)

    def nodes_of(self, kind: int, entities: Indices) -> Indices:
        """The nodes on entities of one dimension, along a new last axis."""
        count = self.element.dofs_per_entity[kind]
        return self._starts[kind] + count * self.numbering.numbers(kind, entities)[..., None] + np.arange(count)

    @cached
    def dofs(self, group: CellGroup) -> Indices:
        """The node of each local degree of freedom, [cell, dof]."""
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
        for group in self.mesh.groups:
            points = self.local(group).sample_points(degree)
            samples = function(points.reshape(-1, self.mesh.dim), np.repeat(group.cells, points.shape[1]))
            numbers.append(self.dofs(group).ravel())
            dofs.append(self.local(group).dofs_of_samples(samples.reshape(*points.shape[:2], -1), degree).ravel())
        return self.joined(np.concatenate(numbers), np.concatenate(dofs))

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
        return result

    def evaluation(self, points: Array, cells: Indices, quantity: Quantity) -> sp.csr_array:
        """The matrix that takes the values of the nodes to the result of `evaluate`."""
        parts, order = [sp.csr_array((0, self.num_nodes))], [np.zeros(0, int)]
        for group, chosen, rows in self.mesh.locator.by_group(cells):
            local, nodes = self.local(group), self.dofs(group)[rows]
            shapes = local.shapes(self._inside(quantity), rows, points[chosen])
            if quantity.projector == "trace":
                is_on, traces = local.on_boundary(quantity, rows, points[chosen])
                shapes[is_on] = traces * _matter(traces)
            starts = nodes.shape[1] * np.arange(len(rows) + 1)
            parts.append(sp.csr_array((shapes.ravel(), nodes.ravel(), starts), (len(rows), self.num_nodes)))
            parts[-1].eliminate_zeros()
            order.append(chosen)
        return sp.csr_array(sp.vstack(parts, format="csr"))[np.argsort(np.concatenate(order))]

    def at_vertices(self, values: Array) -> Array:
        """A whole function of a continuous space at the vertices, [vertex, *shape]."""
        nodes = self.nodes_of(0, np.arange(self.mesh.num_vertices))[:, : self.element.components]
        return values.reshape(-1, self.copies)[nodes].mT.reshape(-1, *self.shape)

    def cell_means(self, values: Array) -> Array:
        """The means of a whole function, [cell, *shape]."""
        means = np.empty((self.mesh.num_cells, self.copies, self.element.components))
        for group in self.mesh.groups:
            local_dofs = values.reshape(-1, self.copies)[self.dofs(group)]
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
        return f"of order {self.order}{shape}, with {self.num_dofs} degrees of freedom"


def _matter(shapes: Array) -> Mask:
    """Which shape functions exceed rounding at a point. The others must not carry a NaN there from their nodes."""
    return np.abs(shapes) > 1e-14
