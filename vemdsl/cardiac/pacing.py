"""Stimuli that repeat."""

from __future__ import annotations

import sympy

from .._core.arguments import known_options, positive_number, real_number, whole_number
from .._core.errors import VemError
from ..language.nodes import Expr
from ..language.symbols import t


@known_options
def pulses(start: float, duration: float, period: float | None = None, count: int | None = None) -> Expr:
    """An expression of t that is 1 during each pulse, and 0 between them. Multiply it by a strength and a place.

    Args:
        start: When the first pulse begins.
        duration: How long each lasts.
        period: The time from one beginning to the next. None gives one pulse.
        count: The number of pulses. None sets no limit.

    Example:
        >>> [cardiac.pulses(10, 2, 500, count=2).subs(t, time) for time in (9, 11, 511, 1011)]
        [0, 1, 1, 0]
    """
    start, duration = real_number(start, "start"), positive_number(duration, "duration")
    if period is None and count not in (None, 1):
        raise VemError(f"{count} pulses need a period.")
    is_on = (t >= start) & (t < start + duration)
    if period is not None and count != 1:
        if positive_number(period, "period") < duration:
            raise VemError(
                f"Pulses that last {duration:g} cannot have the period {period:g}. The duration comes first."
            )
        is_on = (t >= start) & (sympy.Mod(t - start, period, evaluate=False) < duration)
        if count is not None:
            is_on &= t < start + whole_number(count, "count", 0) * period - (period - duration) / 2
    return sympy.Piecewise((1, is_on), (0, True))
