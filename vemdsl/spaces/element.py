"""What a family of spaces must state: its degrees of freedom, and the projections that it can compute."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.groups import CellGroup
from . import monomials
from .polytopes import polytopes_of


class Quantity(NamedTuple):
    """A polynomial that depends linearly on a cell's degrees of freedom: ∂_outer Π_degree ∂_inner u."""

    projector: str  # "Pi0" or "PiGrad"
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

    @property
    @abstractmethod
    def dofs_per_entity(self) -> tuple[int, int, int]:
        """How many degrees of freedom lie on each vertex, each edge and each cell."""

    @abstractmethod
    def highest_degree(self, projector: str, derivatives: int) -> int | None:
        """The highest degree at which a projection of a derivative can be computed, or None if at none."""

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

    @abstractmethod
    def trace(self, rows: Array, sides: Array, fractions: Array) -> Array:
        """The shape functions at `fractions` [row, point] of the way along one side of each row, [row, point, dof]."""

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
        for taken, axis in enumerate(quantity.outer):
            table = self.polytopes.derivatives(quantity.degree - taken)[:, axis] @ table
        return table

    def evaluate(self, quantity: Quantity, local_dofs: Array, rows: Array, points: Array) -> Array:
        """A quantity of the function with `local_dofs` [cell, dof], at one point in each of `rows`."""
        coefficients = np.einsum("cad,cd->ca", self.coefficients(quantity), local_dofs)
        local_points = self.polytopes.to_local(points[:, None], rows)
        basis = self.polytopes.evaluate(local_points, quantity.polynomial_degree, rows)
        return np.einsum("ra,ra->r", basis[:, 0], coefficients[rows])
