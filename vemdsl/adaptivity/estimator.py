"""The residual estimator of a second-order problem, derived from its strong form."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import sympy

from .._core.arrays import Array
from .._core.errors import VemError
from .._core.limits import within_limits
from ..assembly.assemble import assemble
from ..assembly.regions import facets_in, indicator
from ..assembly.sampling import Sampler
from ..assembly.state import State
from ..compiler.passes.stabilise import stiffness
from ..geometry.quadrature import gauss_rule
from ..language.arguments import TestFunction
from ..language.fields import Field, field
from ..language.form_operators import stab
from ..language.functions import Function
from ..language.measures import dx
from ..language.nodes import Expr, Reduction, rewrite
from ..language.operators import without_deltas
from ..language.projectors import PiGrad, on_facets, project
from ..language.sides import from_inside
from ..language.symbols import h
from ..language.terminals import Argument, Terminal
from ..mesh.topology.edges import Edges
from ..problems.problem import Problem
from ..spaces.catalogue import PolynomialSpace
from ..verification.strong import Piece, pieces_of


@within_limits
def estimate(problem: Problem) -> Function:
    """For each cell, an indicator η of the error in the values that the unknowns of a steady problem hold.

    η² adds the residual of the PDE, the jumps of the flux and the misfit of natural boundary conditions, and the
    stabilisation. The root of the sum of all η² is a steady multiple of the error in the energy norm.

    Args:
        problem: A problem of second order in the plane, which has been solved.

    Returns:
        A function that is constant on each cell.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> q = TestFunction(u)
        >>> problem = Problem((dot(grad(u), grad(q)) - q) * dx, [DirichletBC(u, 0)])
        >>> solution = problem.solve()
        >>> estimate(problem).values.shape
        (4,)
    """
    check_estimable(problem, "estimate")
    by_test: dict[Argument, list[Piece]] = defaultdict(list)
    for piece in pieces_of(problem.F):
        assert isinstance(piece.test.source, Argument)
        by_test[piece.test.source].append(piece)
    eta = Function(PolynomialSpace(problem.mesh), "error estimate")
    equations = (_Equation(problem, test, pieces) for test, pieces in by_test.items() if test.space.num_nodes > 1)
    eta.values = np.sqrt(sum(equation.in_cells() + equation.on_edges() for equation in equations))
    return eta


def check_estimable(problem: Problem, caller: str) -> None:
    """Refuse a problem that the estimator does not cover, in the name of the function `caller`."""
    if not isinstance(problem, Problem):
        raise VemError(f"{caller} needs a Problem, such as Problem(F, bcs), not a {type(problem).__name__}.")
    if problem.mesh.dim != 2:
        raise VemError("Error estimates and refinement exist only in 2D. On polyhedra, compare meshes with verify.")
    spaces, kinds = [unknown.space for unknown in problem.unknowns], {term.measure.kind for term in problem.F.terms}
    uncovered = {
        "dS": "dS" in kinds,
        "dP": "dP" in kinds,
        "odes or updates": problem.odes or problem.updates,
        "Bounds": problem.constraints.limits,
        "complex fields": any(space.is_complex for space in spaces),
        "unknowns on a part of the mesh": any(space.part for space in spaces),
    }
    for name in (name for name, is_there in uncovered.items() if is_there):
        raise VemError(
            f"{caller} has no estimator for a problem with {name}. Mark cells by an indicator of your own, and call "
            "mesh.refine(marked)."
        )
    for piece in pieces_of(problem.F):
        element = piece.test.source.space.element
        if len(piece.test.inner) > 1 or not element.leading_derivatives or (piece.test.inner and element.is_polynomial):
            raise VemError(
                f"{caller} is for problems of second order in primal form, but this one has {field(piece.test)} in the "
                f"{element.family} space. Mark cells by an indicator of your own, and call mesh.refine(marked)."
            )


class _Equation:
    """The shares of one unknown's equation in η², divided by its stiffness so that all materials weigh alike."""

    def __init__(self, problem: Problem, test: Argument, pieces: list[Piece]) -> None:
        assert test.unknown is not None
        self._problem, self._mesh, self._test, self._unknown = problem, problem.mesh, test, test.unknown
        self._cells = PolynomialSpace(self._mesh)
        self._interior: dict[tuple[int, ...], Expr] = defaultdict(sympy.Add)
        self._fluxes: dict[tuple[int, ...], Expr] = defaultdict(sympy.Add)
        self._surface = [piece for piece in pieces if piece.measure.kind != "dx"]
        factors: dict[Terminal, Expr] = defaultdict(sympy.Add)
        for piece in (piece for piece in pieces if piece.measure.kind == "dx"):
            weight = indicator(self._mesh, piece.measure.region)
            interior, boundary = piece._replace(factor=_computed(piece.factor, False)).by_parts()
            self._interior[piece.test.component] += weight * without_deltas(interior)
            for _, flux in boundary:
                self._fluxes[piece.test.component] += weight * from_inside(flux)
                factors[piece.test] += weight * piece.factor

        self._stiffness = Function(self._cells).interpolate(1)
        if factors:
            size = _computed(stiffness(factors, Terminal(self._unknown)), False)
            sizes = np.abs(self._stiffness.interpolate(size).values)
            self._stiffness.values = sizes.clip(min=1e-12 * sizes.max()) if sizes.any() else 1

    def in_cells(self) -> Array:
        order, cell = self._test.space.order, TestFunction(self._cells)
        weight = (h / order) ** 2 / self._stiffness if self._fluxes else 1
        form = weight * sympy.Add(*(each**2 for each in self._interior.values())) * cell * dx(degree=2 * order + 4)
        for component in self._fluxes:
            u = field(Terminal(self._unknown, component))
            form += self._stiffness * cell * stab(u - PiGrad(u), u - PiGrad(u))
        return np.abs(assemble(form))

    def on_edges(self) -> Array:
        mesh, space, edges = self._mesh, self._test.space, self._mesh.edges
        assert isinstance(edges, Edges)  # `check_estimable` has refused meshes in 3D
        fractions, weights = gauss_rule(2 * space.order + 2)
        ends = mesh.points[np.where(space.numbering.reversed_edges[:, None], edges.vertices[:, ::-1], edges.vertices)]
        steps = ends[:, 1] - ends[:, 0]
        lengths, slots = np.linalg.norm(steps, axis=1), np.arange(len(edges.of_slot))
        points, cells = np.column_stack([1 - fractions, fractions]) @ ends, mesh.flat.cell_of(slots)
        is_forward = (mesh.flat.vertices == edges.vertices[edges.of_slot, 0]) != space.numbering.reversed_edges[
            edges.of_slot
        ]
        normals = (steps[:, ::-1] * [1, -1] / lengths[:, None])[edges.of_slot] * np.where(is_forward, 1, -1)[:, None]
        classes = space.numbering.numbers(1, edges.of_slot)  # periodic sides are one

        def add(jumps: Array, expr: Expr, chosen: Array) -> None:
            sampler = Sampler(expr, mesh, "The flux", normals=True)
            places = points[edges.of_slot[chosen]].reshape(-1, 2), cells[chosen].repeat(len(fractions))
            values = sampler(*places, State(), normals[chosen].repeat(len(fractions), axis=0))
            np.add.at(jumps, classes[chosen], values.reshape(len(chosen), -1))

        squares = np.zeros(classes.max() + 1)
        for component, flux in self._fluxes.items():
            add(jumps := np.zeros((len(squares), len(fractions))), flux, slots)
            for piece in self._surface:
                if piece.test == Terminal(self._test, component):
                    region = piece.measure.region
                    chosen = (
                        slots
                        if piece.measure.kind == "sides"
                        else edges.slot[facets_in(mesh, region, space.numbering.directions)]
                    )
                    weight = indicator(mesh, region) if piece.measure.kind == "sides" else sympy.S.One
                    add(jumps, weight * _computed(piece.factor, True), chosen)
            jumps[classes[edges.slot[self._fixed_edges(component)]]] = 0
            squares += jumps**2 @ weights
        sums = np.bincount(classes, self._stiffness.values[cells])
        diameters = Function(self._cells).interpolate(h).values[cells]
        return np.bincount(cells, diameters / space.order * lengths[edges.of_slot] * (squares / sums)[classes])

    def _fixed_edges(self, component: tuple[int, ...]) -> Array:
        found = [
            facets_in(self._mesh, bc.region, bc.space.numbering.directions)
            for bc, number in self._problem.constraints.conditions
            if self._problem.system.unknowns[number] is self._unknown and bc.fixes(component)
        ]
        return np.concatenate([np.zeros(0, int), *found])


def _computed(expr: Expr, on_edges: bool) -> Expr:
    """`expr`, with the polynomials that the scheme sees in the places of the fields, and nothing changing in time."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Field) and node.terminal.rate:
            return sympy.S.Zero
        if isinstance(node, Reduction):
            return node
        if isinstance(node, Field):
            return sympy.S.Zero if node.terminal.vanishes else on_facets(node) if on_edges else project(node, "Pi0")
        return None

    return rewrite(expr, rule)
