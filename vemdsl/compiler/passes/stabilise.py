"""Derives the stabilisation of the terms whose test function is bare.

What the projectors cannot see is a small fluctuation about the projection, and the form gets what that adds to the
integrand. Fields of one kind fluctuate together, whatever their roles. For values the integrand is sampled, which
keeps a nonlinear reaction bounded. For gradients and Hessians its tangent is enough.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import sympy

from ...elements.stabilisation import fitted_kind, mass_kind
from ...geometry.frames import has_thin_cells
from ...language.fields import Field, field, is_role
from ...language.forms import Form, Measure, Term
from ...language.linearity import ONE, split_linear
from ...language.nodes import Expr, Label, Reduction, find, rewrite
from ...language.projectors import project
from ...language.reductions import Fluctuation, Integral, Option, Stab
from ...language.sides import on_side
from ...language.symbols import NORMAL, ON_SIDE, SIDES, STRETCH, h
from ...language.terminals import Source, SpaceKind, Terminal
from ...spaces.space import Space
from .chain_rule import ZERO
from .fluctuation import separated, within_domain
from .separate import split_arguments
from .tangents import Tangent, deviatoric_size, least_size, slope_towards
from .yielding import before_yielding

Flux = dict[Terminal, Expr]  # the factor of each derivative of one test or trial function


def with_stabilisation(form: Form) -> Form:
    """The form, with the stabilisation of each continuous term, and of each `integral` in one, added."""
    terms, fluxes = [], defaultdict(list)
    split = [(*_continuous_and_literal(integrand), integrand, measure) for integrand, measure in form.terms]
    vectors = vector_kinds(sympy.Add(*(bare for bare, _, _, measure in split if measure.kind == "dx")))
    for bare, literal, integrand, measure in split:
        continuous = _prepared(bare, measure)
        terms.append(Term(integrand if continuous == bare else continuous + literal, measure))
        if measure.kind == "dx" and any(
            not n.terminal.source.space.element.leading_derivatives for n in find(bare, Field)
        ):
            fluxes[replace(measure, degree=None, is_estimated=False)].append(continuous)  # its size is not additive
        else:
            terms += stabilisation(continuous, measure, vectors)
    for measure, addends in fluxes.items():
        terms += stabilisation(sympy.Add(*addends), measure, vectors)
    return Form(terms, form.arguments)


def stabilisation(integrand: Expr, measure: Measure, vectors: Collection[SpaceKind]) -> list[Term]:
    """The terms that a continuous integrand needs, given its form's `vector_kinds`. Their factors stay bare."""
    found: Iterable[tuple[Hashable, Expr]] = ()
    if measure.stab_scale and measure.kind == "dx" and not measure.lumped:
        found = *_of_gradients(integrand, measure.stab, vectors), *_of_values(integrand)
    elif measure.stab_scale and measure.kind in ("ds", "dS"):
        sides = SIDES if measure.kind == "dS" else ()
        across = (each for which in sides for each in _across_facets(integrand, which, measure.stab))
        found = *_on_faces(integrand, "+" if sides else ""), *across
    sums = defaultdict(list)
    for fields, addend in found:
        sums[fields].append(addend if measure.stab_scale == 1 else measure.stab_scale * addend)
    over = replace(measure.plain(), kind="cells" if measure.kind == "dx" else measure.kind, mesh=None)
    return [Term(sympy.Add(*addends), over) for addends in sums.values()]


def vector_kinds(integrand: Expr) -> set[SpaceKind]:
    """The kinds of space whose fields `integrand` takes as vectors in space, like displacements, not as species."""
    fields = [node for node in find(integrand, Field) if kind_of(node) and _could_be_vectors(node.terminal)]
    found = {node.terminal.source.space.kind for node in fields if node.terminal.source.space.element.rank}
    for flux, partner, _ in couplings(integrand) if fields else ():
        kind = partner.source.space.kind
        if kind not in found and len(next(iter(flux)).inner) == 1 and _are_vectors(flux, partner):
            found.add(kind)
    return found


def kind_of(node: Expr) -> tuple[SpaceKind, int] | None:
    """The kind of a terminal's space and the order of its derivative, if its projection loses something."""
    if not isinstance(node, Field) or node.terminal.projector:
        return None
    space, order = node.terminal.source.space, len(node.terminal.inner)
    return (
        (space.kind, order) if not space.element.is_polynomial and space.element.stabilising_projector(order) else None
    )


