"""The coordinates, the time, and what is known of each cell or facet."""

from __future__ import annotations

import sympy

from .._core.errors import FormError


class Geometric(sympy.Symbol):
    """A number for each cell or facet. Having its own class, such a symbol never equals a user's of that name."""

    def __call__(self, which: str) -> sympy.Expr:
        """The number on the side "+" or "-" of a facet."""
        return ON_SIDE[checked_side(which)].get(self, self)


x, y, z, t = sympy.symbols("x y z t", real=True)
AXES = (x, y, z)
VARIABLES = {symbol.name: symbol for symbol in (*AXES, t)}

h = Geometric("h", positive=True)
flat = Geometric("flat", nonnegative=True)  # 1 on a plane mesh, and 0 in 3D
volume = Geometric("volume", positive=True)
NORMAL = tuple(Geometric(f"normal_{axis}", real=True) for axis in AXES)

SIDES = "+", "-"
_ACROSS: dict[sympy.Expr, sympy.Expr] = {NORMAL[i]: Geometric(f"normal_plus_{AXES[i]}", real=True) for i in range(3)}
ON_SIDE: dict[str, dict[sympy.Expr, sympy.Expr]] = {
    "+": {h: Geometric("h_plus", positive=True), **_ACROSS},
    "-": {h: Geometric("h_minus", positive=True), **{each: -across for each, across in _ACROSS.items()}},
}
SIDED = {sided: (plain, which) for which in SIDES for plain, sided in ON_SIDE[which].items() if sided.is_Symbol}

STRETCH = sympy.Matrix(2, 2, lambda i, j: Geometric(f"stretch_{'xy'[min(i, j)]}{'xy'[max(i, j)]}", real=True))


def checked_side(which: object) -> str:
    """Return the user's "+" or "-"."""
    if not isinstance(which, str) or which not in SIDES:
        raise FormError(f'A facet has the sides "+" and "-", not {which!r}.')
    return which


def axes_numbered(numbers: tuple[int, ...]) -> list[sympy.Symbol]:
    """The coordinates that the user's `.dx(0, 1)` stands for."""
    if not numbers or any(isinstance(each, bool) or each not in range(len(AXES)) for each in numbers):
        raise FormError(f".dx takes the numbers of axes, as in u.dx(0) for diff(u, x), not {numbers}.")
    return [AXES[int(each)] for each in numbers]


def as_variable(symbol: sympy.Expr) -> sympy.Symbol | None:
    """Our x, y, z or t for any plain symbol of that name, whatever its assumptions."""
    return VARIABLES.get(symbol.name) if type(symbol) is sympy.Symbol else None


def flatness(dim: int) -> int:
    """The value of `flat` on a mesh of dimension `dim`."""
    return int(dim == 2)


def in_dimension(expr: sympy.Expr, dim: int) -> sympy.Expr:
    """`expr`, with `flat` replaced by its value on a mesh of dimension `dim`."""
    return expr.xreplace({flat: sympy.S(flatness(dim))})
