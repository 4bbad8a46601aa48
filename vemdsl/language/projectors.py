"""The projectors onto polynomials."""

from __future__ import annotations

from collections.abc import Callable

import sympy

from .._core.arguments import whole_number
from .._core.errors import FormError
from .fields import PROJECTORS, Field
from .linearity import ONE, NotLinear, split_linear
from .nodes import Expr, Reduction
from .rates import by_chain_rule
from .reductions import varies_in_cell
from .tensors import ScalarOrTensor, TensorLike, as_tensor


def PiGrad(u: TensorLike) -> ScalarOrTensor:
    """The elliptic projection Π∇_k u: the polynomial with the closest gradient on each cell.

    Args:
        u: A field, or a sum of fields with factors that are constant on each cell.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> PiGrad(2 * u)
        2*PiGrad(u)
    """
    return _distribute(u, "PiGrad", lambda field: project(field, "PiGrad"))


def Pi0(u: TensorLike, degree: int | None = None) -> ScalarOrTensor:
    """The L² projection on each cell: Π⁰_k u of a field, and Π⁰_(k−1)∇u of its gradient.

    Args:
        u: A field or a derivative of one, or a sum of those with factors that are constant on each cell.
        degree: The degree of the polynomials. The default is the highest that the space can compute.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(1))).interpolate(x)
        >>> round(float(Pi0(u, 0).at((0.1, 0.1))), 8)
        0.5
    """
    if degree is not None:
        degree = whole_number(degree, "The degree of Pi0", 0, FormError)
    return _distribute(u, "Pi0", lambda field: project(field, "Pi0", degree))


PROJECTORS.update(Pi0=Pi0, PiGrad=lambda u, degree: PiGrad(u))


def project(field: Field, projector: str, degree: int | None = None) -> Field:
    """One terminal under a projector, if its space can compute that."""
    terminal, element = field.terminal, field.terminal.source.space.element
    if terminal.projector and degree is None:
        return field
    asked = f"{projector}({field}{'' if degree is None else f', degree={degree}'})"
    refusal = f"{asked} cannot be computed in the {element.family} space of order {element.order}."
    if terminal.projector:
        assert degree is not None
        if terminal.projector == "Pi0" and not terminal.outer:
            return field.but(degree=min(degree, terminal.degree), is_pinned=True)
        if degree >= terminal.degree - len(terminal.outer):
            return field
        raise FormError(f"{refusal} Apply Pi0 with that degree to the field or to its gradient instead.")
    highest = element.highest_degree(projector, len(terminal.inner))
    if highest is None or (terminal.inner and element.summed and terminal.part not in element.summed):
        raise FormError(f"{refusal} {element.advice(len(terminal.inner))}")
    if degree is not None and element.is_polynomial:
        degree = min(degree, highest)
    if degree is not None and degree > highest:
        raise FormError(f"{refusal} The degree can be {highest} at most. Lower it, or raise the order of the space.")
    return field.but(projector=projector, degree=highest if degree is None else degree, is_pinned=degree is not None)


def in_cells(field: Field) -> Field:
    """A bare terminal at the points of a cell's quadrature: its own values if it has those, or else its projection."""
    return project(field, "Pi0" if field.terminal.source.space.element.rule is None else "points")


def on_facets(field: Field) -> Field:
    """A bare terminal on the boundary of a cell: its trace if that is known, and otherwise the cell's projection."""
    terminal = field.terminal
    has_trace = terminal.source.space.element.highest_degree("trace", len(terminal.inner)) is not None
    return project(field, "trace" if has_trace else "Pi0")


def at_points(field: Field) -> Field:
    """A bare terminal at a point: the trace if neighbours agree on that, and otherwise the cell's projection."""
    return on_facets(field) if field.terminal.source.space.element.is_continuous else project(field, "Pi0")


def split_fields(expr: Expr, operator: str) -> dict[Expr, Expr]:
    """The factor of each field in `expr`, which must be a sum of fields with factors that are constant on a cell."""
    try:
        parts = split_linear(by_chain_rule(expr), lambda node: isinstance(node, Field), stop=Reduction)
    except NotLinear as error:
        raise FormError(
            f"{operator}({expr}) cannot be computed, because {error.part} is not linear in the fields. "
            "Project each field first, as in Pi0(u)**2."
        ) from None
    for factor in parts.values():
        if varies_in_cell(factor):
            raise FormError(
                f"{operator}({expr}) cannot be computed, because {factor} varies inside a cell. "
                f"Write it outside {operator}, or interpolate it into a Function."
            )
    return parts


def _distribute(value: TensorLike, operator: str, apply: Callable[[Field], Field]) -> ScalarOrTensor:
    def distribute(entry: Expr) -> Expr:
        parts = split_fields(entry, operator).items()
        return sympy.Add(
            *(sympy.Mul(factor, apply(part) if isinstance(part, Field) else ONE) for part, factor in parts)
        )

    return as_tensor(value, f"The argument of {operator}").map(distribute).result()
