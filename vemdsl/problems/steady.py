"""`solve`, for linear and nonlinear steady problems."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.arguments import known_options, one_of, real_number
from .._core.arrays import Array, return_freed_memory
from .._core.cache import cached_latest
from .._core.errors import FormError, SolverError
from .._core.host import solving
from .._core.limits import within_limits
from ..assembly.assemble import finite_result
from ..assembly.assembler import Assembler
from ..assembly.finite import check_data, data_in
from ..assembly.tags import members_of_tags
from ..compiler.passes.check import check
from ..language.forms import Equality, Form, replace_sources
from ..language.functions import Function, expression_of, unknowns_of
from ..language.terminals import Argument, Coefficient
from ..language.trial_parts import lhs, rhs
from ..linalg.lowrank import SparsePlusLowRank
from ..linalg.results import Breakdown
from ..linalg.solver import LinearSolver
from ..nonlinear.solver import NONLINEAR_LADDERS, NonlinearSolver
from ..nonlinear.task import NonlinearResult
from ..nonlinear.tolerance import checked_tolerance
from ..systems.bounds import Bounds
from ..systems.constraints import Conditions, Constraints, as_conditions
from ..systems.equations import Equation
from ..systems.pairing import pair, paired_assembler
from ..systems.system import System
from ..systems.unknowns import layout_of, linear_solver_for
from .diagnosis import steady_error, why_linear_solve_failed

HUGE = 9 * 10**6  # entries of the matrix, beyond which the projectors are freed to make room for the linear solver


@known_options
@within_limits
def solve(
    equation: Equality,
    u: Function | Sequence[Function],
    bcs: Conditions = (),
    nonlinear: str = "auto",
    tol: float = 1e-8,
    linear: str = "auto",
    *,
    time: float = 0.0,
) -> int:
    """Solve `a == L` or `F == 0`, and put the solution in `u`. If the solve fails, `u` is left as it was.

    Args:
        equation: `a == L`, between a bilinear and a linear form, or `F == 0`, for a residual that may be nonlinear.
        u: A `Function`, or a list of them. For `F == 0` its values are the initial guess.
        bcs: A `DirichletBC` or `Bounds`, or a list of them.
        nonlinear: "auto", "newton" or "picard", as in `Problem.solve`.
        tol: Bounds the error that is left, relative to the size of each field.
        linear: "direct", "amg" for Krylov iterations with algebraic multigrid, or "auto".
        time: The value of t.

    Returns:
        The number of nonlinear iterations.

    Example:
        >>> V = VEMSpace(meshes.voronoi(20), order=2)
        >>> u, q, uh = TrialFunction(V), TestFunction(V), Function(V)
        >>> solve(dot(grad(u), grad(q)) * dx == 2 * q * dx, uh, DirichletBC(V, 0, on=["left", "right"]))
        1
        >>> errornorm(uh, x * (1 - x)) < 1e-12
        True
    """
    if not isinstance(equation, Equality):
        raise FormError(f"solve needs an equation between forms, `a == L` or `F == 0`, but got {equation}.")
    unknowns, (left, right) = unknowns_of(u, "solve"), (equation.left, equation.right)
    one_of(nonlinear, NONLINEAR_LADDERS, "nonlinear iteration")
    bcs, time = as_conditions(bcs), real_number(time, "time")
    if (left.trials or right.trials) and any(isinstance(bc, Bounds) for bc in bcs):
        left, right = _as_residual(left - right, unknowns), Form()
    with solving():
        if left.trials or right.trials:
            solution, iterations = _solve_linear(left, right, unknowns, bcs, checked_tolerance(tol), linear, time), 1
        else:
            F = left - right if right.terms else left
            system, solver = _nonlinear_parts(F, unknowns, linear)
            constraints = Constraints(bcs, F, unknowns)
            constraints.check_explicit(unknowns)
            check_data([*system.read, *constraints.read])
            result = steady_state(system, constraints, NonlinearSolver(solver, nonlinear, tol), system.values(), time)
            solution, iterations = result.vector, result.iterations
    for unknown, values in zip(unknowns, np.split(solution, layout_of(unknowns).offsets[1:-1]), strict=True):
        unknown.values[:], unknown.velocity = values, None
    return iterations


def steady_state(
    system: System, constraints: Constraints, solver: NonlinearSolver, guess: Array, time: float
) -> NonlinearResult:
    """The root of a system's residual, with every Dt taken as 0. A failure raises a `SolverError`."""
    base, guess = guess, guess[: system.layout.size]
    result = solver.solve_steady(Equation(system, constraints, time, 0.0, base), guess)
    if not result.converged:
        raise steady_error(result, solver.method, constraints.imposed(guess, constraints.values(time)))
    return result


