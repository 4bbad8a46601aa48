"""The problem whose solution is a given expression."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import sympy

from .._core.arguments import known_options
from .._core.errors import VemError
from .._core.limits import within_limits
from ..assembly.interpolation import components_of
from ..assembly.regions import indicator
from ..compiler.passes.check import check_expression
from ..language.fields import Field, field
from ..language.forms import Form, Measure, Term
from ..language.functions import Function
from ..language.jumps import avg
from ..language.lookup import ByUnknown
from ..language.measures import dS, ds, dx
from ..language.nodes import Expr, Label, Reduction, find, rewrite
from ..language.operators import without_deltas
from ..language.projectors import project
from ..language.reductions import Integral
from ..language.regions import Region
from ..language.sides import from_inside, on_side
from ..language.symbols import AXES, NORMAL, h, in_dimension, t
from ..language.tensors import ScalarOrTensor, Tensor, as_tensor, object_array
from ..language.terminals import Argument, Coefficient, Source, Terminal, function_of
from ..language.variables import unmarked
from ..problems.problem import Problem
from ..spaces.catalogue import RealSpace
from .artificial_terms import without_artificial_terms
from .regularity import Probe, check_flux, check_values
from .strong import ByPart, Piece, for_smooth_fields, gathered, pieces_of, strong_form, undiscretised

Loads: TypeAlias = dict[Measure, dict[Terminal, list[Expr]]]  # the factors of the test functions' terminals
# Scalars and tensors, by unknown or by name. A checker infers no useful type for a dict that holds both.
ByUnknownLike: TypeAlias = Mapping[Function, Any] | Mapping[str, Any]

FINE = {2: 24, 3: 9}  # by dimension, the degree to which integrals of the exact solution are exact


class Manufactured(Problem):
    """A `Problem` that was made to have a known solution. Each mapping takes an unknown, or its name.

    Attributes:
        exact: The known solution.
        sources: What was added to the right-hand side of each PDE.
        fluxes: What was added to the right-hand side of each natural boundary condition, by part as in
            `StrongForm.boundary`.
        differences: The form's own equation minus the one that was stated, where the two differ.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> manufacture(Problem(u * TestFunction(u) * dx), {u: x**2}).exact["u"]
        x**2
    """

    exact: ByUnknown[ScalarOrTensor]
    sources: ByUnknown[ScalarOrTensor]
    fluxes: ByUnknown[ByPart]
    differences: ByUnknown[ScalarOrTensor]


@known_options
@within_limits
def manufacture(
    problem: Problem, exact: ByUnknownLike, equations: ByUnknownLike | None = None, T: float = 1.0
) -> Manufactured:
    """The problem whose solution is `exact`, with its sources, boundary data and initial data derived.

    Each source is the residual of the strong form at the exact solution, tested against `Pi0(q)`. Where data or a
    region make the flux jump between cells, the jump is a source on those edges. Events are left out.
    A state in `odes` gets its source in its rate.

    Args:
        problem: The problem whose form and boundary conditions are used. It is left as it is.
        exact: Maps each unknown to an expression of the coordinates and t.
        equations: Maps unknowns to the residuals of the PDEs that are meant, or to `sympy.Eq`s. The sources then
            come from these, so a form that solves another equation no longer converges to `exact`.
        T: Up to this time, `exact` is checked to be finite and smooth enough.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> problem = Problem(dot(grad(u), grad(TestFunction(u))) * dx, [DirichletBC(u, 0)])
        >>> manufacture(problem, {u: x**3}).sources[u]
        -6*x
    """
    if not isinstance(problem, Problem):
        raise VemError(f"manufacture needs a Problem, such as Problem(F, bcs), not a {type(problem).__name__}.")
    if problem.constraints.limits or problem.updates:
        kind = "updates" if problem.updates else "Bounds"
        raise VemError(f"A solution cannot be manufactured for a problem with {kind}. Verify it against a finer run.")
    if problem.odes and equations:
        raise VemError("equations= checks a form alone, so it cannot go with odes. Leave it out.")
    solution, probe = _checked(problem, exact), Probe(problem.mesh, T)
    for unknown, value in solution.items():
        for entry in as_tensor(value).entries.flat:
            check_values(unknown.name, entry, unknown.space, probe)
    at_exact = _Substitution(solution, problem)
    weak = list(pieces_of(problem.F, at_exact.is_data))
    joined = {piece.test.source for piece in weak if piece.measure.kind == "dS" and not piece.test.source.space.part}
    pieces = [at_exact.piece(piece) for piece in without_artificial_terms(list(for_smooth_fields(weak)))]
    _check_fluxes(problem, pieces, probe)
    stated = _stated(problem, equations)
    loads = _loads(pieces, stated={unknown.data for unknown in stated})
    for unknown, residual in stated.items():
        for component in np.ndindex(unknown.space.shape):
            terminal = Terminal(Argument("test", unknown.space, unknown.data), component)
            loads[dx][terminal].append(at_exact(as_tensor(residual).entries.item(component)))
    terms = [
        Term(-sympy.Add(*factors) * (project(field(test), "Pi0") if measure.kind == "dx" else field(test)), measure)
        for measure, by_test in loads.items()
        for test, factors in by_test.items()
    ]
    terms = [each for term in terms for each in _across_facets(term, joined)]
    bcs = [bc.fixing(solution[problem.unknowns[number]]) for bc, number in problem.constraints.conditions]
    rates = {u.diff(t): value.diff(t) for u, value in solution.items() if u.data in problem.system.velocities}
    added = {state: _added_rate(problem, state, at_exact) for state in problem.odes}
    odes = {state: _rate_of(problem, state) + more for state, more in added.items()}
    made = Manufactured(problem.F + Form(terms), bcs, dict(solution) | rates, odes=odes)
    made.exact, (sources, made.fluxes) = solution, _for_inspection(problem, loads)
    made.sources = ByUnknown((u, source + added[u] if u in added else source) for u, source in sources.items())
    made.differences = _differences(problem, stated, at_exact, probe)
    return made


def _rate_of(problem: Problem, state: Function) -> ScalarOrTensor:
    entries = components_of(problem.odes[state], state.space.shape, f"The rate of {state.name}")
    return Tensor(object_array(entries, state.space.shape)).result()


def _added_rate(problem: Problem, state: Function, at_exact: _Substitution) -> ScalarOrTensor:
    """What makes a rate that of the exact solution, or makes it vanish there if the form moves the state."""
    wanted = 0 if state.data in problem.system.unknowns else 1
    excess = as_tensor(wanted * state.diff(t) - _rate_of(problem, state))
    return excess.map(lambda entry: at_exact(unmarked(entry), "nodes")).result()


class _Substitution:
    """Puts the exact solution in the place of the unknowns. Data stay the polynomials that the scheme sees."""

    def __init__(self, exact: ByUnknown[ScalarOrTensor], problem: Problem) -> None:
        self._exact = {unknown.data: as_tensor(value).entries for unknown, value in exact.items()}
        self._mesh = problem.mesh
        self._inside = {
            data: Function(RealSpace(problem.mesh, on=data.space.region), f"inside({data.space.region})").interpolate(1)
            for data in self._exact
            if data.space.part
        }

    def is_data(self, node: Field) -> bool:
        return node.terminal.role == "data" and node.terminal.source not in self._exact

    def __call__(self, expr: Expr, kind: str = "dx") -> Expr:
        return without_deltas(rewrite(expr, partial(self._rule, kind)))

    def piece(self, piece: Piece) -> tuple[Piece, Expr]:
        """A piece with the exact solution in it, and the piece's factor as it was before."""
        return piece._replace(factor=self(piece.factor, piece.measure.kind)), piece.factor

    def _rule(self, kind: str, node: Expr) -> Expr | None:
        if isinstance(node, Integral):
            measure = replace(node.measure, degree=FINE[self._mesh.dim], mesh=self._mesh)
            return Integral(Label(measure), self(node.operands[0], measure.kind))
        if not isinstance(node, Field):
            return None
        terminal = node.terminal
        if self.is_data(node):
            return node if kind != "dx" or terminal.projector else project(node, "Pi0")
        value = self._exact[terminal.source][terminal.component]
        for variable in (*[t] * terminal.rate, *(AXES[axis] for axis in terminal.derivatives)):
            value = value.diff(variable)
        value *= self._inside.get(terminal.source, 1)
        return on_side(value, terminal.side) if terminal.side else value


