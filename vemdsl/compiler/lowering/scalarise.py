"""SymPy expressions to assignments in the IR, with each common subexpression computed once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import sympy

from ..._core.errors import FormError
from ...language.nodes import Expr, Node, dependence
from ..ir import Assign, External, Formula, Op, Scalar
from . import functions
from .exponentials import without_overflow

LONGEST = 10  # operations in one assignment


def scalarise(
    exprs: Sequence[Expr], name_of: Callable[[Expr], str], names: Iterator[str], externals: list[External]
) -> tuple[tuple[Assign, ...], list[Scalar]]:
    """Assignments, and the value of each expression after them.

    Args:
        exprs: The expressions.
        name_of: Names the symbols and the nodes of our language.
        names: A supply of names for intermediate values.
        externals: Functions that no run-time library has are added to this list.
    """
    graph = Graph(name_of, externals)
    return graph.assignments([graph.value(expr) for expr in exprs], names)


def lower_formula(expr: Expr) -> tuple[Formula, list[Expr]]:
    """An expression as a function of arrays, and the symbols and nodes that those stand for."""
    inputs: dict[Expr, str] = {}
    externals: list[External] = []
    assignments, (result,) = scalarise(
        [expr], lambda node: inputs.setdefault(node, f"in{len(inputs)}"), numbered("s"), externals
    )
    return Formula(tuple(inputs.values()), assignments, (result,), tuple(externals)), list(inputs)


def numbered(prefix: str) -> Iterator[str]:
    """prefix0, prefix1, …"""
    return (f"{prefix}{i}" for i in range(2**62))


def _is_input(node: Expr) -> bool:
    return node.is_Symbol or isinstance(node, Node)


class Graph:
    """Operations on names, numbers and earlier operations, which are named "#0", "#1", …"""

    def __init__(self, name_of: Callable[[Expr], str], externals: list[External]) -> None:
        self.ops: dict[Op, str] = {}
        self._name_of, self._externals = name_of, externals
        self._values: dict[Expr, Scalar] = {}
        self._varies = dependence(lambda node: _is_input(node) or hasattr(node, "_imp_"))

    def value(self, node: Expr) -> Scalar:
        if node not in self._values:
            self._values[node] = self._translate(node)
        return self._values[node]

    def needed_by(self, roots: Sequence[Scalar]) -> dict[Op, str]:
        """The operations on which some nodes depend, in the order in which they were made."""
        wanted, found = set(roots), []
        for op, node in reversed(self.ops.items()):
            if node in wanted:
                wanted.update(op.args)
                found.append((op, node))
        return dict(reversed(found))

    def assignments(self, roots: Sequence[Scalar], names: Iterator[str]) -> tuple[tuple[Assign, ...], list[Scalar]]:
        """Assignments that compute each operation once, and the value of each of some nodes after them."""
        ops, assignments = self.needed_by(roots), list[Assign]()
        uses = Counter([*roots, *(arg for op in ops for arg in op.args)])
        final: dict[Scalar, tuple[Scalar, int]] = {}  # for each node, its value and the operations in that
        for op, node in ops.items():
            args, sizes = zip(*(final.get(arg, (arg, 0)) for arg in op.args), strict=True)
            final[node] = Op(op.name, args), 1 + sum(sizes)
            if uses[node] > 1 or final[node][1] >= LONGEST:
                assignments.append(Assign(next(names), final[node][0]))
                final[node] = assignments[-1].target, 0
        return tuple(assignments), [final.get(root, (root, 0))[0] for root in roots]

    def _op(self, name: str, *args: Scalar) -> str:
        return self.ops.setdefault(Op(name, args), f"#{len(self.ops)}")

    def _fold(self, name: str, args: Sequence[Scalar]) -> Scalar:
        return reduce(lambda a, b: self._op(name, a, b), args)

    def _translate(self, node: Expr) -> Scalar:
        if _is_input(node):
            return self._name_of(node)
        if not self._varies(node):
            return number_of(node)
        if node.is_Add:
            return self._sum(node.args)
        if node.is_Mul and (rewritten := without_overflow(node)) is not node:
            return self.value(rewritten)
        if node.is_Mul or (isinstance(node, sympy.Pow) and node.exp.is_Number and node.exp < 0):
            return self._product(sympy.Mul.make_args(node))
        if isinstance(node, sympy.Pow):
            return self._power(node.base, node.exp)
        if isinstance(node, sympy.Piecewise):
            result: Scalar = math.nan
            for value, condition in reversed(node.args):
                chosen = self.value(value)
                result = chosen if condition == sympy.true else self._op("where", self.value(condition), chosen, result)
            return result
        if type(node) in functions.DEFINITIONS:
            return self.value(functions.DEFINITIONS[type(node)](*node.args))
        if type(node) in functions.ASSOCIATIVE:
            return self._fold(functions.ASSOCIATIVE[type(node)], [self.value(arg) for arg in node.args])
        name = functions.BUILT_IN.get(type(node))
        if name is None:
            if (function := functions.external(node)) not in self._externals:
                self._externals.append(function)
            name = f"external{self._externals.index(function)}"
        return self._op(name, *map(self.value, node.args))

    def _merged(self, parts: Sequence[Expr], combine: Callable[..., Expr]) -> list[Expr]:
        """`parts`, with the plain numbers among them combined into the first."""
        return [combine(*(part for part in parts if not self._varies(part))), *filter(self._varies, parts)]

    def _sum(self, terms: Sequence[Expr]) -> Scalar:
        signed = [(bool(term.as_coeff_Mul()[0] < 0), term) for term in self._merged(terms, sympy.Add) if term != 0]
        (_, first), *rest = sorted(signed, key=lambda pair: pair[0])
        total = self.value(first)
        for is_negative, term in rest:
            total = self._op("-" if is_negative else "+", total, self.value(-term if is_negative else term))
        return total

    def _product(self, factors: Sequence[Expr]) -> Scalar:
        number, *others = self._merged(factors, sympy.Mul)
        scale = number_of(number)
        above: list[Scalar] = [] if abs(scale) == 1 else [scale]
        below = []
        for factor in others:
            if isinstance(factor, sympy.Pow) and factor.exp.is_Number and factor.exp < 0:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self.value(factor))
        result = self._fold("*", above or [1.0])
        for divisor in below:
            result = self._op("/", result, divisor)
        return self._op("neg", result) if scale == -1 else result

    def _power(self, base: Expr, exponent: Expr) -> Scalar:
        if exponent.is_Number and 0 < exponent <= 64 and float(2 * exponent).is_integer():
            whole, half = divmod(int(2 * exponent), 2)
            factors: list[Scalar] = [self._op("sqrt", self.value(base))] if half else []
            square = self.value(base)
            while whole:
                factors += [square] * (whole % 2)
                whole //= 2
                square = self._op("*", square, square) if whole else square
            return self._fold("*", factors)
        return self._op("power", self.value(base), self.value(exponent))


def number_of(node: Expr) -> float:
    """An expression of numbers, or a truth value, as a float."""
    if node in (sympy.true, sympy.false):
        return float(bool(node))
    try:
        number = (
            node.p / node.q if isinstance(node, sympy.Rational) else float(node if node.is_Float else node.evalf(20))
        )
    except (AttributeError, TypeError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise FormError(f"{node} is not a finite real number in double precision. Check the data in the expression.")
    return number
