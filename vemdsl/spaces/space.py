"""Spaces: an element on every cell of a mesh, and the global numbers of its degrees of freedom."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arguments import one_of, whole_number
from ..arrays import Array
from ..errors import VemError
from ..identity import Identified
from ..mesh.groups import CellGroup
from ..mesh.locate import nearest_side, tolerance
from ..mesh.mesh import Mesh
from .conforming import Conforming
from .element import Element, LocalSpace, Quantity

FAMILIES: dict[str, type[Element]] = {Conforming.family: Conforming}

HIGHEST_ORDER = 12  # beyond it, rounding in the polynomial basis outgrows what the order gains


class Space(Identified):
    """Degrees of freedom are numbered by entity: those of the vertices, then of the edges, then of the cells."""

    def __init__(self, mesh: Mesh, element: Element) -> None:
        super().__init__()
        self.mesh, self.element = mesh, element
        self.order = element.order
        self.shape: tuple[int, ...] = ()
        entities = mesh.num_vertices, len(mesh.edges), mesh.num_cells
        self._starts = np.cumsum([0, *np.multiply(entities, element.dofs_per_entity)])
        self.num_dofs = int(self._starts[-1])

    def dofs(self, group: CellGroup) -> Array:
        """The global number of each local degree of freedom, [cell, dof]."""
        entities = group.vertices, self.mesh.edges.of_slot[group.slots], group.cells[:, None]
        numbers = [
            (start + count * entity[:, :, None] + np.arange(count)).reshape(len(group), -1)
            for entity, count, start in zip(entities, self.element.dofs_per_entity, self._starts, strict=False)
        ]
        return np.hstack(numbers)

    def local(self, group: CellGroup) -> LocalSpace:
        """The local spaces and projectors of a group."""
        if group not in self.memo:
            self.memo[group] = self.element.on(group, group.vertices < np.roll(group.vertices, -1, axis=1))
        return self.memo[group]

    def interpolate(self, function: Callable[[Array, Array], Array], degree: int) -> Array:
        """The degrees of freedom of `function(points, cells)`, with moments exact up to `degree`.

        Where the cells round a vertex or an edge disagree, their mean is taken.
        """
        numbers, dofs = [], []
        for group in self.mesh.groups:
            points = self.local(group).sample_points(degree)
            samples = function(points.reshape(-1, self.mesh.dim), np.repeat(group.cells, points.shape[1]))
            numbers.append(self.dofs(group).ravel())
            dofs.append(self.local(group).dofs_of_samples(samples.reshape(len(group), -1), degree).ravel())
        number, dof = np.concatenate(numbers), np.concatenate(dofs)
        values = np.empty(self.num_dofs)
        values[number] = dof
        return values + np.bincount(number, dof - values[number]) / np.bincount(number)

    def evaluate(self, values: Array, quantity: Quantity | None, points: Array, cells: Array) -> Array:
        """A quantity of a function at points in known cells.

        For None it is the function itself on the edges, where that is known, and its L² projection elsewhere.
        """
        result = np.empty(len(points))
        for group, chosen, rows in self.mesh.locator.by_group(cells):
            local, local_dofs = self.local(group), values[self.dofs(group)]
            result[chosen] = local.evaluate(quantity or Quantity("Pi0", self.order), local_dofs, rows, points[chosen])
            if quantity is None:
                side, fraction, distance = nearest_side(group.points[group.vertices[rows]] - points[chosen, None])
                on_edge = distance <= tolerance(group, rows)
                shapes = local.trace(rows[on_edge], side[on_edge], fraction[on_edge, None])
                result[chosen[on_edge]] = np.einsum("rd,rd->r", shapes[:, 0], local_dofs[rows[on_edge]])
        return result


class VEMSpace(Space):
    """A virtual element space.

    Args:
        mesh: The cells.
        order: The degree k of the polynomials that it contains.
        shape: () for scalars.
        family: "H1", the enhanced conforming space. At order 1, value i belongs to vertex i.
        periodic: Must be empty.

    Attributes:
        num_dofs: The number of degrees of freedom.
    """

    def __init__(self, mesh: Mesh, order: int = 1, shape: Any = (), family: str = "H1", periodic: Any = ()) -> None:
        if not isinstance(mesh, Mesh):
            raise VemError(f"A space needs a Mesh, such as meshes.squares(8), not a {type(mesh).__name__}.")
        order = whole_number(order, "The order", 1)
        if order > HIGHEST_ORDER:
            raise VemError(f"The order can be {HIGHEST_ORDER} at most, not {order}: beyond that, rounding takes over.")
        if shape != () or periodic != ():
            raise VemError("Spaces are scalar and not periodic. Use one field for each component of a vector.")
        super().__init__(mesh, FAMILIES[one_of(family, FAMILIES, "family")](order, mesh.dim))

    def __repr__(self) -> str:
        return f"<VEMSpace {self.element.family} of order {self.order}, with {self.num_dofs} degrees of freedom>"
