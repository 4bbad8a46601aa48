"""The space of values at quadrature points, whose cells have as many degrees of freedom as their simplices need."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from .._core.arguments import known_options, whole_number
from .._core.arrays import Array, Indices, offsets_of
from .._core.cache import cached
from .._core.errors import VemError
from ..elements.element import Quantity
from ..elements.families.quadrature import Quadrature
from ..geometry.polytopes import polytopes_of
from ..geometry.quadrature import TABULATED
from ..mesh.locate import tolerance
from ..mesh.mesh import Mesh
from ..mesh.topology.groups import CellGroup
from .catalogue import Shape, checked_mesh, checked_part, checked_shape, checked_type
from .numbering import Numbering
from .space import Space

if TYPE_CHECKING:
    from ..mesh.mesh import RegionLike


class QuadratureSpace(Space):
    """Values at the points of a quadrature, for states such as a plastic strain. A term that holds one uses that rule.

    Anywhere else, as in a picture or on a facet, a function is its L² projection of half the degree on each cell.

    Args:
        mesh: The cells.
        degree: The rule is exact for polynomials up to this degree, like that of `dx(degree=...)`.
        shape: () for scalars, (2,) for plane vectors, and so on.
        dtype: `float` or `complex`.
        on: A cell tag, a list of them or a condition. The space has points in those cells alone.

    Attributes:
        num_dofs: The number of values.

    Example:
        >>> p = Function(QuadratureSpace(meshes.triangles(1), 2)).interpolate(x * y)
        >>> p.space.num_dofs, round(assemble(p * dx), 8)
        (6, 0.25)
    """

    @known_options
    def __init__(
        self, mesh: Mesh, degree: int, shape: Shape = (), *, dtype: DTypeLike = float, on: RegionLike = None
    ) -> None:
        self.degree, dim = whole_number(degree, "The degree", 0), checked_mesh(mesh).dim
        if self.degree > TABULATED[dim]:
            raise VemError(f"A QuadratureSpace in {dim}D has a degree of {TABULATED[dim]} at most, not {degree}.")
        element, part = Quadrature(self.degree // 2, dim, self.degree), checked_part(mesh, on)
        counts = np.zeros(mesh.num_cells, int)
        for group in mesh.groups:
            counts[group.cells] = np.count_nonzero(polytopes_of(group).shares, axis=1)
        self._firsts = offsets_of(counts if part is None else counts * part.holds)  # of each cell's simplices
        super().__init__(mesh, element, checked_shape(shape), Numbering(mesh), checked_type(dtype), on, part)

    def on(self, mesh: Mesh, order: int) -> Space:
        degree = max(self.degree + 2 * (order - self.order), 0)
        return QuadratureSpace(mesh, degree, self.shape, dtype=self.dtype, on=self.region)

    def local_size(self, group: CellGroup) -> int:
        return polytopes_of(group).shares.shape[1] * self.element.dofs_per_entity[-1]

    @cached
    def dofs(self, group: CellGroup) -> Indices:
        """A flat simplex has the points of another, and so it has that one's nodes."""
        polytopes, count = polytopes_of(group), self.element.dofs_per_entity[-1]
        is_solid = polytopes.shares > 0
        numbers, (rows, flat) = is_solid.cumsum(axis=1) - 1, np.nonzero(~is_solid)
        gaps = np.abs(polytopes.corners[rows] - polytopes.corners[rows, flat, None]).sum(axis=(2, 3))
        numbers[rows, flat] = numbers[rows, np.where(is_solid[rows], gaps, np.inf).argmin(axis=1)]
        simplices = (self._firsts[group.cells, None] + numbers) * self.covers(group.cells)[:, None]
        return (count * simplices[..., None] + np.arange(count)).reshape(len(group), -1)

    def evaluate(self, values: Array, quantity: Quantity, points: Array, cells: Indices) -> Array:
        if quantity.projector == "points":
            return self.evaluation(points, cells, quantity) @ values
        return super().evaluate(values, quantity, points, cells)

    def shapes(self, group: CellGroup, rows: Indices, points: Array, quantity: Quantity) -> Array:
        """At one of the space's own points, a function is its value there."""
        if quantity.projector != "points":
            return super().shapes(group, rows, points, quantity)
        shapes = super().shapes(group, rows, points, quantity._replace(projector="Pi0"))
        gaps = np.abs(self.local(group).sample_points(0)[rows] - points[:, None]).max(axis=2)
        is_own = gaps.min(axis=1) <= tolerance(group, rows)
        shapes[is_own] = np.eye(gaps.shape[1])[gaps[is_own].argmin(axis=1)]
        return shapes

    def _count(self, kind: int) -> int:
        return int(self._firsts[-1])

    def __repr__(self) -> str:
        return f"<QuadratureSpace of degree {self.degree}, with {self.num_dofs} values>"
