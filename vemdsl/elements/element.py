"""What a family of spaces must state: its degrees of freedom, and the projections that it can compute."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._core.arrays import Array, Indices, Mask
from .._core.errors import VemError
from ..geometry import monomials
from ..geometry.frames import Frames
from ..geometry.polytopes import Polytopes, polytopes_of
from ..mesh.locate import tolerance
from ..mesh.polygons import nearest_side
from ..mesh.topology.groups import CellGroup

Part = tuple[int, tuple[int, ...]]  # a component, and the axes along which it is differentiated


class Quantity(NamedTuple):
    """A polynomial that depends linearly on a cell's degrees of freedom: ∂_outer Π_degree ∂_inner u_component."""

    projector: str  # "Pi0", "PiGrad"; on a facet "trace", or "facet" for a gradient along the trace; or "points"
    degree: int
    inner: tuple[int, ...] = ()  # the axes of the derivatives
    outer: tuple[int, ...] = ()
    component: int = 0  # of an element whose functions are vectors
    side: str = ""  # of a facet inside the mesh: "+", "-", or "" if both sides agree

    @property
    def polynomial_degree(self) -> int:
        return self.degree - len(self.outer)


class Functionals(NamedTuple):
    """What a boundary condition sets on each of some facets: weighted sums of local degrees of freedom, which must
    equal weighted sums of samples of the data.
    """

    dofs: Indices  # [facet, functional, term]
    weights: Array  # [facet, functional, term]
    points: Array  # [facet, point, axis]
    sampling: Array  # [facet, functional, point, part]


@dataclass(frozen=True)
class Element(ABC):
    """A family at one order. An element holds no mesh, and is all that the compiler knows of a space.

    Attributes:
        order: The degree of the polynomials that the element contains.
        dim: The dimension of the cells.
        family: The name that users give to `VEMSpace`, and that stored runs keep.
        lowest_order, highest_order: The orders that exist. None leaves only the limit that holds for all spaces.
        dims: The dimensions in which the family exists.
        rank: 0 for scalars, and 1 for vectors whose components share their degrees of freedom.
        leading_derivatives: How many derivatives each side of the leading term of the family's problems has.
        conditions: What a `DirichletBC` can fix, among "value", "flux" and "normal_derivative".
        is_polynomial: Whether the functions have no virtual part, so that there is nothing to project or stabilise.
        is_continuous: Whether the values on the edges are known, and neighbouring cells agree on them.
        is_nonconforming: Whether neighbouring cells agree only on moments of the values, which a weak form
            differentiates as if they were continuous.
        suits_multigrid: Whether algebraic multigrid is worth trying on the family's matrices.
    """

    order: int
    dim: int

    family: ClassVar[str]
    lowest_order: ClassVar[int] = 1
    highest_order: ClassVar[int | None] = None
    dims: ClassVar[tuple[int, ...]] = (2,)
    rank: ClassVar[int] = 0
    leading_derivatives: ClassVar[int] = 1
    conditions: ClassVar[tuple[str, ...]] = ("value",)
    is_polynomial: ClassVar[bool] = False
    is_continuous: ClassVar[bool] = False
    is_nonconforming: ClassVar[bool] = False
    suits_multigrid: ClassVar[bool] = True

    @property
    @abstractmethod
    def dofs_per_entity(self) -> tuple[int, ...]:
        """How many degrees of freedom lie on each vertex, each edge, in 3D each face, and each cell."""

    @abstractmethod
    def highest_degree(self, projector: str, derivatives: int) -> int | None:
        """The highest degree at which a projection of a derivative can be computed, or None if there is none."""

    def second_order_degree(self, projector: str, derivatives: int) -> int | None:
        """What `highest_degree` returns in a family that knows Π⁰ of its values and of its gradient."""
        if projector == "facet":
            return self.order - 1 if derivatives == 1 and self.is_continuous else None
        return self.order if not derivatives else self.order - 1 if (projector, derivatives) == ("Pi0", 1) else None

    @property
    def rule(self) -> int | None:
        """The degree of the quadrature whose points hold the degrees of freedom, if there is one."""
        return None

    @property
    def components(self) -> int:
        """The number of components of one of the element's functions."""
        return self.dim**self.rank

    @property
    def parts(self) -> tuple[Part, ...]:
        """The components and derivatives of a function that interpolation needs. A vertex has a degree of freedom for
        each part, or has none at all.
        """
        return tuple((component, ()) for component in range(self.components))

    @property
    def summed(self) -> tuple[Part, ...]:
        """The addends of the divergence, in a family that knows no other derivative."""
        return ()

    def advice(self, derivatives: int) -> str:
        """A sentence for an error, which says what to use in place of a derivative that the element cannot compute."""
        fourth = ' For a problem of fourth order, use family="C1".' * (derivatives == self.dim == 2)
        return (
            "Differentiate a projection instead, as in grad(PiGrad(u)) or grad(Pi0(grad(u))), "
            f"or integrate by parts.{fourth}"
        )

    @property
    def rates(self) -> dict[str, int]:
        """The powers of h with which the error of a smooth solution falls, in each norm that can be computed."""
        return {"L2": self.order + 1, "H1": self.order}

    @property
    def stabilisations(self) -> tuple[str, ...]:
        """The kinds of stabilisation that `stab` accepts for this element."""
        return "dofi", "mass", "fitted"

    def is_scaled_dofi(self, kind: str) -> bool:
        """Whether a kind of stabiliser is, on each cell, a number times the plain product of the degrees of freedom."""
        return False

    def stabilising_projector(self, derivatives: int) -> str | None:
        """The projector whose remainder is stabilised, in a term with this many derivatives on each side."""
        return "PiGrad" if derivatives == 1 else "Pi0"

    def stabilising_weight(self, derivatives: int) -> float:
        """A factor on the derived stabilisation, which brings it near the energy that it stands for."""
        return 1

    @property
    def pressure_order(self) -> int | None:
        """The degree of the divergence of the element's functions, if the divergence is a polynomial."""
        return None

    def beyond_pressure(self, order: int) -> range:
        """The interior degrees of freedom that vanish if the divergence has only the degree `order`."""
        return range(0)

    def canonical(self, quantity: Quantity) -> Quantity:
        """One name for quantities that are equal in this space, so that each is computed once."""
        return quantity

    @abstractmethod
    def on(self, group: CellGroup, forward: Mask) -> LocalSpace:
        """The local spaces of a group. `forward` is [cell, side]: whether a side runs the way of its facet."""