def stiffness(flux: Flux, other: Terminal) -> Expr:
    """One number for the tangent of a flux towards the gradient of the field that `other` reads."""
    first, dim = Terminal(next(iter(flux)).source), other.source.space.element.dim
    if _are_vectors(flux, other):
        return deviatoric_size(tangent_of(flux, first, other), dim)
    components = [(Terminal(first.source, c), Terminal(other.source, c)) for c in np.ndindex(first.source.space.shape)]
    trace = sympy.Add(*(tangent_of(flux, *pair)(0, (a,), 0, (a,)) for pair in components for a in range(dim)))
    return trace / (dim * len(components))


def tangent_of(flux: Flux, first: Terminal, second: Terminal) -> Tangent:
    """The tangent between two scalars, or between two vectors, whose terminals lack their last index."""
    kind = kind_of(field(next(iter(flux))))
    slope = cache(lambda variable: slope_towards(variable, lambda node: kind_of(node) == kind))

    def entry(i: int, axes: tuple[int, ...], j: int, along: tuple[int, ...]) -> Expr:
        return slope(_entry(second, j, along))(flux.get(_entry(first, i, axes).terminal, ZERO))

    return cache(entry)


def couplings(integrand: Expr) -> Iterator[tuple[Flux, Terminal, Expr]]:
    """Each flux with each field whose gradient it holds, and the test or trial function that multiplies both, or 1.

    Where the gradients of the test and the trial function meet, all else is their coefficient. So it keeps its sign.
    """
    fluxes: dict[tuple[Source, int, tuple[SpaceKind, int] | None, str, Expr], Flux] = defaultdict(
        lambda: defaultdict(sympy.Add)
    )
    for (test, trial), factor in split_arguments(integrand, Field).items():
        is_pair = kind_of(test) == kind_of(trial)
        for own, other in [(test, ONE)] if is_pair else [(test, trial), (trial, test)]:
            if (
                isinstance(own, Field)
                and (kind := kind_of(own))
                and (kind[1] or not own.terminal.source.space.element.leading_derivatives)
            ):
                role = "trial" if is_pair else "data"
                fluxes[own.terminal.source, own.terminal.rate, kind, role, other][own.terminal] += (
                    factor * trial if is_pair else factor
                )
    for (*_, kind, role, other), flux in fluxes.items():
        nodes = (node for factor in flux.values() for node in find(factor, Field, stop=Reduction))
        partners = (n.terminal for n in nodes if kind_of(n) == kind and n.terminal.role == role)
        for partner in dict.fromkeys(Terminal(each.source, rate=each.rate) for each in partners):
            yield flux, partner, other


def _of_gradients(integrand: Expr, chosen: str, vectors: Collection[SpaceKind]) -> Iterator[tuple[Hashable, Expr]]:
    for flux, partner, other in couplings(before_yielding(integrand, _is_gradient)):
        some = next(iter(flux))
        order, space = len(some.inner), some.source.space
        are_vectors = order < 2 and _could_be_vectors(some, partner) and space.kind in vectors
        is_fitted = chosen == "dofi" and has_thin_cells(space.mesh)
        for first, second in _scalar_pairs(some, partner, -1 if are_vectors else None):
            pairs = [(_entry(second, i), _entry(first, i)) for i in range(space.element.dim if are_vectors else 1)]
            tangent = tangent_of(flux, first, second)
            for kind, size in _sizes(tangent, order, space, are_vectors, is_fitted, chosen).items():
                stabiliser = sympy.Add(*(_stabiliser(kind, order, *pair) for pair in pairs))
                yield (some.source, partner, order), size * other * stabiliser


def _is_gradient(node: Expr) -> bool:
    return bool((kind := kind_of(node)) and kind[1])


