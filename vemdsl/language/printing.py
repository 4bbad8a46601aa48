"""Forms as the user would type them, and typeset."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from .fields import Field
from .measures import Measure
from .nodes import Expr, Leaf, Node
from .readings import Reading

if TYPE_CHECKING:
    from .forms import Form, Term
    from .tensors import Tensor

LINE = 100  # a longer form is printed with one term a line


class GradientProduct(Node):
    """dot(grad(a), grad(b)), for display only. Its arguments are the two derivatives along x."""

    def _sympystr(self, printer: Any) -> str:
        return f"dot({', '.join(field.reading.text(gradient=True) for field in self.args)})"

    def _latex(self, printer: Any) -> str:
        return r" \cdot ".join(field.reading.latex(gradient=True) for field in self.args)


class _Text(StrPrinter):
    def _print_Float(self, number: Expr) -> str:
        return f"{float(number):.15g}"

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=lambda term: term.could_extract_minus_sign())

    def _print_Piecewise(self, expr: Expr) -> str:
        if len(expr.args) != 2 or expr.args[1].cond != sympy.true:
            return self._print_Function(expr)
        (first, condition), (second, _) = expr.args
        return f"where({', '.join(map(self._print, (condition, first, second)))})"


class _Latex(LatexPrinter):
    def _print_Pow(self, expr: Expr) -> str:
        is_compound = isinstance(expr.base, Field) and expr.base.reading != Reading(expr.base.reading.source)
        if (is_compound or isinstance(expr.base, GradientProduct)) and expr.exp not in (-1, sympy.S.Half):
            return rf"\left({self._print(expr.base)}\right)^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)


def text(expr: Expr) -> str:
    """An expression as the user would type it."""
    return _Text().doprint(regroup(expr))


def latex(expr: Expr) -> str:
    """An expression, typeset."""
    return _Latex().doprint(regroup(expr))


def term_text(term: Term) -> str:
    integrand = f"({text(term.integrand)})" if regroup(term.integrand).is_Add else text(term.integrand)
    return integrand if term.measure.kind == "cells" else f"{integrand}*{term.measure}"


def form_text(form: Form) -> str:
    terms = [term_text(term) for term in form.terms] or ["0*dx"]
    return _sum(terms, " " if sum(map(len, terms)) <= LINE else "\n")


def integral_latex(integrand: Expr, measure: Measure) -> str:
    body = rf"\left({latex(integrand)}\right)" if regroup(integrand).is_Add else latex(integrand)
    sign, body = ("-", body[1:].lstrip()) if body.startswith("-") else ("", body)
    return sign + (rf"\sum_K {body}" if measure.kind == "cells" else rf"\int_\Omega {body} \, \mathrm{{d}}x")


def form_latex(form: Form) -> str:
    terms = [integral_latex(*term) for term in form.terms] or ["0"]
    if len(terms) <= 2:
        return _sum(terms, " ")
    return r"\begin{aligned} &" + _sum(terms, r" \\ &") + r" \end{aligned}"


def tensor_text(tensor: Tensor) -> str:
    first = tensor.entries.flat[0]
    if tensor.rank == 1 and _is_first_slope(first) and list(tensor.entries) == _siblings(first):
        return first.reading.text(gradient=True)
    return f"{'as_vector' if tensor.rank == 1 else 'as_matrix'}({tensor.map(regroup).entries.tolist()})"


def regroup(expr: Expr) -> Expr:
    """Put back the dot products of gradients that were written out in components."""
    if isinstance(expr, Leaf) or not expr.args:
        return expr
    args = [regroup(arg) for arg in expr.args]
    if expr.is_Add:
        args = _with_products(args)
    return expr if args == list(expr.args) else expr.func(*args)


def _with_products(terms: list[Expr]) -> list[Expr]:
    left = dict.fromkeys(terms)
    factors: dict[Expr, list[Expr]] = defaultdict(list)
    for term in terms:
        slopes = [
            base
            for base, power in term.as_powers_dict().items()
            if _is_first_slope(base) and power in (1, 2)
            for _ in range(power)
        ]
        for i, a in enumerate(slopes):
            for b in slopes[i + 1 :]:
                factor = term / (a * b)
                members = [sympy.Mul(factor, p, q) for p, q in zip(_siblings(a), _siblings(b), strict=False)]
                if all(member in left for member in members):
                    left = {other: None for other in left if other not in members}
                    factors[GradientProduct(*sorted((a, b), key=sympy.default_sort_key))].append(factor)
    return [*left, *(sympy.Add(*parts) * product for product, parts in factors.items())]


def _is_first_slope(node: Expr) -> bool:
    return isinstance(node, Field) and node.reading.derivatives == (0,)


def _siblings(slope: Field) -> list[Field]:
    """The whole gradient of which `slope` is the first entry."""
    position = "outer" if slope.reading.outer else "inner"
    return [slope.but(**{position: (axis,)}) for axis in range(slope.reading.source.space.mesh.dim)]


def _sum(terms: list[str], gap: str) -> str:
    signed = [f"- {term[1:].lstrip()}" if term.startswith("-") else f"+ {term}" for term in terms[1:]]
    return gap.join([terms[0], *signed])
