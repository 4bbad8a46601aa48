"""One side of each of some cells, and the cells' quantities as polynomials on those sides."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..mesh.groups import CellGroup
from ..mesh.mesh import Mesh
from .element import LocalSpace, Quantity
from .polytopes import Polytopes


class Facets:
    """Side `sides[i]` of the cell in row `rows[i]` of a group.

    Attributes:
        ends: [facet, 2, axis], in the cell's counter-clockwise order.
        normals: [facet, axis], of length 1, pointing out of the cell.
    """

    def __init__(self, group: CellGroup, rows: Array, sides: Array) -> None:
        self.group, self.rows, self.sides = group, rows, sides
        corners = (sides[:, None] + [0, 1]) % group.vertices.shape[1]
        self.ends = group.points[group.vertices[rows[:, None], corners]]
        self.polytopes = Polytopes(self.ends[:, None])
        self.normals = (self.ends[:, 1] - self.ends[:, 0])[:, ::-1] * [1, -1] / self.polytopes.volumes[:, None]

    def coefficients(self, local: LocalSpace, quantity: Quantity) -> Array:
        """A quantity in each facet's orthonormal basis, [facet, polynomial, dof]."""
        degree = quantity.polynomial_degree
        points, weights = self.polytopes.quadrature(2 * degree)
        start, end = np.moveaxis(self.polytopes.to_local(self.ends), 1, 0)
        fractions = (points[..., 0] - start) / (end - start)
        if quantity.projector == "trace":
            values = local.trace(quantity, self.rows, self.sides, fractions)
        else:
            first, last = np.split(local.polytopes.to_local(self.ends, self.rows), 2, axis=1)
            basis = local.polytopes.evaluate(first + fractions[..., None] * (last - first), degree, self.rows)
            values = basis @ local.coefficients(quantity)[self.rows]
        return (self.polytopes.evaluate(points, degree).mT * weights[:, None]) @ values


def facets_of(mesh: Mesh, edges: Array) -> Iterator[Facets]:
    """Edges, each as a side of one of its cells, group by group."""
    slots = mesh.edges.slot[edges]
    cells = mesh.flat.cell_of(slots)
    for group, chosen, rows in mesh.locator.by_group(cells):
        yield Facets(group, rows, slots[chosen] - mesh.flat.offsets[cells[chosen]])
