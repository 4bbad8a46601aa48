"""The last few states of a run, from which the next is predicted."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .fields import Fields

DEPTH = 7


class History:
    """Newton's divided differences of the states, the newest first."""

    def __init__(self, time: float, u: Array) -> None:
        self.times, self.differences = [time], [u]

    @property
    def latest(self) -> Array:
        return self.differences[0]

    def append(self, time: float, u: Array) -> None:
        differences = [u]
        for past, old in zip(self.times[: DEPTH - 1], self.differences, strict=False):
            difference = differences[-1] - old
            difference *= 1 / (time - past)
            differences.append(difference)
        self.times, self.differences = [time, *self.times[: DEPTH - 1]], differences

    def predict(self, time: float, fields: Fields) -> Array:
        """The interpolating polynomial at `time`. In each field it is cut off where its terms stop shrinking."""
        prediction = self.latest.copy()
        factors = np.cumprod([time - past for past in self.times[:-1]])
        for place in fields.slices:
            last = np.inf
            for factor, difference in zip(factors, self.differences[1:], strict=True):
                size = abs(factor) * np.linalg.norm(difference[place])
                if not size < last:
                    break
                prediction[place] += factor * difference[place]
                last = size
        return prediction
