"""What a problem is, as numbers that names, the order of terms and the versions of libraries do not change."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable
from functools import cache
from typing import TypedDict

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .._core.arrays import Array
from ..assembly.finite import data_in
from ..assembly.neighbours import interior_slots
from ..assembly.regions import cells_in, facets_in
from ..elements.stabilisation import is_fitted
from ..geometry.quadrature import conical_rules
from ..language.callables import Sampled
from ..language.constants import Constant
from ..language.fields import Field
from ..language.forms import Form, Measure
from ..language.nodes import Expr, Label, find, walk
from ..language.rates import Rate
from ..language.reductions import Fluctuation, Integral, Mean, Stab
from ..language.terminals import Coefficient, function_of
from ..language.variables import Variable
from ..systems.system import System
from .compiled import CompiledProblem

VERSION = 3  # 2 had conical quadratures; 1 also had no structure, and another stabilisation of continuous forms
SWITCHES = (sympy.Piecewise, sympy.Heaviside, sympy.Max, sympy.Min, sympy.sign, sympy.Abs)
HIGHEST_POWER = 12  # that is multiplied out
STATES = (0, 0.5), (0.37, 0), (1, 2)  # the part of the run and the level of the unknowns, where the form is sampled


class Fingerprint(TypedDict):
    """What a stored run keeps of its problem. A digest is three numbers that stand for a vector.

    Attributes:
        version: That of this record. Version 1 lacks this key, `structure` and `known`.
        until: The end time of the first run, to which the sampled times are relative.
        structure: The equations and the boundary values, evaluated at arbitrary numbers.
        known: Digests of the known functions.
        form: Digests of the residual at some states.
        switches: The thresholds in the data.
        boundary, initial: Digests of the Dirichlet values and of the initial values.
        events: The time of each event, and a digest of what it does to some state.
    """

    version: int
    until: float
    structure: list[list[float]]
    known: list[list[float]]
    form: list[list[float]]
    switches: list[float]
    boundary: list[list[float]]
    initial: list[list[float]]
    events: list[tuple[float, list[float]]]


def fingerprint_of(problem: CompiledProblem, start: Array, T: float) -> Fingerprint:
    """What the problem does at some states, which unlike its text does not change with names or with versions."""
    system, first, held = problem.system, problem.initial(0.0, start), problem.system.values()
    system.show_states(0.5 + _pattern(len(held), 0) / 4)
    try:
        return _fingerprint(problem, first, T)
    finally:
        system.show_states(held)


def _fingerprint(problem: CompiledProblem, first: Array, T: float) -> Fingerprint:
    system, constraints, size = problem.system, problem.constraints, len(first)
    boundary = [_digest(constraints.values(part * T)) for part, _ in STATES]
    if constraints.limits:
        boundary += [_digest(constraints.limits.at(part * T).ravel()) for part, _ in STATES]
        boundary.append(_digest(1.0 * constraints.limits.entries))
    reads_its_start = set(problem.initial.read) & set(system.fields)
    given = [] if reads_its_start else [system.whole.slices[system.fields.index(u)] for u in problem.initial.assigned]
    known = sorted(
        (data for data in data_in(problem.expressions) if data not in system.fields),
        key=lambda data: np.array(_digest(data.values), np.float32).tolist(),
    )
    return {
        "structure": _structure(problem, known),
        "known": [_digest(data.values) for data in known],
        "version": VERSION,
        "until": T,
        "form": _residuals(system, T),
        "switches": _switches(problem.expressions),
        "boundary": [*boundary, _digest(1.0 * constraints.free)],
        "initial": [_digest(first[place]) for place in sorted(given, key=lambda place: place.start)],
        "events": [(time, _digest(change(time, 0.5 + _pattern(size, 0) / 4))) for time, change in problem.events],
    }


def conical_residuals(problem: CompiledProblem, T: float) -> list[list[float]]:
    """The entry "form" of the problem's fingerprint, with the quadratures of versions 1 and 2."""
    with conical_rules():
        return _residuals(System(problem.F, problem.system.unknowns), T)


def _residuals(system: System, T: float) -> list[list[float]]:
    size, digests = system.layout.size, []
    for seed, (part, level) in enumerate(STATES):
        rate, acceleration = _pattern(size, seed + 3) / (T or 1), _pattern(len(system.moving), seed + 6)
        state = system.state(part * T, level + _pattern(size, seed) / 4, rate, acceleration=acceleration)
        residual = system.residual(state)
        digests += [_digest(residual[place]) for place in system.layout.slices]
    return digests


def _pattern(size: int, seed: int) -> Array:  # a formula, because NumPy's random streams may change
    return np.sin((seed + 0.7) * np.arange(1, size + 1) ** 2 % 1000)


def _digest(vector: Array) -> list[float]:
    vector = np.nan_to_num(vector, posinf=0, neginf=0)
    return [float(np.abs(vector).sum()), *(float(vector @ _pattern(len(vector), seed)) for seed in (1, 2))]


def _switches(exprs: Iterable[Expr]) -> list[float]:
    """The numbers in and before switches. They tell apart thresholds and pulses that the sampled states miss."""
    nodes = (node for expr in exprs for node in walk(expr))
    numbers = set()
    for node in nodes:
        is_scaled = node.is_Mul and any(isinstance(each, SWITCHES) for each in node.args)
        inside = node.args if is_scaled else walk(node) if isinstance(node, SWITCHES) else ()
        numbers |= {
            float(getattr(each, "value", each)) for each in inside if each.is_Number or isinstance(each, Constant)
        }
    return sorted({float(f"{number:.12g}") for number in numbers if np.isfinite(number)})


