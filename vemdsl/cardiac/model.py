"""A model of one cell, placed at every node of a space."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import sympy

from .._core.arguments import one_of
from .._core.errors import VemError
from ..language.constants import Constant
from ..language.functions import Function
from ..language.lookup import UnknownField
from ..language.nodes import Expr, Label, rewrite, walk
from ..language.scalars import ScalarLike, as_scalar
from ..language.terminals import checked_space
from ..language.variables import Mark, Variable
from ..spaces.quadrature import QuadratureSpace
from ..spaces.space import Space

Item = TypeVar("Item")
SMALL = 12  # nodes of an expression that SymPy may merge with those around it


class Named(Mapping[str, Item]):
    """Things by their names. The component before a dot can be left out of a name if that is not ambiguous."""

    def __init__(self, items: Mapping[str, Item], kind: str) -> None:
        self._kind, self._keys = kind, short_names(list(items))
        self._items = {self._keys[name]: item for name, item in items.items()}

    def key(self, name: str) -> str:
        """The name under which a thing is listed."""
        if name in self._keys:
            return self._keys[name]
        if len(alike := [each for each in self._keys if each.endswith(f".{name}")]) > 1:
            raise UnknownField(f"Several {self._kind}s are named {name!r}. Write {' or '.join(map(repr, alike))}.")
        return one_of(name, self._items, self._kind, UnknownField)

    def __getitem__(self, name: str) -> Item:
        return self._items[self.key(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr({name: getattr(item, "value", item) for name, item in self._items.items()})


class Parameters(Named[Any]):
    """The `Constant`s of a model. One that is assigned a number takes that value; anything else takes its place."""

    def __init__(self, items: Mapping[str, Constant]) -> None:
        super().__init__(items, "parameter")
        self._constants: dict[str, Constant] = dict(self._items)

    def __setitem__(self, name: str, value: ScalarLike) -> None:
        key = self.key(name)
        if isinstance(value, numbers.Real):
            self._constants[key].value, value = value, self._constants[key]
        self._items[key] = as_scalar(value, f"The parameter {key}")

    def replaced_in(self, expr: Expr) -> Expr:
        """An expression of the constants, with whatever has taken their places."""
        changed: dict[Expr, Expr] = {own: self._items[key] for key, own in self._constants.items() if own != self[key]}
        return rewrite(expr, changed.get) if changed else expr


class CellModel:
    """The equations of a heart cell, as `read_cellml` and `ten_tusscher` return them.

    Attributes:
        potential: The `Function` that holds the membrane potential, in mV.
        states: The `Function` of each state by its name, with the potential among them.
        parameters: The `Constant` of each parameter by its name, in the model's own units. Set its `.value` at any
            time. For a scar or a layer, assign a field or an expression to its name before you call `odes`.
        initial: The value of each state at t = 0, for `Problem`. The functions hold these values to begin with.

    Example:
        >>> cell = cardiac.ten_tusscher(VEMSpace(meshes.squares(1)))
        >>> cell.parameters["g_Na"] = where(x > 0.5, 0, 14.838)
        >>> Problem(None, odes=cell.odes(stimulus=20), initial=cell.initial).solve(T=1, dt=0.05, keep=cell.potential)
        <Solution for V: 21 states from t = 0 to 1>
    """

    def __init__(self, V: Space, potential: str, initial: Mapping[str, float], parameters: Mapping[str, float]) -> None:
        if checked_space(V, "A cell model").shape or V.is_complex:
            raise VemError(f"A cell model needs a space of real scalars, such as VEMSpace(mesh), not {V}.")
        W = V if V.has_point_values else QuadratureSpace(V.mesh, 2 * V.order, on=V.region)
        names, constants = short_names(list(initial)), short_names(list(parameters))
        self.states = Named({name: Function(V if name == potential else W, names[name]) for name in initial}, "state")
        self.parameters = Parameters({name: Constant(value, constants[name]) for name, value in parameters.items()})
        self.potential = self.states[potential]
        self.initial: dict[Function, Any] = {self.states[name]: value for name, value in initial.items()}
        for state, value in self.initial.items():
            if state.space.has_point_values:
                state.values = value
            else:
                state.interpolate(value)
        self._rates: dict[Function, Expr] = {}

    def define(self, rates: Mapping[str, Expr]) -> CellModel:
        """Give each state its rate, for the library's own use."""
        self._rates = {self.states[name]: rates[name] for name in rates}
        return self

    def odes(self, stimulus: ScalarLike = 0) -> dict[Function, Expr]:
        """The rate of each state, per ms, for `Problem`.

        Args:
            stimulus: Added to the rate of the potential. It is in mV/ms, and depolarises if it is positive.
        """
        rates = self.parameters.replaced_in(sympy.Tuple(*self._rates.values())).args
        found = dict(zip(self._rates, rates, strict=True))
        found[self.potential] += as_scalar(stimulus, "The stimulus")
        return found

    def __repr__(self) -> str:
        return f"<CellModel with {len(self.states)} states and {len(self.parameters)} parameters>"


def short_names(names: list[str]) -> dict[str, str]:
    """For each name, what follows its last dot, unless another name ends in that too."""
    counts = Counter(name.rpartition(".")[2] for name in names)
    return {name: short if counts[short := name.rpartition(".")[2]] == 1 else name for name in names}


def sealed(expr: Expr) -> Expr:
    """A large expression as one symbol, so that SymPy does not search it whenever it is used."""
    return Variable(Label(Mark()), expr) if len(list(walk(expr, Variable))) > SMALL else expr
