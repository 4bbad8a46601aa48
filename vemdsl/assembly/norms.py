"""Errors against known solutions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from .._core.arguments import one_of
from .._core.errors import FormError, VemError
from .._core.limits import within_limits
from ..geometry.quadrature import SURPLUS
from ..language.fields import Field
from ..language.forms import Within
from ..language.halves import halves_of
from ..language.measures import dx
from ..language.nodes import find
from ..language.operators import div, grad, hessian
from ..language.reductions import Integral
from ..language.tensors import Tensor, TensorLike, as_tensor, matched
from ..language.variables import unmarked
from .assemble import assemble

# For each norm, what it measures of an error, and the order of its derivatives.
NORMS: dict[str, tuple[Callable[[TensorLike], TensorLike], int]] = {
    "L2": (lambda error: error, 0),
    "H1": (grad, 1),
    "H2": (hessian, 2),
    "div": (div, 1),
}


@within_limits
def errornorm(u: TensorLike, exact: TensorLike, norm: str = "L2", time: float = 0.0) -> float:
    """The error ‖Π⁰u − exact‖ of a computed field. For a field on a part of the mesh, it is taken on that part.

    Args:
        u: A `Function`, or an expression of functions.
        exact: A number or an expression of the same shape. A plain 0 has any shape.
        norm: "L2", or one of the seminorms "H1", "H2" and "div", which are those of the projected gradient, Hessian
            and divergence.
        time: The value of t in `exact`.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2))).interpolate(x)
        >>> round(errornorm(u, 2 * x, "H1"), 8)
        1.0
    """
    operator, _ = NORMS[one_of(norm, NORMS, "norm")]
    computed = as_tensor(u, "The first argument of errornorm")
    computed, known = matched(
        computed, 0 * computed if isinstance(exact, int | float) and not exact else exact, "compared"
    )
    fields = [node for entry in (*computed.entries.flat, *known.entries.flat) for node in find(entry, Field)]
    if not fields:
        raise FormError(f"errornorm needs a Function, but got {u}.")
    error = as_tensor(operator((computed - known).result()))
    order = max(node.terminal.source.space.order for node in fields)
    square = sympy.Add(*(half**2 for entry in error.entries.flat for half in halves_of(unmarked(entry))))
    mesh = fields[0].terminal.source.space.mesh
    rules = (node.terminal.source.space.element.rule for node in fields if not node.terminal.projector)
    measure = dx(
        degree=next((rule for rule in rules if rule is not None), 2 * order + 2 + SURPLUS[mesh.dim]), mesh=mesh
    )
    parts = {node.terminal.source.space.part for node in computed.find(Field, stop=Integral)}
    if len(parts) == 1 and (part := parts.pop()):
        measure = replace(measure, within=(Within(part, "", True),))
    return math.sqrt(abs(assemble(square * measure, time)))


# For each name that FEniCS gives a norm, the norms of `errornorm` whose squares it adds up.
WHOLE_NORMS = {"L2": ["L2"], "H1": ["L2", "H1"], "H10": ["H1"], "Hdiv": ["L2", "div"], "Hdiv0": ["div"]}


def norm(u: Any, norm_type: Any = None, *args: Any, **options: Any) -> Any:
    """The norm of a field, under the names that FEniCS has. Arrays of numbers go to `numpy.linalg.norm`.

    Args:
        u: A `Function`, or an expression of functions.
        norm_type: "L2", which is the default, the full norms "H1" and "Hdiv", or the seminorms "H10" and "Hdiv0".
        *args: For NumPy.
        **options: For NumPy.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2))).interpolate(x)
        >>> round(norm(u) ** 2, 4), round(norm(u, "H1") ** 2, 4), round(norm(u, "H10"), 4)
        (0.3333, 1.3333, 1.0)
    """
    if not isinstance(u, Tensor | sympy.Expr):
        return np.linalg.norm(u, *(() if norm_type is None and not args else (norm_type, *args)), **options)
    for option in (*args, *options):
        raise VemError(f"The norm of a field takes only its name, as in norm(u, 'H1'), not {option!r}.")
    parts = WHOLE_NORMS[one_of(str(norm_type or "L2").capitalize(), WHOLE_NORMS, "norm")]
    return math.hypot(*(errornorm(u, 0, each) for each in parts))
