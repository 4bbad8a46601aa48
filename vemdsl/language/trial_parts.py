"""Sorts a residual into the part that holds the trial function and the rest."""

from __future__ import annotations

import sympy

from .._core.errors import FormError
from .fields import Field, is_role
from .forms import Form, as_form
from .linearity import NotLinear, split_linear
from .nodes import Expr, Reduction, dependence


def lhs(F: Form) -> Form:
    """The part of a residual that holds the trial function.

    Args:
        F: A residual that is linear in a trial function.

    Example:
        >>> V = VEMSpace(meshes.squares(2))
        >>> u, q = TrialFunction(V), TestFunction(V)
        >>> lhs((u - x) * q * dx)
        trial*test*dx
    """
    return as_form(F, "lhs").map(lambda integrand: _by_trial(integrand, True), F.arguments)


def rhs(F: Form) -> Form:
    """Minus the part of a residual that holds no trial function, so that F = 0 is `lhs(F) == rhs(F)`.

    Args:
        F: A residual that is linear in a trial function.

    Example:
        >>> V = VEMSpace(meshes.squares(2))
        >>> u, q = TrialFunction(V), TestFunction(V)
        >>> rhs((u - x) * q * dx)
        x*test*dx
    """
    return as_form(F, "rhs").map(lambda integrand: -_by_trial(integrand, False), F.tests)


def _by_trial(integrand: Expr, wanted: bool) -> Expr:
    """The part of an integrand with the trial function, or the part without."""
    has_trial = dependence(is_role("trial"))
    try:
        parts = split_linear(integrand, lambda node: isinstance(node, Field | Reduction) and has_trial(node), Reduction)
    except NotLinear as error:
        raise FormError(
            f"The form cannot be split, because {error.part} is not linear in the trial function."
        ) from None

    def kept(part: Expr) -> Expr:
        if isinstance(part, Reduction):
            return part.of(*(_by_trial(each, wanted) if has_trial(each) else each for each in part.operands))
        return part if has_trial(part) == wanted else sympy.S.Zero

    return sympy.Add(*(sympy.Mul(factor, kept(part)) for part, factor in parts.items()))
