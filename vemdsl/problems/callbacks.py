"""Calls the user's functions after a step, and notes what they changed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from .._core.host import as_host
from ..assembly.finite import data_in
from ..assembly.tags import UsedTags
from ..language.constants import Constant
from ..language.nodes import Expr, find
from ..systems.system import System

Callback: TypeAlias = Callable[[float], object]


class Outcome(NamedTuple):
    """What the callbacks did."""

    u: Array  # the values that they left in the unknowns
    has_jumped: bool  # whether a Constant or a known function of the problem changed abruptly
    is_stopped: bool  # whether one returned True


class Callbacks:
    """The user's functions of the time. `exprs` and `tags` are those of the problem, which they might change."""

    def __init__(self, functions: Sequence[Callback], system: System, exprs: Sequence[Expr], tags: UsedTags) -> None:
        self.functions, self._system, self._tags = functions, system, tags
        self._constants = list(dict.fromkeys(node for expr in exprs for node in find(expr, Constant)))
        self._known = [data for data in data_in(exprs) if data not in system.fields]
        self._changes = [np.zeros(())] * (len(self._constants) + len(self._known))

    def __call__(self, time: float, u: Array) -> Outcome:
        self._system.set_values(u)
        before, members = self._data(), self._tags.members()
        with as_host():
            answers = [function(time) for function in self.functions]
        if self._tags.members() != members:
            raise VemError(
                "A callback changed a tag that the problem uses, but a run's regions are fixed. For one that moves, "
                "multiply the integrand by a Function in PolynomialSpace(mesh), and change its values."
            )
        is_stopped = any(answer is True or answer is np.True_ for answer in answers)
        changes = [after - old for after, old in zip(self._data(), before, strict=True)]
        has_jumped = any(map(_is_jump, changes, self._changes))
        self._changes = changes
        return Outcome(self._system.values(), has_jumped, is_stopped)

    def _data(self) -> list[Array]:
        return [
            *(np.array(constant.value) for constant in self._constants),
            *(each.values.copy() for each in self._known),
        ]


def checked_callbacks(callback: Callback | Iterable[Callback] | None) -> list[Callback]:
    """The user's `callback`, as a list."""
    functions = [] if callback is None else list(callback) if isinstance(callback, Iterable) else [callback]
    if not all(map(callable, functions)):
        raise VemError(
            f"callback must be a function of the time, or a list of them, not {callback!r}. A recorder goes in record=."
        )
    return functions


def _is_jump(change: Array, last: Array) -> bool:
    """Data that change by about as much as in the last step follow a smooth curve, which costs a scheme no order."""
    return bool(change.any() and np.abs(change - last).max() > np.abs(change).max() / 2)