def _sizes(
    tangent: Tangent, order: int, space: Space, are_vectors: bool, is_fitted: bool, kind: str
) -> dict[str, Expr]:
    """The factor of each kind of stabiliser. On thin cells a direction is weighed by the tangent along it."""
    dim, plain = space.element.dim, "fitted" if is_fitted else kind
    if not order:
        stretch = STRETCH if has_thin_cells(space.mesh) else sympy.eye(dim)
        return {mass_kind(space.mesh): least_size(tangent, stretch)}
    if are_vectors:
        return {plain: deviatoric_size(tangent, dim)}
    derivatives = list(itertools.combinations_with_replacement(range(dim), order))
    if is_fitted:
        pairs = itertools.combinations_with_replacement(derivatives, 2)
        sizes = {(a, b): tangent(0, a, 0, b) + (tangent(0, b, 0, a) if a != b else 0) for a, b in pairs}
        if order > 1 or any(size - int(a == b) * sizes[(0,), (0,)] != 0 for (a, b), size in sizes.items()):
            return {fitted_kind(*pair): size for pair, size in sizes.items()}
    return {plain: sympy.Add(*(tangent(0, each, 0, each) for each in derivatives)) / dim**order}


def _on_faces(integrand: Expr, which: str) -> Iterator[tuple[Hashable, Expr]]:
    """The trace on a face is virtual too, so a gradient along it is stabilised like one in a polygon.

    Inside the mesh, that gradient is the same on both sides, and the size is taken on the side `which`.
    """
    normal = [ON_SIDE[which][each] if which else each for each in NORMAL]

    def as_bare(node: Expr) -> Expr | None:
        if isinstance(node, Field) and node.terminal.projector == "facet" and node.terminal.source.space.mesh.dim == 3:
            return node.but(projector="", degree=-1, side="")
        return node if isinstance(node, Reduction) else None

    for flux, partner, other in couplings(bare) if (bare := rewrite(integrand, as_bare)) != integrand else ():
        for first, second in _scalar_pairs(next(iter(flux)), partner):
            tangent, axes = tangent_of(flux, first, second), itertools.product(range(3), repeat=2)
            size = sympy.Add(*((int(a == b) - normal[a] * normal[b]) * tangent(0, (a,), 0, (b,)) for a, b in axes)) / 2
            if which:
                size = on_side(size, which)
            yield None, size * other * Stab(Label(Option("face")), field(second), field(first))


def _across_facets(integrand: Expr, which: str, kind: str) -> Iterator[tuple[Hashable, Expr]]:
    """The slope across a facet is that of a projection, so a penalty on it must hold the unseen part too."""
    normal = [ON_SIDE[which][each] for each in NORMAL]

    def as_bare(node: Expr) -> Expr | None:
        if isinstance(node, Field) and (node.terminal.projector, node.terminal.side) == ("facet", which):
            is_projected = node.terminal.source.space.element.leading_derivatives == 1
            return node.but(projector="", degree=-1, side="") if is_projected else node
        return node if isinstance(node, Reduction) else None

    for flux, partner, other in couplings(bare) if (bare := rewrite(integrand, as_bare)) != integrand else ():
        element = partner.source.space.element
        components, axes = range(element.components), list(itertools.product(range(element.dim), repeat=2))
        for first, second in _scalar_pairs(next(iter(flux)), partner, -1 if element.rank else None):
            tangent = tangent_of(flux, first, second)
            size = sympy.Add(*(normal[a] * normal[b] * tangent(i, (a,), i, (b,)) for i in components for a, b in axes))
            pairs = ([_entry(each, i).but(side=which) for each in (second, first)] for i in components)
            stabiliser = sympy.Add(*(_stabiliser(kind, 1, *pair) for pair in pairs))
            yield which, on_side(size / (len(components) * h**element.dim), which) * other * stabiliser


def _of_values(integrand: Expr) -> Iterator[tuple[Hashable, Expr]]:
    values = [node for node in find(integrand, Field, stop=Reduction) if kind_of(node) and not node.terminal.inner]
    for kind, space in {kind_of(node): node.terminal.source.space for node in values}.items():
        if not space.element.leading_derivatives:  # its values are fluxes
            continue
        is_value = partial(_has_kind, kind)
        for g, f in separated(integrand, is_value).items():
            powers = g.as_powers_dict() if g != ONE else {}
            fields = frozenset((n.terminal.source, n.terminal.rate) for n in find(g, Field) if is_value(n))
            if (
                not all(is_value(base) and power in (1, 2) for base, power in powers.items())
                or sum(powers.values()) > 2
            ):
                sampled = rewrite(within_domain(g, is_value), partial(_projected_unless, is_value))
                yield (fields, None), f * space.element.stabilising_weight(0) * Fluctuation(Label(Option(0)), sampled)
            elif sum(powers.values()) == 2:  # the fluctuation of a product is a plain stabiliser
                factors = (base for base, n in powers.items() if isinstance(base, Field) for _ in range(int(n)))
                first, second = sorted(factors, key=lambda factor: factor.sort_key())
                if first.terminal.part == second.terminal.part:
                    yield fields, f * _stabiliser(mass_kind(space.mesh), 0, first, second)


