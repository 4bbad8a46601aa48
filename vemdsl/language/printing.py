"""Expressions as the user would type them, and typeset in LaTeX."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeGuard

import numpy as np
import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from .._core.arrays import Array
from .fields import Field
from .nodes import Expr, Leaf, Node
from .symbols import AXES, NORMAL, SIDED, Geometric
from .terminals import Coefficient, Terminal


class GradientProduct(Node):
    """dot(grad(a), grad(b)) or dot(grad(a), normal), for display only. Its arguments are the entries along x."""

    def _sympystr(self, printer: Printer) -> str:
        factors = (a.terminal.text(gradient=True) if isinstance(a, Field) else "normal" for a in self.args)
        return f"dot({', '.join(factors)})"

    def _latex(self, printer: Printer) -> str:
        return r" \cdot ".join(a.terminal.latex(gradient=True) if isinstance(a, Field) else "n" for a in self.args)


class Laplacian(Node):
    """div(grad(u)), for display only."""

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        return self.args[0].sort_key(order)

    def _sympystr(self, printer: Printer) -> str:
        return f"div(grad({self.args[0]}))"

    def _latex(self, printer: Printer) -> str:
        return rf"\Delta {printer._print(self.args[0])}"


class _Text(StrPrinter):
    def __init__(self, stab_options: str = "") -> None:
        super().__init__()
        self.stab_options = stab_options

    def _print_Geometric(self, symbol: Geometric) -> str:
        if symbol in SIDED:
            plain, which = SIDED[symbol]
            return f"normal('+')[{NORMAL.index(plain)}]" if plain in NORMAL else f"h({which!r})"
        return f"normal[{NORMAL.index(symbol)}]" if symbol in NORMAL else symbol.name

    def _print_Float(self, number: Expr) -> str:
        return f"{float(number):.15g}"

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=lambda term: term.could_extract_minus_sign())

    def _print_Piecewise(self, expr: sympy.Piecewise) -> str:
        if len(expr.args) != 2 or expr.args[1].cond != sympy.true:
            return self._print_Function(expr)
        (first, condition), (second, _) = expr.args
        return f"where({', '.join(map(self._print, (condition, first, second)))})"


class _Latex(LatexPrinter):
    def _print_Geometric(self, symbol: Geometric) -> str:
        if symbol in SIDED:
            return f"{{{self._print(SIDED[symbol][0])}}}^{{{SIDED[symbol][1]}}}"
        return f"n_{AXES[NORMAL.index(symbol)]}" if symbol in NORMAL else self._print_Symbol(symbol)

    def _print_Pow(self, expr: sympy.Pow) -> str:
        is_compound = isinstance(expr.base, Field) and expr.base.terminal != Terminal(expr.base.terminal.source)
        if (is_compound or isinstance(expr.base, GradientProduct)) and expr.exp not in (-1, sympy.S.Half):
            return rf"\left({self._print(expr.base)}\right)^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)


def text(expr: Expr, stab_options: str = "") -> str:
    """An expression as the user would type it. `stab_options` is added to the arguments of each `stab`."""
    return _Text(stab_options).doprint(regroup(expr))


def title_of(thing: object) -> str:
    """What a function or an expression is called in a picture or a table."""
    if isinstance(data := getattr(thing, "data", None), Coefficient):
        return data.name
    title = text(thing) if isinstance(thing, sympy.Expr) else str(thing)
    return title if len(title) <= 32 else title[:31] + "…"


def latex(expr: Expr) -> str:
    """An expression, typeset."""
    return _Latex().doprint(regroup(expr))


def tensor_text(array: Array) -> str:
    """An array of expressions as the user would type it."""
    entries = list(array.flat)
    first = entries[0]
    if entries == list(NORMAL[: len(entries)]):
        return "normal"
    if isinstance(first, Field):
        whole = replace(first.terminal, component=())
        components = [first.but(component=tuple(index)) for index in np.ndindex(whole.source.space.shape)]
        if entries == components:
            return whole.text()
        if _is_first_slope(first) and entries == [slope for each in components for slope in _siblings(each)]:
            return whole.text(gradient=True)
    rows = np.vectorize(text, otypes=[object])(array).tolist()
    return f"{'as_vector' if array.ndim == 1 else 'as_matrix'}({_nested(rows)})"


def _nested(rows: str | list[str]) -> str:
    return rows if isinstance(rows, str) else f"[{', '.join(map(_nested, rows))}]"


def regroup(expr: Expr) -> Expr:
    """Put back the dot products of gradients, and the Laplacians, that were written out in components."""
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
        for whole, parts in _patterns(term):
            members = [sympy.Mul(term / parts[0], part) for part in parts]
            if all(member in left for member in members):
                left = {other: None for other in left if other not in members}
                factors[whole].append(term / parts[0])
    return [*left, *(sympy.Mul(sympy.Add(*parts), whole) for whole, parts in factors.items())]


def _patterns(term: Expr) -> Iterator[tuple[Expr, list[Expr]]]:
    """The sums over the axes of which a factor of `term` could be the first addend."""
    powers = term.as_powers_dict()
    slopes = [base for base, n in powers.items() if _is_first_slope(base) and n in (1, 2) for _ in range(int(n))]
    firsts = [*sorted(slopes, key=sympy.default_sort_key), *[NORMAL[0]] * (NORMAL[0] in powers)]
    vectors = [_siblings(first) if isinstance(first, Field) else NORMAL for first in firsts]
    for a, b in itertools.combinations(vectors, 2):
        yield GradientProduct(a[0], b[0]), [p * q for p, q in zip(a, b, strict=False)]
    for base in powers:
        if isinstance(base, Field) and base.terminal.inner == (0, 0) and not base.terminal.projector:
            axes = range(base.terminal.source.space.mesh.dim)
            yield Laplacian(base.but(inner=())), [base.but(inner=(axis, axis)) for axis in axes]


def _is_first_slope(node: Expr) -> TypeGuard[Field]:
    return isinstance(node, Field) and node.terminal.derivatives == (0,)


def _siblings(slope: Field) -> list[Field]:
    """The whole gradient of which `slope` is the first entry."""
    axes = range(slope.terminal.source.space.mesh.dim)
    return [slope.but(outer=(axis,)) if slope.terminal.outer else slope.but(inner=(axis,)) for axis in axes]
