"""Anderson's mixing of the iterates of a fixed-point iteration."""

from __future__ import annotations

import math

import numpy as np

from .._core.arrays import Array, Indices
from ..linalg.layout import Layout

DEPTH = 6  # iterates that are mixed


class Mixer:
    """Combines the last few iterates of u ← u − defect so that their defects cancel as far as they can.

    Attributes:
        amplification: The most that u has moved for a given change in the defect. The error is about this multiple
            of the defect, even if the preconditioner is stale.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._gram, self._slots = layout, np.zeros((DEPTH, DEPTH)), np.arange(2 * DEPTH) % DEPTH
        self._allocate()
        self.restart(np.ones(len(layout)))

    def restart(self, weights: Array) -> None:
        """Forget the iterates so far. `weights` has a number for each field, by which its defects are scaled."""
        self._weights, self._count, self.amplification, self._moved = weights, 0, 0.0, 0.0

    def mix(self, u: Array, defect: Array) -> tuple[Array, float]:
        """The next iterate, and the weighted length of `defect`, which is overwritten."""
        self._count += 1
        first = max(self._count - DEPTH, 0) % DEPTH
        slots = self._slots[first : first + min(self._count, DEPTH)]  # from the oldest to this one
        products, change = self._keep(u, defect, slots)
        length = math.sqrt(products[-1])
        if self._count > 1 and 0 < length < math.inf:
            self.amplification = max(self.amplification, self._moved / max(change, 3e-8 * length))
        mixed, self._moved = self._combine(u, defect, slots, products)
        return mixed, length

    def _allocate(self) -> None:
        self._images: Array = np.empty((DEPTH, self._layout.size))
        self._defects: Array = np.empty((DEPTH, self._layout.size))

    def _keep(self, u: Array, defect: Array, slots: Indices) -> tuple[Array, float]:
        """Keep an iterate in the last slot. Returns its defect's products with all, and its distance from the last."""
        new = self._defects[slots[-1]]
        np.subtract(u, defect, out=self._images[slots[-1]])
        for place, weight in zip(self._layout.slices, self._weights, strict=True):
            np.multiply(defect[place], weight, out=new[place])
        change = self._layout.norm(new - self._defects[slots[-2:][0]])
        return self._layout.inner(self._defects[: len(slots)], new)[slots], float(change)

    def _combine(self, u: Array, defect: Array, slots: Indices, products: Array) -> tuple[Array, float]:
        """The best combination of the kept images, and its weighted distance from `u`."""
        with np.errstate(all="ignore"):
            shares = best_shares(self._gram, slots, products, 1e-12)
        mixed = shares[np.argsort(slots)] @ self._images[: len(slots)]
        step, places = np.subtract(mixed, u, out=defect), zip(self._layout.slices, self._weights, strict=True)
        return mixed, np.sqrt(sum(self._layout.inner(step[each], step[each]) * weight**2 for each, weight in places))


def best_shares(gram: Array, slots: Indices, products: Array, ridge: float) -> Array:
    """The shares, with a sum of 1, that combine the defects in some slots to the shortest. Numba can compile this.

    Args:
        gram: The defects' products with one another, by their slots. Those of the last slot are entered here.
        slots: From the oldest defect to the newest.
        products: Those of the newest.
        ridge: The part by which the diagonal is raised, to cover the rounding of the products.
    """
    used = len(slots)
    normal, shares = np.empty((used, used)), np.ones(used)
    for i in range(used):
        gram[slots[i], slots[-1]] = gram[slots[-1], slots[i]] = products[i]
        for j in range(i + 1):
            normal[i, j] = gram[slots[i], slots[j]]
        normal[i, i] *= 1 + ridge
    for k in range(used):  # Gauss's elimination, on the lower triangle
        for i in range(k + 1, used):
            factor = normal[i, k] / normal[k, k]
            shares[i] -= factor * shares[k]
            for j in range(k + 1, i + 1):
                normal[i, j] -= factor * normal[j, k]
    total = 0.0
    for k in range(used - 1, -1, -1):
        for i in range(k + 1, used):
            shares[k] -= normal[i, k] * shares[i]
        shares[k] /= normal[k, k]
        total += shares[k]
    for k in range(used):
        shares[k] = shares[k] / total if 0 < abs(total) < math.inf else k == used - 1
    return shares
