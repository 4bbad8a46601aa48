"""The saved states of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import one_of
from ..arrays import Array
from ..errors import VemError
from ..language.functions import Function


class Solution:
    """`solution[v]`, or `solution["v"]`, has one row of values for each saved time.

    Attributes:
        times: The saved times.
        iterations: The number of nonlinear iterations in each step, saved or not.
        unknowns: The `Function`s that were solved for.
    """

    def __init__(
        self, unknowns: Sequence[Function], times: Sequence[float], frames: Sequence[Array], iterations: Sequence[int]
    ) -> None:
        """`frames` has one [time, dof] array for each unknown."""
        self.unknowns = tuple(unknowns)
        self.times = np.array(times, dtype=float)
        self.iterations = np.array(iterations, dtype=int)
        self._frames = dict(zip(self.unknowns, frames, strict=True))

    def unknown(self, key: Function | str) -> Function:
        """The unknown that `key` is, or names."""
        names = [unknown.name for unknown in self.unknowns]
        if not isinstance(key, str):
            if isinstance(key, Function) and key in self._frames:
                return key
            raise VemError(f"{key} is not an unknown of this solution. Its unknowns are {', '.join(names)}.")
        if names.count(key) > 1:
            raise VemError(f"{names.count(key)} unknowns are named {key!r}. Index with the Function itself.")
        return self.unknowns[names.index(one_of(key, names, "field"))]

    def __getitem__(self, key: Function | str) -> Array:
        return self._frames[self.unknown(key)]

    def __contains__(self, key: object) -> bool:
        return any(key == (unknown.name if isinstance(key, str) else unknown) for unknown in self.unknowns)

    __iter__ = None  # or Python would iterate with solution[0], solution[1], …

    def plot(self, field: Function | str | None = None, warp: bool = False, save: Any = None) -> Any:
        """Show a field, by default the first, in a window with a time slider.

        Args:
            warp: Lift the surface by the field's value.
            save: A .png file for the last frame, instead of a window.

        With no display, the last frame is saved in the current folder, and its path is printed. The path of any
        picture that was written is returned.
        """
        from ..viewing.show import show_solution

        return show_solution(self, self.unknowns[0] if field is None else self.unknown(field), warp, save)

    def __repr__(self) -> str:
        names = ", ".join(unknown.name for unknown in self.unknowns)
        return f"<Solution for {names}: {len(self.times)} states from t = {self.times[0]:g} to {self.times[-1]:g}>"
