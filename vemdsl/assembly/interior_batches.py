"""Batches of facets inside the mesh. A facet has the degrees of freedom of both its cells, the "+" side's first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._core.arrays import Array, Indices
from .._core.cache import Cache, cached
from ..compiler.ir import Content
from ..elements.element import Quantity
from ..elements.facets import Facets, places_of_sides
from ..elements.stabilisation import Stabiliser, stabilisation_matrix
from ..mesh.mesh import Mesh
from ..spaces.space import Space
from .batches import Batch, FacetBatch
from .sparsity import Pattern, incidence


class Interfaces:
    """Some facets inside a mesh, in batches. They couple the cells on their two sides."""

    def __init__(self, mesh: Mesh, plus: Indices, minus: Indices) -> None:
        self.cache, self.batches = Cache(), list[Batch]()
        (pluses, first), (minuses, second) = places_of_sides(mesh, plus), places_of_sides(mesh, minus)
        kinds = defaultdict(list)
        for number, (a, b) in enumerate(zip(first[0].tolist(), second[0].tolist(), strict=True)):
            kinds[a, b].append(number)
        for (a, b), chosen in kinds.items():
            sides = pluses[a].among(first[1, chosen]), minuses[b].among(second[1, chosen])
            self.batches.append(InteriorBatch(*sides, self))

    def pattern(self, test: Space, trial: Space) -> Pattern:
        """The entries that these facets can add to."""

        def make() -> Pattern:
            return Pattern(*(incidence(space, [each.dofs(space) for each in self.batches]) for space in (test, trial)))

        return test.cache.get((self, trial.serial), make)


class InteriorBatch(FacetBatch):
    """Facets that have cells of one group on each side. The geometry is that of the "+" side."""

    def __init__(self, plus: Facets, minus: Facets, interfaces: Interfaces) -> None:
        super().__init__(plus)
        self._sides, self._interfaces = {"+": plus, "-": minus}, interfaces

    def dofs(self, space: Space) -> Array:
        return np.hstack([space.dofs(side.group)[side.rows] for side in self._sides_in(space).values()])

    def local_size(self, space: Space) -> int:
        return sum(space.local_size(side.group) for side in self._sides_in(space).values())

    def _pattern(self, spaces: Sequence[Space]) -> Pattern:
        return self._interfaces.pattern(*spaces)

    def _coefficients(self, space: Space, quantity: Quantity) -> Array:
        which = quantity.side or next(iter(self._sides_in(space)))
        side = self._sides[which]
        table = side.coefficients(space.local(side.group), quantity._replace(side=""))
        if which == "-":
            table = self._turn(quantity.polynomial_degree) @ table
        return np.pad(table, ((0, 0), (0, 0), self._padding(space, which)))

    def _table(self, space: Space, content: Content, orthonormal: bool) -> Array:
        if isinstance(content, Quantity):
            return super()._table(space, content, orthonormal)
        assert isinstance(content, Stabiliser)
        own = next((quantity.side for _, quantity in content.left if quantity), "")  # of a cell, and not of the face
        which = own or next(iter(self._sides_in(space)))
        side, padding = self._sides[which], self._padding(space, which)
        if own:
            plain = tuple((weight, quantity and quantity._replace(side="")) for weight, quantity in content.left)
            matrix = stabilisation_matrix(space.local(side.group), Stabiliser(content.kind, plain, plain))[side.rows]
        else:
            matrix = side.stabilisation_matrix(space.local(side.group))
        return np.pad(matrix, ((0, 0), padding, padding))

    def _geometry(self, name: str) -> Array:
        minus = self._sides["-"]
        return minus.group.diameters[minus.rows] if name == "h_minus" else super()._geometry(name)

    def _sides_in(self, space: Space) -> dict[str, Facets]:
        """The sides on which a space has unknowns. The compiler has cut the term so that all the facets agree."""
        return {which: side for which, side in self._sides.items() if space.covers(side.group.cells[side.rows[0]])}

    def _padding(self, space: Space, which: str) -> tuple[int, int]:
        other = self.local_size(space) - space.local_size(self._sides[which].group)
        return (0, other) if which == "+" else (other, 0)

    @cached
    def _turn(self, degree: int) -> Array:
        """The matrices from the "-" side's orthonormal basis to the "+" side's. Both have their origin at the
        facet's centroid, so a periodic shift needs no care.
        """
        plus, minus = self.polytopes, self._sides["-"].polytopes
        points, weights = plus.quadrature(2 * degree)
        theirs = minus.evaluate(points @ plus.axes.mT @ minus.gradients.mT, degree)
        return (plus.evaluate(points, degree).mT * weights[:, None]) @ theirs


@cached
def interfaces_of(mesh: Mesh, plus: Indices, minus: Indices) -> Interfaces:
    """The facets between the sides in these slots."""
    return Interfaces(mesh, plus, minus)
