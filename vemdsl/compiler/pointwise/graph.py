"""The operations of a kernel for nodes. They are arranged for speed, and differentiated without SymPy."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import sympy

from ...language.nodes import Expr, dependence, find
from ...language.variables import Variable
from ..ir import ELEMENTARY, External, Op, Scalar
from ..lowering.scalarise import Graph, number_of

HIGHEST_POWER = 6  # of one exponential, that stands in for another
LARGEST_GAP = 50  # between their exponents, so that both overflow at about the same place


class NodeGraph(Graph):
    """A graph in which all that is the same at every node comes first in its product, so a loop can leave it out.

    Each divisor is inverted once, and exp(2 a) is the square of exp(a).
    """

    def __init__(
        self,
        exprs: Sequence[Expr],
        name_of: Callable[[Expr], str],
        is_operand: Callable[[Expr], bool],
        externals: list[External],
    ) -> None:
        super().__init__(name_of, externals)
        self._differs, self._roots = dependence(is_operand), _roots_of_exponentials(exprs)

    def op(self, name: str, *args: Scalar) -> Scalar:
        """The result of an operation, which is not made if it adds 0, or multiplies by 0 or 1."""
        a, b = args[0], args[-1]
        if name == "*" and (0.0 in args or 1.0 in args):
            return 0.0 if 0.0 in args else b if a == 1.0 else a
        if name in "+-" and 0.0 in args:
            return a if b == 0.0 else b if name == "+" else self.op("neg", b)
        if name == "neg" and isinstance(a, float):
            return -a
        return b if name == "where" and args[1] == b else self._op(name, *args)

    def slope(self, node: Scalar, by: Scalar) -> Scalar:
        """The derivative of a node by an input. A function whose derivative is not known counts as constant."""
        slopes: dict[Scalar, Scalar] = defaultdict(float, {by: 1.0})
        for op, result in self.needed_by([node]).items():
            own = [slopes[arg] for arg in op.args]
            if any(each != 0.0 for each in own):
                slopes[result] = self._chained(op, result, own)
        return slopes[node]

    def _chained(self, operation: Op, result: Scalar, slopes: list[Scalar]) -> Scalar:
        op, (name, args), first, last = self.op, operation, slopes[0], slopes[-1]
        a, b = args[0], args[-1]
        match name:
            case "+" | "-" | "neg":
                return op(name, *slopes)
            case "*" | "guarded":
                return op("+", op("*", first, b), op("*", a, last))
            case "/":
                return op("*", op("-", first, op("*", result, last)), result if a == 1.0 else op("/", 1.0, b))
            case "where":
                return op(name, a, *slopes[1:])
            case "maximum" | "minimum":
                return op("where", op("==", result, a), first, last)
            case "absolute":
                return op("where", op("<", a, 0.0), op("neg", first), first)
            case "exp":
                return op("*", result, first)
            case "sqrt":
                return op("*", op("/", 0.5, result), first)
            case "power":
                in_exponent = op("*", op("log", a), last) if last != 0.0 else 0.0
                return op("*", result, op("+", op("*", op("*", b, op("/", 1.0, a)), first), in_exponent))
        if name not in ELEMENTARY or name == "gamma":
            return 0.0
        self._values[stand_in := sympy.Dummy(real=True)] = a
        return op("*", self.value(getattr(sympy, name)(stand_in).diff(stand_in)), first)

    def _translate(self, node: Expr) -> Scalar:
        if isinstance(node, Variable):
            return self.value(node.args[1])
        if node in self._roots:
            factor, root, power = self._roots[node]
            whole = self._power(root, sympy.S(abs(power)))
            return self.op("*", factor, whole if power > 0 else self.op("/", 1.0, whole))
        return super()._translate(node)

    def _product(self, factors: Sequence[Expr]) -> Scalar:
        number, *others = self._merged(factors, sympy.Mul)
        result: Scalar = number_of(number)
        for factor in sorted(others, key=self._differs):
            if isinstance(factor, sympy.Pow) and factor.exp.is_Number and factor.exp < 0:
                value = self.op("/", 1.0, self._power(factor.base, -factor.exp))
            else:
                value = self.value(factor)
            result = self.op("neg", value) if result == -1.0 else self.op("*", result, value)
        return result


def _roots_of_exponentials(exprs: Sequence[Expr]) -> dict[Expr, tuple[float, Expr, int]]:
    """For each exponential that is a multiple of a small power of another: the factor, that other and the power."""
    families: dict[Expr, list[tuple[float, float, Expr]]] = defaultdict(list)
    for node in dict.fromkeys(node for expr in exprs for node in find(expr, sympy.exp)):
        offset, varying = node.exp.as_coeff_Add()
        scale, rest = varying.as_coeff_Mul()
        families[rest].append((float(scale), float(offset), node))
    roots = {}
    for members in families.values():
        bases: list[tuple[float, float, Expr]] = []
        for slope, shift, member in sorted(members, key=lambda member: abs(member[0])):
            for own_slope, own_shift, base in bases:
                power = round(slope / own_slope)
                is_power = math.isclose(slope, power * own_slope, rel_tol=1e-15) and abs(power) <= HIGHEST_POWER
                if is_power and abs(gap := shift - power * own_shift) < LARGEST_GAP:
                    roots[member] = math.exp(gap), base, power
            if member not in roots:
                bases.append((slope, shift, member))
    return roots
