"""Matches test and trial functions with unknowns, and compiles the sides of `a == L` in the unknowns' order."""

from __future__ import annotations

import operator
from collections.abc import Sequence

from .._core.errors import FormError
from ..assembly.assembler import Assembler
from ..assembly.loads import check_loads
from ..compiler.passes.check import check, mesh_of
from ..compiler.passes.real import real_form
from ..compiler.pipeline import discretise
from ..language.forms import Form, replace_sources
from ..language.terminals import Argument, Coefficient
from ..spaces.space import Space


def pair(arguments: Sequence[Argument], unknowns: Sequence[Coefficient], role: str) -> dict[Argument, Argument]:
    """For each test or trial function, that of the unknown which it stands for."""
    paired: dict[Argument, Coefficient] = {
        a: a.unknown for a in arguments if a.unknown is not None and a.unknown in unknowns
    }
    for is_match in (operator.is_, Space.is_like):
        for argument in (argument for argument in arguments if argument not in paired):
            fitting = [u for u in unknowns if u not in paired.values() and is_match(u.space, argument.space)]
            if len(fitting) > 1:
                raise FormError(
                    f"The unknowns {_names(fitting)} share a space, so its {role} function could belong to any of "
                    f"them. Make one for each, as in {role.title()}Function({fitting[0].name})."
                )
            paired |= dict.fromkeys([argument], fitting[0]) if fitting else {}
    for unknown in (unknown for unknown in unknowns if unknown not in paired.values()):
        raise FormError(
            f"The unknown {unknown.name} has no equation: the form holds no {role} function of its space, "
            f"{unknown.space}. Add one, or leave {unknown.name} out of the unknowns."
        )
    for argument in (argument for argument in arguments if argument not in paired):
        raise FormError(
            f"The form holds {argument.name}, in {argument.space}, but there is no unknown left for it among "
            f"{_names(unknowns)}. List all the unknowns, and use one {role} function for each."
        )
    return {argument: Argument(role, unknown.space, unknown) for argument, unknown in paired.items()}


def paired_assembler(side: Form, a: Form, unknowns: Sequence[Coefficient]) -> Assembler:
    """Compile one side of `a == L`, with its rows and columns in the order of the unknowns."""
    check(a + side if side.trials else Form([], a.tests) + side)
    if side.terms and not side.tests:
        raise FormError(f"The right-hand side {side} has no test function. Multiply it by one.")
    tests = pair(tuple(dict.fromkeys(a.tests + side.tests)), unknowns, "test")
    trials = pair(a.trials, unknowns, "trial") if side.trials else {}
    rows, columns = ([Argument(role, u.space, u) for u in unknowns] for role in ("test", "trial"))
    paired = replace_sources(side, tests | trials)
    discrete = discretise(Form(paired.terms, [*rows, *(columns if side.trials else [])]))
    check_loads(real_form(side), mesh_of(a))
    return Assembler(discrete, mesh_of(a), rows)


def _names(unknowns: Sequence[Coefficient]) -> str:
    return ", ".join(unknown.name for unknown in unknowns)
