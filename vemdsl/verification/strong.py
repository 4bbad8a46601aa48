"""The PDEs and the natural boundary conditions that a weak form stands for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy
from sympy.printing.printer import Printer

from .._core.errors import FormError
from .._core.limits import within_limits
from ..assembly.regions import indicator
from ..compiler.passes.check import check, mesh_of
from ..compiler.passes.separate import with_tests_outside
from ..language import printing
from ..language.fields import Field, field, is_role
from ..language.forms import Equality, Form, Measure, as_form
from ..language.functions import expression_of
from ..language.halves import vanishes
from ..language.linearity import Guarded, split_linear
from ..language.lookup import ByUnknown
from ..language.naming import latex_text
from ..language.nodes import Expr, Label, Reduction, find, rewrite
from ..language.rates import by_chain_rule
from ..language.reductions import Fluctuation, Integral, Mean, Stab
from ..language.regions import Region
from ..language.symbols import AXES, NORMAL
from ..language.tensors import ScalarOrTensor, Tensor, as_tensor, object_array
from ..language.terminals import Argument, Source, Terminal, function_of
from ..language.trial_parts import lhs, rhs
from ..mesh.tags import Tag
from ..problems.problem import Problem

# A value for each part of the boundary. The key is a tag, a tuple of tags or a condition, and None gives the default.
ByPart: TypeAlias = dict[Tag | tuple[Tag, ...] | Expr | None, ScalarOrTensor]


class Piece(NamedTuple):
    """One addend of a weak form: a factor times a bare terminal of a test function."""

    test: Terminal
    factor: Expr
    measure: Measure

    def by_parts(self) -> tuple[Expr, list[tuple[Terminal, Expr]]]:
        """What multiplies the test function in the cells, and what multiplies its terminals on the cells' boundary."""
        factor, axes, boundary = self.factor, self.test.inner, []
        while axes:
            axis, axes = axes[-1], axes[:-1]
            boundary.append((Terminal(self.test.source, self.test.component, inner=axes), factor * NORMAL[axis]))
            factor = -factor.diff(AXES[axis])
        return factor, boundary


class StrongForm:
    """The PDEs and natural boundary conditions of a weak form. Each mapping takes an unknown, or its name.

    Attributes:
        equations: The residual of each unknown's PDE. A term that holds in a region has a factor that is 1 there.
        boundary: The residual of each unknown's natural boundary condition, which holds where no Dirichlet condition
            does. Each is a dict: the key None gives the default, and a tag or a condition gives the residual on a
            part.
        moments: In a problem of fourth order, what multiplies the gradient of the test function on the boundary.
        concentrated: For each unknown that has any, the terms with `dS` or `dP` that smooth fields do not cancel, as
            a form. They are sources on facets or at points, or the conditions between two parts of the mesh.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> strong_form(u**3 * TestFunction(u) * dx).equations["u"]
        u**3
    """

    def __init__(
        self,
        equations: ByUnknown[ScalarOrTensor],
        boundary: ByUnknown[ByPart],
        moments: ByUnknown[ScalarOrTensor],
        concentrated: ByUnknown[Form],
    ) -> None:
        self.equations, self.boundary, self.moments, self.concentrated = equations, boundary, moments, concentrated

    def _rows(self) -> Iterator[tuple[str, ScalarOrTensor, str]]:
        for unknown, equation in self.equations.items():
            name, parts = getattr(unknown, "name", str(unknown)), self.boundary[unknown]
            yield name, equation, "in the domain"
            for key, condition in reversed(parts.items()):
                if not _is_zero(condition):
                    rest = "the rest of the boundary" if len(parts) > 1 else "the boundary"
                    yield name, condition, f"on {rest if key is None else repr(key)}"
            if unknown in self.moments:
                yield name, self.moments[unknown], "on the boundary, against the gradient"

    def __repr__(self) -> str:
        rows = [f"{name}: {_show(value, printing.text)} = 0 {place}" for name, value, place in self._rows()]
        names = (getattr(unknown, "name", unknown) for unknown in self.concentrated)
        rows += [
            f"{name}: and in weak form, {form}" for name, form in zip(names, self.concentrated.values(), strict=True)
        ]
        return "\n".join(rows)

    def _latex(self, printer: Printer) -> str:
        rows = [rf"{_show(value, printing.latex)} &= 0 && {latex_text(place)}" for _, value, place in self._rows()]
        rows += [rf"{sympy.latex(form)} & && {latex_text('in weak form')}" for form in self.concentrated.values()]
        return r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sympy.latex(self)}$"


