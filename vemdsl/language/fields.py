"""One scalar terminal of a field, as a SymPy expression."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeGuard, Unpack

import sympy
from sympy.core.relational import Relational
from sympy.printing.printer import Printer

from .._core.errors import FormError
from .evaluable import Evaluable
from .nodes import Expr, Label, Leaf, rewrite
from .scalars import as_scalar
from .symbols import AXES, VARIABLES, as_variable, axes_numbered, checked_side, t
from .terminals import SomeSource, Source, Terminal, TerminalChanges

# Each projector by its name, as a function of an expression and a degree. `projectors.py` registers them.
PROJECTORS: dict[str, Callable[[Expr, int | None], Expr]] = {}
RESTRICTIONS: list[Callable[[Expr, str], Expr]] = []  # an expression on one side of a facet, which `sides.py` registers


class Field(Leaf, Evaluable):
    """One scalar `Terminal` of a field. Its other arguments are x, y, z and t, so that SymPy knows that it varies."""

    # The class of a terminal, by whether it is a scalar `Function` itself, and complex. `functions.py` adds to it.
    classes: ClassVar[dict[tuple[bool, bool], type[Field]]] = {}

    _diff_wrt = True
    _op_priority = 10.005  # above SymPy's scalars and below its matrices, so that `0 * q` reaches __rmul__

    def __new__(cls, label: Label, *variables: Expr) -> Field:
        terminal = label.content
        if variables != (*AXES, t) and tuple(map(as_variable, variables)) != (*AXES, t):
            raise FormError(
                f"{terminal.text()} cannot be taken at another place or time by substitution. "
                "For its values at given points, use .at(points)."
            )
        is_whole = terminal.role == "data" and terminal == Terminal(terminal.source)
        return Expr.__new__(Field.classes[is_whole, terminal.is_complex], label, *AXES, t)

    @property
    def func(self) -> type[Field]:
        return Field

    @property
    def terminal(self) -> Terminal:
        return self.label.content

    @property
    def free_symbols(self) -> set[Expr]:
        # With the plain twins, diff(u, Symbol("x")) reaches _eval_derivative instead of being 0.
        return {*VARIABLES.values(), *sympy.symbols("x y z t")}

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        """Fields print after other factors, with the test function last, and a field before its projections."""
        place = ("data", "trial", "test").index(self.terminal.role)
        return (9, place, "Field"), (1, (self.terminal.key,)), sympy.S.One.sort_key(), sympy.S.One

    def but(self, **changes: Unpack[TerminalChanges]) -> Field:
        """The field whose terminal differs from this field's by `changes`."""
        return field(replace(self.terminal, **changes))

    def _eval_derivative(self, symbol: Expr) -> Expr:
        terminal, variable = self.terminal, as_variable(symbol)
        if variable is None:
            return sympy.S.One if symbol == self else sympy.S.Zero
        if variable == t:
            return self.but(rate=terminal.rate + 1)
        axis = AXES.index(variable)
        if not terminal.projector:
            return self.but(inner=tuple(sorted((*terminal.inner, axis))))
        return self.but(outer=tuple(sorted((*terminal.outer, axis))))

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        """Replacing a field also replaces its derivatives and its projections."""

        terminal = self.terminal
        if not isinstance(old, Field) or old.terminal != Terminal(terminal.source, terminal.component):
            return None
        for variable in (*[t] * terminal.rate, *(AXES[axis] for axis in terminal.inner)):
            new = new.diff(variable)
        if terminal.projector in PROJECTORS:
            new = PROJECTORS[terminal.projector](new, terminal.degree if terminal.is_pinned else None)
        for axis in terminal.outer:
            new = new.diff(AXES[axis])
        if terminal.half:
            new = getattr(sympy, terminal.half)(new)
        return RESTRICTIONS[0](new, terminal.side) if terminal.side else new

    def __call__(self, *where: Any) -> Any:
        """The field on the side "+" or "-" of a facet, or its values at a point, as `at` gives them."""
        if len(where) == 1 and isinstance(where[0], str):
            return self if self.terminal.side else self.but(side=checked_side(where[0]))
        return self._at_given(where)

    def dx(self, *axes: int) -> Expr:
        """The derivative along the axes with these numbers, which count from 0."""
        return self.diff(*axes_numbered(axes))

    def __mul__(self, other: Expr | float) -> Expr:
        if self.terminal.role != "data" and isinstance(other, int | float) and other == 0:
            return sympy.Mul(0, self, evaluate=False)  # so that 0 * q * dx still knows its size
        return Expr.__mul__(self, as_scalar(other, "A factor") if isinstance(other, Relational) else other)

    def __rmul__(self, other: Expr | float) -> Expr:
        return self.__mul__(other)

    def _sympystr(self, printer: Printer) -> str:
        return self.terminal.text()

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return self.terminal.latex()


class ComplexField(Field):
    """A terminal with complex values."""

    is_real, is_complex = None, True


Field.classes |= {(False, False): Field, (False, True): ComplexField}


def field(terminal: Terminal) -> Field:
    """The expression for a terminal."""
    return Field(Label(terminal), *AXES, t)


def is_role(role: str) -> Callable[[Expr], TypeGuard[Field]]:
    """A test of whether a node reads a test function, a trial function or data."""

    def has_role(node: Expr) -> TypeGuard[Field]:
        return isinstance(node, Field) and node.terminal.role == role

    return has_role


def with_sources(expr: Expr, new: Mapping[SomeSource, Source]) -> Expr:
    """`expr`, with each field whose source is a key of `new` reading the source that `new` gives for it."""

    sources: dict[Source, Source] = dict(new.items())

    def rule(node: Expr) -> Expr | None:
        return (
            node.but(source=sources[node.terminal.source])
            if isinstance(node, Field) and node.terminal.source in sources
            else None
        )

    return rewrite(expr, rule)