def _stabiliser(kind: str, order: int, first: Field, second: Field) -> Expr:
    element = first.terminal.source.space.element
    projector = element.stabilising_projector(order)
    assert projector is not None
    unseen = (each - project(each, projector) for each in (first, second))
    return element.stabilising_weight(order) * h ** (2 - 2 * max(order, 1)) * Stab(Label(Option(kind)), *unseen)


def _could_be_vectors(*terminals: Terminal) -> bool:
    spaces = [terminal.source.space for terminal in terminals]
    return all(space.element.rank or space.shape == (space.element.dim,) for space in spaces)


def _are_vectors(flux: Flux, other: Terminal) -> bool:
    """Whether a flux treats a field as a vector in space.

    The field is no vector if each component diffuses by itself, or if all diffuse into one another alike in every
    direction.
    """
    first = Terminal(next(iter(flux)).source)
    element, tangent = first.source.space.element, tangent_of(flux, first, other)
    if element.rank or not _could_be_vectors(first, other):
        return bool(element.rank)
    axes = range(element.dim)
    indices = list(itertools.product(axes, repeat=4))
    is_apart = all(tangent(i, (a,), j, (b,)) == 0 for i, j, a, b in indices if i != j)
    if is_apart and all(len({tangent(i, (a,), i, (a,)) == 0 for a in axes}) == 1 for i in axes):
        return False
    return any(tangent(i, (a,), j, (b,)) - int(a == b) * tangent(i, (0,), j, (0,)) != 0 for i, j, a, b in indices)


def _scalar_pairs(first: Terminal, second: Terminal, axes: int | None = None) -> Iterable[tuple[Terminal, ...]]:
    """Each component of one field with each of another, indexed along the leading `axes` of their shapes."""
    components = (
        [Terminal(each.source, index, each.rate) for index in np.ndindex(each.source.space.shape[:axes])]
        for each in (first, second)
    )
    return itertools.product(*components)


def _entry(terminal: Terminal, index: int, axes: tuple[int, ...] = ()) -> Field:
    component = (*terminal.component, index)[: len(terminal.source.space.shape)]
    return field(Terminal(terminal.source, component, terminal.rate, axes))


def _has_kind(kind: tuple[SpaceKind, int] | None, node: Expr) -> bool:
    return kind_of(node) == kind


def _projected_unless(is_value: Callable[[Expr], bool], node: Expr) -> Expr | None:
    if isinstance(node, Field) and not is_value(node):
        return ZERO if node.terminal.vanishes else project(node, "Pi0")
    return node if isinstance(node, Integral) else None


def _continuous_and_literal(integrand: Expr) -> tuple[Expr, Expr]:
    """The part of an integrand whose test function is bare, and the rest."""
    parts: tuple[list[Expr], list[Expr]] = [], []
    for test, factor in split_linear(integrand, is_role("test"), stop=Reduction).items():
        parts[not isinstance(test, Field) or bool(test.terminal.projector)].append(test * factor)
    return sympy.Add(*parts[0]), sympy.Add(*parts[1])


def _prepared(integrand: Expr, measure: Measure) -> Expr:
    """A continuous integrand whose gradients on the boundary follow the trace, and whose integrals are stabilised.

    So `integral(f)` is what the term `f * q * dx` gives for q = 1, and a form that conserves something still does.
    """

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Integral) and node.measure.kind != "cells":
            inner = Term(_prepared(node.operands[0], node.measure), node.measure)
            return sympy.Add(
                *(
                    Integral(Label(m), each)
                    for each, m in (inner, *stabilisation(*inner, vector_kinds(inner.integrand)))
                )
            )
        if isinstance(node, Field) and measure.kind in ("ds", "dS") and not node.terminal.projector:
            is_known = node.terminal.source.space.element.highest_degree("facet", len(node.terminal.inner)) is not None
            return project(node, "facet") if is_known else node
        return node if isinstance(node, Reduction) else None

    return rewrite(integrand, rule)
