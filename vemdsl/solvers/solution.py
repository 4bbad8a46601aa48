"""The saved states of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..language.functions import Function
from ..language.lookup import ByUnknown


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
        self._frames = ByUnknown(zip(self.unknowns, frames, strict=True))

    def unknown(self, key: Function | str) -> Function:
        """The unknown that `key` is, or names."""
        return self._frames.key(key)

    def function(self, key: Function | str, frame: int = -1) -> Function:
        """A new `Function` that holds one saved state of an unknown, by default the last."""
        function = self.unknown(key).copy()
        function.values = self[key][frame]
        return function

    def __getitem__(self, key: Function | str) -> Array:
        return self._frames[key]

    def __contains__(self, key: object) -> bool:
        return key in self._frames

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
