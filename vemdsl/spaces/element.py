"""What a family of spaces must state: its degrees of freedom, and the projections that it can compute."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import VemError
from ..mesh.groups import CellGroup
from . import monomials
from .polytopes import polytopes_of
from .quadrature import lobatto_rule, lobatto_slopes


class Quantity(NamedTuple):
    """A polynomial that depends linearly on a cell's degrees of freedom: ∂_outer Π_degree ∂_inner u."""

    projector: str  # "Pi0", "PiGrad", or "trace" on a facet
    degree: int
    inner: tuple[int, ...] = ()  # the axes of the derivatives
    outer: tuple[int, ...] = ()

    @property
    def polynomial_degree(self) -> int:
        return self.degree - len(self.outer)


@dataclass(frozen=True)
class Element(ABC):
    """A family at one order. It holds no mesh, and is all that the compiler knows of a space."""

    order: int
    dim: int

    family: ClassVar[str]
    is_polynomial: ClassVar[bool] = False  # it has no virtual part, so there is nothing to project or to stabilise
    is_continuous: ClassVar[bool] = False  # its values on the edges are known, and neighbours agree on them

    @property
    @abstractmethod
    def dofs_per_entity(self) -> tuple[int, int, int]:
        """How many degrees of freedom lie on each vertex, each edge and each cell."""

    @abstractmethod
    def highest_degree(self, projector: str, derivatives: int) -> int | None:
        """The highest degree at which a projection of a derivative can be computed, or None if at none."""

    @property
    def rates(self) -> dict[str, int]:
        """The powers of h with which the error of a smooth solution falls, in each norm that can be computed."""
        return {"L2": self.order + 1, "H1": self.order}

    def stabilising_projector(self, derivatives: int) -> str:
        """The projector whose remainder is stabilised, in a term with this many derivatives on each side."""
        return "PiGrad" if derivatives else "Pi0"

    def canonical(self, quantity: Quantity) -> Quantity:
        """One name for quantities that are equal in this space, so that each is computed once."""
        return quantity

    @abstractmethod
    def on(self, group: CellGroup, forward: Array) -> LocalSpace:
        """The local spaces of a group. `forward` is [cell, side]: whether a side runs the way of its edge."""


class LocalSpace(ABC):
    """An element on each cell of a group.

    Local degrees of freedom come in the order vertices, sides, interior. Those on a side follow its edge's
    direction. Polynomials are columns of coefficients in the cell's orthonormal basis.
    """

    def __init__(self, element: Element, group: CellGroup, forward: Array) -> None:
        self.element, self.group, self.forward = element, group, forward
        self.polytopes = polytopes_of(group)
        per_vertex, per_edge, per_cell = element.dofs_per_entity
        self.size = group.vertices.shape[1] * (per_vertex + per_edge) + per_cell

    @abstractmethod
    def projection(self, projector: str, inner: tuple[int, ...]) -> Array:
        """A projection at its highest degree, [cell, polynomial, dof]."""

    @property
    @abstractmethod
    def dofs_of_polynomials(self) -> Array:
        """The degrees of freedom of each orthonormal polynomial, [cell, dof, polynomial]."""

    def trace(self, rows: Array, sides: Array, fractions: Array) -> Array:
        """The shape functions at `fractions` [row, point] of the way along one side of each row, [row, point, dof]."""
        raise VemError(f"Functions in a {self.element.family} space have no degrees of freedom on the boundary.")

    def boundary_dofs(self, rows: Array, sides: Array) -> tuple[Array, Array]:
        """The local degrees of freedom that fix the trace on a side, [row, n], and their points, [row, n, axis]."""
        raise VemError(f"Functions in a {self.element.family} space have no degrees of freedom on the boundary.")

    def tangential_slopes(self) -> Array:
        """A matrix L, [cell, sample, dof], such that ∮ ∂u/∂s ∂q/∂s = Lu · Lq."""
        cells, count = self.forward.shape
        rows, sides = np.divmod(np.arange(cells * count), count)
        nodes = lobatto_rule(self.element.order)[0]
        values = self.trace(rows, sides, np.tile(nodes, (len(rows), 1)))
        corners = self.group.points[self.group.vertices]
        lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2).reshape(-1, 1, 1)
        return (lobatto_slopes(self.element.order) @ values / np.sqrt(lengths)).reshape(cells, -1, self.size)

    @abstractmethod
    def sample_points(self, degree: int) -> Array:
        """Where a function must be known to be interpolated, [cell, point, axis]. Moments are exact to `degree`."""

    @abstractmethod
    def dofs_of_samples(self, samples: Array, degree: int) -> Array:
        """The degrees of freedom [cell, dof] of a function with the values `samples` at the sample points."""

    def coefficients(self, quantity: Quantity) -> Array:
        """A quantity in the orthonormal basis, [cell, polynomial, dof]."""
        table = self.projection(quantity.projector, quantity.inner)
        table = table[:, : monomials.count(self.polytopes.dim, quantity.degree)]
        return self.differentiated(table, quantity.degree, quantity.outer)

    def differentiated(self, table: Array, degree: int, axes: tuple[int, ...]) -> Array:
        """A derivative of polynomials of `degree`."""
        for taken, axis in enumerate(axes):
            table = self.polytopes.derivatives(degree - taken)[:, axis] @ table
        return table

    def evaluate(self, quantity: Quantity, local_dofs: Array, rows: Array, points: Array) -> Array:
        """A quantity of the function with `local_dofs` [cell, dof], at one point in each of `rows`."""
        coefficients = np.einsum("cad,cd->ca", self.coefficients(quantity), local_dofs)
        monomial = np.einsum("cma,ca->cm", self.polytopes.basis(quantity.polynomial_degree).to_monomials, coefficients)
        return np.einsum("rm,rm->r", self._monomials(quantity, rows, points), monomial[rows])

    def shapes(self, quantity: Quantity, rows: Array, points: Array) -> Array:
        """A quantity of each shape function, at one point in each of `rows`, [row, dof]."""
        table = self.polytopes.basis(quantity.polynomial_degree).to_monomials @ self.coefficients(quantity)
        values = self._monomials(quantity, rows, points)
        return sum((values[:, m, None] * table[rows, m] for m in range(1, values.shape[1])), table[rows, 0])

    def _monomials(self, quantity: Quantity, rows: Array, points: Array) -> Array:
        return monomials.evaluate(self.polytopes.to_local(points[:, None], rows), quantity.polynomial_degree)[:, 0]
