"""Parts of a mesh, named by tags or by a condition."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy

from .._core.errors import FormError
from ..mesh.tags import Tag
from .callables import PointFunction, Sampled, entries_of, is_point_function
from .nodes import Expr, Node, find
from .printing import text
from .scalars import ConditionLike, as_condition
from .symbols import AXES, h

RegionLike: TypeAlias = Tag | Collection[Tag] | ConditionLike | PointFunction | None  # for `as_region`


@dataclass(frozen=True)
class Region:
    """The union of some tags, or what meets a condition. A region with neither is the whole mesh or boundary."""

    tags: tuple[Tag, ...] = ()
    condition: Expr | None = None

    def __bool__(self) -> bool:
        return bool(self.tags) or self.condition is not None

    @property
    def key(self) -> str:
        return repr(self.tags) if self.condition is None else sympy.srepr(self.condition)

    @property
    def given(self) -> Tag | tuple[Tag, ...] | Expr | None:
        """The region as the user would give it: None, a tag, a tuple of tags or a condition."""
        return self.condition if not self.tags else self.tags[0] if len(self.tags) == 1 else self.tags

    def __str__(self) -> str:

        if self.condition is not None:
            return text(self.condition)
        return repr(self.tags[0] if len(self.tags) == 1 else list(self.tags)) if self.tags else ""


def as_region(on: RegionLike, what: str) -> Region:
    """None, a tag, a list of tags or a condition, as a region."""
    if on is None:
        return Region()
    if is_point_function(on):
        return Region(condition=entries_of(on, ())[0] > 0)
    if isinstance(on, sympy.Basic | bool | np.bool_):
        condition = as_condition(on, what)
        for node in find(condition, (Node, sympy.Symbol)):
            if node not in (*AXES, h) and not isinstance(node, Sampled):
                raise FormError(
                    f"{what}, {condition}, holds {node}, but a region is fixed, so it can use only x, y and z. "
                    "For one that moves, multiply the integrand by where(condition, 1, 0)."
                )
        return Region(condition=condition)
    tags: list[Any] = list(on) if isinstance(on, list | tuple | set | np.ndarray) else [on]
    if not tags or any(callable(tag) or isinstance(tag, sympy.Basic) or not isinstance(tag, Hashable) for tag in tags):
        raise FormError(f"{what} must be a tag, a list of tags or a condition such as near(x, 0), not {on!r}.")
    return Region(tuple(sorted((tag.item() if isinstance(tag, np.generic) else tag for tag in tags), key=repr)))
