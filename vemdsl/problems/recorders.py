"""Recorders see every step of a run, and keep a little of each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arguments import PathLike, as_path, known_options, real_number
from .._core.arrays import Array, format_point
from .._core.errors import VemError, warn
from ..assembly.points import on_its_mesh, read_places
from ..assembly.sampling import Gauge
from ..assembly.state import State
from ..io.atomic import write_text
from ..io.tables import csv_text
from ..language.functions import Function
from ..language.printing import title_of
from ..language.tensors import TensorLike
from ..spaces.catalogue import VEMSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Recorder(ABC):
    """A recorder is shown the first state, the state after each step, and the state after each event."""

    _time: float | None = None  # of the last state that it saw

    def start(self, state: State) -> None:
        """Begin again, unless a run resumes where this recorder left off."""
        if state.time and state.time == self._time:
            return
        if state.time:
            warn(f"The run resumes at t = {state.time:g}, so its {type(self).__name__} knows nothing before that time.")
        self._forget()
        self._time = None
        self.observe(state)

    def observe(self, state: State) -> None:
        """Take note of a state."""
        self._note(state)
        self._time = state.time

    @abstractmethod
    def _forget(self) -> None: ...

    @abstractmethod
    def _note(self, state: State) -> None: ...


class Traces(Recorder):
    """A recorder of values of some `shape` at some points."""

    def __init__(self, name: str, places: Array, shape: tuple[int, ...]) -> None:
        self.name, self.points, self._shape = name, places.reshape(-1, places.shape[-1]), places.shape[:-1] + shape
        self._components = list(np.ndindex(shape))
        self._forget()

    @property
    def times(self) -> Array:
        """The time of the start, and of the end of each step."""
        return np.array(list(self._rows))

    @property
    def values(self) -> Array:
        """The values as [time, point], and then a vector's components. A single point has no axis of its own."""
        return np.reshape(list(self._rows.values()), (len(self._rows), *self._shape))

    def plot(self, save: PathLike | None = None) -> Figure:
        """Draw the value at each point against the time, and return the Matplotlib figure.

        Args:
            save: A file to write the figure to, instead of showing it.
        """
        from ..viewing.matplotlib.figures import plot_traces

        return plot_traces(self.name, self.times, self._columns(), save)

    def to_csv(self, path: PathLike | None = None) -> str:
        """The values as the text of a CSV table, with a row for each time.

        Args:
            path: A file to write the table to as well.
        """
        columns = {"t": self.times} | self._columns()
        text = csv_text(list(columns), np.transpose(list(columns.values())).tolist())
        if path is not None:
            write_text(as_path(path), text)
        return text

    def _columns(self) -> dict[str, Array]:
        titles = [f"{self.name}{list(c) or ''} at {format_point(p)}" for p in self.points for c in self._components]
        columns = self.values.reshape(-1, len(titles))
        if np.iscomplexobj(columns):
            titles, columns = [f"{half} {title}" for title in titles for half in ("re", "im")], columns.view(float)
        return dict(zip(titles, columns.T, strict=True))

    def _forget(self) -> None:
        self._rows: dict[float, Array] = {}

    def _note(self, state: State) -> None:
        self._rows[state.time] = self._read(state)

    @abstractmethod
    def _read(self, state: State) -> Array: ...


class Probes(Traces):
    """Records the values at some points after every step. Give the recorder to `Problem.solve` as `record=`.

    Args:
        field: An unknown, or an expression of the unknowns.
        points: A point, or a list of them.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> probes = Probes(u, [(0.5, 0.5), (1, 0.5)])
        >>> solution = Problem((Dt(u) - x) * TestFunction(u) * dx).solve(T=1, dt=0.5, record=probes)
        >>> probes.times, probes.values[-1].round(8)
        (array([0. , 0.5, 1. ]), array([0.5, 1. ]))
    """

    def __init__(self, field: TensorLike, points: ArrayLike) -> None:
        tensor, mesh = on_its_mesh(field)
        super().__init__(title_of(field), read_places(points, mesh, "Probes"), tensor.entries.shape)
        cells = mesh.locator.find(self.points)
        if not cells.size:
            raise VemError("Probes needs at least one point.")
        if cells.min() < 0:
            raise VemError(f"The probe at {format_point(self.points[cells.argmin()])} is outside the mesh. Move it.")
        self._gauge = Gauge(tensor, mesh, self.points, cells, closed=True)

    def _read(self, state: State) -> Array:
        return self._gauge(state)


class VertexMap(Recorder):
    """A recorder that follows a real scalar at every vertex, and fills a `function` of that `name`."""

    def __init__(self, field: TensorLike, name: str) -> None:
        (tensor, mesh), kind = on_its_mesh(field), type(self).__name__
        if tensor.rank:
            raise VemError(f"{kind} needs a scalar, but {field} has the shape {tensor.shape}. Take a component.")
        self._gauge = Gauge(tensor, mesh, mesh.points, mesh.cell_of_vertex, closed=True)
        if self._gauge.dtype is complex:
            raise VemError(f"{kind} needs real numbers, but {field} is complex. Take re(...) or Abs(...).")
        self._gauge.leave_blank_beyond_parts()
        self.function = Function(VEMSpace(mesh), name)
        self._forget()

    def plot(self, **options: Any) -> Any:
        """Draw the map with its contours, and return what `plot` does.

        Args:
            **options: Those of `plot`.
        """
        from ..viewing.show import plot

        return plot(self.function, **{"contours": 12, **options})

    def _forget(self) -> None:
        self.function.values = np.nan


class ActivationTime(VertexMap):
    """Records when a field first rises to a threshold at each vertex, interpolated within the step.

    Give the recorder to `Problem.solve` as `record=`. Where the field starts above the threshold, the time is 0.

    Args:
        field: An unknown, or a scalar expression. For the time at which v falls to 0.1, give `-v` and −0.1.
        threshold: The value at which a vertex counts as active.
        after: Count only the rises from this time on, as for a second beat.

    Attributes:
        function: The map, as a `Function` of order 1. It is NaN where the field has not risen.

    Example:
        >>> v = Function(VEMSpace(meshes.squares(2)), "v")
        >>> activation = ActivationTime(v, threshold=0.25)
        >>> solution = Problem((Dt(v) - 1) * TestFunction(v) * dx).solve(T=1, dt=0.5, record=activation)
        >>> float(activation.function.at((0.5, 0.5)).round(8))
        0.25
    """

    @known_options
    def __init__(self, field: TensorLike, threshold: float, after: float = 0.0) -> None:
        self.threshold, self.after = real_number(threshold, "The threshold"), real_number(after, "after")
        super().__init__(field, "activation time")

    def _note(self, state: State) -> None:
        times, excess = self.function.values, self._gauge(state) - self.threshold
        if self._time is None:
            times[excess >= 0] = 0.0 if state.time == 0 >= self.after else np.nan
        else:
            rising = np.flatnonzero((self._excess < 0) & (excess >= 0) & np.isnan(times))
            crossed = state.time - (state.time - self._time) * excess[rising] / (excess[rising] - self._excess[rising])
            times[rising] = np.where(crossed >= self.after, crossed, np.nan)
        self._excess: Array = excess


def checked_recorders(record: Recorder | Sequence[Recorder] | None) -> list[Recorder]:
    """The user's `record`, as a list."""
    given = [] if record is None else list(record) if isinstance(record, list | tuple) else [record]
    for other in (each for each in given if not isinstance(each, Recorder)):
        raise VemError(
            f"record takes recorders such as Probes and ActivationTime, not {other!r}. A function goes in callback=."
        )
    return [each for each in given if isinstance(each, Recorder)]
