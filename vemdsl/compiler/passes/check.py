"""The first pass: refuses what has no meaning, in the user's names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, partial

import sympy
from sympy.core.function import AppliedUndef

from ..._core.errors import FormError, warn
from ...language.fields import Field, is_role
from ...language.forms import Form, Term
from ...language.linearity import Guarded, NotLinear
from ...language.nodes import Expr, Reduction, dependence, find, walk
from ...language.operators import STEPS, Slack
from ...language.printing import text
from ...language.rates import by_chain_rule
from ...language.reductions import Integral
from ...language.sides import has_side
from ...language.symbols import AXES, NORMAL, VARIABLES, Geometric, h, z
from ...language.terminals import function_of
from ...mesh.mesh import Mesh
from .chain_rule import differentiator


def check(form: Form) -> None:
    """Raise a `FormError` unless `form` is a functional, a linear form or a bilinear form on one mesh."""
    mesh = mesh_if_any(form)
    for term in form.terms:
        check_expression(term.integrand, mesh.dim if mesh else len(AXES), "the term {}", term)
        _check_places(term, mesh)
        for role, arguments in (("test", form.tests), ("trial", form.trials)):
            if arguments:
                _check_linear(term, role)
    if form.terms and mesh is None:
        raise _has_no_mesh(form)
    if form.trials and not form.tests:
        raise FormError(f"The form {form} has a trial function but no test function. Multiply it by one.")
    if form.tests:
        _warn_of_namesakes(form)


def _warn_of_namesakes(form: Form) -> None:
    """Warn of two functions with one name, unless one is a copy of the other.

    In a notebook, a form easily keeps a function from before its cell was run again.
    """
    sources = [node.terminal.source for term in form.terms for node in find(term.integrand, Field)]
    originals = defaultdict(set)
    for data in filter(None, map(function_of, sources)):
        originals[data.name].add(data.original)
    for name in (name for name, each in originals.items() if len(each) > 1):
        warn(
            f"The form holds two different functions that are named {name!r}. If one is left over from earlier, build "
            "the form again from the new one. If both are meant, give them different names."
        )


def mesh_of(form: Form) -> Mesh:
    """The one mesh that the form's fields and measures refer to."""
    mesh = mesh_if_any(form)
    if mesh is None:
        raise _has_no_mesh(form)
    return mesh


def _has_no_mesh(form: Form) -> FormError:
    return FormError(f"The form {form} has no field in it, so it has no mesh. Write dx(mesh=...).")


def mesh_if_any(form: Form) -> Mesh | None:
    """The one mesh that the form's fields and measures refer to, or None if they refer to none."""
    owners = {argument.space.mesh: argument.name for argument in form.arguments}
    for integrand, measure in form.terms:
        owners |= _meshes_in(integrand)
        if measure.mesh is not None:
            owners.setdefault(measure.mesh, f"{measure.kind}(mesh=...)")
    if len(owners) > 1:
        (first, a), (second, b) = list(owners.items())[:2]
        raise FormError(
            f"The form mixes two meshes: {a} is on {first}, and {b} is on another, {second}. "
            "Build all its spaces on one Mesh object, or carry a function over with .interpolate."
        )
    return next(iter(owners), None)


def check_expression(expr: Expr, dim: int, place: str, subject: Expr | Term | str) -> None:
    """Refuse the nodes that cannot be evaluated. `place` is a template for `subject`, as in "the term {}"."""
    for node in walk(expr):
        fault = _fault_of(node, dim)
        if fault:
            raise FormError(fault.replace("{}", place.format(subject), 1))
    for node in _outside_its_sum(by_chain_rule(expr)):
        element = node.terminal.source.space.element
        raise FormError(
            f"In {place.format(subject)}, {node} cannot be computed in the {element.family} space. {element.advice(1)}"
        )


def _outside_its_sum(expr: Expr) -> Iterator[Field]:
    """The derivatives that are known only as a sum, but that `expr` does not use only through that sum."""
    for node in find(expr, Field):
        terminal, summed = node.terminal, node.terminal.source.space.element.summed
        if not (summed and terminal.inner):
            continue
        if terminal.part not in summed:
            yield node
        component, axes = summed[summed.index(terminal.part) - 1]
        other = node.but(component=(*terminal.component[:-1], component), inner=axes)
        shift = differentiator(partial(_shift_between, node, other))
        sides = [side for each in walk(expr) if each.is_Relational or isinstance(each, STEPS) for side in each.args]
        if any(shift(each) != 0 for each in ([] if expr.is_Boolean or expr.is_Relational else [expr]) + sides):
            yield node


def _shift_between(gaining: Field, losing: Field, node: Field) -> Expr:
    return sympy.S(int(node == gaining) - int(node == losing))


