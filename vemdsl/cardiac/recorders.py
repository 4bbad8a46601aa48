"""Recorders of what is measured in a heart: the durations of action potentials, and an electrocardiogram."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .._core.arguments import known_options, real_number
from .._core.arrays import Array, Indices
from .._core.errors import VemError
from ..assembly.assemble import assemble
from ..assembly.state import State
from ..language.algebra import dot
from ..language.arguments import TestFunction
from ..language.constants import Constant
from ..language.functions import Function
from ..language.measures import dx
from ..language.operators import grad
from ..language.symbols import AXES
from ..language.tensors import TensorLike, as_tensor
from ..problems.recorders import Traces, VertexMap

LEAST = 0.4  # of the range of the potential in the whole run: a smaller excursion is no beat


class Duration(VertexMap):
    """Records the duration of each action potential at each vertex. Give it to `Problem.solve` as `record=`.

    A beat lasts from its steepest rise until the potential has fallen by `level` of the way from its peak back to rest.
    Rest is where it changed most slowly before the beat. A rise by less than 0.4 of the field's whole range is no beat.

    Args:
        v: The potential.
        level: 0.9 gives the APD90.

    Attributes:
        function: The duration of the last beat that has ended, as a `Function` of order 1. It is NaN where none has.

    Example:
        >>> v = Function(VEMSpace(meshes.squares(1)), "v")
        >>> durations = cardiac.Duration(v, level=0.5)
        >>> rate = where(t < 1, 100 - 9 * t, -9.55)
        >>> solution = Problem(None, odes={v: rate}).solve(T=10, dt=0.01, record=durations)
        >>> float(durations.function.values.max().round(1))
        6.0
    """

    @known_options
    def __init__(self, v: TensorLike, level: float = 0.9) -> None:
        self.level = real_number(level, "level")
        if not 0 < self.level < 1:
            raise VemError(f"level is a part of the way back to rest, such as 0.9 for the APD90, not {level}.")
        super().__init__(v, "duration")

    @property
    def beats(self) -> Array:
        """All the durations, [beat, vertex]. A vertex that has had fewer beats than others ends in NaN."""
        counts, table = np.zeros(len(self.function.values), int), np.full((0, len(self.function.values)), np.nan)
        for vertices, durations in self._whole_beats():
            if counts[vertices].max(initial=-1) == len(table):
                table = np.pad(table, ((0, 1), (0, 0)), constant_values=np.nan)
            table[counts[vertices], vertices] = durations
            counts[vertices] += 1
        return table

    def _forget(self) -> None:
        super()._forget()
        self._ended: list[tuple[Indices, Array, Array]] = []  # vertices, with their durations and amplitudes
        self._low, self._high, self._judged = np.inf, -np.inf, 0.0

    def _note(self, state: State) -> None:
        v = self._gauge(state)
        self._low, self._high = np.fmin.reduce(v, initial=self._low), np.fmax.reduce(v, initial=self._high)
        if self._time is None:
            self._quiet, self._rest, self._peak = v.copy(), v.copy(), v.copy()
            self._slowest, self._steepest, self._start = np.zeros((3, len(v)))
        else:
            self._follow(v, self._time, state.time - self._time)
        self._last: Array = v

    def _follow(self, v: Array, time: float, length: float) -> None:
        least, slopes = LEAST * (self._high - self._low), (v - self._last) / (length or 1e-300)
        is_rising = slopes > self._steepest
        for array, new in ((self._steepest, slopes), (self._start, time + length / 2), (self._rest, self._quiet)):
            np.copyto(array, new, where=is_rising)
        np.copyto(self._quiet, v, where=np.abs(slopes) < self._slowest)
        np.minimum(self._slowest, np.abs(slopes), out=self._slowest)
        np.maximum(self._peak, v, out=self._peak)
        amplitudes = self._peak - self._rest
        ends = self._peak - self.level * amplitudes
        ended = np.flatnonzero((amplitudes > least) & (v <= ends) & (self._last > ends))
        if ended.size:
            durations = time + (ends - self._last)[ended] / slopes[ended] - self._start[ended]
            self._ended.append((ended, durations, amplitudes[ended]))
            self.function.values[ended] = durations
        afresh = np.concatenate([ended, np.flatnonzero(v < self._rest - least)])  # or it began in the midst of a beat
        self._slowest[afresh], self._steepest[afresh] = np.inf, 0
        self._quiet[afresh] = self._rest[afresh] = self._peak[afresh] = v[afresh]
        if least > self._judged:  # early ripples may have passed for beats
            self._judged, self.function.values = least, np.nan
            for vertices, own in self._whole_beats():
                self.function.values[vertices] = own

    def _whole_beats(self) -> list[tuple[Indices, Array]]:
        least = LEAST * (self._high - self._low)
        kept = (
            (vertices[sizes > least], own[sizes > least], sizes[sizes > least]) for vertices, own, sizes in self._ended
        )
        self._ended = [each for each in kept if each[0].size]
        return [(vertices, own) for vertices, own, _ in self._ended]


class _Electrodes(Traces):
    def __init__(self, v: Function, points: Array, leads: Array) -> None:
        super().__init__("ECG", points, ())
        self._data, self._leads = v.data, leads

    def _read(self, state: State) -> Array:
        return self._leads @ state.array(self._data, 0, 0)


@known_options
def pseudo_ecg(v: Function, D: TensorLike, points: ArrayLike) -> Any:
    """A recorder of the unipolar ECG, −1/(4π) ∫ D ∇v · ∇(1/r) dx, where r is the distance to an electrode.

    That is the potential in an endless bath of conductivity 1. It is positive while a wave comes nearer.

    Args:
        v: The potential.
        D: The conductivity or the diffusivity of the tissue, a scalar or a matrix, as it is now.
        points: An electrode, or a list of them, outside the tissue. Over a plane mesh they may have a third coordinate.

    Returns:
        A recorder with the `.times`, `.values`, `.plot()` and `.to_csv()` of `Probes`.

    Example:
        >>> v = Function(VEMSpace(meshes.squares(2)), "v").interpolate(-x)
        >>> ecg = cardiac.pseudo_ecg(v, 1, [(-9, 0.5), (10, 0.5)])
        >>> solution = Problem(None, odes={v: 0}).solve(T=1, dt=1, record=ecg)
        >>> np.sign(ecg.values[-1])
        array([-1.,  1.])
    """
    if not isinstance(v, Function) or v.space.shape or v.space.is_complex:
        raise VemError(f"pseudo_ecg needs the Function that holds the potential, not {v}.")
    try:
        places = np.array(points, float)
    except (TypeError, ValueError):
        places = np.zeros(0)
    if places.shape[-1:] not in ((v.space.mesh.dim,), (3,)) or not places.size or not np.isfinite(places).all():
        raise VemError(
            f"pseudo_ecg needs a point or a list of points, as in [{(9,) * v.space.mesh.dim}], not {points!r}."
        )
    electrode = [Constant(0, f"electrode_{axis}") for axis in AXES]
    coordinates = [*AXES[: v.space.mesh.dim], 0][:3]
    nearness = 1 / sympy.sqrt(sympy.Add(*((a - b) ** 2 for a, b in zip(electrode, coordinates, strict=True))))
    flux = as_tensor(D, "The conductivity").result() * grad(TestFunction(v))
    form, leads = -dot(flux, grad(nearness)) / (4 * sympy.pi) * dx(degree=2 * v.space.order + 2), []
    for point in places.reshape(-1, places.shape[-1]):
        for constant, value in zip(electrode, point, strict=False):
            constant.value = value
        leads.append(assemble(form))
    return _Electrodes(v, places, np.array(leads))
