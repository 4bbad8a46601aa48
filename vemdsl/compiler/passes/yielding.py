"""A flux that yields is stabilised with the stiffness that it had before.

Its tangent falls as it flows, and the unseen part of the displacement grows meanwhile. Their product would be a force
that softens, on which Newton's method cycles.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import sympy

from ...language.fields import Field
from ...language.linearity import is_affine
from ...language.nodes import Expr, Reduction, dependence, find, rewrite

NEARLY_NONE = 1e-50  # a gradient at rest, by which one may still divide


def before_yielding(integrand: Expr, is_gradient: Callable[[Expr], bool]) -> Expr:
    """The integrand, on the unstrained side of each kink that both gradients and states at quadrature points decide."""
    holds_gradient, holds_state = dependence(is_gradient, Reduction), dependence(_is_state, Reduction)
    if not holds_state(integrand):
        return integrand
    gradients = filter(is_gradient, find(integrand, Field))
    small: dict[Expr, Expr] = {node: sympy.Float(NEARLY_NONE * (2 + math.sin(n))) for n, node in enumerate(gradients)}

    def unstrained(node: Expr) -> Expr | None:
        """States that offset a gradient, as a plastic strain does, are 0 with it."""
        if node.is_Add and any(holds_gradient(term) and is_affine(term, is_gradient) for term in node.args):
            kept = (term for term in node.args if holds_gradient(term) or not holds_state(term))
            return sympy.Add(*(rewrite(term, unstrained) for term in kept))
        return small.get(node)

    def at_rest(condition: Expr) -> Expr:
        return rewrite(condition, unstrained) if holds_state(condition) else condition

    @cache
    def rule(node: Expr) -> Expr | None:
        if not (holds_gradient(node) and holds_state(node)):
            return node
        if isinstance(node, sympy.Max | sympy.Min):
            first, rest = node.args[0], node.func(*node.args[1:], evaluate=False)
            margin = at_rest(first - rest if isinstance(node, sympy.Max) else rest - first)
            return sympy.Piecewise((rewrite(first, rule), margin >= 0), (rewrite(rest, rule), True))
        if isinstance(node, sympy.Piecewise):
            return sympy.Piecewise(*((rewrite(value, rule), at_rest(when)) for value, when in node.args))
        return None

    return rewrite(integrand, rule)


def _is_state(node: Expr) -> bool:
    return isinstance(node, Field) and node.terminal.source.space.element.rule is not None
