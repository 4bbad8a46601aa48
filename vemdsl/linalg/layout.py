"""Several fields in one vector, and the norms and sums of such vectors."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from typing import TypeVar

import numpy as np

from .._core.arrays import Array, offsets_of
from .._core.backends import can_compile
from .._core.threads import in_parallel, thread_count

Result = TypeVar("Result")

LONG = 12_000  # entries, from which compiled loops over a run's vectors repay loading them
SMALLEST_SHARE = 60_000  # entries; fewer do not repay waking a thread


class Layout:
    """Where each field lies in a vector. Fields have their own units, so each is measured by itself.

    The nonlinear solvers and the time steppers take every norm and every inner product through this class.

    Attributes:
        size: The length of the whole vector.
        slices: The place of each field.
    """

    def __init__(self, lengths: Sequence[int]) -> None:
        self.lengths = np.array(lengths, int)
        self.offsets = offsets_of(self.lengths)
        self.size = int(self.offsets[-1])
        self.slices = [slice(start, end) for start, end in itertools.pairwise(self.offsets.tolist())]

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def for_steps(self) -> Layout:
        """The same layout, for work that a run repeats at each step. On long vectors that work is compiled."""
        return LongLayout(self.lengths.tolist()) if self.size >= LONG and can_compile() else self

    @property
    def threads(self) -> int:
        """How many threads share the work on such a vector."""
        return 1 if self.size < 2 * SMALLEST_SHARE else min(self.size // SMALLEST_SHARE, thread_count())

    def largest(self, vector: Array) -> Array:
        """The largest magnitude in each field."""
        parts = (vector[place] for place in self.slices)
        extremes = [(np.maximum.reduce(part, initial=0), np.minimum.reduce(part, initial=0)) for part in parts]
        return np.abs(extremes).max(axis=1)

    def norms(self, vectors: Array) -> Array:
        """The Euclidean norm of each field in each vector, [vector, field]."""
        return np.sqrt([np.vecdot(vectors[:, place], vectors[:, place]) for place in self.slices]).T

    def scaled_difference(self, a: Array, b: Array, factor: float) -> Array:
        """(a − b) factor."""
        return (a - b) * factor

    def chained_differences(self, new: Array, old: Array, older: Array, factors: Array) -> tuple[Array, Array]:
        """A row for each factor, and their `norms`.

        The first row is (new − old) factor. Each further one is the last less the next of `older`, times its factor.
        """
        rows = np.empty((len(factors), self.size))
        for row, factor, earlier in zip(rows, factors, [old, *older], strict=False):
            new = np.multiply(new - earlier, factor, out=row)
        return rows, self.norms(rows)

    def combination(self, base: Array, rows: Array, factors: Array) -> Array:
        """`base` plus multiples of some rows. `factors` is [row, field], and each field's zeros come last."""
        counts = zip(self.slices, np.count_nonzero(factors, axis=0), factors.T, strict=True)
        return base + np.concatenate([own[:count] @ rows[:count, place] for place, count, own in counts])

    def norm(self, vector: Array) -> np.floating:
        """The Euclidean norm of a vector."""
        return np.linalg.norm(vector)

    def inner(self, vectors: Array, other: Array) -> Array:
        """The inner product of a vector, or of each row of a matrix, with another vector."""
        return vectors @ other

    def first_not_finite(self, vector: Array) -> int | None:
        """The number of the first field that holds a NaN or an infinity, or None."""
        if np.isfinite(vector @ vector):  # which is quicker to tell
            return None
        is_finite = np.isfinite(vector)
        return None if is_finite.all() else self.field_at(int(is_finite.argmin()))

    def spread(self, numbers: Array) -> Array:
        """A vector that has one number throughout each field."""
        return np.repeat(numbers, self.lengths)

    def field_at(self, position: int) -> int:
        """The number of the field that a position of the vector belongs to."""
        return int(np.searchsorted(self.offsets, position, side="right")) - 1


class LongLayout(Layout):
    """A layout whose work is done by compiled loops, which threads share."""

    def __init__(self, lengths: Sequence[int]) -> None:
        from . import layout_compiled  # which loads Numba

        super().__init__(lengths)
        self._loops, count = layout_compiled, self.threads
        cuts = self.offsets[:-1, None] + self.lengths[:, None] * np.arange(count + 1) // count
        self._shares = [cuts[:, number : number + 2].astype(np.uint64) for number in range(count)]

    def shared(self, loop: Callable[..., Result], *arguments: object) -> list[Result]:
        """The results of `loop(*arguments, share)` for each thread's share, which has a start and an end a field."""
        if len(self._shares) == 1:
            return [loop(*arguments, self._shares[0])]
        return in_parallel([partial(loop, *arguments, share) for share in self._shares])

    def total(self, loop: Callable[..., Array], *arguments: object) -> Array:
        """The sum of the results of `shared`."""
        return reduce(np.add, self.shared(loop, *arguments))

    def largest(self, vector: Array) -> Array:
        return reduce(np.maximum, self.shared(self._loops.largest, vector.view(np.int64))).view(float)

    def scaled_difference(self, a: Array, b: Array, factor: float) -> Array:
        self.shared(self._loops.scaled_difference, a, b, factor, result := np.empty(self.size))
        return result

    def chained_differences(self, new: Array, old: Array, older: Array, factors: Array) -> tuple[Array, Array]:
        rows = np.empty((len(factors), self.size))
        return rows, np.sqrt(self.total(self._loops.chained_differences, new, old, older, factors, rows))

    def combination(self, base: Array, rows: Array, factors: Array) -> Array:
        self.shared(self._loops.combination, base, rows, factors, result := np.empty(self.size))
        return result

    def first_not_finite(self, vector: Array) -> int | None:
        return next((field for field, size in enumerate(self.largest(vector).tolist()) if not size < np.inf), None)
