"""Operators that FEniCS users expect, and that SymPy partly has under the same names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from .._core.errors import FormError
from .._core.limits import within_limits
from .algebra import cofactors
from .constants import Constant
from .fields import Field, field
from .forms import Form
from .nodes import Expr, Label, rewrite
from .operators import div, grad, without_deltas
from .tensors import ScalarOrTensor, Tensor, TensorLike, as_tensor, object_array, substitutions
from .terminals import Terminal
from .variables import Mark, Variable


def nabla_grad(f: TensorLike) -> Tensor:
    """The gradient with the direction on its first axis, so that `dot(u, nabla_grad(u))` is (u · ∇) u.

    Args:
        f: A scalar, a vector or a tensor.

    Example:
        >>> nabla_grad([y, 0])[1, 0]
        1
    """
    gradient = grad(f)
    return Tensor(np.moveaxis(gradient.entries, -1, 0), (gradient.open_axes[-1], *gradient.open_axes[:-1]))


def nabla_div(f: TensorLike) -> ScalarOrTensor:
    """The divergence, taken over the first axis.

    Args:
        f: A vector or a tensor.

    Example:
        >>> nabla_div([[0, x], [0, 0]])
        as_vector([0, 1])
    """
    tensor = as_tensor(f, "The argument of nabla_div")
    if tensor.rank < 2:
        return div(tensor)
    return div(Tensor(np.moveaxis(tensor.entries, 0, -1), (*tensor.open_axes[1:], tensor.open_axes[0])))


def cofac(A: TensorLike) -> Tensor:
    """The matrix of cofactors, det(A) A⁻ᵀ.

    Args:
        A: A square matrix, of at most 8 rows.

    Example:
        >>> cofac([[1, x], [y, 2]])
        as_matrix([[2, -y], [-x, 1]])
    """
    return cofactors(A, "cofac")


def transpose(A: Any, **options: Any) -> Any:
    """The transpose of a matrix. Anything of SymPy's goes to `sympy.transpose`.

    Args:
        A: A matrix.
        **options: SymPy's options.

    Example:
        >>> transpose(as_matrix([[1, x], [0, 1]]))
        as_matrix([[1, 0], [x, 1]])
    """
    return as_tensor(A).T if isinstance(A, Tensor | list | tuple) else sympy.transpose(A, **options)


@within_limits
def replace(form: Any, mapping: Mapping[Any, Any]) -> Any:
    """A form or an expression, with some fields or constants replaced, all at once, in their derivatives too.

    Args:
        form: A form, or an expression of any shape.
        mapping: Maps each function, test function, trial function or `Constant` to what takes its place.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> replace(u.dx(0) * dx, {u: x**2})
        2*x*dx
    """
    if not isinstance(mapping, Mapping):
        raise FormError(f"replace takes a dict of replacements, such as {{u: w}}, not {mapping}.")
    new = dict(substitutions(dict(mapping)))

    def rule(node: Expr) -> Expr | None:
        if node in new:
            return new[node]
        whole = field(Terminal(node.terminal.source, node.terminal.component)) if isinstance(node, Field) else None
        return node.subs(whole, new[whole]) if whole in new else None

    target = form if isinstance(form, Form) else as_tensor(form, "The first argument of replace")
    replaced = target.map(lambda entry: rewrite(entry, rule))
    return replaced if isinstance(replaced, Form) else replaced.result()


def variable(e: TensorLike) -> ScalarOrTensor:
    """An expression that equals `e`, and that `diff` can differentiate by.

    Args:
        e: A scalar, a vector or a tensor. Each entry becomes an independent variable.

    Example:
        >>> F = variable(as_matrix([[1, x], [0, 2]]))
        >>> diff(det(F), F)[1, 0]
        -variable(x)
    """
    return as_tensor(e, "The argument of variable").map(lambda entry: Variable(Label(Mark()), entry)).result()


@within_limits
def diff(f: Any, *variables: Any, **options: Any) -> Any:
    """The derivative by a `variable` or a function, of any shape. Anything else goes to `sympy.diff`.

    Args:
        f: A scalar, a vector or a tensor.
        *variables: What to differentiate by. The axes of each follow those of `f`.
        **options: SymPy's options.

    Example:
        >>> g = variable(as_vector([x, y]))
        >>> diff(dot(g, g) / 2, g) == g
        True
        >>> diff(x**3, x, 2)
        6*x
    """
    if isinstance(f, Form):
        raise FormError(f"diff takes an expression, and {f} is a form. Use derivative(form, u).")
    if not any(isinstance(each, Tensor | Variable) for each in variables):
        return sympy.diff(f, *variables, **options)
    result = as_tensor(f, "The first argument of diff")
    for by in (as_tensor(each, "What diff differentiates by") for each in variables):
        if not all(isinstance(entry, Variable | Field | Constant | sympy.Symbol) for entry in by.entries.flat):
            raise FormError(f"diff cannot differentiate by {by.result()}. Mark it first, as in F = variable(F).")
        slopes = [_slope(entry, each) for entry in result.entries.flat for each in by.entries.flat]
        result = Tensor(object_array(slopes, result.entries.shape + by.entries.shape), result.open_axes + by.open_axes)
    return result.result()


def _slope(expr: Expr, by: Expr) -> Expr:
    if not isinstance(by, Variable):
        return expr.diff(by)
    stand_in = sympy.Dummy(real=True)
    slope = rewrite(expr, lambda node: stand_in if node == by else None).diff(stand_in)
    return without_deltas(rewrite(slope, lambda node: by if node == stand_in else None))
