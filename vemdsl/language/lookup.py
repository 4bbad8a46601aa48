"""Results that belong to unknowns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

from .._core.arguments import one_of
from .._core.errors import VemError
from .functions import Function, function_under_rate
from .tensors import ScalarOrTensor

Value = TypeVar("Value")
Unknown: TypeAlias = ScalarOrTensor | str  # a `Function`, a trial function, or the name of either


class UnknownField(VemError, KeyError):
    """A key that stands for none of the unknowns."""

    __str__ = VemError.__str__


class ByUnknown(Mapping[Any, Value]):
    """A mapping from unknowns. A key may also be a name, or the same unknown in the problem on another mesh.

    The keys that come out are untyped, since they are functions in a problem, and names in a stored run.
    """

    def __init__(self, items: Iterable[tuple[Unknown, Value]]) -> None:
        self._items = dict(items)

    def key(self, wanted: Unknown) -> Any:
        """The unknown that `wanted` stands for."""
        names = [getattr(key, "name", str(key)) for key in self._items]
        if isinstance(wanted, str):
            if names.count(wanted) > 1:
                raise UnknownField(f"{names.count(wanted)} unknowns are named {wanted!r}. Use the Function itself.")
            return list(self._items)[names.index(one_of(wanted, names, "field", UnknownField))]
        for key in sorted(self._items, key=lambda key: not key == wanted):  # noqa: SIM201  # itself before a relative
            if key == wanted or (
                isinstance(key, Function) and isinstance(wanted, Function) and key.data.lineage == wanted.data.lineage
            ):
                return key
        if (data := function_under_rate(wanted)) is not None:
            for key in self._items:
                if isinstance(key, Function) and key.data.lineage == data.velocity_lineage:
                    return key
        name = getattr(wanted, "name", data and f"Dt({data.name})")
        hint = f" If it has the name of one, use {name!r}." if name in names else ""
        raise UnknownField(f"{wanted} is not one of the unknowns, which are {', '.join(names)}.{hint}")

    def __getitem__(self, wanted: Unknown) -> Value:
        return self._items[self.key(wanted)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)
