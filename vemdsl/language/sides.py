"""The two sides of a facet inside the mesh."""

from __future__ import annotations

import sympy

from .fields import RESTRICTIONS, Field
from .nodes import Expr, Reduction, rewrite, walk
from .symbols import AXES, NORMAL, ON_SIDE, SIDED, h

INSIDE = 1e-9  # of a cell's diameter


def on_side(expr: Expr, which: str) -> Expr:
    """A scalar as one side's cell sees it. What has a side already keeps that."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Field):
            return node if node.terminal.side else node.but(side=which)
        return node if isinstance(node, Reduction) else ON_SIDE[which].get(node)

    return rewrite(from_inside(expr), rule)


RESTRICTIONS.append(on_side)


def from_inside(expr: Expr) -> Expr:
    """`expr`, with each switch in the coordinates read just inside the cell, since it may lie exactly on the facet."""
    inwards: dict[Expr, Expr] = {axis: axis - INSIDE * h * normal for axis, normal in zip(AXES, NORMAL, strict=True)}

    def shifted(node: Expr) -> Expr | None:
        return node if isinstance(node, Reduction | Field) else inwards.get(node)

    def rule(node: Expr) -> Expr | None:
        if node.is_Relational or isinstance(node, sympy.sign | sympy.Heaviside):
            return node if has_side(node) else rewrite(node, shifted)
        return node if isinstance(node, Reduction) else None

    return rewrite(expr, rule)


def has_side(expr: Expr) -> bool:
    """Whether something in `expr`, outside its integrals, is taken on one side of a facet."""
    return any(node in SIDED or (isinstance(node, Field) and node.terminal.side) for node in walk(expr, Reduction))
