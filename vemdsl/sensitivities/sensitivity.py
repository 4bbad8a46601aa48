"""`sensitivity`: a functional of a problem's solution, and its gradients."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._core.arguments import one_of, positive_number, real_number
from .._core.arrays import Array
from .._core.cache import cached_latest
from .._core.errors import FormError, SolverError, VemError, warn
from .._core.host import solving
from .._core.limits import within_limits
from ..assembly.assemble import assemble
from ..assembly.tags import members_of_tags
from ..compiler.passes.check import check, mesh_of
from ..compiler.passes.real import halves_of_functional
from ..compiler.pipeline import discretise
from ..language.constants import Constant, TensorConstant
from ..language.fields import Field
from ..language.forms import Form, as_form
from ..language.functions import Function
from ..language.halves import halves_of
from ..language.nodes import Expr, find
from ..linalg.results import Breakdown
from ..nonlinear.solver import NonlinearSolver
from ..problems.compiled import CompiledProblem
from ..problems.diagnosis import why_linear_solve_failed
from ..problems.problem import Problem
from ..problems.steady import steady_state
from ..problems.stepping import check_pulses, stepper_for
from ..systems.unknowns import linear_solver_for
from .pullbacks import Gradient, Input, Weights, input_of, no_weights
from .stages import AdjointEquation, Adjoints
from .sweeps import Sweeps, undone

Control: TypeAlias = Function | Constant | TensorConstant
OPTIONS = [*list(inspect.signature(stepper_for).parameters)[1:], "time"]


@within_limits
def sensitivity(
    J: Form, problem: Problem, controls: Control | Iterable[Control], **solve_options: Any
) -> tuple[float, list[Any]]:
    """Solve a problem, and find the gradients of a functional of its final state by the discrete adjoint.

    The gradients are those of the discrete problem, to the solver's tolerance. The unknowns are left with their final
    values. Steps that were chosen to a tolerance, and the nodes that are at a bound, count as fixed.

    Args:
        J: A real functional of the unknowns, which may hold the controls too.
        problem: The problem.
        controls: A list of the `Constant`s and `Function`s to differentiate by. They may stand in the form, and in
            Dirichlet values, initial values and events. An unknown stands for the values that it starts from.
        **solve_options: Those of `Problem.solve` that decide the result: `T`, `dt`, `scheme`, `tol` and so on.

    Returns:
        The value of `J`, and a list with a gradient for each control: a float for a number, and otherwise an array
            like its `.value` or `.values`. For a complex control it is ∂J/∂re + i ∂J/∂im.

    Example:
        >>> u, k = Function(VEMSpace(meshes.squares(2), 2), "u"), Constant(2)
        >>> F = (k * dot(grad(u), grad(TestFunction(u))) - 12 * TestFunction(u)) * dx
        >>> value, (slope,) = sensitivity(u * dx, Problem(F, DirichletBC(u, 0, on=["left", "right"])), [k])
        >>> round(value, 8), round(slope, 8)
        (0.5, -0.25)
    """
    if not isinstance(problem, Problem):
        raise VemError(f"sensitivity needs a Problem, such as Problem(F, bcs), not a {type(problem).__name__}.")
    if problem.odes or problem.updates:
        raise VemError("sensitivity has no adjoint of odes or updates. Write the states as unknowns of F instead.")
    for name in solve_options:
        if name in inspect.signature(Problem.solve).parameters and name not in OPTIONS:
            raise VemError(
                f"sensitivity takes parts of the run twice, so it has no {name}=. Use problem.solve for that."
            )
        one_of(name, OPTIONS, "option")
    given = list(controls) if isinstance(controls, list | tuple) else [controls]
    inputs, compiled = [_inputs_of(control) for control in given], problem.compiled()
    wanted = list(dict.fromkeys(each for own in inputs for each in own))
    adjoints, gradient = _compiled(as_form(J, "sensitivity"), compiled, wanted)
    _check_use(given, inputs, gradient, compiled)
    compiled.check_data()
    total, options = no_weights(), dict(solve_options)
    time, T = real_number(options.pop("time", 0.0), "time"), options.pop("T", None)
    with solving():
        if T is None:
            first = _steady(adjoints, gradient, total, time, options)
        elif time:
            raise VemError("time= is the value of t in a steady solve. A run with an end time T starts at t = 0.")
        else:
            first = _in_time(adjoints, gradient, total, time := positive_number(T, "T, the end time,"), options)
    for data, place in zip(compiled.system.unknowns, compiled.system.layout.slices, strict=True):
        total[data, 0] = first[place]
    return assemble(J, time), [
        _shaped(control, [total[each] for each in own]) for control, own in zip(given, inputs, strict=True)
    ]


def _steady(adjoints: Adjoints, gradient: Gradient, total: Weights, time: float, options: dict[str, Any]) -> Array:
    """Returns the weights of the values that the unknowns started from."""
    problem, system = adjoints.problem, adjoints.system
    if options.get("dt") is not None or problem.events:
        raise VemError("With no end time T the solve is steady, so it can have no dt or events. Give T.")
    linear = linear_solver_for(system.unknowns, options.get("linear", "auto"))
    solver = NonlinearSolver(linear, options.get("nonlinear", "auto"), options.get("tol", 1e-8))
    result = steady_state(system, problem.constraints, solver, problem.initial(time, system.values()), time)

    def solve(equation: AdjointEquation) -> Array:
        multipliers = np.zeros(system.layout.size)
        matrix = equation.matrix(multipliers)
        try:
            for _ in range(1 + linear.method.is_direct):
                multipliers -= linear.solve(matrix, equation.residual(multipliers), solver.tolerance.tol).or_raise()
        except Breakdown as breakdown:
            cause = why_linear_solve_failed(breakdown.result, system.unknowns, is_linear=True)
            raise SolverError(f"The adjoint equation could not be solved. {cause}") from None
        return multipliers

    final = np.pad(result.vector, (0, len(system.moving)))
    weights = _final_weights(adjoints, gradient, total, time, final)
    boundary = adjoints.of_stage(total, result.equation, final, weights, solve)[2]
    adjoints.of_data(total, result.equation.constraints, boundary, time)
    return np.zeros(len(final))


def _in_time(adjoints: Adjoints, gradient: Gradient, total: Weights, T: float, options: dict[str, Any]) -> Array:
    """Returns the weights of the values that the unknowns started from."""
    stepper = stepper_for(adjoints.problem, T, **options)
    check_pulses(adjoints.problem, stepper.controller)
    sweeps = Sweeps(adjoints, partial(stepper.afresh, options.get("linear", "auto")), total)
    passage, start = sweeps.forwards(adjoints.system.values())
    rows = {0: _final_weights(adjoints, gradient, total, T, passage.end.u)}
    return undone(start, sweeps.backwards(passage, rows))[0]


def _final_weights(adjoints: Adjoints, gradient: Gradient, total: Weights, time: float, final: Array) -> Array:
    """Leave the final state in the unknowns, and differentiate the functional there."""
    adjoints.system.set_values(final)
    gradient.add_to(found := no_weights(), adjoints.system.state(time, final))
    adjoints.keep(total, found)
    return adjoints.of_state(found)


@cached_latest(members_of_tags)
def _compiled(J: Form, problem: CompiledProblem, controls: list[Input]) -> tuple[Adjoints, Gradient]:
    check(J)
    real, imaginary = halves_of_functional(J)
    if J.arguments or imaginary.terms:
        raise FormError(f"sensitivity needs a real functional, such as u**2 * dx, not {J}.")
    adjoints = Adjoints(problem, controls)
    return adjoints, Gradient(discretise(real), mesh_of(J), adjoints.wanted)


def _inputs_of(control: object) -> list[Input]:
    if isinstance(control, Function):
        return [(control.data, 0)]
    if not isinstance(control, Constant | TensorConstant):
        raise VemError(f"A control must be a Constant or a whole Function, not {control}.")
    entries = [control] if isinstance(control, Constant) else control.entries.flat
    return [half for entry in entries for half in halves_of(entry) if isinstance(half, Constant)]


def _check_use(controls: list[Any], inputs: list[list[Input]], gradient: Gradient, problem: CompiledProblem) -> None:
    def read_by(exprs: Iterable[Expr]) -> set[Input | None]:
        return {input_of(node) for expr in exprs for half in halves_of(expr) for node in find(half, (Field, Constant))}

    changes = [problem.initial, *(change for _, change in problem.events)]
    used = read_by([*problem.expressions, *(expr for change in changes for expr in change.expressions)])
    in_bounds = read_by(problem.constraints.limits.expressions if problem.constraints.limits else ())
    for control, own in zip(controls, inputs, strict=True):
        if not in_bounds.isdisjoint(own):
            raise VemError(f"sensitivity cannot differentiate by {control.name}, because it stands in Bounds.")
        if used.union(gradient.inputs).isdisjoint(own):
            warn(
                f"The control {control.name} is not in the problem or in the functional, so its gradient is 0. "
                "A Function that was interpolated from it has kept only its values: write the expression itself."
            )


def _shaped(control: Any, parts: list[Array]) -> Any:
    if isinstance(control, Function):
        return control.space.typed(np.zeros(control.space.size) + parts[0])
    numbers = np.array(parts, float).view(complex if np.iscomplexobj(control.value) else float)
    return numbers.item() if isinstance(control, Constant) else numbers.reshape(control.value.shape)
