"""The spaces that users make."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .._core.arguments import known_options, one_of, whole_number
from .._core.errors import VemError
from ..elements.element import Element
from ..elements.families import FAMILIES
from ..elements.families.discontinuous import Discontinuous
from ..mesh.generate.periodic import periodic_axes
from ..mesh.mesh import Mesh
from .numbering import Numbering
from .parts import Part, part_of
from .space import Space

if TYPE_CHECKING:
    from ..mesh.mesh import RegionLike

Shape: TypeAlias = int | Sequence[int]

MOST_COMPONENTS = 10_000  # each is an expression of its own
HIGHEST_ORDER = 12  # beyond it, rounding in the polynomial basis outgrows what the order gains


class VEMSpace(Space):
    """A virtual element space.

    Args:
        mesh: The cells.
        order: The degree k of the polynomials that the space contains.
        shape: () for scalars, (2,) for plane vectors, and so on. The components of one node are stored side by
            side, so at order 1 `u.values.reshape(-1, 2)` has a row for each vertex.
        family: "H1" is the enhanced conforming space; at order 1, value i of a scalar belongs to vertex i.
            "nonconforming" has moments on the edges instead. "div-free" (k ≥ 2) holds velocities, for pressures of
            order k − 1. "Hdiv" (k ≥ 0) holds fluxes, for pressures of order k or k − 1. Both hold vectors with no
            `shape` given. "C1" (k ≥ 2) has a `hessian`. On polyhedra there is only "H1".
        periodic: Directions, such as ("x", "y"), in which opposite sides of the mesh are joined.
        dtype: `float` or `complex`.
        on: A cell tag, a list of them or a condition. The space has unknowns on those cells alone, and its
            functions are zero elsewhere.

    Attributes:
        mesh, order, shape, family, periodic: The arguments, once they have been checked.
        num_dofs: The number of degrees of freedom.

    Example:
        >>> VEMSpace(meshes.squares(2), order=2).num_dofs  # 9 vertices, 12 edges and 4 cells
        25
        >>> VEMSpace(meshes.squares(2), order=0, family="Hdiv").shape
        (2,)
    """

    @known_options
    def __init__(
        self,
        mesh: Mesh,
        order: int = 1,
        shape: Shape = (),
        family: str = "H1",
        periodic: Iterable[str] = (),
        *,
        dtype: DTypeLike = float,
        on: RegionLike = None,
    ) -> None:
        element = _element(FAMILIES[one_of(family, FAMILIES, "family")], order, checked_mesh(mesh).dim)
        self.family, self.periodic = family, periodic_axes(periodic, mesh.dim)
        own = (mesh.dim,) * element.rank
        shape = checked_shape(shape) or own
        if own and shape[-1:] != own:
            raise VemError(
                f"The {family} space holds vectors of length {mesh.dim}, not of shape {shape}. Leave shape out."
            )
        super().__init__(
            mesh, element, shape, Numbering(mesh, self.periodic), checked_type(dtype), on, checked_part(mesh, on)
        )

    def on(self, mesh: Mesh, order: int) -> Space:
        return VEMSpace(mesh, order, self.shape, self.family, self.periodic, dtype=self.dtype, on=self.region)

    def __repr__(self) -> str:
        return f"<VEMSpace {self.family} {self._summary()}>"


class PolynomialSpace(Space):
    """Polynomials on each cell, with no continuity: for cell data, pressures and fibres.

    Args:
        mesh: The cells.
        order: The degree of the polynomials. At order 0, value i of a scalar belongs to cell i.
        shape: () for scalars, (2,) for plane vectors, and so on.
        periodic: Directions in which opposite sides of the mesh belong to `dS`, and not to `ds`.
        dtype: `float` or `complex`.
        on: A cell tag, a list of them or a condition. The space has unknowns on those cells alone, and its
            functions are zero elsewhere.

    Attributes:
        num_dofs: The number of degrees of freedom.

    Example:
        >>> PolynomialSpace(meshes.squares(2), order=1).num_dofs  # 1, x and y on each of 4 cells
        12
    """

    @known_options
    def __init__(
        self,
        mesh: Mesh,
        order: int = 0,
        shape: Shape = (),
        *,
        periodic: Iterable[str] = (),
        dtype: DTypeLike = float,
        on: RegionLike = None,
    ) -> None:
        element, self.periodic = (
            Discontinuous(_order(order, 0), checked_mesh(mesh).dim),
            periodic_axes(periodic, mesh.dim),
        )
        super().__init__(
            mesh,
            element,
            checked_shape(shape),
            Numbering(mesh, self.periodic),
            checked_type(dtype),
            on,
            checked_part(mesh, on),
        )

    def on(self, mesh: Mesh, order: int) -> Space:
        return PolynomialSpace(
            mesh, max(order, 0), self.shape, periodic=self.periodic, dtype=self.dtype, on=self.region
        )

    def __repr__(self) -> str:
        return f"<PolynomialSpace {self._summary()}>"


class RealSpace(Space):
    """One number for the whole mesh, or one for each component: for Lagrange multipliers.

    Args:
        mesh: The cells.
        shape: () for a scalar, (2,) for a plane vector, and so on.
        dtype: `float` or `complex`.
        on: A cell tag, a list of them or a condition. The space has unknowns on those cells alone, and its
            functions are zero elsewhere.

    Attributes:
        num_dofs: The number of degrees of freedom.

    Example:
        >>> RealSpace(meshes.squares(2), shape=(2,)).num_dofs
        2
    """

    @known_options
    def __init__(self, mesh: Mesh, shape: Shape = (), *, dtype: DTypeLike = float, on: RegionLike = None) -> None:
        numbering = Numbering(checked_mesh(mesh))
        numbering.classes[mesh.dim] = np.zeros(mesh.num_cells, int)
        super().__init__(
            mesh,
            Discontinuous(0, mesh.dim),
            checked_shape(shape),
            numbering,
            checked_type(dtype),
            on,
            checked_part(mesh, on),
        )

    def on(self, mesh: Mesh, order: int) -> Space:
        return RealSpace(mesh, self.shape, dtype=self.dtype, on=self.region)

    def __repr__(self) -> str:
        return f"<RealSpace {self._summary()}>"


def checked_mesh(mesh: Mesh) -> Mesh:
    """The user's mesh."""
    if not isinstance(mesh, Mesh):
        raise VemError(f"A space needs a Mesh, such as meshes.squares(8), not a {type(mesh).__name__}.")
    return mesh


