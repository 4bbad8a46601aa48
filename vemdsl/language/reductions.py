"""Nodes that reduce a field to one number: for each cell, or for the whole mesh."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from sympy.printing.printer import Printer

from .fields import Field
from .forms import Measure, Term
from .nodes import Expr, Key, Reduction, walk
from .symbols import AXES
from .terminals import SpaceKind


class Integral(Reduction):
    """The value of a functional with one term."""

    @property
    def measure(self) -> Measure:
        return self.label.content

    @property
    def term(self) -> Term:
        """The term of which the integral is the value."""
        return Term(self.operands[0], self.measure)

    def _sympystr(self, printer: Printer) -> str:
        over = "" if repr(self.measure) in ("dx", "cells") else f", {self.measure}"
        return f"integral({printer._print(self.operands[0])}{over})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:

        return rf"\left({self.term.latex()}\right)"


class Option(NamedTuple):
    """The setting of a reduction."""

    value: Hashable

    @property
    def key(self) -> Key:
        return (self.value,)


class Stab(Reduction):
    """h^(d−2) S(p, q) on a cell."""

    @property
    def kind(self) -> str:
        return self.label.content.value

    def _sympystr(self, printer: Printer) -> str:
        kind = "" if self.kind == "dofi" else f", kind={self.kind!r}"
        return f"stab({', '.join(map(printer._print, self.operands))}{kind}{getattr(printer, 'stab_options', '')})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        kind = "" if self.kind == "dofi" else rf"^{{\mathrm{{{self.kind}}}}}"
        return rf"S_K{kind}\left({', '.join(map(printer._print, self.operands))}\right)"


class Mean(Reduction):
    """The mean over a cell, by a quadrature of a set degree."""

    @property
    def degree(self) -> int:
        return self.label.content.value

    def _sympystr(self, printer: Printer) -> str:
        return f"mean({printer._print(self.operands[0])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return rf"\left\langle {printer._print(self.operands[0])} \right\rangle_K"


class Fluctuation(Reduction):
    """What the unseen parts of fields add to the integral of g over a cell.

    The addition is |K|/n Σ [g(m + 2dᵢ) + g(m − 2dᵢ) − 2 g(m)] / 8. The bare values in g have the cell means m, and
    dᵢ is the i-th of the n degrees of freedom of u − Π⁰u. All else in g is taken at its mean.
    """

    def _sympystr(self, printer: Printer) -> str:
        return f"fluctuation({printer._print(self.operands[0])}{getattr(printer, 'stab_options', '')})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return rf"F_K\left({printer._print(self.operands[0])}\right)"


class DofMean(Reduction):
    """The mean over a cell's degrees of freedom, of an expression in the "unseen" terminals of one kind of space."""

    @property
    def kind(self) -> SpaceKind:
        return self.label.content.value


def varies_in_cell(expr: Expr) -> bool:
    """Whether `expr` can take different values within one cell."""
    return any(
        node in AXES or (isinstance(node, Field) and polynomial_degree_of(node) > 0) for node in walk(expr, Reduction)
    )


def polynomial_degree_of(field: Field) -> int:
    """The degree of a projected terminal, or that of the polynomials which a bare one contains."""
    terminal = field.terminal
    space = terminal.source.space
    if space.element.rule is not None and terminal.projector != "Pi0":
        return max(space.order, 1)  # each simplex has a value of its own
    if terminal.projector:
        return max(terminal.degree - len(terminal.outer), 0)
    return max(space.element.highest_degree("Pi0", len(terminal.inner)) or 0, 0)
