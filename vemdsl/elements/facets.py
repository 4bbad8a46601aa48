"""One side of each of some cells, and the cells' quantities as polynomials on those sides."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array, Indices
from .._core.threads import lazy
from ..geometry.polytopes import Polytopes
from ..geometry.selections import by_group
from ..mesh.mesh import Mesh
from ..mesh.topology.connectivity import FlatSolids
from ..mesh.topology.groups import CellGroup
from ..mesh.topology.solid_groups import SolidGroup
from .element import LocalSpace, Quantity


class Facets:
    """Side `sides[i]` of the cell in row `rows[i]` of a group. Faces must have the same number of corners.

    Attributes:
        normals: [facet, axis], of length 1, pointing out of the cell.
    """

    def __init__(self, group: CellGroup, rows: Indices, sides: Indices) -> None:
        self.group, self.rows, self.sides = group, rows, sides
        if isinstance(group, SolidGroup):
            self.normals = group.faces.outwards(group.slots[rows, sides])
        else:
            steps = np.diff(self._ends(), axis=1)[:, 0]
            self.normals = steps[:, ::-1] * [1, -1] / np.linalg.norm(steps, axis=1, keepdims=True)

    def among(self, chosen: Indices) -> Facets:
        """Some of the facets."""
        return Facets(self.group, self.rows[chosen], self.sides[chosen])

    @lazy
    def polytopes(self) -> Polytopes:
        """The geometry of the facets."""
        group = self.group
        if not isinstance(group, SolidGroup):
            return Polytopes(self._ends()[:, None])
        triangles = group.faces.triangle_vertices(group.sides[self.rows, self.sides])
        return Polytopes(group.points[triangles].reshape(len(self.rows), -1, 3, 3))

    def coefficients(self, local: LocalSpace, quantity: Quantity) -> Array:
        """A quantity in each facet's orthonormal basis, [facet, polynomial, dof]."""
        degree, polytopes = quantity.polynomial_degree, self.polytopes
        if quantity.projector == "facet":
            slopes = [quantity._replace(projector="Pi0", inner=(axis,)) for axis in range(self.normals.shape[1])]
            across = np.einsum("fa,afpd->fpd", self.normals, [self.coefficients(local, each) for each in slopes])
            return self._along(local, quantity) + self.normals[:, quantity.inner[0], None, None] * across
        points, weights = polytopes.quadrature(2 * degree)
        if quantity.projector != "trace":
            shift = (polytopes.origin - local.polytopes.origin[self.rows])[:, None]
            inside = (shift + points @ polytopes.axes.mT) @ local.polytopes.gradients[self.rows].mT
            values = local.polytopes.evaluate(inside, degree, self.rows) @ local.coefficients(quantity)[self.rows]
        elif polytopes.dim == 1:
            start, end = np.moveaxis(polytopes.corners[:, 0], 1, 0)
            values = local.trace(quantity, self.rows, self.sides, (points[..., 0] - start) / (end - start))
        else:
            values = local.trace(quantity, self.rows, self.sides, polytopes.to_global(points))
        return (polytopes.evaluate(points, degree).mT * weights[:, None]) @ values

    def stabilisation_matrix(self, local: LocalSpace) -> Array:
        """The products of the values of u − Π⁰u at the nodes of each face, over its area, [facet, dof, dof]."""
        nodes, _, points, _ = local.boundary_functionals("value", self.rows, self.sides)
        count = nodes.shape[1] - local.element.dofs_per_entity[2]
        unseen = np.eye(local.size)[nodes[:, :count, 0]]
        unseen -= local.trace(Quantity("trace", local.order), self.rows, self.sides, points[:, :count])
        return unseen.mT @ unseen / self.polytopes.volumes[:, None, None]

    def _ends(self) -> Array:
        """The two ends of each edge, [facet, end, axis]."""
        vertices = self.group.vertices
        return self.group.points[vertices[self.rows[:, None], (self.sides[:, None] + [0, 1]) % vertices.shape[1]]]

    def _along(self, local: LocalSpace, quantity: Quantity) -> Array:
        """A component of the trace's gradient. On a face the trace is virtual, so its gradient is projected."""
        if self.polytopes.dim > 1:
            return self.coefficients(local, quantity._replace(projector="trace"))
        trace = self.coefficients(local, quantity._replace(projector="trace", degree=quantity.degree + 1, inner=()))
        return self.polytopes.derivatives(quantity.degree + 1)[:, quantity.inner[0]] @ trace


def facets_at(mesh: Mesh, slots: Indices) -> Iterator[Facets]:
    """The sides in some slots of the mesh, sorted by the group of their cell and by their number of corners."""
    return (facets for facets, _ in _sorted_sides(mesh, slots))


def places_of_sides(mesh: Mesh, slots: Indices) -> tuple[list[Facets], Indices]:
    """`facets_at`, and for each slot the number of its `Facets` and its row there, [2, slot]."""
    found, places = list[Facets](), np.empty((2, len(slots)), int)
    for facets, chosen in _sorted_sides(mesh, slots):
        places[0, chosen], places[1, chosen] = len(found), np.arange(len(chosen))
        found.append(facets)
    return found, places


def _sorted_sides(mesh: Mesh, slots: Indices) -> Iterator[tuple[Facets, Indices]]:
    cells = mesh.flat.cell_of(slots)
    sides, sizes = slots - mesh.flat.offsets[cells], np.zeros_like(slots)
    if isinstance(mesh.flat, FlatSolids):
        sizes = mesh.flat.faces.offsets[slots + 1] - mesh.flat.faces.offsets[slots]
    for group, chosen, rows in by_group(mesh, cells):
        for size in np.unique(sizes[chosen]):
            alike = sizes[chosen] == size
            yield Facets(group, rows[alike], sides[chosen][alike]), chosen[alike]