def _as_residual(whole: Form, unknowns: list[Coefficient]) -> Form:
    """A linear problem with its unknowns in the places of its trial functions. Where it read them, it reads copies."""
    copies = {data: expression_of(data).copy().data for data in unknowns}
    frozen = replace_sources(whole, copies)
    paired = pair(whole.trials, unknowns, "trial").items()
    return replace_sources(frozen, {trial: own.unknown for trial, own in paired if own.unknown})


@cached_latest(members_of_tags)
def _nonlinear_parts(F: Form, unknowns: list[Coefficient], linear: str) -> tuple[System, LinearSolver]:
    check(F)
    if not F.tests:
        raise FormError(f"{F} has no test function, so it is no residual. To minimise it, solve derivative(F, u) == 0.")
    F = replace_sources(F, pair(F.tests, unknowns, "test"))
    for unknown in set(unknowns) - set(data_in(term.integrand for term in F.terms)):
        raise FormError(f"The residual does not depend on {unknown.name}, so it cannot be solved for it.")
    return System(F, unknowns), linear_solver_for(unknowns, linear)


def _solve_linear(
    a: Form, L: Form, unknowns: list[Coefficient], bcs: Conditions, tol: float, linear: str, time: float
) -> Array:
    if L.trials or not L.terms:  # the sides are not sorted yet, as in `a - L == 0`
        a, L = _sides(a - L if L.terms or L.trials else a)
    solver = _linear_solver(a, unknowns, linear)
    matrix, vector = _assembled(a, L, unknowns, time)
    constraints = Constraints(bcs, a, unknowns)
    check_data(constraints.read)
    if matrix.sparse.nnz > HUGE:
        a.cache.drop(_compiled_side)
        L.cache.drop(_compiled_side)
        for unknown in unknowns:
            unknown.space.forget()
        return_freed_memory()
    boundary = constraints.imposed(np.zeros(len(vector)), constraints.values(time))
    vector = constraints.impose(vector - matrix @ boundary if boundary.any() else vector)
    matrix = constraints.decoupled(matrix, overwrite=True)
    try:
        solution = solver.solve(matrix, vector, tol, is_final=True).or_raise()
        if solver.method.is_direct:  # pivots are chosen for sparsity first, and one refinement makes up for that
            solution += solver.solve(matrix, vector - matrix @ solution, tol, is_final=True).or_raise()
    except Breakdown as breakdown:
        raise SolverError(why_linear_solve_failed(breakdown.result, unknowns, is_linear=True)) from None
    return boundary + solution


def _assembled(a: Form, L: Form, unknowns: list[Coefficient], time: float) -> tuple[SparsePlusLowRank, Array]:
    left = _compiled_side(a, a.arguments, unknowns)
    matrix = finite_result(left, left.matrix, time)
    right = _compiled_side(L, a.arguments, unknowns)
    return matrix, finite_result(right, right.vector, time)


@cached_latest(members_of_tags)
def _sides(whole: Form) -> tuple[Form, Form]:
    return lhs(whole), rhs(whole)


@cached_latest(members_of_tags)
def _linear_solver(a: Form, unknowns: list[Coefficient], linear: str) -> LinearSolver:
    return linear_solver_for(unknowns, linear)


@cached_latest(members_of_tags)
def _compiled_side(side: Form, arguments: Sequence[Argument], unknowns: Sequence[Coefficient]) -> Assembler:
    return paired_assembler(side, side if side.trials else Form([], arguments), unknowns)
