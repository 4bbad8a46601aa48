"""Words a failure for the user: which field, why, and what to try."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.arrays import Array
from .._core.errors import SolverError
from ..assembly.finite import guilty_term
from ..language.terminals import Coefficient
from ..linalg.results import Reason, Result
from ..nonlinear.task import NonlinearResult
from ..spaces.nullspace import rigid_modes
from ..timestepping.stepper import StepResult

HUGE = 1e8  # times its earlier size: a field that has grown so much has blown up


def steady_error(failure: NonlinearResult, method: str, guess: Array) -> SolverError:
    """The error for a steady solve that failed from `guess`, with the user's `nonlinear=` as its `method`."""
    return SolverError(f"The steady solve failed. {_cause(failure, method, guess, in_time=False)}")


def step_error(step: StepResult, method: str, findings: Sequence[str]) -> SolverError:
    """The error for a time step that failed. `findings` are the signs of backward diffusion so far."""
    failure = step.result
    if failure.reason is Reason.TOO_FAST:
        cause = (
            f"{failure.equation.system.fields[failure.field].name} changes faster than the shortest step can follow. "
            "The likely cause is that the solution blows up. If not, raise time_tol or give dt."
        )
    else:
        cause = _cause(failure, method, step.state.u, in_time=True)
        cause += " Backward diffusion is more likely still: " + " ".join(findings) if findings else ""
    return SolverError(f"The step from t = {step.state.time:.6g} to t = {step.end:.6g} failed. {cause}")


def _cause(failure: NonlinearResult, method: str, start: Array, in_time: bool) -> str:
    """Why an iteration from `start` failed, and what to try."""
    reason, equation, system = failure.reason, failure.equation, failure.equation.system
    name, place = system.unknowns[failure.field].name, system.layout.slices[failure.field]
    before = np.abs(start[place]).max(initial=0)
    retry = "a smaller dt" if in_time else f"a better initial guess for {name}"
    retry += "" if method == "auto" else ', or nonlinear="auto"'
    if reason in (Reason.SINGULAR, Reason.KRYLOV_FAILED):
        cause = why_linear_solve_failed(failure, system.unknowns, is_linear=False)
    elif reason is Reason.INFINITE_SLOPE:
        cause = f"The derivative of the equation for {name} is NaN or infinite, as that of a root is at 0. Try {retry}."
    elif reason is Reason.NOT_FINITE and _is_moderate(failure.vector[place], before):
        term = guilty_term(system.form, system.mesh, equation.state(failure.vector))
        cause = (
            f"The equation for {name} gives NaN or infinity{f' in the term {term}' if term else ''}. "
            "The likely cause is a division by zero, an overflow, or a root or logarithm of a negative number. "
            f"Guard it with where() or Max(), or try {retry}."
        )
    else:
        verb = "diverged" if reason in (Reason.DIVERGED, Reason.NOT_FINITE) else "did not converge"
        cause = (
            f"The iteration for {name} {verb}, from a state with |{name}| up to {before:.3g}. The likely cause is that "
            + (
                "the solution blows up, or that the step is too long"
                if in_time
                else "there is no solution near the guess"
            )
            + f" for the nonlinearity. Try {retry}."
        )
    if reason is Reason.TURNING_POINT:
        cause += (
            f" Turning the loads and boundary values on in steps reached {failure.reached:.0%} of them. The solutions "
            "may end there, or the mesh may be too coarse for more."
        )
    return cause


def _is_moderate(values: Array, before: float) -> bool:
    return bool(np.abs(values).max(initial=0) <= HUGE * (before or np.inf))


def why_linear_solve_failed(failure: Result, unknowns: Sequence[Coefficient], is_linear: bool) -> str:
    """The cause and the cure, for a singular matrix or a Krylov iteration that did not converge."""
    unknown = unknowns[failure.field]
    name, space = unknown.name, unknown.space
    if failure.reason is not Reason.SINGULAR:
        return (
            f"The iterative linear solver did not converge for {name}. The system may be singular, indefinite or a "
            'saddle point. Use linear="direct".'
        )
    guess = "" if is_linear else f" If a coefficient vanishes at the initial guess, give {name} another guess."
    start = sum(other.space.size for other in unknowns[: failure.field])
    null, modes = failure.vector[start : start + space.size], rigid_modes(space)
    if np.abs(null - modes @ np.linalg.lstsq(modes, null)[0]).max() > 1e-4 * np.abs(null).max() or space.num_nodes == 1:
        return (
            f"The system is singular: its equations do not determine {name}.{_pairing(unknown, unknowns)}{guess} "
            "Check that they reach every part of the mesh, that a literal form has its stabilisation, and that no "
            "constraint is stated twice."
        )
    freedom = "rigid motion" if space.shape else "constant" if modes.shape[1] == 1 else "constant or a tilt"
    cure = "Leave a part of the boundary open" if space.element.is_polynomial else "Fix that with a DirichletBC"
    return (
        f"The system is singular: {name} is determined only up to a {freedom}. "
        f"{cure}, or fix the mean: add an unknown c in RealSpace(mesh), and the terms "
        f"(c * TestFunction({name}) + {name} * TestFunction(c)) * dx.{guess}"
    )


def _pairing(pressure: Coefficient, unknowns: Sequence[Coefficient]) -> str:
    """Advice on a scalar that may be a pressure which its vector cannot determine."""
    is_scalar = not pressure.space.shape and pressure.space.num_nodes > 1
    for vector in (
        each for each in unknowns if is_scalar and each.space.shape and not each.space.element.is_polynomial
    ):
        order, is_polynomial = vector.space.element.pressure_order, pressure.space.element.is_polynomial
        if order is None and vector.space.mesh.dim == 3:
            cure = f"Give {vector.name} an order two higher than {pressure.name}'s."
        elif order is None:
            space = f"PolynomialSpace(mesh, {max(vector.space.order, 2) - 1})"
            cure = f'Give {vector.name} family="div-free" and order {max(vector.space.order, 2)}, and take {space}.'
        elif order < pressure.space.order or not is_polynomial:
            cure = f"It belongs in PolynomialSpace(mesh, {order})."
        else:
            continue
        return (
            f" If it is the pressure of {vector.name}, the pair of spaces is unstable: it fails the inf-sup condition, "
            f"so the velocity cannot see some modes of the pressure. {cure}"
        )
    return ""
