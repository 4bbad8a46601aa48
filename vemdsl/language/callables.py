"""A Python function of an array of points, as an expression that can be sampled."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, NoReturn, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.printing.printer import Printer

from .._core.arrays import Array
from .._core.errors import FormError
from .evaluable import Evaluable
from .nodes import Expr, Key, Label, Leaf
from .symbols import AXES

if TYPE_CHECKING:
    from typing_extensions import TypeIs

PointFunction: TypeAlias = Callable[[Array], ArrayLike]
FEWEST = 11  # points in a call, so that their axis cannot be taken for that of the coordinates or of a tensor


class Reading(NamedTuple):
    """One entry of the values of a function of some shape. Of complex values, `half` is "real" or "imag"."""

    function: PointFunction
    shape: tuple[int, ...]
    entry: int
    half: str

    @property
    def key(self) -> Key:
        return id(self.function), self.shape, self.entry, self.half

    def __str__(self) -> str:
        return f"{getattr(self.function, '__name__', 'function')}#{id(self.function):x}"


class Sampled(Leaf):
    """A `Reading`. Its other arguments are the coordinates, so that SymPy knows that it varies."""

    def at(self, points: Array) -> Array:
        """The values at points [..., axis]."""
        function, shape, entry, half = self.label.content
        flat = points.reshape(-1, points.shape[-1])
        padded = np.resize(flat, (max(len(flat), FEWEST), flat.shape[1]))
        values = _values(function, padded, shape, self)[entry, : len(flat)].reshape(points.shape[:-1])
        if not half and values.imag.any():
            raise FormError(f"The Python function {self} gives complex numbers. Make the space with dtype=complex.")
        return values.imag if half == "imag" else values.real

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self._refuse_derivative() if symbol in AXES else sympy.S.Zero

    def _refuse_derivative(self) -> NoReturn:
        raise FormError(
            f"The gradient of the Python function {self} is needed, and is not known. Write it as an expression, "
            "as in sympy.sin(x)."
        )

    def _sympystr(self, printer: Printer) -> str:
        return getattr(self.label.content.function, "__name__", "function")

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return r"\mathrm{function}"


def is_point_function(value: object) -> TypeIs[PointFunction]:
    """Whether a value is a plain Python function, or acts as one, and is nothing of the language."""
    return callable(value) and not isinstance(value, sympy.Basic | Evaluable | type)


def entries_of(function: PointFunction, shape: tuple[int, ...], is_complex: bool = False) -> list[Expr]:
    """An expression for each entry of a function's values."""

    def read(entry: int, half: str) -> Expr:
        return Sampled(Label(Reading(function, shape, entry, half)), *AXES)

    return [
        read(entry, "real") + sympy.I * read(entry, "imag") if is_complex else read(entry, "")
        for entry in range(math.prod(shape))
    ]


def _values(function: PointFunction, points: Array, shape: tuple[int, ...], name: Expr) -> Array:
    """The values, [entry, point]. The points are offered as [axis, point], as in FEniCS, and then as [point, axis]."""
    count, outcomes = len(points), []
    for is_by_axis in (True, False):
        try:
            result = function(points.T.copy() if is_by_axis else points.copy())
            if isinstance(result, list | tuple) and np.ndim(result[0]) <= 1 and len(result) != count:
                result = np.broadcast_arrays(*result, np.empty(count))[:-1]  # some entries may be plain numbers
            values = np.asarray(result) * 1.0
        except (TypeError, ValueError, IndexError) as error:
            outcomes.append(f"raised {type(error).__name__}: {error}")
            continue
        if values.shape == () == shape:
            return np.full((1, count), values)
        if values.shape in ((*shape, count), (math.prod(shape), count)):
            return values.reshape(-1, count)
        if values.shape == (count, *shape):
            return values.reshape(count, -1).T
        outcomes.append(f"gave the shape {values.shape}")
    raise FormError(
        f"The Python function {name} must take an array p of the shape {points.T.shape}, in which p[0] is x, and give "
        f"the shape {(*shape, count)}, as `lambda p: numpy.sin(p[0]) * p[1]` does for a scalar. It {outcomes[0]}"
    )
