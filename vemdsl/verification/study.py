"""Convergence studies in one call."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._core.arguments import one_of, positive_number
from .._core.errors import SolverError, VemError
from .._core.limits import within_limits
from .._core.log import log
from ..assembly.interpolation import Interpolant
from ..assembly.norms import NORMS
from ..assembly.state import State
from ..language.functions import Function
from ..language.lookup import ByUnknown
from ..language.symbols import t
from ..language.tensors import TensorLike, as_tensor
from ..mesh.mesh import Mesh
from ..problems.problem import Problem
from ..problems.solution import Solution
from ..problems.transfer import order_of
from ..timestepping.schemes import SCHEMES
from ..timestepping.splitting import SPLITTINGS
from .expected_rates import order_in_time, rates_in_space
from .manufacture import ByUnknownLike, manufacture
from .report import Report
from .runs import Resolution, errors_of, fineness, plan

TOLERANCE = 1e-12  # of the solver, unless the user sets it: its error must not show
ROUNDING = 1e-9  # a relative error below this counts as none
OFFSET = 0.01  # the weight of a field's size in that of its gradient, so that a large constant hides few errors
HIDES = 0.3  # the part of an error from which one source hides the other

Entry = TypeVar("Entry")
Reference: TypeAlias = Solution | Mapping[str, Mesh | int | float] | None  # a finer run, or its mesh, order and step
Column = tuple[Function, str]  # an unknown and a norm


@within_limits
def verify(
    problem: Problem,
    exact: ByUnknownLike | None = None,
    meshes: Mesh | Iterable[Mesh] | None = None,
    order: int | Iterable[int] | None = None,
    *,
    equations: ByUnknownLike | None = None,
    reference: Reference = None,
    **solve_options: Any,
) -> Report:
    """Solve at several resolutions, and compare the rates at which the errors fall with those of the theory.

    Several `meshes` make a study in h. With several meshes, `dt` may be a list, or a function of `mesh.h`. On one
    mesh, a list of steps makes a study in time, and a list of orders makes one in k. Errors are taken at the end
    time.

    Args:
        problem: The problem. It is left as it is.
        exact: Maps each unknown to an expression, for which the problem is manufactured. With None, the problem is
            solved as it is and compared with a finer run.
        meshes: A mesh or a list of them. The default is the problem's own.
        order: The order, or a list of orders. The default is the problem's own.
        equations: The PDEs that are meant, as in `manufacture`.
        reference: The finer run: a `Solution`, or a dict with any of "mesh", "order" and "dt". By default that run
            has one order more on the finest mesh, and a quarter of the step; in a study in time, an eighth of the
            step alone.
        **solve_options: The options of `Problem.solve`.

    Returns:
        The errors, the rates and a verdict. A report that has not passed is also logged, as a warning.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> problem = Problem(dot(grad(u), grad(TestFunction(u))) * dx, [DirichletBC(u, 0)])
        >>> verify(problem, {u: x**2}, [meshes.squares(n) for n in (2, 4)]).verdict
        'passed'
    """
    if not isinstance(problem, Problem):
        raise VemError(f"verify needs a Problem, such as Problem(F, bcs), not a {type(problem).__name__}.")
    for name in solve_options:
        one_of(name, [*list(inspect.signature(Problem.solve).parameters)[1:], "equations", "reference"], "option")
    if exact is None and equations is not None:
        raise VemError("equations= derives sources from an exact solution, so it needs one.")
    if exact is not None and reference is not None:
        raise VemError("Give an exact solution or a reference run, not both.")
    if solve_options.get("T") is None and problem.system.evolving and solve_options.get("dt") is not None:
        raise VemError("A study with time steps needs the end time T.")
    if solve_options.get("T") is None and any(
        entry.has(t) for each in _values(exact) for entry in as_tensor(each).entries.flat
    ):
        raise VemError("The exact solution depends on t, so the study needs the end time T and a step dt.")
    own_order = order_of([unknown.data for unknown in problem.unknowns])
    kind, runs = plan(
        problem.mesh if meshes is None else meshes, own_order if order is None else order, solve_options.pop("dt", None)
    )
    report = _Study(problem, kind, runs, {"tol": TOLERANCE, **solve_options}).report(exact, equations, reference)
    if not report:  # pytest cuts the repr in a failed `assert report` to one line, but shows the log whole
        log.warning("The convergence study has not passed:\n%s", report)
    return report


def _values(exact: ByUnknownLike | None) -> list[TensorLike]:
    return list(exact.values()) if isinstance(exact, Mapping) else []


class _Study:
    def __init__(self, problem: Problem, kind: str, runs: list[Resolution], options: dict[str, Any]) -> None:
        self._given, self._kind, self._runs, self._options = problem, kind, runs, options
        self._time = 0.0 if options.get("T") is None else positive_number(options["T"], "T")
        self._scheme = SCHEMES[one_of(options.get("scheme", "backward-euler"), SCHEMES, "scheme")]
        self._splitting = one_of(options.get("splitting", "godunov"), SPLITTINGS, "splitting")
        self._finest = problem.on(runs[-1].mesh, runs[-1].order)
        self._steps = (-np.diff(fineness(kind, runs))).tolist()

    def report(self, exact: ByUnknownLike | None, equations: ByUnknownLike | None, reference: Reference) -> Report:
        failures = []
        if exact is not None:
            made = manufacture(self._finest, exact, equations, self._time)
            self._problem: Problem = made
            self._targets: Mapping[Function, TensorLike] = made.exact
            for unknown, difference in made.differences.items():
                failures.append(
                    f"The form does not solve the stated equation for {unknown.name}. "
                    f"Its own, minus that, is {difference}."
                )
        else:
            self._problem = self._given
            self._targets = self._reference(reference)
        self._solutions: list[ByUnknown[Function]] = []
        try:
            for run in self._runs:
                self._solutions.append(self._solve(run))
        except SolverError as error:
            failures.append(f"The run on {run.mesh.num_cells} cells at order {run.order} could not be solved. {error}")
        errors = self._table(self._solutions)
        rates = {column: self._rates(column, each) for column, each in errors.items()}
        expected = self._expected()
        short = (
            []
            if len(self._solutions) < len(self._runs)
            else [c for c in errors if self._is_short(rates[c], expected[c])]
        )
        excuses = {} if failures else self._excuses(errors, expected, short)
        for unknown, norm in (column for column in short if column not in excuses):
            observed, wanted = rates[unknown, norm][-1], expected[unknown, norm]
            failures.append(f"The {norm} error of {unknown.name} falls at the rate {observed:.2f}, not {wanted:.3g}.")
        notes = list(dict.fromkeys(excuses.values()))
        if not failures and not excuses and self._is_tied and any(self._time_hides(c, errors) for c in errors):
            notes.append("The time error hides the space error, so these rates say little about the order in space.")
        verdict = "failed" if failures else "inconclusive" if excuses else "passed"
        columns = self._nested(errors), self._nested(rates), self._nested(expected)
        return Report(self._kind, self._runs, *columns, verdict, failures + notes, self._solutions)

    def _solve(self, run: Resolution) -> ByUnknown[Function]:
        problem = self._problem.on(run.mesh, run.order)
        problem.solve(**{"save_every": self._time or None, **self._options, "dt": run.dt})
        return ByUnknown((unknown, problem.unknown(unknown)) for unknown in self._given.unknowns)

    def _reference(self, reference: Reference) -> ByUnknown[Function]:
        if isinstance(reference, Solution):
            if not math.isclose(reference.times[-1], self._time):
                raise VemError(f"The reference ends at t = {reference.times[-1]:g}, but the study at {self._time:g}.")
            return ByUnknown((unknown, reference.function(unknown)) for unknown in self._given.unknowns)
        if not isinstance(reference, Mapping | None):
            raise VemError('reference must be a Solution, or a dict such as {"mesh": fine, "dt": 0.001}.')
        last, in_time = self._runs[-1], self._kind == "dt"
        is_own_mesh = "mesh" not in (reference or {})
        settings: dict[str, Any] = {
            "mesh": last.mesh,
            "order": last.order + (is_own_mesh and not in_time),
            "dt": last.dt,
        }
        settings["dt"] = last.dt and last.dt / (8 if in_time else 4 if self._is_tied else 1)
        settings |= {
            one_of(name, settings, "setting of the reference"): value for name, value in (reference or {}).items()
        }
        return self._solve(Resolution(**settings))

    @property
    def _is_tied(self) -> bool:
        """Whether the step shrinks with the mesh or the order."""
        return self._kind != "dt" and self._runs[0].dt != self._runs[-1].dt

    @cached_property
    def _columns(self) -> list[Column]:
        return [(u, norm) for u in self._given.unknowns for norm in self._finest.unknown(u).space.element.rates]

    def _table(self, solutions: list[ByUnknown[Function]]) -> dict[Column, list[float]]:
        found = [{u: errors_of(each[u], self._targets[u], self._time) for u in each} for each in solutions]
        missing = [math.nan] * (len(self._runs) - len(found))
        return {(u, norm): [each[u][norm] for each in found] + missing for u, norm in self._columns}

    @cached_property
    def _sizes(self) -> dict[Column, float]:
        """The norms of the exact solution. A norm that is 0 borrows its size from the others."""
        zeros = {u: Function(self._finest.unknown(u).space) for u in self._given.unknowns}
        norms = {u: errors_of(zero, self._targets[u], self._time) for u, zero in zeros.items()}
        width, largest = np.ptp(self._finest.mesh.points, axis=0).max(), max(each["L2"] for each in norms.values())
        sizes = {(u, n): (norms[u]["L2"] or largest) / width ** NORMS[n][1] for u, n in self._columns}
        return {(u, n): max(norms[u][n], OFFSET ** NORMS[n][1] * size) for (u, n), size in sizes.items()}

    def _rates(self, column: Column, errors: list[float]) -> list[float]:
        """The rate between each two runs, which is infinite where the error is at the level of rounding."""
        floor = max(ROUNDING, 10 * self._options["tol"]) * self._sizes[column]
        pairs = zip(errors, errors[1:], self._steps, strict=False)
        return [
            math.inf if fine <= floor else math.log(max(coarse, floor) / fine) / step for coarse, fine, step in pairs
        ]

    @cached_property
    def _best(self) -> dict[Column, list[float]]:
        """The errors of the interpolants, which no scheme can beat by much."""
        solutions = []
        for run in self._runs:
            moved = self._given.on(run.mesh, run.order)
            functions = {u: Function(moved.unknown(u).space) for u in self._given.unknowns}
            for u, function in functions.items():
                function.data.values[:] = Interpolant(as_tensor(self._targets[u]), function.space, u.name)(
                    State(self._time)
                )
            solutions.append(ByUnknown(functions.items()))
        return self._table(solutions)

    def _expected(self) -> dict[Column, float]:
        in_space, expected = ByUnknown(rates_in_space(self._finest).items()), {}
        for u, norm in self._columns:
            in_time = order_in_time(self._finest, self._finest.unknown(u), self._scheme, self._splitting)
            rate = in_time if self._kind == "dt" else in_space[u][norm]
            if self._kind == "k":  # the error falls exponentially, and should keep up with the interpolant's
                rate = 0.75 * min(self._rates((u, norm), self._best[u, norm])[-2:])
            if self._is_tied:
                before, after = (run.dt or math.nan for run in self._runs[-2:])
                rate = min(rate, max(in_time * math.log(before / after) / self._steps[-1], 0) or rate)
            expected[u, norm] = rate if math.isfinite(rate) else 0.0
        return expected

    def _is_short(self, rates: list[float], expected: float) -> bool:
        """Whether the rates fall short of the expected one.

        The last rate decides. Irregular meshes make that rate erratic, so the one before may make up for a little.
        """
        margin = min(0.3, 0.2 * expected)
        is_made_up = rates[-1] >= expected - 1.7 * margin and np.mean(rates[-2:]) >= expected - margin / 2
        return bool(expected and not (rates[-1] >= expected - margin or is_made_up))

    @cached_property
    def _halved(self) -> ByUnknown[Function]:
        last = self._runs[-1]
        return self._solve(Resolution(last.mesh, last.order, (last.dt or math.nan) / 2))

    def _time_hides(self, column: Column, errors: dict[Column, list[float]]) -> bool:
        """Whether the finest run's error is mostly that of its time steps, by a run with half the step."""
        (u, norm), error = column, errors[column][-1]
        if not self._runs[-1].dt or math.isinf(self._rates(column, errors[column])[-1]):
            return False
        change = errors_of(self._solutions[-1][u], self._halved[u], self._time)[norm]
        order = min(self._scheme.order, SPLITTINGS[self._splitting].order if self._given.odes else math.inf)
        return change / (1 - 2.0**-order) > HIDES * error

    def _excuses(
        self, errors: dict[Column, list[float]], expected: dict[Column, float], short: list[Column]
    ) -> dict[Column, str]:
        """Why the study cannot tell, for the columns where it cannot."""
        excuses = {}
        for column in errors:
            is_short = column in short
            if self._kind == "dt":
                if is_short and self._space_hides(column, expected[column]):
                    excuses[column] = (
                        "The space error hides the time error. Use a finer mesh, a higher order or longer steps."
                    )
            elif is_short and not self._is_tied and self._time_hides(column, errors):
                excuses[column] = "The time error hides the space error. Use a shorter step, or dt=lambda h: ..."
            elif (is_short or errors[column][-1] > HIDES * self._sizes[column]) and expected[column]:
                best = self._best[column]
                if best[-1] > HIDES * self._sizes[column] or self._is_short(
                    self._rates(column, best), expected[column]
                ):
                    excuses[column] = (
                        f"The meshes are too coarse to tell, or the solution for {column[0].name} is not smooth: "
                        "even its interpolant does not show the expected rate. Use finer meshes."
                    )
        return excuses

    def _space_hides(self, column: Column, expected: float) -> bool:
        """Whether the runs approach one another at the right rate, though not the exact solution."""
        (u, norm), (before, after) = column, (run.dt or math.nan for run in self._runs[-2:])
        first, second = (errors_of(each[u], self._halved[u], self._time)[norm] for each in self._solutions[-2:])
        predicted = ((2 * before / after) ** expected - 1) / (2**expected - 1)
        return second <= ROUNDING * self._sizes[column] or first / second > 0.8 * predicted

    def _nested(self, columns: dict[Column, Entry]) -> ByUnknown[dict[str, Entry]]:
        return ByUnknown(
            (u, {n: value for (each, n), value in columns.items() if each == u}) for u in self._given.unknowns
        )