@within_limits
def strong_form(F: Form | Equality | Problem) -> StrongForm:
    """Drop the projectors and the stabilisation of a weak form, and integrate by parts.

    Args:
        F: A residual, an equation `a == L`, or a `Problem`.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> strong_form(dot(grad(u), grad(TestFunction(u))) * dx)
        u: -div(grad(u)) = 0 in the domain
        u: dot(grad(u), normal) = 0 on the boundary
    """
    F = as_form(F.left - F.right if isinstance(F, Equality) else F.F if isinstance(F, Problem) else F, "strong_form")
    for part in (lhs(F), rhs(F)) if F.trials else (F,):
        check(part)
    if not F.tests:
        raise FormError(f"{F} has no test function. For the equations of an energy, give derivative(energy, u).")
    mesh = mesh_of(F)
    inside: dict[tuple[Source, tuple[int, ...]], list[Expr]] = defaultdict(list)
    edge: dict[tuple[Source, Region, tuple[int, ...], tuple[int, ...]], list[Expr]] = defaultdict(list)
    concentrated: dict[Source, Form] = defaultdict(Form)
    for piece in for_smooth_fields(pieces_of(F)):
        source, component, region = piece.test.source, piece.test.component, piece.measure.region
        if piece.measure.kind == "ds":
            edge[source, region, piece.test.inner, component].append(piece.factor)
        elif piece.measure.kind == "dx":
            interior, boundary = piece.by_parts()
            weight = indicator(mesh, region, exactly=False)
            inside[source, component].append(weight * interior)
            for terminal, factor in boundary:
                edge[source, Region(), terminal.inner, component].append(weight * factor)
        elif piece.measure.kind in ("dS", "dP"):
            concentrated[source] += piece.factor * field(piece.test) * piece.measure

    def natural(test: Argument, region: Region, axes: tuple[int, ...] = ()) -> ScalarOrTensor:
        return gathered(test, lambda c: [term for r in {Region(), region} for term in edge.get((test, r, axes, c), [])])

    keys = {test: _unknown_of(test, F) for test in F.tests}
    regions = {test: dict.fromkeys([Region(), *(key[1] for key in edge if key[0] == test)]) for test in F.tests}
    sloped = [test for test in F.tests if any(key[0] == test and key[2] and not key[1] for key in edge)]
    return StrongForm(
        ByUnknown((keys[test], gathered(test, partial(lambda q, c: inside[q, c], test))) for test in F.tests),
        ByUnknown((keys[test], {region.given: natural(test, region) for region in regions[test]}) for test in F.tests),
        ByUnknown(
            (keys[q], as_tensor([natural(q, Region(), (axis,)) for axis in range(mesh.dim)]).result()) for q in sloped
        ),
        ByUnknown((keys[test], concentrated[test]) for test in F.tests if test in concentrated),
    )


def pieces_of(F: Form, keeps: Callable[[Field], bool] = lambda node: False) -> Iterator[Piece]:
    """The integrals of F with no projectors, except on the terminals that `keeps` accepts."""
    for integrand, measure in with_tests_outside(F).terms:
        integrand = rewrite(integrand, _lumped)
        measure = Measure("dx", measure.region) if measure.kind == "cells" else measure
        for test, factor in split_linear(undiscretised(integrand, keeps), is_role("test"), Reduction).items():
            assert isinstance(test, Field)  # the form has been checked
            yield Piece(test.terminal, factor, measure)


