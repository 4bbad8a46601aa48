"""Cuts a term at the outlines of the parts on which its fields live, and leaves each field out where it is zero."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import sympy

from ..._core.errors import FormError
from ...language.fields import Field
from ...language.forms import Term, Within
from ...language.nodes import Expr, find, rewrite
from ...language.reductions import Integral
from ...language.symbols import SIDES
from ..compiled import Domain


def restricted(term: Term, domain_of: Callable[[Term], Domain]) -> Iterator[Term]:
    """Terms with the same sum, each of which runs over cells that all lie in the same parts."""
    spaces = (node.terminal.source.space for node in find(term.integrand, Field, stop=Integral))
    parts = list(dict.fromkeys(space.part for space in spaces if space.part))
    if not parts:
        yield term
        return
    kinds = np.unique(np.column_stack([part.holds for part in parts]), axis=0).tolist()
    sides = SIDES if term.measure.kind == "dS" else ("",)
    for choice in itertools.product(kinds, repeat=len(sides)):
        within = tuple(
            Within(part, side, is_in)
            for side, flags in zip(sides, choice, strict=True)
            for part, is_in in zip(parts, flags, strict=True)
        )
        # The test and trial functions go first, since a factor of theirs may have no value where a field is 0.
        piece = Term(
            _without_absent(term.integrand, within, ("test", "trial")),
            replace(term.measure, within=term.measure.within + within),
        )
        if piece.integrand != 0 and domain_of(piece).dim is not None:
            _check_outlines(term, piece)
            if (integrand := _without_absent(piece.integrand, within, ("data",))) != 0:
                yield Term(integrand, piece.measure)


def _presence(node: Field, within: tuple[Within, ...]) -> list[bool]:
    """Whether a field has unknowns on its side of a facet, or if it has no side, on each."""
    part, side = node.terminal.source.space.part, node.terminal.side
    return [each.is_in for each in within if each.part is part and side in ("", each.side)] or [True]


def _without_absent(integrand: Expr, within: tuple[Within, ...], roles: tuple[str, ...]) -> Expr:
    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Field) and node.terminal.role in roles and not any(_presence(node, within)):
            return sympy.S.Zero
        return node if isinstance(node, Integral) else None

    return rewrite(integrand, rule)


def _check_outlines(term: Term, piece: Term) -> None:
    for node in find(piece.integrand, Field, stop=Integral):
        if node.terminal.projector and len(set(_presence(node, piece.measure.within))) > 1:
            region = node.terminal.source.space.region
            raise FormError(
                f"In the term {term}, {node} has two values on the outline of {region!r}, as it is 0 beyond. "
                f'Write {node}("+"), with dS(plus={region!r}).'
            )
