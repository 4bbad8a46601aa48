"""Anderson's mixing for long vectors, in two passes over memory. Importing this module loads Numba.

Only defects and steps are kept, never iterates. They shrink as the iteration converges, so single precision holds them
well enough, while the iterate itself keeps every digit.
"""

from __future__ import annotations

import math

import numpy as np

from .._core.arrays import Array, Indices
from .._core.jit import compiled
from ..linalg.layout import LongLayout
from ..linalg.layout_compiled import BLOCK
from .mixing import DEPTH, Mixer, best_shares

_best_shares = compiled(best_shares)


class CompiledMixer(Mixer):
    """A `Mixer` whose history is in single precision."""

    _layout: LongLayout

    def _allocate(self) -> None:
        self._steps, self._defects = np.empty((2, DEPTH, self._layout.size), np.float32)

    def _keep(self, u: Array, defect: Array, slots: Indices) -> tuple[Array, float]:
        sums = self._layout.total(_keep, defect, self._weights, self._defects, slots)
        return sums[:-1], math.sqrt(sums[-1])

    def _combine(self, u: Array, defect: Array, slots: Indices, products: Array) -> tuple[Array, float]:
        shares = _best_shares(self._gram, slots, products, 1e-7)
        squares = self._layout.shared(_combine, u, self._weights, self._defects, self._steps, slots, shares, defect)
        return defect, math.sqrt(sum(squares))


@compiled
def _keep(defect: Array, weights: Array, defects: Array, slots: Indices, share: Indices) -> Array:
    """Store the weighted defect. Returns its products with those kept, and its squared distance from the last."""
    sums = np.zeros(len(slots) + 1)
    for field in range(len(share)):
        for first in range(share[field, 0], share[field, 1], BLOCK):
            last, weight = min(np.int64(first + BLOCK), np.int64(share[field, 1])), weights[field]
            given, new = defect[first:last], defects[slots[-1], first:last]
            for i in range(len(new)):
                new[i] = given[i] * weight
            for number in range(len(slots)):
                old, total = defects[slots[number], first:last], np.float32(0)
                for i in range(len(new)):
                    total += old[i] * new[i]
                sums[number] += total
            old, total = defects[slots[max(len(slots) - 2, 0)], first:last], np.float32(0)
            for i in range(len(new)):
                total += (old[i] - new[i]) * (old[i] - new[i])
            sums[-1] += total
    return sums


@compiled
def _combine(
    u: Array, weights: Array, defects: Array, steps: Array, slots: Indices, shares: Array, mixed: Array, share: Indices
) -> float:
    """Store the weighted step, and put the new iterate in `mixed`. Returns the step's squared length."""
    square = 0.0
    for field in range(len(share)):
        for first in range(share[field, 0], share[field, 1], BLOCK):
            last, scale = min(np.int64(first + BLOCK), np.int64(share[field, 1])), 1 / weights[field]
            step, own, factor = steps[slots[-1], first:last], defects[slots[-1], first:last], np.float32(shares[-1])
            for i in range(len(step)):
                step[i] = -factor * own[i]
            so_far = 0.0
            for number in range(len(slots) - 1):  # each earlier iterate is the present one less the steps since then
                so_far += shares[number]
                defect, taken = defects[slots[number], first:last], steps[slots[number], first:last]
                of_defect, of_step = np.float32(shares[number]), np.float32(so_far)
                for i in range(len(step)):
                    step[i] -= of_defect * defect[i] + of_step * taken[i]
            old, new, total = u[first:last], mixed[first:last], np.float32(0)
            for i in range(len(step)):
                new[i] = old[i] + scale * step[i]
                total += step[i] * step[i]
            square += float(total)
    return square
