"""Values at the points of a quadrature: the rule for forms, on each of the simplices that tile a cell."""

from __future__ import annotations

from dataclasses import dataclass

from ..._core.arrays import Array, Mask
from ...geometry.quadrature import smallest_rule
from ...mesh.topology.groups import CellGroup
from ..element import Element, LocalSpace, Quantity


@dataclass(frozen=True)
class Quadrature(Element):
    """The element of `QuadratureSpace`. Away from its points, a function is its L² projection of the degree `order`."""

    degree: int

    family = "quadrature"
    lowest_order, conditions = 0, ()
    is_polynomial = True

    @property
    def rule(self) -> int:
        return self.degree

    @property
    def dofs_per_entity(self) -> tuple[int, ...]:
        """Those of one simplex. The space counts the simplices."""
        return *[0] * self.dim, len(smallest_rule(self.dim, self.degree)[1])

    def highest_degree(self, projector: str, derivatives: int) -> int | None:
        return self.order if projector in ("Pi0", "points") and not derivatives else None

    def advice(self, derivatives: int) -> str:
        return "It has only values at points. Differentiate its projection, as in grad(Pi0(p))."

    @property
    def rates(self) -> dict[str, int]:
        return {"L2": self.order + 1}

    def on(self, group: CellGroup, forward: Mask) -> LocalSpace:
        return PointValues(self, group, forward)


class PointValues(LocalSpace):
    """The local spaces on a group of cells. The points of one simplex follow one another."""

    def __init__(self, element: Quadrature, group: CellGroup, forward: Mask) -> None:
        super().__init__(element, group, forward)
        self._points, self._weights = self.polytopes.quadrature(element.degree, smallest_rule)
        self.size = self._weights.shape[1]

    def projection(self, quantity: Quantity) -> Array:
        return self.dofs_of_polynomials.mT * self._weights[:, None]

    @property
    def dofs_of_polynomials(self) -> Array:
        return self.polytopes.evaluate(self._points, self.order)

    def sample_points(self, degree: int) -> Array:
        return self.polytopes.to_global(self._points)

    def dofs_of_samples(self, samples: Array, degree: int) -> Array:
        return samples[:, :, 0]
