"""Expressions of the coordinates alone, as functions of arrays of points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._core.arrays import Array, format_point
from .._core.errors import FormError, VemError
from ..compiler.passes.check import check_expression
from ..compiler.pipeline import compile_formula
from ..language.callables import PointFunction, Sampled, entries_of, is_point_function
from ..language.nodes import Expr
from ..language.scalars import ScalarLike, as_scalar
from ..language.symbols import AXES, h, in_dimension


def evaluate_plain(expr: Expr, what: str, points: Array, diameters: Array | None = None) -> Array:
    """An expression or a condition at points [..., axis]. The expression may use h if `diameters` are given."""
    check_expression(expr, points.shape[-1], what[0].lower() + what[1:] + " {}", expr)
    function, inputs = compile_formula(in_dimension(expr, points.shape[-1]))
    for node in inputs:
        if node not in AXES and (node != h or diameters is None) and not isinstance(node, Sampled):
            raise FormError(f"{what} {expr} holds {node}, but it can use only the coordinates.")
    arrays = (
        node.at(points) if isinstance(node, Sampled) else points[..., AXES.index(node)] if node in AXES else diameters
        for node in inputs
    )
    with np.errstate(all="ignore"):
        return np.broadcast_to(function(*arrays), points.shape[:-1])


def positive_function(value: ScalarLike | PointFunction, what: str) -> Callable[[Array], Array]:
    """A number or an expression as a function of points, which refuses values that are not positive and finite."""
    expr = entries_of(value, ())[0] if is_point_function(value) else as_scalar(value, what)

    def function(points: Array) -> Array:
        values = evaluate_plain(expr, what, points)
        bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
        if bad.size:
            raise VemError(
                f"{what} {expr} must be positive, but is {values[bad[0]]:g} at {format_point(points[bad[0]])}."
            )
        return values

    return function
