"""Finds the jumps and the pulses in data that depend on time, so that no step passes over one unseen.

The data are sampled on a grid, which is refined from the inside of each expression outwards: round each zero, each
turning point and each switch. So a pulse is found however short it is.
"""

from __future__ import annotations

import bisect
import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy

from .._core.arrays import Array
from .._core.errors import FormError, warn
from ..compiler.pipeline import compile_formula
from ..language.nodes import Expr, Leaf, dependence, find, rewrite
from ..language.profiles import profiles
from ..language.symbols import AXES, t

FIRST_POINTS, MOST_POINTS = 513, 2_000_000
FINEST, MOST_HALVINGS = 1e-13, 40  # of T, and what it takes to get there
PROMINENT = 0.1  # of the range of its data: a smaller bump is no pulse
WINDOW = 2001  # points on which a peak is judged, if there are so many that judging each on all would take long
TAIL = 20  # half-lives for which data that only die out count as a pulse
WAVES = sympy.sin, sympy.cos, sympy.tan
Signal = Callable[[Array], Array]


class Pulse(NamedTuple):
    """A pulse in the data. It starts and ends where it is at half its height."""

    start: float
    peak: float
    end: float
    is_on: Callable[[Array], Array]  # whether the data are past half that height, at some times


class TimeFeatures(NamedTuple):
    """The times at which the data of a problem do something that a step must not pass over."""

    jumps: list[float]
    pulses: list[Pulse]
    turns: list[float]  # at which a switch that moves goes furthest
    slack: float  # within which their times are known

    def has_jump_at(self, time: float) -> bool:
        following = bisect.bisect_left(self.jumps, time - self.slack)
        return following < len(self.jumps) and self.jumps[following] <= time + self.slack


def time_features(exprs: Iterable[Expr], T: float, centre: Array) -> TimeFeatures:
    """The features of the data in some expressions, from 0 to T. A switch that moves is also watched from `centre`."""
    exprs, grid = list(exprs), _Grid(T)
    moving = {expr: list(_moving_switches(expr)) for expr in exprs}
    gaps = [gap for each in moving.values() for gap in each]
    at_centre: dict[Expr, Expr] = dict(zip(AXES, map(sympy.Float, centre), strict=False))
    exprs += [
        rewrite(expr, lambda node: node if isinstance(node, Leaf) else at_centre.get(node))
        for expr in exprs
        if moving[expr]
    ]

    def resolved(signals: Iterable[Expr]) -> dict[Expr, Signal]:
        functions = {}
        for signal in dict.fromkeys(signals):
            with contextlib.suppress(FormError):  # what was left out made a number that is not finite
                grid.resolve(signal)
                functions[signal] = _function(signal)
        return functions

    wholes = [each for expr in exprs for each in profiles(expr, [t])]
    signals = resolved(part for each in wholes for part in _parts(each))
    turning = resolved(each for gap in gaps for each in profiles(gap, [t])).values()
    turns = [time for each in turning for time in _turning_times(each(grid.times), grid.times)]
    features = TimeFeatures(sorted(grid.jumps), [], turns, 2 * FINEST * T)
    found = (_pulses(function, grid.times, features, signal in wholes) for signal, function in signals.items())
    return features._replace(pulses=[pulse for each in found for pulse in each])


def _moving_switches(expr: Expr) -> Iterator[Expr]:
    """The differences of the two sides of the conditions that hold both the time and the place."""
    for node in find(expr, (sympy.Rel, sympy.Heaviside)):
        gap = node.lhs - node.rhs if isinstance(node, sympy.Rel) else node.args[0]
        if t in (symbols := find(gap, sympy.Symbol)) and set(symbols) & set(AXES):
            yield gap


def _turning_times(values: Array, times: Array) -> list[float]:
    moves = np.flatnonzero(np.abs(np.diff(values)) > 1e-12 * np.abs(values).max())
    signs = np.sign(np.diff(values)[moves])
    return times[moves[1:][signs[1:] != signs[:-1]]].tolist()


def warn_of_short_pulses(pulses: Iterable[Pulse], dt: float, stops: Iterable[float], part: float = 1) -> None:
    """Warn of the first pulse that steps of `dt` cannot follow, if they also end at `stops` and read after a `part`."""
    stops = np.array(list(stops))
    for start, _, end, is_on in sorted(pulses, key=lambda pulse: pulse.start):
        own = stops[(stops >= start - 1e-9 * dt) & (stops <= end + 1e-9 * dt)]
        if end - start > 2 * dt or len(own) > 1 or (len(own) and start < 1e-9 * dt):  # events can end steps at it
            continue
        ends = dt * np.arange(max(int(start / dt), 1), int(end / dt) + 2)
        if end - start < 0.999 * dt or not is_on(ends - (1 - part) * dt).any():
            warn(
                f"The data have a pulse from t = {start:.6g} to {end:.6g}, which steps of dt = {dt:g} pass over or "
                "stretch. Use a shorter dt, or dt=None."
            )
            return


