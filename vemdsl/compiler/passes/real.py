"""A complex form as a real one, in the real and the imaginary parts of its fields."""

from __future__ import annotations

from collections.abc import Callable

import sympy

from ..._core.errors import FormError
from ...language.fields import Field, is_role
from ...language.forms import Form, Term
from ...language.halves import halves_of, is_complex, vanishes
from ...language.nodes import Expr, find, rewrite
from ...language.terminals import Argument, Coefficient, Source


def real_form(form: Form) -> Form:
    """The real form whose rows are the two parts of each complex equation. A functional becomes a + I b."""
    terms = [each for term in form.terms for each in _real_terms(term, bool(form.tests))]
    return form if terms == list(form.terms) else Form(terms, form.arguments)


def halves_of_functional(form: Form) -> tuple[Form, Form]:
    """The real and the imaginary part of a functional."""
    pairs = [(halves_of(integrand), measure) for integrand, measure in form.terms]
    imaginary = (Term(b, measure) for (_, b), measure in pairs if not vanishes(b))
    return Form(Term(a, measure) for (a, _), measure in pairs), Form(imaginary)


def with_halves_apart(form: Form, transform: Callable[[Form], Form]) -> Form:
    """`transform(form)`, for a transformation that is to see the two halves of a complex field as two real fields."""
    nodes = (node.terminal for term in form.terms for node in find(term.integrand, Field))
    sources = sorted({each.source for each in nodes if each.half}, key=lambda source: source.key)
    if not sources:
        return transform(form)
    stand_ins: dict[tuple[object, str], Coefficient] = {}

    def twin_of(source: Source, half: str) -> Source:
        owner = (source.unknown or source.space) if isinstance(source, Argument) else source
        if (owner, half) not in stand_ins:
            name = f"{half}({getattr(owner, 'name', 'u')})"
            stand_ins[owner, half] = Coefficient(source.space.of_type(float), name)
        data = stand_ins[owner, half]
        return Argument(source.role, data.space, data) if isinstance(source, Argument) else data

    twins = {(source, half): twin_of(source, half) for source in sources for half in ("re", "im")}
    wholes = {twin: key for key, twin in twins.items()}

    def apart(node: Expr) -> Expr | None:
        if isinstance(node, Field) and node.terminal.half:
            return node.but(source=twins[node.terminal.source, node.terminal.half], half="")
        return None

    def together(node: Expr) -> Expr | None:
        if isinstance(node, Field) and node.terminal.source in wholes:
            source, half = wholes[node.terminal.source]
            return node.but(source=source, half=half)
        return None

    transformed = transform(form.map(lambda integrand: rewrite(integrand, apart)))
    return transformed.map(lambda integrand: rewrite(integrand, together), form.arguments)


def _real_terms(term: Term, has_tests: bool) -> list[Term]:
    integrand, measure = term
    tests = list(filter(is_role("test"), find(integrand, Field)))
    whole = {node for node in tests if node.terminal.source.space.is_complex and not node.terminal.half}
    if not has_tests or not (whole or is_complex(integrand)):
        return [term]
    real = set(tests) - whole
    if real and not vanishes(halves_of(integrand.xreplace(dict.fromkeys(whole, sympy.S.Zero)))[1]):
        name = min(node.terminal.source.name for node in real)
        raise FormError(
            f"The term {term} is complex, but {name} is in a real space. Make that space with dtype=complex, "
            "or take re(...), im(...) or Abs(...) of the complex factor."
        )

    def conjugated(node: Expr) -> Expr | None:  # Re(f q̄) tests the real part of f with q's, and the other likewise
        return (
            node.but(half="re") - sympy.I * node.but(half="im") if node in whole and isinstance(node, Field) else None
        )

    return [Term(halves_of(rewrite(integrand, conjugated))[0], measure)]
