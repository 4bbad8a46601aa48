"""Drops the stabilisation of spaces that have no virtual part on their mesh, such as order 1 on triangles."""

from __future__ import annotations

import sympy

from ...language.fields import Field
from ...language.forms import Form
from ...language.nodes import Expr, Reduction, find, rewrite
from ...language.reductions import Fluctuation, Stab


def without_idle_stabilisers(form: Form) -> Form:
    """A discrete form without the stabilisers that vanish on every cell. Its values are the same."""
    return form.map(lambda integrand: rewrite(integrand, _unless_idle), form.arguments)


def _unless_idle(node: Expr) -> Expr | None:
    if isinstance(node, Stab):
        is_idle = any(rewrite(operand, _unprojected) == 0 for operand in node.operands)
    elif isinstance(node, Fluctuation):
        fields = [each.terminal for each in find(node.operands[0], Field, stop=Reduction)]
        is_idle = all(each.projector or each.source.space.is_polynomial for each in fields)
    else:
        return None
    return sympy.S.Zero if is_idle else None


def _unprojected(node: Expr) -> Expr | None:
    """A field in place of its projection, where the two are equal."""
    if not isinstance(node, Field):
        return node if isinstance(node, Reduction) else None
    terminal, space = node.terminal, node.terminal.source.space
    is_whole = terminal.degree == space.order and not terminal.derivatives and space.is_polynomial
    return node.but(projector="", degree=-1, is_pinned=False) if is_whole else node