def _fault_of(node: Expr, dim: int) -> str | None:
    if node.is_Symbol and node not in VARIABLES.values() and not isinstance(node, Geometric):
        return (
            f"In {{}}, the symbol '{node}' is unknown. Only x, y, z, t and vemdsl's h can be free: "
            f"substitute a number for {node}, or make it a Constant."
        )
    if node == z and dim < len(AXES):
        return "In {}, z is used, but the mesh is plane. Use x and y only."
    if node in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        return f"In {{}}, there is a number that is not finite: {node}. Check the data for a NaN or a division by 0."
    if isinstance(node, AppliedUndef) and not hasattr(node, "_imp_"):
        return f"In {{}}, the function {node} is undefined. Give its formula, or make it a vemdsl Function."
    if isinstance(node, sympy.DiracDelta):
        return f"In {{}}, {text(node)} has no values to integrate. For a point load, write q * dP([point])."
    if isinstance(node, sympy.Integral):
        return (
            "In {}, a SymPy Integral cannot be computed. For an integral over the mesh, write integral(expr). "
            "A two-point kernel K(x, x') must first be separated into a sum of products f(x) * integral(g * u)."
        )
    if isinstance(node, Field) and node.terminal.rate > 2:
        name = node.terminal.source.name
        return (
            f"In {{}}, {node} is a time derivative beyond the second, which is not supported. "
            f"Add an unknown p with the equation Dt({name}) = p, and differentiate p."
        )
    return None


def _meshes_in(expr: Expr) -> dict[Mesh, str]:
    owners = {node.terminal.source.space.mesh: node.terminal.source.name for node in find(expr, Field)}
    for node in find(expr, Integral):
        if node.measure.mesh is not None:
            owners.setdefault(node.measure.mesh, str(node))
    return owners


def _check_places(term: Term, mesh: Mesh | None) -> None:
    """Refuse what has no value, or more than one, at the places that a term runs over."""
    integrals = [node.term for node in find(term.integrand, Integral)]
    for integrand, measure in (term, *integrals):
        if measure.kind == "dS":
            for node in filter(_has_two_values, walk(integrand, (Reduction, Slack))):
                name = "normal" if node in NORMAL else node
                raise FormError(
                    f"In the term {term}, {name} has two values on each facet. "
                    f'Write {name}("+"), {name}("-"), avg({name}) or jump({name}).'
                )
        elif has_side(integrand):
            raise FormError(f"The term {term} takes a side, a jump or an average, which exist only under dS.")
        elif measure.kind not in ("ds", "sides") and any(node in NORMAL for node in walk(integrand, Integral)):
            raise FormError(f"The term {term} uses normal inside cells, but it exists only on the boundary. Use ds.")
        if measure.points and mesh and len(measure.points[0]) != mesh.dim:
            raise FormError(f"The points in the term {term} need {mesh.dim} coordinates each, like those of the mesh.")


def _has_two_values(node: Expr) -> bool:
    if not isinstance(node, Field):
        return node == h or node in NORMAL
    terminal, space = node.terminal, node.terminal.source.space
    is_known = terminal.projector in ("", "trace") and not terminal.outer and space.element.is_continuous
    is_shared = len(terminal.inner) < max(space.element.leading_derivatives, 1)
    return not (terminal.side or (is_known and is_shared) or space.num_nodes == 1)


def _check_linear(term: Term, role: str) -> None:
    try:
        missing = _part_without(term.integrand, role)
    except NotLinear as error:
        advice = " For a nonlinear problem, write the unknown as a Function." if role == "trial" else ""
        raise FormError(
            f"The term {term} is not linear in the {role} function, because of {text(error.part)}.{advice}"
        ) from None
    if missing is not None:
        where = "" if missing == term.integrand else f" in its part {text(missing)}"
        advice = "Multiply it by one." if role == "test" else "Move it to the right-hand side."
        raise FormError(f"The term {term} has no {role} function{where}, but the rest of the form has. {advice}")


def _part_without(expr: Expr, role: str) -> Expr | None:
    """An addend of `expr` that lacks the test or trial function, if there is one."""
    depends = dependence(is_role(role))

    def first(parts: Iterable[Expr]) -> Expr | None:
        return next((found for found in [visit(part) for part in parts] if found is not None), None)

    @cache
    def visit(node: Expr) -> Expr | None:
        if not depends(node):
            return None if node.is_zero else node
        if isinstance(node, Field):
            return None
        if node.is_Add or isinstance(node, sympy.conjugate | sympy.re | sympy.im):
            return first(node.args)
        if (node.is_Mul or isinstance(node, Guarded | Reduction)) and sum(map(depends, node.args)) == 1:
            return first(filter(depends, node.args))
        if isinstance(node, sympy.Piecewise) and not any(depends(condition) for _, condition in node.args):
            return first(value for value, _ in node.args)
        raise NotLinear(node)

    return visit(expr)
