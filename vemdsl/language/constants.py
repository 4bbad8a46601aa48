"""Numbers that can change without a new compilation."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import sympy
from sympy.printing.printer import Printer

from .._core.arguments import real_number
from .._core.arrays import Array, frozen
from .._core.errors import VemError
from .._core.identity import Identified
from .naming import checked_name, latex_name
from .nodes import Expr, Key, Label, Leaf
from .symbols import checked_side
from .tensors import Tensor, TensorLike, as_tensor, matched, object_array

_UNNAMED = itertools.count(1)


class Parameter(Identified):
    """The identity and the value of a `Constant`."""

    def __init__(self, name: str | None, is_complex: bool = False) -> None:
        super().__init__()
        self.name = checked_name(name, f"c{next(_UNNAMED)}")
        self.value = 0.0
        self.halves = [Parameter(f"{half}({self.name})") for half in ("re", "im") if is_complex]  # which hold its value

    @property
    def key(self) -> Key:
        return (self.serial,)


class Constant(Leaf):
    """A number, a vector or a matrix in a form. Setting its `.value` compiles nothing again.

    Args:
        value: A number, or a list or a nested list of numbers. A constant that starts complex can stay so.
        name: The name that is printed for the constant.

    Example:
        >>> c = Constant(2, "c")
        >>> area = c * dx(mesh=meshes.squares(1))
        >>> c.value = 3
        >>> round(assemble(area), 8)
        3.0
    """

    _diff_wrt = True

    def __new__(cls, value: TensorLike, name: str | None = None) -> Any:
        if isinstance(value, Label):
            return Expr.__new__(ComplexConstant if value.content.halves else Constant, value)
        if np.iterable(value) and not isinstance(value, str):
            return TensorConstant(value, checked_name(name, f"c{next(_UNNAMED)}"))
        constant = Constant(Label(Parameter(name, _is_complex(value))))
        constant.value = value
        return constant

    @property
    def name(self) -> str:
        """The name that is printed for the constant."""
        return self.label.content.name

    @property
    def value(self) -> Any:
        """The number that the constant stands for now. Assign to `value` to change it."""
        return self.label.content.value

    @value.setter
    def value(self, value: TensorLike) -> None:
        if _is_complex(value):
            raise VemError(
                f"The Constant {self.name} is real, so it cannot become {value}. Make it complex from the start, as "
                "in Constant(1 + 0j)."
            )
        self.label.content.value = real_number(value, f"The value of the Constant {self.name}")

    def assign(self, value: TensorLike) -> None:
        """Set `value`.

        Args:
            value: A number, or another `Constant`.
        """
        self.value = value.value if isinstance(value, Constant) else value

    def __call__(self, which: str) -> Constant:
        """The constant itself, which is the same on the sides "+" and "-" of a facet."""
        checked_side(which)
        return self

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)

    @property
    def free_symbols(self) -> set[Expr]:
        return {self}  # or SymPy would take expressions of constants for numbers, and try to evaluate them

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.One if symbol == self else sympy.S.Zero

    def _sympystr(self, printer: Printer) -> str:
        return self.name

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return latex_name(self.name)


class ComplexConstant(Constant):
    """A `Constant` that is a complex number."""

    is_real, is_complex = None, True

    @property
    def value(self) -> Any:
        return complex(*(half.value for half in self.label.content.halves))

    @value.setter
    def value(self, value: Any) -> None:
        parts = (complex(value).real, complex(value).imag) if _is_complex(value) else (value, 0)
        numbers = [real_number(part, f"Each part of the Constant {self.name}") for part in parts]
        for half, number in zip(self.label.content.halves, numbers, strict=True):
            half.value = number


def _is_complex(value: object) -> bool:
    if isinstance(value, sympy.Expr):
        return isinstance(value, ComplexConstant) or (value.is_number and value.has(sympy.I))
    return isinstance(value, complex | np.complexfloating)


class TensorConstant(Tensor):
    """A `Constant` that is a vector or a matrix."""

    def __init__(self, value: TensorLike, name: str) -> None:
        given = as_tensor(value, f"The value of the Constant {name}").entries
        if any(map(_is_complex, (*given.flat, *np.array(value, object).flat))):  # SymPy takes 1 + 0j for 1.0
            given = np.array(given, complex)
        entries = [Constant(given[index], f"{name}{list(index)}") for index in np.ndindex(given.shape)]
        super().__init__(object_array(entries, given.shape))
        self.name = name

    @property
    def value(self) -> Array:
        """A read-only copy of the entries. To change the constant, assign a whole new value."""
        return frozen(np.reshape([entry.value for entry in self.entries.flat], self.entries.shape))

    @value.setter
    def value(self, value: TensorLike) -> None:
        new = matched(self, value, "the old and the new value of a Constant")[1]
        for entry, number in zip(self.entries.flat, new.entries.flat, strict=True):
            entry.value = number

    def assign(self, value: TensorLike) -> None:
        """Set `value`."""
        self.value = value

    def __repr__(self) -> str:
        return self.name