def _parts(signal: Expr) -> Iterator[Expr]:
    """A signal, its conditions, and its addends, in which a small pulse is not hidden by a large trend."""
    yield signal
    yield from (term for term in sympy.Add.make_args(signal) if term.has(t))
    yield from (when for node in find(signal, sympy.Piecewise) for _, when in node.args if when.has(t))


def _function(expr: Expr) -> Signal:
    kernel, inputs = compile_formula(expr)
    return lambda times: np.nan_to_num(kernel(*[times] * len(inputs)) + 0.0 * times, posinf=0, neginf=0)


class _Grid:
    """Times from 0 to T, refined until they resolve some expressions, and the jumps that those were found to have."""

    def __init__(self, T: float) -> None:
        self.times, self.jumps, self._finest = (
            np.union1d(np.linspace(0, T, FIRST_POINTS), T / 2.0 ** np.arange(MOST_HALVINGS)),
            set[float](),
            FINEST * T,
        )
        self._done: set[Expr] = set()
        self._varies = dependence(lambda node: node == t)

    def resolve(self, node: Expr) -> None:
        if node in self._done or not (node.args and self._varies(node)):
            return
        self._done.add(node)
        for arg in node.args:
            self.resolve(arg)
        if (level := _level_of(node)) is not None:
            times, values = self._refine(_function(level), _changes)
            self.jumps |= set(
                ((times[1:] + times[:-1]) / 2)[_changes(values) & (np.diff(times) <= self._finest)].tolist()
            )
        elif isinstance(node, WAVES):
            self._refine(_function(node.args[0]), lambda phases: np.abs(np.diff(phases)) > 0.5)
            self._refine(_function(node), _turns)
        elif node.is_Add:
            self._refine(_function(node), lambda values: _changes(np.sign(values)) | _turns(values))

    def _refine(self, function: Signal, is_rough: Signal) -> tuple[Array, Array]:
        """Halve the intervals that the values at their ends show to be rough, for as long as that can be done."""
        times, values = self.times, function(self.times)
        for _ in range(MOST_HALVINGS):
            chosen = np.flatnonzero(is_rough(values) & (np.diff(times) > self._finest))
            if not chosen.size or len(times) > MOST_POINTS:
                break
            middles = (times[chosen] + times[chosen + 1]) / 2
            times, values = np.insert(times, chosen + 1, middles), np.insert(values, chosen + 1, function(middles))
        self.times = times
        return times, values


def _level_of(node: Expr) -> Expr | None:
    """For a function that jumps, one that is constant between those jumps."""
    if isinstance(node, sympy.Mod | sympy.frac):
        return sympy.floor(node.args[0] / (node.args[1:] or [1])[0])
    is_step = node.is_Relational or isinstance(node, sympy.Heaviside | sympy.sign | sympy.floor | sympy.ceiling)
    return node if is_step else None


def _changes(values: Array) -> Array:
    return values[1:] != values[:-1]


def _turns(values: Array) -> Array:
    """The intervals beside a turning point, until they differ by little more than rounding."""
    steps = np.diff(values)
    is_turn = np.pad(np.sign(steps[1:]) != np.sign(steps[:-1]), 1)
    return (is_turn[1:] | is_turn[:-1]) & (np.abs(steps) > 1e-12 * np.abs(values).max())


def _pulses(function: Signal, times: Array, features: TimeFeatures, is_whole: bool) -> Iterator[Pulse]:
    values = function(times)
    steps = np.sign(np.diff(values))
    dies_out = is_whole and abs(values[len(values) // 2 :]).max() < 1e-3 * abs(values[0])
    if not (features.jumps or dies_out or steps.min() < 0 < steps.max()):
        return
    from scipy.signal import find_peaks  # which is slow to load

    least, places = PROMINENT * np.ptp(values), np.arange(-1, len(times) + 1)
    for sign in (1, -1) if least else ():
        # Data that are switched off after the start are a pulse too, so they are taken to be 0 before it.
        padded = sign * np.concatenate([[0], values, values[-1:]])
        peaks, found = find_peaks(padded, prominence=least, width=0, wlen=WINDOW if len(times) > 25 * WINDOW else None)
        starts, ends = (np.interp(found[side] - 1, places[1:-1], times) for side in ("left_ips", "right_ips"))
        for peak, start, end, height in zip(times[peaks - 1], starts, ends, found["width_heights"], strict=True):
            if (start > 0 or features.has_jump_at(end)) and end - start > 50 * features.slack:
                yield Pulse(start, peak, end, partial(_exceeds, function, sign, height))
            elif dies_out and end > 50 * features.slack:
                yield Pulse(start, peak, TAIL * end, np.isfinite)


def _exceeds(function: Signal, sign: int, height: float, times: Array) -> Array:
    return sign * function(times) > height
