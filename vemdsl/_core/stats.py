"""What a solve did: where its time went, which solvers ran, and where one fell back on the next."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from time import perf_counter
from typing import Literal, ParamSpec, TypeAlias, TypeVar, get_args

from .log import log

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Activity: TypeAlias = Literal[
    "compiling", "set-up", "residuals", "matrices", "factorisations", "linear solves", "states", "output", "other"
]
Role: TypeAlias = Literal["scheme", "nonlinear", "linear", "preconditioner"]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)


class Stats:
    """What a solve did. Print `solution.stats` for all of this as a table.

    Attributes:
        seconds: The time of each activity, not counting others that it called. The activities are "compiling",
            "set-up" (projectors and other tables), "residuals", "matrices", "factorisations" (with other
            preconditioners), "linear solves", "states" (of `odes` and `updates`), "output" and "other".
        counts: How often each activity ran.
        solvers: For each of "scheme", "nonlinear", "linear" and "preconditioner", how often each method of that kind
            was tried. A kind that the solve did not need is left out.
        fallbacks: How often each failure, such as "newton stalled", made the solve try something else.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> stats = Problem((Dt(u) + u**2) * TestFunction(u) * dx, initial={u: 1}).solve(T=0.2, dt=0.1).stats
        >>> dict(stats.solvers["scheme"]), dict(stats.solvers["nonlinear"]), dict(stats.fallbacks)
        ({'backward-euler': 2}, {'anderson': 2}, {})
    """

    def __init__(self) -> None:
        self.seconds, self.counts = dict.fromkeys(ACTIVITIES, 0.0), dict.fromkeys(ACTIVITIES, 0)
        self.solvers: dict[Role, Counter[str]] = {}
        self.fallbacks: Counter[str] = Counter()
        self._latest: dict[Role, str] = {}
        self._activity: Activity = "other"
        self._since = perf_counter()

    @property
    def total(self) -> float:
        """The seconds of the whole solve."""
        return sum(self.seconds.values())

    def _switch(self, activity: Activity) -> Activity:
        """Charge the time so far, and go on with another activity. Returns the one that ends."""
        last, now = self._activity, perf_counter()
        self.seconds[last] += now - self._since
        self._activity, self._since = activity, now
        return last

    def __repr__(self) -> str:
        rows = [f"{name:15}{self.seconds[name]:9.3f}{self.counts[name] or '':>9}" for name in ACTIVITIES]
        lines = [f"{'':15}{'seconds':>9}{'count':>9}", *rows, f"{'total':15}{self.total:9.3f}"]
        if self.solvers:
            lines += ["", *(f"{role:15}{_listed(uses)}" for role, uses in self.solvers.items())]
            lines.append(f"{'fallbacks':15}{_listed(self.fallbacks) or 'none'}")
        return "\n".join(lines)


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())


_current: ContextVar[Stats | None] = ContextVar("stats", default=None)


@contextmanager
def measuring() -> Iterator[Stats]:
    """Collect the statistics of all that runs inside."""
    token = _current.set(stats := Stats())
    try:
        yield stats
    finally:
        stats._switch("other")
        _current.reset(token)


def current_stats() -> Stats:
    """The statistics of the solve that is running, or empty ones."""
    return _current.get() or Stats()


def note_use(role: Role, name: str) -> None:
    """Count one use of a method, and log it if the last use in that role was of another."""
    stats = current_stats()
    stats.solvers.setdefault(role, Counter())[name] += 1
    if stats._latest.get(role) != name:
        stats._latest[role] = name
        log.info("%s: using %s", role, name)


def note_fallback(failure: str) -> None:
    """Count and log a failure after which something else is tried."""
    current_stats().fallbacks[failure] += 1
    log.info("fallback: %s", failure)


class timed:
    """Charge the time inside to an activity. This also serves as a decorator."""

    def __init__(self, activity: Activity) -> None:
        self._activity = activity

    def __call__(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def call(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
            with timed(self._activity):
                return function(*args, **options)

        return call

    def __enter__(self) -> None:
        self._stats = stats = _current.get()
        if stats is not None:
            self._last = stats._switch(self._activity)
            stats.counts[self._activity] += self._last != self._activity

    def __exit__(self, *error: object) -> None:
        if self._stats is not None:
            self._stats._switch(self._last)