def _structure(problem: CompiledProblem, known: list[Coefficient]) -> list[list[float]]:
    """The value of each equation and of each boundary value, with arbitrary numbers for all the fields and symbols.

    Every function but sums, products and powers is replaced by a mild one. So a pulse counts as much as any term, at
    whatever time it comes, while a polynomial may be written in any way. Each comes again with the unknowns at 0, so
    that large terms do not hide a small source.
    """
    unknowns, mesh = [*problem.system.unknowns, *problem.system.states], problem.system.mesh
    numbers: dict[Coefficient | None, int] = {data: number for number, data in enumerate([*unknowns, *known])}

    def arbitrary(*key: object) -> float:
        return 0.5 + zlib.crc32(repr(key).encode()) / 2**32

    def of_measure(measure: Measure) -> float:
        members: ArrayLike = np.array(measure.points, "<f8").view("<i8")
        if measure.kind == "dS":
            members = interior_slots(mesh, measure) if any(measure.regions) else ()
        elif measure.region:
            members = (facets_in if measure.kind == "ds" else cells_in)(mesh, measure.region)
        degree = None if measure.is_estimated else measure.degree
        chosen = zlib.crc32(np.asarray(members, "<i8").tobytes())
        return arbitrary(measure.kind, chosen, degree, measure.stab, float(measure.stab_scale), *[1] * measure.lumped)

    def evaluator(equation: Coefficient | None, scale: float) -> Callable[[Expr], float]:
        @cache
        def value(node: Expr) -> float:
            if isinstance(node, Field):
                terminal, source = node.terminal, function_of(node.terminal.source)
                factor = source is equation if terminal.role == "test" else scale if source in unknowns else 1
                where = filter(None, [terminal.side, terminal.half])
                return factor * arbitrary(numbers[source], terminal.role, *terminal.key[2:-2], *where)
            if isinstance(node, Variable):
                return 1.5 + math.sin(math.asinh(value(node.args[1])))
            if isinstance(node, Sampled):  # its values are in the digests
                return 1.0
            if isinstance(node, Constant) or node.is_Number:
                return float(getattr(node, "value", node))
            if isinstance(node, Label):
                return of_measure(node.content) if isinstance(node.content, Measure) else arbitrary(node.key)
            if not node.args:
                return float(node) if node.is_number and node.is_real else arbitrary(str(node))
            if node.is_Add:
                return math.fsum(map(value, node.args))
            if node.is_Mul or isinstance(node, Integral | Stab | Mean | Fluctuation):
                return math.prod(map(value, node.args))
            is_mild = isinstance(node, sympy.Pow) and node.exp.is_Integer and abs(node.exp) <= HIGHEST_POWER
            if isinstance(node, sympy.Pow) and is_mild and abs(value(node.base)) < 1e20:
                return value(node.base) ** int(node.exp) if abs(value(node.base)) > 1e-20 else 0.0
            if isinstance(node, sympy.Piecewise):
                return math.fsum(value(each) * value(when) * arbitrary(n) for n, (each, when) in enumerate(node.args))
            name, args = type(node).__name__, node.args[:1] if isinstance(node, Rate) else node.args
            if isinstance(node, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge):
                return 1.5 + math.sin(len(node.rel_op) + math.asinh(value(node.gts) - value(node.lts)))
            is_unordered = isinstance(node, sympy.core.operations.LatticeOp)
            angles = (arbitrary(name, 0 if is_unordered else n) * math.asinh(value(arg)) for n, arg in enumerate(args))
            return 1.5 + math.sin(arbitrary(name) + math.fsum(angles))

        return value

    found = []
    for unknown in problem.system.unknowns:
        for value in (evaluator(unknown, scale) for scale in (1, 0)):
            terms = [value(integrand) * of_measure(measure) for integrand, measure in problem.F.terms]
            found.append([math.fsum(terms)])
    for value in (evaluator(None, scale) for scale in (1, 0)):
        found += [[value(expr)] for _, expr in problem.pointwise]
        found += [[value(expr)] for expr in (problem.updates.others.expressions if problem.updates else ())]
    value = evaluator(None, 1)
    fixed = (
        [value(expr) * arbitrary(number, part, zlib.crc32(np.sort(bc.dofs).astype("<i8").tobytes()))]
        for bc, number in problem.constraints.conditions
        for part, expr in enumerate(bc.compiled().expressions)
        if expr != 0
    )
    return found + sorted(fixed)


def is_as_in_version_one(problem: CompiledProblem) -> bool:
    """Whether the form is literal, or has only the stabilisation of scalars that are linear and on round cells."""

    def nodes_of(form: Form) -> set[Expr]:
        return {node for term in form.terms for node in find(term.integrand, (Field, Stab, Fluctuation, Mean))}

    def is_old(node: Expr) -> bool:
        terminals = [each.terminal for each in find(node, Field)]
        if isinstance(node, Field):
            return node.terminal.projector != "facet"
        if isinstance(node, Mean):
            return all(each.role == "data" and each.source.space.element.is_polynomial for each in terminals)
        unknowns = {function_of(each.source) for each in terminals}
        is_plain = isinstance(node, Stab) and not is_fitted(node.kind)
        return is_plain and len(unknowns) == 1 and not terminals[0].component

    return not problem.system.conserved.are_present and all(
        map(is_old, nodes_of(problem.system.form) - nodes_of(problem.F))
    )
