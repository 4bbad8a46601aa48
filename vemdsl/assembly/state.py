"""The time and the values of fields at which a form is evaluated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._core.arrays import Array
from .._core.errors import FormError
from ..language.nodes import Expr
from ..language.terminals import Coefficient, Source


@dataclass
class State:
    """The time, and values that stand in for those of some fields. A state must not change once it has been used."""

    time: float = 0.0
    values: Mapping[tuple[Coefficient, int], Array] = field(default_factory=dict)  # by the order of the time derivative
    numbers: dict[Expr, float] = field(default_factory=dict)  # of some Constants, and of the integrals computed so far

    def array(self, source: Source, rate: int, copy: int) -> Array:
        """The degrees of freedom of one copy of a function's element, or of their derivative in time."""
        assert isinstance(source, Coefficient)  # test and trial functions have no values
        if rate and (source, rate) not in self.values:
            if rate == 1 and source.velocity is not None:
                return self.array(source.velocity, 0, copy)
            name = "Dt(" * rate + source.name + ")" * rate
            raise FormError(f"{name} has a value only while a Problem is solved in time.")
        return self.values.get((source, rate), source.values)[copy :: source.space.copies]
