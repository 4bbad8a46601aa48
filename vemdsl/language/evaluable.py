"""The method `at`, which fields and tensors share."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._core.arrays import Array
from .._core.errors import FormError


class Evaluable:
    """An expression whose values can be read at points."""

    __slots__ = ()

    def at(self, points: ArrayLike, outside: float | None = None) -> Array:
        """The values of the expression at a point or at an array of points, as `Function.at` gives a function's.

        Args:
            points: The coordinates of one point, or an array with the coordinates along its last axis.
            outside: The value for points outside the mesh. By default such a point is an error.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(2))).interpolate(3 * x + y)
            >>> grad(u).at((0.3, 0.2)).round(8)
            array([3., 1.])
        """
        from ..assembly.points import values_at

        return values_at(self, points, outside)

    def _at_given(self, where: tuple[Any, ...]) -> Array:
        """The values for a call such as `u((0.5, 0.5))` or `u(0.5, 0.5)`."""
        if any(getattr(each, "free_symbols", None) for each in where):
            raise FormError(
                f"{self} cannot be taken at another place or time, as in a call with {', '.join(map(str, where))}. "
                'A call takes the numbers of a point, or the side "+" or "-" of a facet.'
            )
        return self.at(where[0] if len(where) == 1 else where)
