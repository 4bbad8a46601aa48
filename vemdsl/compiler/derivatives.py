"""Derivatives and adjoints of forms, and their products with functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

from .._core.errors import FormError
from .._core.limits import within_limits
from ..language.forms import Form, as_form, replace_sources
from ..language.functions import Function, unknowns_of
from ..language.rates import by_chain_rule
from ..language.tensors import Tensor
from ..language.terminals import Argument
from .passes.chain_rule import differentiator, towards
from .passes.check import check
from .passes.project import with_degree
from .passes.real import halves_of_functional
from .pipeline import discretise


@within_limits
def derivative(F: Form, u: Function | Sequence[Function]) -> Form:
    """The exact derivative of a form with respect to a `Function`, or to a list of them.

    Derivatives pass through `integral`.

    Args:
        F: A functional, such as an energy, or a linear form.
        u: The function, or a list of functions in the order of the columns.

    Returns:
        For a functional, a linear form in `TestFunction(u)`, which is stabilised afterwards. For a linear form, the
            Jacobian of its discrete form, stabilisation included: a bilinear form in `TrialFunction(u)`.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> residual = derivative((dot(grad(u), grad(u)) / 2 - u) * dx, u)
        >>> assemble(derivative(residual, u)).shape
        (9, 9)
    """
    check(as_form(F, "derivative"))
    if F.trials:
        raise FormError(f"The form {F} is bilinear already, so its derivative would be no matrix.")
    role = "trial" if F.tests else "test"
    variations = {data: Argument(role, data.space, data) for data in unknowns_of(u, "derivative")}
    if not F.tests:
        real, imaginary = halves_of_functional(F)
        if imaginary.terms:
            raise FormError(f"The functional {F} is complex. Differentiate re(...) or im(...) of its integrand.")
        F = real
    F = discretise(F) if F.tests else Form(map(with_degree, F.map(by_chain_rule).terms))
    return F.map(differentiator(towards(variations)), (*F.arguments, *variations.values()))


@within_limits
def action(a: Form, u: Function | Sequence[Function]) -> Form:
    """The linear form a(u, ·), which assembles to the product of a's matrix with u, without forming the matrix.

    Args:
        a: A bilinear form.
        u: A `Function`, or a list with one for each trial function.

    Example:
        >>> V = VEMSpace(meshes.squares(2))
        >>> a, u = TrialFunction(V) * TestFunction(V) * dx, Function(V).interpolate(x)
        >>> np.allclose(assemble(action(a, u)), assemble(a) @ u.values)
        True
    """
    check(as_form(a, "action"))
    given = unknowns_of(u, "action", distinct=False)
    if len(given) != len(a.trials) or not all(d.space.is_like(t.space) for d, t in zip(given, a.trials, strict=True)):
        raise FormError(
            f"action needs one Function in the space of each trial function, {[t.space for t in a.trials]}, "
            f"but got functions in {[data.space for data in given]}."
        )
    return replace_sources(discretise(a), dict(zip(a.trials, given, strict=True)))


@within_limits
def adjoint(a: Any, **options: Any) -> Any:
    """The bilinear form, or the matrix, whose matrix is the conjugate transpose. Anything of SymPy's goes to
    `sympy.adjoint`.

    Args:
        a: A bilinear form, or a matrix.
        **options: SymPy's options.

    Example:
        >>> V = VEMSpace(meshes.squares(2))
        >>> a = TrialFunction(V).dx(0) * TestFunction(V) * dx
        >>> np.allclose(assemble(adjoint(a)).toarray(), assemble(a).toarray().T)
        True
    """
    if not isinstance(a, Form):
        return a.T.conjugate() if isinstance(a, Tensor) else sympy.adjoint(a, **options)
    if not a.trials:
        raise FormError(f"adjoint needs a bilinear form, but {a} has no trial function.")
    check(a)
    # The discrete form is transposed, since a test function's projector decides what is stabilised.
    roles = {"test": "trial", "trial": "test"}
    swapped = {each: Argument(roles[each.role], each.space, each.unknown) for each in (*a.tests, *a.trials)}
    return replace_sources(Form(discretise(a).terms, swapped), swapped)
