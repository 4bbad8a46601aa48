"""The last few states of a run, from which the next is predicted."""

from __future__ import annotations

import copy

import numpy as np

from .._core.arrays import Array
from ..linalg.layout import Layout

DEPTH = 7  # states


class History:
    """The newest state, and Newton's divided differences of the states from it backwards.

    Attributes:
        differences: A row for each order, from the first on.
        ages: How long before the newest each state was.
        carried: Rows that the scheme keeps from one step to the next, or None.
    """

    def __init__(
        self,
        latest: Array,
        differences: Array | None = None,
        ages: list[float] | None = None,
        carried: Array | None = None,
    ) -> None:
        self.latest, self.ages, self.carried = latest, ages or [0.0], carried
        self.differences = np.empty((0, len(latest))) if differences is None else differences
        self._norms: Array | None = None  # of the differences, where they came with them

    def __len__(self) -> int:
        return len(self.ages)

    def extended(self, length: float, u: Array, layout: Layout, carried: Array | None = None) -> History:
        """The history with one more state, `u`, which a step of that length led to."""
        ages = [age + length for age in self.ages[: DEPTH - 1]]
        differences, norms = layout.chained_differences(u, self.latest, self.differences, 1 / np.array(ages))
        history = History(u, differences, [0.0, *ages], carried)
        history._norms = norms
        return history

    def moved_to(self, u: Array) -> History:
        """The history with all its states shifted alike, so that the newest is `u`."""
        history = copy.copy(self)
        history.latest = u
        return history

    def extrapolate(self, length: float, degree: int) -> Array:
        """The polynomial of that degree through the newest states, after a further `length` of time."""
        terms = zip(self._factors(length)[:degree], self.differences, strict=False)
        return sum((factor * difference for factor, difference in terms), self.latest)

    def predict(self, length: float, layout: Layout) -> Array:
        """An extrapolation whose degree in each field is as high as its terms go on shrinking."""
        factors = self._factors(length)[:, None]
        sizes = abs(factors) * (layout.norms(self.differences) if self._norms is None else self._norms)
        is_shrinking = sizes < np.inf
        is_shrinking[1:] = sizes[1:] < sizes[:-1]
        return layout.combination(self.latest, self.differences, factors * np.logical_and.accumulate(is_shrinking))

    def _factors(self, length: float) -> Array:
        return np.cumprod(length + np.array(self.ages[:-1]))
