"""Expressions that are marked so that others can be differentiated by them."""

from __future__ import annotations

import sympy
from sympy.printing.printer import Printer

from .._core.identity import Identified
from .nodes import Expr, Key, Node, rewrite


class Mark(Identified):
    """The identity of one entry of a `variable`."""

    @property
    def key(self) -> Key:
        return (self.serial,)


class Variable(Node):
    """Equals its second argument. A form or a sampler takes the mark off."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.args[1].diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return f"variable({printer._print(self.args[1])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return rf"\left({printer._print(self.args[1])}\right)" + (f"^{{{exp}}}" if exp else "")


def unmarked(expr: Expr) -> Expr:
    """`expr`, with each `Variable` replaced by what it equals."""
    return rewrite(expr, lambda node: unmarked(sympy.S(node.args[1])) if isinstance(node, Variable) else None)
