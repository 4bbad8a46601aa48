"""Turns the user's options for a run into a `Stepper`."""

from __future__ import annotations

from .._core.arguments import one_of, positive_number, real_number, whole_number
from .._core.errors import VemError
from ..language.nodes import Expr
from ..nonlinear.solver import NonlinearSolver
from ..nonlinear.tolerance import checked_tolerance
from ..systems.unknowns import linear_solver_for
from ..timestepping.adaptive import AdaptiveController
from ..timestepping.control import Controller
from ..timestepping.pulses import TimeFeatures, time_features, warn_of_short_pulses
from ..timestepping.schemes import SCHEMES
from ..timestepping.splitting import SPLITTINGS, SplitStepper
from ..timestepping.stepper import Stepper
from .compiled import CompiledProblem

MOST_STEPS = 10**9
FOR_VELOCITIES = 1e-5  # times `tol`: an error in an unknown is one in its velocity, magnified by the step


def stepper_for(
    problem: CompiledProblem,
    T: float,
    dt: float | None = None,
    scheme: str = "backward-euler",
    nonlinear: str = "auto",
    tol: float = 1e-8,
    save_every: float | None = None,
    time_tol: float = 1e-5,
    linear: str = "auto",
    spectral_radius: float | None = None,
    splitting: str = "godunov",
    substeps: int = 1,
) -> Stepper:
    """The stepper for a run. The arguments are those of `Problem.solve`."""
    system, events = problem.system, [time for time, _ in problem.events]
    method, time_tol = SCHEMES[one_of(scheme, SCHEMES, "scheme")], checked_tolerance(time_tol, "time_tol")
    save_every, tol = None if save_every is None else positive_number(save_every, "save_every"), checked_tolerance(tol)
    one_of(splitting, SPLITTINGS, "splitting"), whole_number(substeps, "substeps", 1)
    if dt is None and (problem.odes or not system.unknowns):
        raise VemError("The steps of a problem with odes, or with no form, cannot be chosen automatically. Give dt.")
    if dt is None:
        controller: Controller = AdaptiveController(
            T, events, save_every, _features(problem, problem.expressions, T), system, method, time_tol
        )
        tol = min(tol, time_tol / 100)
    elif T / positive_number(dt, "dt, the time step,") > MOST_STEPS:
        raise VemError(f"T = {T:g} with dt = {dt:g} would take {T / dt:.3g} steps. Give both in the same unit.")
    else:
        controller = Controller(T, float(dt), events, save_every)
    if system.velocities:
        tol = min(tol, max(tol * FOR_VELOCITIES, 1e-14))
    settings = {}
    if spectral_radius is not None:
        if not hasattr(method, "spectral_radius") or not 0 <= real_number(spectral_radius, "spectral_radius") <= 1:
            raise VemError('spectral_radius is a number from 0 to 1, and goes with scheme="generalized-alpha".')
        settings["spectral_radius"] = float(spectral_radius)
    solver = NonlinearSolver(linear_solver_for(system.unknowns, linear), nonlinear, tol)
    given = system, problem.constraints, scheme, controller, solver, settings
    if not (problem.odes or problem.updates):
        return Stepper(*given)
    return SplitStepper(*given, odes=problem.odes, updates=problem.updates, splitting=splitting, substeps=int(substeps))


def check_pulses(problem: CompiledProblem, controller: Controller, substeps: int = 1) -> None:
    """Warn of pulses in the data that fixed steps would pass over."""
    if not isinstance(controller, AdaptiveController):
        rates, stops = list(problem.odes.expressions.values()) if problem.odes else [], [t for t, _ in problem.events]
        others = [expr for expr in problem.expressions if expr not in rates]
        for exprs, dt, part in ((others, controller.dt, 1), (rates, controller.dt / substeps, 0.5)):
            warn_of_short_pulses(_features(problem, exprs, controller.T).pulses, dt, stops, part)


def _features(problem: CompiledProblem, exprs: list[Expr], T: float) -> TimeFeatures:
    return time_features(exprs, T, problem.system.mesh.points.mean(axis=0))