def _loads(pieces: list[tuple[Piece, Expr]], stated: set[Coefficient]) -> Loads:
    """The right-hand side: for each measure, the factors of the test functions' terminals."""
    loads: Loads = defaultdict(lambda: defaultdict(list))
    by_cell = {piece.test.source for piece, _ in pieces if piece.test.inner and _differs_by_cell(piece)}
    for piece, _ in pieces:
        test, measure = piece.test, replace(piece.measure.plain(), mesh=None, seams=())
        if measure.kind != "dx":
            loads[measure][test].append(piece.factor)
            continue
        interior, boundary = piece.by_parts()
        if getattr(test.source, "unknown", None) not in stated:
            loads[measure][Terminal(test.source, test.component)].append(without_deltas(interior))
        for terminal, flux in boundary:
            around = Measure("sides", measure.region) if test.source in by_cell else ds
            loads[around][terminal].append(from_inside(without_deltas(flux)))
    return loads


def _across_facets(load: Term, joined: set[Source]) -> list[Term]:
    """A load on the sides of all the cells, for a test function that `dS` joins across the facets.

    The form's own terms must supply the flux between cells, or a missing one would not show. Only its jump is a source.
    """
    integrand, measure = load
    tests = [node for node in find(integrand, Field) if node.terminal.role == "test"]
    if measure.kind != "sides" or not tests or tests[0].terminal.source not in joined:
        return [load]
    test, mesh = tests[0], tests[0].terminal.source.space.mesh
    flux = indicator(mesh, measure.region) * integrand.xreplace({test: 1})
    return [Term(flux * test, ds), Term((on_side(flux, "+") + on_side(flux, "-")) * avg(test), dS)]


