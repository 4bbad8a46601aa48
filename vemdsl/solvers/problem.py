"""A residual with its initial data and events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from ..arguments import one_of, positive_number
from ..assembly.finite import check_data, data_in
from ..compiler.check import check
from ..errors import FormError, VemError
from ..language.forms import Form, as_form
from ..language.nodes import forget_expressions
from .assignment import Assignment
from .diagnosis import diagnose
from .events import Event
from .failures import Failure
from .nonlinear import METHODS, NonlinearSolver
from .recording import Recording
from .schedule import MOST_STEPS, Saving, Schedule
from .solution import Solution
from .stepping import march
from .system import Equation, System


class Problem:
    """The problem F = 0.

    Args:
        F: A residual. Its unknowns are the functions u whose `TestFunction(u)` it holds.
        bcs: Must be empty: the boundary conditions are the natural ones.
        initial: Maps unknowns to their values at t = 0. The others start from the values that they hold.
        events: `Event`s.
    """

    def __init__(
        self, F: Form, bcs: Any = (), initial: Mapping[Any, Any] | None = None, events: Iterable[Event] = ()
    ) -> None:
        check(as_form(F, "Problem"))
        if bcs:
            raise VemError("Only natural boundary conditions are supported, so bcs must be empty.")
        self.F = F
        self._system = _system_of(F)
        self._initial = Assignment(self._system, {} if initial is None else initial, "initial value")
        self._events = []
        for event in events if isinstance(events, Iterable) else [events]:
            if not isinstance(event, Event):
                raise VemError(
                    f"events must be a list of Events, such as [Event(1, {{v: v + 1}})], but holds {event!r}."
                )
            self._events.append((event.time, Assignment(self._system, event.changes, "Event's value")))

    def solve(
        self,
        T: float | None = None,
        dt: float | None = None,
        scheme: str = "backward-euler",
        nonlinear: str = "auto",
        tol: float = 1e-8,
        save_every: float | None = None,
    ) -> Solution:
        """Run from t = 0, and leave the final values in the unknowns.

        Args:
            T: The end time, on which the last step lands. None is a steady solve.
            dt: The time step.
            scheme: "backward-euler".
            nonlinear: "newton" has a line search. "picard" takes nonlinear reactions and coefficients from the
                last iterate. "auto" takes the fastest way that converges.
            tol: Bounds the error left in each step, relative to the size of each field.
            save_every: The time between saved states. By default about 100 are saved.

        Raises:
            SolverError: A step failed. Its `solution` holds the run up to the last good step.
        """
        system = self._system
        one_of(scheme, ["backward-euler"], "scheme")
        one_of(nonlinear, METHODS, "nonlinear iteration")
        if positive_number(tol, "tol") >= 1:
            raise VemError(f"tol is a relative error, so it must be below 1, not {tol}.")
        read = [*data_in(term.integrand for term in self.F.terms), *system.unknowns]
        check_data([data for data in read if data not in self._initial.assigned] + self._initial.read)
        try:
            with threadpool_limits(1, "blas"):  # the vectors are too short to share, and idle BLAS threads spin
                if T is None:
                    return self._steady(dt, NonlinearSolver(system.fields, nonlinear, float(tol)))
                schedule = self._schedule(T, dt)
                saving = Saving(schedule, None if save_every is None else positive_number(save_every, "save_every"))
                solver = NonlinearSolver(system.fields, nonlinear, float(tol), schedule.num_steps)
                return march(system, self._initial(0.0, system.values()), schedule, saving, self._events, solver)
        finally:
            forget_expressions()

    def _schedule(self, T: Any, dt: Any) -> Schedule:
        T = positive_number(T, "T, the end time,")
        if dt is None:
            raise VemError("Give the time step, as in solve(T=1, dt=0.01).")
        dt = positive_number(dt, "dt, the time step,")
        if T / dt > MOST_STEPS:
            raise VemError(
                f"T = {T:g} with dt = {dt:g} would take {T / dt:.3g} steps. Check that both are in one unit."
            )
        return Schedule(T, dt, (time for time, _ in self._events))

    def _steady(self, dt: Any, solver: NonlinearSolver) -> Solution:
        system = self._system
        if dt is not None or self._events:
            raise VemError("With no end time T the solve is steady, so it can have no dt and no events. Give T.")
        start, recording = self._initial(0.0, system.values()), Recording(system)
        equation = Equation(system, 0.0, 0.0, start)
        try:
            u, iterations = solver.solve(equation, start)
        except Failure as failure:
            raise diagnose(failure, equation, solver.method, start) from None
        recording.iterations.append(iterations)
        return recording.finish(0.0, u)


def _system_of(F: Form) -> System:
    if F.trials:
        raise FormError(
            f"A Problem's residual cannot hold a trial function, but {F} does. Write the unknown as a Function."
        )
    unknowns = [test.unknown for test in F.tests if test.unknown is not None]
    if not unknowns or len(unknowns) < len(F.tests):
        raise FormError(
            f"The residual {F} does not say which unknown each equation is for. "
            "Multiply each equation by TestFunction(u), where u is its unknown Function."
        )
    system = System(F, unknowns, F.tests)
    for data in system.evolving - set(unknowns):
        raise FormError(
            f"The form holds Dt({data.name}), but {data.name} has no equation. Add one, tested with "
            f"TestFunction({data.name}). If {data.name} is a fixed coefficient, write it outside Dt."
        )
    return system
