"""New values for some of the unknowns: the initial data, or those of an event."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from ..assembly.finite import check_data, data_in
from ..assembly.interpolation import Interpolant
from ..assembly.state import State
from ..language.functions import Function, expression_of, function_under_rate
from ..language.nodes import Expr
from ..language.terminals import Coefficient
from .system import System


class Assignment:
    """Gives unknowns numbers, expressions or arrays of values. Messages call each a `what`, as in "initial value"."""

    def __init__(self, system: System, values: Mapping[Any, Any], what: str) -> None:
        self._system = system
        if not isinstance(values, Mapping):
            raise VemError(f"The {what}s must be a dict such as {{u: sympy.sin(x)}}, not {values}.")
        self.new: dict[int, Interpolant | Array] = {}
        for key, value in values.items():
            moving = function_under_rate(key)
            if moving in system.unknowns and moving not in system.velocities:
                raise VemError(f"{key} is given an {what}, but the form has no Dt({key}), so its equation sets it.")
            function = expression_of(system.velocities[moving]) if moving in system.velocities else key
            if not isinstance(function, Function) or function.data not in system.fields:
                names = ", ".join(unknown.name for unknown in (*system.unknowns, *system.states))
                raise VemError(
                    f"{function!r} is given an {what}, but it is not one of the unknowns, which are {names}. "
                    "The keys must be the Functions whose TestFunction is in the form, or that are in odes or updates."
                )
            number = system.fields.index(function.data)
            if isinstance(value, np.ndarray) and value.shape == function.values.shape:
                holder = function.copy()
                holder.values = value
                check_data([holder.data])
                self.new[number] = holder.data.values
            else:
                self.new[number] = Interpolant(value, function.space, f"The {what} of {function.name}")

    @property
    def assigned(self) -> list[Coefficient]:
        """The unknowns that get new values."""
        return [self._system.fields[number] for number in self.new]

    @property
    def expressions(self) -> list[Expr]:
        """The scalar expressions of the new values."""
        return [each.expr for new in self.new.values() if isinstance(new, Interpolant) for each in new.samplers]

    @property
    def read(self) -> list[Coefficient]:
        """The functions in those expressions."""
        return data_in(self.expressions)

    def __call__(self, time: float, u: Array) -> Array:
        """A copy of `u` with the new values, which are all computed from the old ones."""
        self.write(self._system.state(time, u), changed := u.copy())
        return changed

    def write(self, state: State, u: Array) -> None:
        """Put in `u` the values that follow from a state."""
        for number, new in self.new.items():
            u[self._system.whole.slices[number]] = new(state) if isinstance(new, Interpolant) else new