def _differs_by_cell(piece: Piece) -> bool:
    """Whether a flux, or the test function, can jump between cells."""
    nodes = find(piece.factor, (Field, type(h)), stop=Reduction)
    space = piece.test.source.space
    return bool(nodes or piece.measure.region or space.element.is_polynomial or space.part)


def _check_fluxes(problem: Problem, pieces: list[tuple[Piece, Expr]], probe: Probe) -> None:
    fluxes: dict[Terminal, list[Expr]] = defaultdict(lambda: [sympy.S.Zero] * problem.mesh.dim)
    for piece, _ in pieces:
        if piece.measure.kind == "dx":
            weight = indicator(problem.mesh, piece.measure.region)
            for terminal, flux in piece.by_parts()[1]:
                for axis, normal in enumerate(NORMAL[: problem.mesh.dim]):
                    fluxes[terminal][axis] += weight * without_deltas(flux.diff(normal))
    for terminal, entries in fluxes.items():
        unknown = function_of(terminal.source)
        assert unknown is not None  # a Problem pairs each test function with an unknown
        check_flux(unknown.name, entries, [weak for _, weak in pieces], probe)


def _checked(problem: Problem, exact: ByUnknownLike) -> ByUnknown[ScalarOrTensor]:
    if not isinstance(exact, Mapping):
        raise VemError(f"exact must be a dict such as {{{problem.unknowns[0].name}: sympy.sin(x)}}, not {exact}.")
    given = {problem.unknown(key): value for key, value in exact.items()}
    values = []
    for unknown in problem.unknowns:
        if unknown not in given:
            raise VemError(f"The exact solution misses the unknown {unknown.name}. Give an expression for each.")
        what = f"The exact solution for {unknown.name}"
        entries = [
            in_dimension(entry, problem.mesh.dim) for entry in components_of(given[unknown], unknown.space.shape, what)
        ]
        for entry in entries:
            check_expression(entry, problem.mesh.dim, f"the exact solution for {unknown.name}, {{}}", entry)
            for node in find(entry, (Field, type(h))):
                raise VemError(f"{what} holds {node}, but it must be an expression of the coordinates and t.")
        values.append((unknown, Tensor(object_array(entries, unknown.space.shape)).result()))
    return ByUnknown(values)


def _stated(problem: Problem, equations: ByUnknownLike | None) -> dict[Function, ScalarOrTensor]:
    if equations is not None and not isinstance(equations, Mapping):
        raise VemError(f"equations must be a dict such as {{u: Dt(u) - div(grad(u))}}, not {equations}.")
    own = ByUnknown((unknown, unknown.data) for unknown in problem.unknowns)

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Field) or not isinstance(node.terminal.source, Coefficient):
            return None
        matches = [data for data in own.values() if data.lineage == node.terminal.source.lineage]
        return node.but(source=matches[0]) if matches else None

    stated = {}
    for key, equation in (equations or {}).items():
        unknown = problem.unknown(key)
        residual = equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation
        entries = components_of(residual, unknown.space.shape, f"The equation for {unknown.name}")
        for entry in entries:
            check_expression(entry, problem.mesh.dim, f"the equation for {unknown.name}, {{}}", entry)
        entries = [rewrite(undiscretised(entry), rule) for entry in entries]
        stated[unknown] = Tensor(object_array(entries, unknown.space.shape)).result()
    return stated


def _differences(
    problem: Problem, stated: dict[Function, ScalarOrTensor], at_exact: _Substitution, probe: Probe
) -> ByUnknown[ScalarOrTensor]:
    found = []
    equations: Mapping[Function, ScalarOrTensor] = strong_form(problem.F).equations if stated else {}
    for unknown, residual in stated.items():
        own, meant = as_tensor(equations[unknown]), as_tensor(residual)
        difference = (own - meant).map(sympy.expand_mul)
        size = probe.typical([at_exact(term) for entry in meant.entries.flat for term in sympy.Add.make_args(entry)])
        if probe.typical([at_exact(entry) for entry in difference.entries.flat]) > 1e-9 * size:
            found.append((unknown, difference.result()))
    return ByUnknown(found)


def _for_inspection(problem: Problem, loads: Loads) -> tuple[ByUnknown[ScalarOrTensor], ByUnknown[ByPart]]:
    def total(unknown: Function, weights: Mapping[Measure, Expr | int]) -> ScalarOrTensor:
        test = Argument("test", unknown.space, unknown.data)
        return gathered(
            test, lambda c: [w * f for m, w in weights.items() for f in loads[m].get(Terminal(test, c), [])]
        )

    def within(kind: str) -> dict[Measure, Expr]:
        return {m: indicator(problem.mesh, m.region, exactly=False) for m in loads if m.kind == kind}

    def fluxes(unknown: Function) -> ByPart:
        regions = dict.fromkeys([Region(), *(measure.region for measure in loads if measure.kind == "ds")])
        return {
            region.given: total(unknown, {**within("sides"), ds: 1, Measure("ds", region): 1}) for region in regions
        }

    sources = ByUnknown((unknown, total(unknown, within("dx"))) for unknown in problem.unknowns)
    return sources, ByUnknown((unknown, fluxes(unknown)) for unknown in problem.unknowns)