class LocalSpace(ABC):
    """An element on each cell of a group.

    Local degrees of freedom come in the order vertices, edges, faces, interior. Those on an edge follow its
    direction. Polynomials are columns of coefficients in the cell's orthonormal basis.
    """

    def __init__(self, element: Element, group: CellGroup, forward: Mask) -> None:
        self.element, self.group, self.forward, self.order = element, group, forward, element.order
        *per_outer, per_cell = element.dofs_per_entity
        self.num_outer = int(np.dot(per_outer, group.counts))
        self.size = self.num_outer + per_cell

    @property
    def polytopes(self) -> Polytopes:
        """The geometry of the cells, which is computed when it is first needed."""
        return polytopes_of(self.group)

    @abstractmethod
    def projection(self, quantity: Quantity) -> Array:
        """A projection at its highest degree, before any outer derivative, [cell, polynomial, dof]."""

    @property
    @abstractmethod
    def dofs_of_polynomials(self) -> Array:
        """The degrees of freedom of each orthonormal polynomial, in one component after another, [cell, dof,
        polynomial].
        """

    @property
    def scales(self) -> Array | None:
        """Factors that give every degree of freedom the unit of a value, [cell, dof], or None if all have that unit."""
        return None

    def rounded(self, dofs: Array, frames: Frames) -> Array:
        """Scaled degrees of freedom [cell, dof, n], carried into the frame in which each cell is round. Point values
        are not changed by that map.
        """
        return dofs

    def directional_slopes(self, dofs: Array, rows: Indices, axis: int) -> Array | None:
        """Samples [row, sample, n] of a derivative on the boundary, whose squares add up to about its mean square.

        A family gives these samples if a thin cell has unseen functions that are constant across it, since one
        size for all directions would lock those functions.
        """
        return None

    def trace(self, quantity: Quantity, rows: Indices, sides: Indices, places: Array) -> Array:
        """The shape functions on one side of each row, [row, point, dof].

        On an edge, `places` are fractions of the way along it, [row, point]. On a face they are points.
        """
        raise VemError(f"Functions in a {self.element.family} space have no degrees of freedom on the boundary.")

    def on_boundary(self, quantity: Quantity, rows: Indices, points: Array) -> tuple[Mask, Array]:
        """Which points lie on the boundary of the polygons in their rows, and the shape functions at those points."""
        side, fraction, distance = nearest_side(self.group.points[self.group.vertices[rows]] - points[:, None])
        is_on = distance <= tolerance(self.group, rows)
        return is_on, self.trace(quantity, rows[is_on], side[is_on], fraction[is_on, None])[:, 0]

    def boundary_functionals(self, condition: str, rows: Indices, sides: Indices) -> Functionals:
        """What one of the element's `conditions` sets, on one side of each row."""
        raise NotImplementedError

    @abstractmethod
    def sample_points(self, degree: int) -> Array:
        """Where a function must be known to be interpolated, [cell, point, axis]. Moments are exact to `degree`."""

    @abstractmethod
    def dofs_of_samples(self, samples: Array, degree: int) -> Array:
        """The degrees of freedom [cell, dof] of a function with `samples` [cell, point, part] at the sample points."""

    def coefficients(self, quantity: Quantity) -> Array:
        """A quantity in the orthonormal basis, [cell, polynomial, dof]."""
        table = self.projection(quantity)[:, : monomials.count(self.polytopes.dim, quantity.degree)]
        return self.differentiated(table, quantity.degree, quantity.outer)

    def differentiated(self, table: Array, degree: int, axes: tuple[int, ...]) -> Array:
        """The derivative along `axes` of the polynomials of `degree` whose coefficients are in `table`."""
        for taken, axis in enumerate(axes):
            table = self.polytopes.derivatives(degree - taken)[:, axis] @ table
        return table

    def evaluate(self, quantity: Quantity, local_dofs: Array, rows: Indices, points: Array) -> Array:
        """A quantity of the function with `local_dofs` [cell, dof], at one point in each of `rows`."""
        coefficients = np.einsum("cad,cd->ca", self.coefficients(quantity), local_dofs)
        monomial = np.einsum("cma,ca->cm", self.polytopes.basis(quantity.polynomial_degree).to_monomials, coefficients)
        return np.einsum("rm,rm->r", self._monomials(quantity, rows, points), monomial[rows])

    def shapes(self, quantity: Quantity, rows: Indices, points: Array) -> Array:
        """A quantity of each shape function, at one point in each of `rows`, [row, dof]."""
        table = self.polytopes.basis(quantity.polynomial_degree).to_monomials @ self.coefficients(quantity)
        values = self._monomials(quantity, rows, points)
        return sum((values[:, m, None] * table[rows, m] for m in range(1, values.shape[1])), table[rows, 0])

    def _monomials(self, quantity: Quantity, rows: Indices, points: Array) -> Array:
        return monomials.evaluate(self.polytopes.to_local(points[:, None], rows), quantity.polynomial_degree)[:, 0]
