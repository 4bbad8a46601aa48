"""Fields as SymPy expressions: functions with values, and test and trial functions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from ..arrays import Array
from ..errors import FormError, VemError
from ..spaces.space import Space
from .nodes import Expr, Label, Leaf
from .readings import Argument, Data, Reading, checked_space
from .symbols import AXES, VARIABLES, as_variable, t


class Field(Leaf):
    """One scalar `Reading` of a field. Its other arguments are x, y, z and t, so that SymPy knows that it varies."""

    _diff_wrt = True
    _op_priority = 10.005  # above SymPy's scalars and below its matrices, so that `0 * q` reaches __rmul__

    def __new__(cls, label: Label, *variables: Expr) -> Any:
        reading = label.content
        if variables != (*AXES, t) and tuple(map(as_variable, variables)) != (*AXES, t):
            raise FormError(
                f"{reading.text()} cannot be taken at another place or time by substitution. "
                "For its values at given points, use .at(points)."
            )
        is_whole = reading.role == "data" and reading == Reading(reading.source)
        return Expr.__new__(ScalarFunction if is_whole else Field, label, *AXES, t)

    @property
    def func(self) -> type[Field]:
        return Field

    @property
    def reading(self) -> Reading:
        return self.args[0].content

    @property
    def free_symbols(self) -> set[Expr]:
        # With the plain twins, diff(u, Symbol("x")) reaches _eval_derivative instead of being 0.
        return {*VARIABLES.values(), *sympy.symbols("x y z t")}

    def sort_key(self, order: Any = None) -> Any:
        """Printed after other factors, with the test function last, and a field before its projections."""
        place = ("data", "trial", "test").index(self.reading.role)
        return (9, place, "Field"), (1, (self.reading.key,)), sympy.S.One.sort_key(), sympy.S.One

    def but(self, **changes: Any) -> Field:
        """Another reading of the same field."""
        return field(replace(self.reading, **changes))

    def _eval_derivative(self, symbol: Expr) -> Expr:
        reading, variable = self.reading, as_variable(symbol)
        if variable is None:
            return sympy.S.One if symbol == self else sympy.S.Zero
        if variable == t:
            return self.but(rate=reading.rate + 1)
        axis = AXES.index(variable)
        if not reading.projector:
            return self.but(inner=tuple(sorted((*reading.inner, axis))))
        if len(reading.outer) == reading.degree:
            return sympy.S.Zero
        return self.but(outer=tuple(sorted((*reading.outer, axis))))

    def __mul__(self, other: Any) -> Any:
        if self.reading.role != "data" and isinstance(other, int | float) and other == 0:
            return sympy.Mul(0, self, evaluate=False)  # so that 0 * q * dx still knows its size
        return Expr.__mul__(self, other)

    def __rmul__(self, other: Any) -> Any:
        return self.__mul__(other)

    def _sympystr(self, printer: Any) -> str:
        return self.reading.text()

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self.reading.latex()


def field(reading: Reading) -> Field:
    """The expression for a reading."""
    return Field(Label(reading), *AXES, t)


def function_of(data: Data) -> Any:
    """The `Function` that holds `data`."""
    return field(Reading(data))


class Function:
    """A member of a space. It is an expression, and starts as zero.

    Args:
        V: The space.
        name: Used in messages, plots and `solution[name]`. Two functions with one name are still two functions.
    """

    __slots__ = ()

    @property
    def reading(self) -> Reading:
        raise NotImplementedError

    def __new__(cls, V: Space, name: str | None = None) -> Any:
        return function_of(Data(checked_space(V, "Function"), name))

    @property
    def data(self) -> Data:
        assert isinstance(self.reading.source, Data)
        return self.reading.source

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def space(self) -> Space:
        return self.data.space

    @property
    def values(self) -> Array:
        """The degrees of freedom, as a writable array."""
        return self.data.values

    @values.setter
    def values(self, values: Any) -> None:
        array = np.asarray(values)
        if array.dtype.kind not in "biuf":
            raise VemError(f"The values of {self.name} must be real numbers. For an expression, use .interpolate.")
        if array.shape not in ((), self.values.shape):
            raise VemError(f"{self.name} has {self.space.num_dofs} values, but got an array of shape {array.shape}.")
        self.data.values[:] = array

    def copy(self, name: str | None = None) -> Function:
        """A new function with the same values."""
        twin = Function(self.space, name or self.name)
        twin.values = self.values
        return twin

    def interpolate(self, value: Any) -> Function:
        """Take the degrees of freedom of a number or an expression, in which t is 0. Returns this function."""
        from ..assembly.sampling import interpolate

        self.values = interpolate(value, self.space, f"The value for {self.name}")
        return self

    def at(self, points: Any, outside: float | None = None) -> Any:
        """The values at a point or an array of points.

        On the edges they are the function's own. Inside a cell, where it is virtual, they are those of `Pi0`.
        A point outside the mesh is an error, or gets the value `outside` if that is given.
        """
        from ..assembly.sampling import values_at

        return values_at(self, points, outside)


class ScalarFunction(Field, Function):
    """A `Function` in a scalar space."""

    copy = Function.copy


def TestFunction(V: Space | Function) -> Any:
    """The test function of a space, or that of an unknown. The latter pairs an equation with its unknown."""
    return _argument("test", V)


TestFunction.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it


def TrialFunction(V: Space | Function) -> Any:
    """The trial function of a space, or that of an unknown."""
    return _argument("trial", V)


def _argument(role: str, owner: Space | Function) -> Any:
    if isinstance(owner, Function):
        return field(Reading(Argument(role, owner.space, owner.data)))
    return field(Reading(Argument(role, checked_space(owner, f"{role.title()}Function"))))


def is_role(role: str) -> Any:
    """A test of whether a node reads a test function, a trial function or data."""
    return lambda node: isinstance(node, Field) and node.reading.role == role
