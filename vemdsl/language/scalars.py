"""Turns what the user wrote into a SymPy scalar or condition."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from .._core.arrays import Array
from .._core.errors import FormError
from .._core.limits import within_limits
from .nodes import Expr, rewrite
from .symbols import as_variable

ScalarLike: TypeAlias = Expr | complex | np.number | Array  # what `as_scalar` takes; an array must have no axes
ConditionLike: TypeAlias = Expr | bool | np.bool_  # what `as_condition` takes


@within_limits
def as_scalar(value: ScalarLike, what: str = "The value") -> Expr:
    """`value` as an expression, which messages call `what`. Strings are refused, since SymPy would run them."""
    expr = value.in_the_plane() if hasattr(value, "in_the_plane") else _sympify(value)
    if isinstance(expr, sympy.Expr) and not expr.is_Matrix:
        return rewrite(expr, _normalise)
    if isinstance(expr, Boolean):
        raise FormError(f"{what} is the condition {value}, not a number. Write where(condition, 1, 0).")
    if hasattr(value, "shape") and value.shape != ():
        raise FormError(f"{what} must be a scalar, but {_brief(value)} has the shape {value.shape}.")
    hint = (
        " Write it with the coordinates and t, as in sympy.sin(x)." if callable(value) or isinstance(value, str) else ""
    )
    raise FormError(f"{what} must be a number or an expression, not the {type(value).__name__} {_brief(value)}.{hint}")


@within_limits
def as_condition(value: ConditionLike, what: str) -> Expr:
    """`value` as a SymPy condition."""
    condition = _sympify(bool(value) if isinstance(value, np.bool_) else value)
    if not isinstance(condition, Boolean) or condition.is_Symbol:
        raise FormError(f"{what} must be a condition such as (x < 0.5) & (y > 0), not {_brief(value)}.")
    return rewrite(condition, _normalise)


def _sympify(value: ScalarLike | ConditionLike) -> Expr | None:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    try:
        return sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        return None


def _normalise(node: Expr) -> Expr | None:
    if isinstance(node, sympy.Derivative | sympy.Subs | sympy.Sum | sympy.Product | sympy.UnevaluatedExpr):
        done = node.doit()
        return node if done == node else rewrite(done, _normalise)
    if isinstance(node, sympy.Pow) and node.exp.is_Float and float(node.exp).is_integer():  # x**2.0 is a polynomial too
        return rewrite(node.base, _normalise) ** int(node.exp)
    return as_variable(node)


def _brief(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 120 else text[:117] + "..."
