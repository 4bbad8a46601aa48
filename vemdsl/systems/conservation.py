"""`Dt` of a stored quantity, such as an enthalpy, as a difference of that quantity. Every scheme then conserves it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from .._core.arrays import Array
from .._core.errors import VemError
from ..language.constants import Constant
from ..language.fields import Field
from ..language.forms import Form
from ..language.nodes import Expr, find, rewrite
from ..language.rates import Rate, by_chain_rule
from ..language.symbols import t
from ..language.terminals import Coefficient

MOST_STATES = 3  # that a stage of any scheme builds on


class Earlier(NamedTuple):
    """An earlier state, and its weight in the difference that stands for a rate."""

    weight: float
    time: float
    u: Array


class Difference(NamedTuple):
    """The rate of u at `time` is shift (u − base), where base is the weighted sum of the `earlier` states."""

    time: float
    shift: float
    base: Array
    earlier: tuple[Earlier, ...] = ()  # with none, base is itself the state before


class ConservedQuantities:
    """Puts shift (H(u) − Σ weight H(earlier u)) for each `Dt(H)` in a form.

    The u in H(u) is written as base + Dt(u) / shift, so that the matrices find it where they find any other rate.
    """

    def __init__(self, F: Form, unknowns: Sequence[Coefficient]) -> None:
        self.form, self._unknowns = F, unknowns
        self.twins: list[dict[Coefficient, Coefficient]] = []  # hold the unknowns in the base and in earlier states
        self.are_present = any(find(term.integrand, Rate) for term in F.terms)
        if self.are_present:
            names = ["base", *(f"earlier{number}" for number in range(MOST_STATES))]
            self.twins = [{u: Coefficient(u.space, f"{name}({u.name})") for u in unknowns} for name in names]
            self._shift, self._length, self._time = (Constant(0, name) for name in ("shift", "dt", "t"))
            self._earlier = [(Constant(0, f"weight({name})"), Constant(0, f"t({name})")) for name in names[1:]]
            self.form = F.map(lambda integrand: rewrite(integrand, self._differenced), F.arguments)

    def values(
        self, difference: Difference, places: Sequence[slice]
    ) -> tuple[dict[tuple[Coefficient, int], Array], dict[Expr, float]]:
        """The values of the fields and of the numbers that differencing has put in the form."""
        time, shift, base, earlier = difference
        length = 1 / shift if shift else 0.0
        earlier = earlier or (Earlier(1, time - length, base),)
        if len(earlier) > MOST_STATES:
            raise VemError(
                f"Dt of a nonlinear quantity needs a scheme whose stages build on at most {MOST_STATES} states. "
                'Use another, such as "sdirk3".'
            )
        earlier += (earlier[0]._replace(weight=0),) * (MOST_STATES - len(earlier))
        numbers = {self._shift: shift, self._length: length, self._time: time}
        for constants, state in zip(self._earlier, earlier, strict=True):
            numbers |= zip(constants, state[:2], strict=True)
        vectors = zip(self.twins, [base, *(state.u for state in earlier)], strict=True)
        fields = {
            (twins[u], 0): vector[place]
            for twins, vector in vectors
            for u, place in zip(self._unknowns, places, strict=True)
        }
        return fields, numbers

    def _differenced(self, node: Expr) -> Expr | None:
        if not isinstance(node, Rate):
            return None
        if not any(each.terminal.source in self._unknowns for each in find(node.quantity, Field)):
            return by_chain_rule(node)  # which the system refuses by name

        def at(time: Expr, twins: dict[Coefficient, Coefficient], length: Expr = sympy.S.Zero) -> Expr:
            def rule(each: Expr) -> Expr | None:
                if isinstance(each, Field) and each.terminal.source in twins:
                    return each.but(source=twins[each.terminal.source]) + length * each.but(rate=1)
                return time if each == t else each if isinstance(each, Field) else None

            return rewrite(node.quantity, rule)

        before = (weight * at(time, twins) for (weight, time), twins in zip(self._earlier, self.twins[1:], strict=True))
        return self._shift * (at(self._time, self.twins[0], self._length) - sympy.Add(*before))