def checked_type(dtype: DTypeLike) -> type:
    """The user's `dtype`, as `float` or `complex`."""
    for kind in (float, complex):
        if dtype is not None and any(dtype == each for each in (kind, kind.__name__, np.dtype(kind))):
            return kind
        if dtype is np.dtype(kind).type:
            return kind
    raise VemError(f"dtype must be float or complex, not {dtype!r}. All numbers have double precision.")


def checked_part(mesh: Mesh, on: RegionLike) -> Part | None:
    """The cells of the user's `on`, unless those are all the cells."""
    if on is None:
        return None
    from ..assembly.regions import cells_of_space

    return part_of(mesh, cells_of_space(mesh, on))


def _element(family: type[Element], order: int, dim: int) -> Element:
    if dim not in family.dims:
        raise VemError(f'The {family.family} space exists only in 2D. On polyhedra, use family="H1".')
    if _order(order, 0) < family.lowest_order:
        other = "family='H1'" if order else "PolynomialSpace(mesh)"
        raise VemError(
            f"The order of the {family.family} space must be at least {family.lowest_order}, not {order}. "
            f"Give order={family.lowest_order}, or for order {order} use {other}."
        )
    if family.highest_order is not None and order > family.highest_order:
        raise VemError(f"The order of the {family.family} space can be {family.highest_order} at most, not {order}.")
    return family(int(order), dim)


def _order(order: int, least: int) -> int:
    if whole_number(order, "The order", least) > HIGHEST_ORDER:
        raise VemError(f"The order can be {HIGHEST_ORDER} at most, not {order}: beyond that, rounding takes over.")
    return int(order)


def checked_shape(shape: Shape) -> tuple[int, ...]:
    """The user's `shape`, as a tuple."""
    lengths = tuple(whole_number(n, "Each entry of shape", 1) for n in (shape if np.iterable(shape) else [shape]))
    if math.prod(lengths) > MOST_COMPONENTS:
        raise VemError(f"A field can have {MOST_COMPONENTS:,} components at most, and the shape {lengths} has more.")
    return lengths