def for_smooth_fields(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """The pieces, with those of `dS` as they are when neither the unknowns nor the test functions jump.

    The terms by which a discontinuous Galerkin method joins its cells then cancel. A field on a part keeps its sides.
    """
    pieces = list(pieces)
    unknowns = {function_of(piece.test.source) for piece in pieces}

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Field) or node.terminal.source.space.part:
            return None
        is_smooth = node.terminal.role != "data" or node.terminal.source in unknowns
        return node.but(side="+") if is_smooth and node.terminal.side else None

    sums: dict[tuple[Terminal, Measure], Expr] = defaultdict(sympy.Add)
    for piece in pieces:
        if piece.measure.kind != "dS":
            yield piece
            continue
        test = piece.test if piece.test.source.space.part else replace(piece.test, side="+")
        sums[test, piece.measure.plain()] += rewrite(piece.factor, rule)
    yield from (Piece(test, factor, measure) for (test, measure), factor in sums.items() if not vanishes(factor))


def _lumped(node: Expr) -> Expr | None:
    """What a stabiliser stands for: nothing, unless it is a mass of whole fields, which lumps the integral of p q."""
    if isinstance(node, Stab) and node.kind.endswith("mass"):
        return sympy.Mul(*node.operands) if all(undiscretised(each) != 0 for each in node.operands) else sympy.S.Zero
    if isinstance(node, Mean):
        return node.operands[0]
    return sympy.S.Zero if isinstance(node, Stab | Fluctuation) else node if isinstance(node, Integral) else None


def undiscretised(expr: Expr, keeps: Callable[[Field], bool] = lambda node: False) -> Expr:
    """The continuous expression that `expr` approximates."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Field) and not keeps(node):
            old = node.terminal
            return field(
                Terminal(
                    old.source, old.component, old.rate, tuple(sorted(old.derivatives)), side=old.side, half=old.half
                )
            )
        if isinstance(node, Guarded):
            return sympy.Mul(*(rewrite(factor, rule) for factor in node.args))
        if isinstance(node, Integral):
            measure = replace(node.measure.plain(), seams=())
            return (
                sympy.S.Zero if measure.kind == "cells" else Integral(Label(measure), rewrite(node.operands[0], rule))
            )
        return None

    return rewrite(by_chain_rule(expr), rule)


def gathered(test: Argument, terms_of: Callable[[tuple[int, ...]], list[Expr]]) -> ScalarOrTensor:
    """The sum of the terms of each component, in the shape of a test function."""
    shape = test.space.shape
    return Tensor(object_array([sympy.Add(*terms_of(component)) for component in np.ndindex(shape)], shape)).result()


def _unknown_of(test: Argument, F: Form) -> ScalarOrTensor:
    """The unknown of a test function; failing that its trial function, or the test function itself."""
    terminals = [node.terminal for term in F.terms for node in find(term.integrand, Field)]
    alike = [r for r in terminals if r.source.space is test.space and r.role != "test"]
    trials = [
        r.source for r in alike if r.role == "trial" and getattr(r.source, "unknown", None) in (test.unknown, None)
    ]
    differentiated = [r.source for r in alike if r.derivatives or r.rate]
    for candidates in ([test.unknown] if test.unknown else [], trials, differentiated, [r.source for r in alike]):
        if len(set(candidates)) == 1:
            return expression_of(candidates[0])
    return expression_of(test)


def _is_zero(value: Expr | Tensor) -> bool:
    return all(entry == 0 for entry in as_tensor(value).entries.flat)


def _show(value: Expr | Tensor, printer: Callable[[Expr], str]) -> str:
    if not isinstance(value, Tensor):
        return printer(value)
    return str(value) if printer is printing.text else sympy.latex(value)
