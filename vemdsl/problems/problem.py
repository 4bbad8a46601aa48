"""A residual with its initial data and events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

import numpy as np

from .._core.arguments import PathLike, known_options, one_of, positive_number, real_number
from .._core.arrays import Array
from .._core.cache import Cache, cached_latest
from .._core.errors import FormError, VemError
from .._core.host import solving
from .._core.limits import within_limits
from ..assembly.tags import UsedTags
from ..compiler.passes.check import check
from ..language.forms import Form, as_form
from ..language.functions import Function, expression_of
from ..language.lookup import ByUnknown
from ..language.terminals import Coefficient
from ..mesh.mesh import Mesh
from ..nonlinear.solver import NonlinearSolver
from ..systems.constraints import Conditions, Constraints, as_conditions
from ..systems.system import System
from ..systems.unknowns import linear_solver_for
from ..timestepping.history import History
from ..timestepping.schemes import SCHEMES
from ..timestepping.state import TimeState
from .callbacks import Callback, Callbacks, checked_callbacks
from .compiled import CompiledProblem
from .events import Event
from .frames import kept_fields
from .recorders import Recorder, checked_recorders
from .resuming import open_output
from .run import Run
from .solution import FieldChoice, Solution
from .steady import steady_state
from .stepping import check_pulses, stepper_for
from .transfer import Transfer

Values: TypeAlias = Mapping[Any, Any]  # numbers, expressions or arrays, for unknowns or their rates


class Problem:
    """The problem F = 0, steady or in time, with its boundary conditions, initial values and events.

    Args:
        F: A residual. Its unknowns are the functions u whose `TestFunction(u)` it holds. Those with no `Dt` are
            constraints, which hold at every time. With `odes` or `updates` it may be None.
        bcs: A `DirichletBC` or `Bounds`, or a list of them. They also hold in the initial state.
        initial: Maps unknowns to their values at t = 0. The others start from the values that they hold. A key may
            be `Dt(u)` if F holds `Dt(Dt(u))`; by default that rate starts at 0.
        events: A list of `Event`s.
        odes: Maps states to their rates, which hold at each node with no assembly. A state that is also an unknown of
            `F` changes by both, in turn.
        updates: Maps fields to the values that they get after each step, which are all computed before any is set.

    Attributes:
        unknowns: The `Function`s that the problem solves for, in the order in which they were made, and then any
            further states.
        mesh: Their mesh.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(4)), "u")
        >>> q = TestFunction(u)
        >>> heat = Problem((Dt(u) * q + dot(grad(u), grad(q))) * dx, DirichletBC(u, 0), initial={u: 1})
        >>> heat.solve(T=0.1, dt=0.05)
        <Solution for u: 3 states from t = 0 to 0.1>
    """

    @known_options
    @within_limits
    def __init__(
        self,
        F: Form | None,
        bcs: Conditions = (),
        initial: Values | None = None,
        events: Iterable[Event] = (),
        *,
        odes: Values | None = None,
        updates: Values | None = None,
    ) -> None:
        self.odes, self.updates = _copied(odes), _copied(updates)
        F = as_form(Form() if F is None and (odes or updates) else F, "Problem")
        if F.terms or not (odes or updates):
            check(F)
        events = list(events) if isinstance(events, Iterable) else [events]
        for event in events:
            if not isinstance(event, Event):
                raise VemError(f"events must be a list such as [Event(1, {{v: v + 1}})], but it holds {event!r}.")
        self.F, self.events = F, tuple(sorted(events, key=lambda event: event.time))
        self.bcs = as_conditions(bcs)
        self.initial = _copied(initial)
        self.cache = Cache()
        self.mesh, self.unknowns = (
            self.system.mesh,
            tuple(map(expression_of, [*self.system.unknowns, *self.system.states])),
        )

    def _members_of_tags(self) -> list[object]:
        return self._tags.members()

    @cached_latest(_members_of_tags)
    def compiled(self) -> CompiledProblem:
        """What the problem states, ready to be solved, for the library's own use."""
        unknowns = _unknowns_of(self.F) if self.F.arguments or self.F.terms or not (self.odes or self.updates) else []
        compiled = CompiledProblem(self.F, unknowns, self.bcs, self.initial, self.events, self.odes, self.updates)
        self._tags: UsedTags = compiled.tags
        return compiled

    @property
    def system(self) -> System:
        """The compiled residual, for the library's own use."""
        return self.compiled().system

    @property
    def constraints(self) -> Constraints:
        """The compiled Dirichlet conditions, for the library's own use."""
        return self.compiled().constraints

    def unknown(self, key: Function | str) -> Function:
        """One of the problem's unknowns.

        Args:
            key: The unknown's name, or the unknown that corresponds to it in this problem on another mesh.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(1)), "u")
            >>> Problem((u - 1) * TestFunction(u) * dx).unknown("u") == u
            True
        """
        return self.unknowns[ByUnknown((unknown, number) for number, unknown in enumerate(self.unknowns))[key]]

    def on(self, mesh: Mesh, order: int | None = None) -> Problem:
        """The same problem on another mesh, with new unknowns. Its solutions can be indexed with the old ones.

        A function that was interpolated from an expression is interpolated from it again; any other is carried over
        as it is.

        Args:
            mesh: The new mesh, which must have the tags that the problem uses.
            order: The new highest order of the unknowns. The other orders move in step. By default all stay.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(1)), "u")
            >>> Problem((u - 1) * TestFunction(u) * dx).on(meshes.squares(3)).solve()[u].shape
            (1, 16)
        """
        initial = self.compiled().initial
        unknowns = [unknown.data for unknown in self.unknowns]
        transfer = Transfer(unknowns, mesh, order, set(initial.assigned) - set(initial.read))
        for unknown in unknowns:  # first, so that they keep their order
            transfer.source(unknown)
        events = [Event(event.time, transfer.assignment(event.changes)) for event in self.events]
        initial_values, odes, updates = map(transfer.assignment, (self.initial, self.odes, self.updates))
        bcs = map(transfer.condition, self.bcs)
        return Problem(transfer.form(self.F), bcs, initial_values, events, odes=odes, updates=updates)

    @known_options
    @within_limits
    def solve(
        self,
        T: float | None = None,
        dt: float | None = None,
        scheme: str = "backward-euler",
        nonlinear: str = "auto",
        tol: float = 1e-8,
        save_every: float | None = None,
        output: PathLike | None = None,
        resume: bool = False,
        *,
        overwrite: bool = False,
        subdivide: bool | int = False,
        time_tol: float = 1e-5,
        linear: str = "auto",
        callback: Callback | Iterable[Callback] | None = None,
        record: Recorder | Sequence[Recorder] | None = None,
        live: bool | FieldChoice = False,
        spectral_radius: float | None = None,
        time: float = 0.0,
        splitting: str = "godunov",
        substeps: int = 1,
        keep: Function | str | Sequence[Function | str] | None = None,
    ) -> Solution:
        """Solve the problem from t = 0, and leave the final values in the unknowns.

        Args:
            T: The end time, on which the last step lands. None is a steady solve.
            dt: The time step. None chooses the steps to `time_tol`.
            scheme: "backward-euler", "crank-nicolson", "bdf2", "sdirk3", "imex", "newmark" or "generalized-alpha".
            nonlinear: "newton" has a line search. "picard" takes nonlinear reactions and coefficients from the
                last iterate. "auto" takes the fastest way that converges.
            tol: Bounds the error that the iteration leaves in each step, relative to the size of each field.
            save_every: The time between saved states. By default about 100 are saved.
            output: A folder or a .pvd file. Frames go there as they come, and are read back on demand.
            resume: Go on with the run in `output`, if there is one, up to T.
            overwrite: Replace the run in `output`.
            subdivide: Write the frames on small simplices, as `Function.save` does.
            time_tol: With `dt=None`, bounds the scheme's error in each step, relative to the size of each field.
            linear: "direct", "amg" for Krylov iterations with algebraic multigrid, or "auto".
            callback: A function of the time, or a list of them, called after each step while the unknowns hold the
                new state. One that returns True ends the run.
            record: `Probes` or an `ActivationTime`, or a list of them. They see every step.
            live: True shows the first unknown while the run goes on. A field, or a list of them, shows those.
            spectral_radius: For "generalized-alpha", the factor from 0 to 1 by which each step damps the fastest
                modes. The default is 0.8.
            time: The value of t in a steady solve.
            splitting: How `odes` and `F` take turns: "godunov" has order 1, and "strang" order 2.
            substeps: The number of steps of the `odes` in each time step.
            keep: The fields, or their names, that the saved states hold. The default is all of them.

        Returns:
            The saved states.

        Raises:
            SolverError: A step failed. Its `solution` holds the run up to the last good step.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(1)), "u")
            >>> decay = Problem((Dt(u) + u) * TestFunction(u) * dx, initial={u: 1})
            >>> decay.solve(T=1, dt=0.05, scheme="sdirk3", save_every=0.5)[u][:, 0].round(3)
            array([1.   , 0.607, 0.368])
        """
        problem = self.compiled()
        system = problem.system
        one_of(scheme, SCHEMES, "scheme")
        time = real_number(time, "time")
        if time and T is not None:
            raise VemError("time= is the value of t in a steady solve. A run with an end time T starts at t = 0.")
        callbacks = Callbacks(checked_callbacks(callback), system, problem.expressions, problem.tags)
        recorders = checked_recorders(record)
        kept = kept_fields(system, keep)
        problem.check_data()
        with solving():
            start = problem.initial(time, system.values())
            if T is None:
                if dt is not None or self.events or recorders or live:
                    raise VemError(
                        "With no end time T the solve is steady, so it can have no dt, events, record or live. Give T."
                    )
                if self.odes or not system.unknowns:
                    raise VemError("A problem with odes, or with no form, has no steady solve. Give T and dt.")
                solver = NonlinearSolver(linear_solver_for(system.unknowns, linear), nonlinear, tol)
                with open_output(problem, kept, start, 0.0, output, resume, overwrite, subdivide) as (frames, state):
                    if state is None:
                        state, frames.iterations = _steady(problem, solver, start, time)
                    return frames.finish(state)
            T = positive_number(T, "T, the end time,")
            options = scheme, nonlinear, tol, save_every, time_tol, linear, spectral_radius, splitting, substeps
            stepper = stepper_for(problem, T, dt, *options)
            with (
                self._viewers(live, start) as viewers,
                open_output(problem, kept, start, T, output, resume, overwrite, subdivide) as (frames, state),
            ):
                check_pulses(problem, stepper.controller, substeps)
                return Run(stepper, problem.events, callbacks, recorders + viewers)(start, frames, state)

    def _viewers(self, live: bool | FieldChoice, start: Array) -> AbstractContextManager[list[Recorder]]:
        """The recorder that shows a run while it goes on, if the user wants one."""
        if live is False or live is None:
            return nullcontext([])
        from ..viewing.live import watching

        return watching(self.unknowns, None if live is True else live, self.system.state(0.0, start))


def _steady(
    problem: CompiledProblem, solver: NonlinearSolver, start: Array, time: float
) -> tuple[TimeState, list[int]]:
    """The steady state after any updates, and its number of iterations."""
    system = problem.system
    system.show_states(start)
    result = steady_state(system, problem.constraints, solver, start[: system.stepped.size], time)
    u = np.concatenate([result.vector, np.zeros(len(system.moving)), start[system.stepped.size :]])
    u = problem.updates(u, time, np.zeros(system.layout.size)) if problem.updates else u
    return TimeState(0.0, History(u), 1), [result.iterations]


def _copied(values: Values | None) -> Values:
    return dict(values) if isinstance(values, Mapping) else {} if values is None else values


def _unknowns_of(F: Form) -> list[Coefficient]:
    if F.trials:
        raise FormError(f"A residual cannot hold a trial function, but {F} does. Write the unknown as a Function.")
    unknowns = [test.unknown for test in F.tests if test.unknown is not None]
    if not unknowns or len(unknowns) < len(F.tests):
        raise FormError(
            f"The residual {F} does not say which unknown each equation is for. "
            "Multiply each equation by TestFunction(u), where u is its unknown Function."
        )
    return unknowns
