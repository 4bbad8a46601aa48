"""Splits an expression into coefficients of the things that it is linear in, by its structure alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import sympy
from sympy.printing.printer import Printer

from .nodes import Expr, Kinds, Reduction, dependence

ONE = sympy.S.One
UNDERFLOW = 1e-100  # a factor this small counts as 0 in a `Guarded` product, since its powers in the other overflow


class NotLinear(Exception):
    """Raised for an expression that is not linear in the variables. `part` is the subexpression at fault."""

    def __init__(self, part: Expr) -> None:
        self.part = part


class Guarded(sympy.Function):
    """A product from the chain rule, which is 0 if either factor is, even if the other is infinite.

    So the derivative of sqrt(Max(0, u)) is 0 for negative u, and that of a vector's length is 0 at the origin.
    """

    @classmethod
    def eval(cls, outer: Expr, inner: Expr) -> Expr | None:
        return sympy.Mul(outer, inner) if outer.is_Number or inner.is_Number else None

    def _sympystr(self, printer: Printer) -> str:
        return f"({printer._print(sympy.Mul(*self.args))})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return rf"\left({printer._print(sympy.Mul(*self.args))}\right)" + (f"^{{{exp}}}" if exp else "")


def is_affine(expr: Expr, is_variable: Callable[[Expr], bool]) -> bool:
    """Whether an expression is plainly a constant plus a linear function of the variables, also within reductions."""
    depends = dependence(is_variable)

    @cache
    def check(node: Expr) -> bool:
        if is_variable(node) or not depends(node):
            return True
        varying = list(filter(depends, node.args))
        is_product = node.is_Mul or isinstance(node, Reduction)  # which is linear in each of its operands
        return (node.is_Add or (is_product and len(varying) == 1)) and all(map(check, varying))

    return check(expr)


def split_linear(expr: Expr, is_variable: Callable[[Expr], bool], stop: Kinds = ()) -> dict[Expr, Expr]:
    """The coefficient of each variable in `expr`. What holds no variable stands under the key 1.

    Nothing is expanded, so the coefficients keep the shape that the user gave them. Instances of `stop` are not
    looked into.
    """
    depends = dependence(is_variable, stop)

    @cache
    def split(node: Expr) -> dict[Expr, Expr]:
        if is_variable(node):
            return {node: ONE}
        if not depends(node):
            return {} if node.is_Number and node.is_zero else {ONE: node}
        if node.is_Add:
            sums = defaultdict(list)
            for term in node.args:
                for variable, coefficient in split(term).items():
                    sums[variable].append(coefficient)
            return {variable: sympy.Add(*terms) for variable, terms in sums.items()}
        if (node.is_Mul or isinstance(node, Guarded)) and sum(map(depends, node.args)) == 1:
            others = [factor for factor in node.args if not depends(factor)]
            parts = split(next(filter(depends, node.args)))
            return {variable: node.func(*others, coefficient) for variable, coefficient in parts.items()}
        if isinstance(node, sympy.Piecewise) and not any(depends(condition) for _, condition in node.args):
            branches = [(split(value), condition) for value, condition in node.args]
            variables = dict.fromkeys(variable for parts, _ in branches for variable in parts)
            return {v: sympy.Piecewise(*((parts.get(v, 0), when) for parts, when in branches)) for v in variables}
        raise NotLinear(node)

    return {variable: coefficient for variable, coefficient in split(expr).items() if coefficient != 0}
