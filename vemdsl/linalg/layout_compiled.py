"""The loops of `LongLayout`, each one pass over memory. Importing this module loads Numba.

The last argument of each is one thread's share: the start and the end of its part of each field, [field, 2].
"""

from __future__ import annotations

import numpy as np

from .._core.arrays import Array, Indices
from .._core.jit import compiled

BLOCK = 1024  # numbers that stay in the nearest cache while several vectors pass


@compiled
def largest(bits: Indices, share: Indices) -> Indices:
    """Magnitudes are ordered like their bits, where a NaN is the largest of all, and integers need no special cases."""
    found = np.empty(len(share), np.int64)
    for field in range(len(share)):
        most = 0
        for i in range(share[field, 0], share[field, 1]):
            most = max(most, bits[i] & (2**63 - 1))
        found[field] = most
    return found


@compiled
def scaled_difference(a: Array, b: Array, factor: float, result: Array, share: Indices) -> None:
    for field in range(len(share)):
        for i in range(share[field, 0], share[field, 1]):
            result[i] = (a[i] - b[i]) * factor


@compiled
def chained_differences(new: Array, old: Array, older: Array, factors: Array, rows: Array, share: Indices) -> Array:
    squares = np.zeros((len(rows), len(share)))
    for field in range(len(share)):
        for first in range(share[field, 0], share[field, 1], BLOCK):
            last = min(np.int64(first + BLOCK), np.int64(share[field, 1]))
            a, b = new[first:last], old[first:last]
            for row in range(len(rows)):
                if row:
                    a, b = rows[row - 1, first:last], older[row - 1, first:last]
                difference, factor, total = rows[row, first:last], factors[row], 0.0
                for i in range(len(difference)):
                    difference[i] = value = (a[i] - b[i]) * factor
                    total += value * value
                squares[row, field] += total
    return squares


@compiled
def combination(base: Array, rows: Array, factors: Array, result: Array, share: Indices) -> None:
    for field in range(len(share)):
        for first in range(share[field, 0], share[field, 1], BLOCK):
            last = min(np.int64(first + BLOCK), np.int64(share[field, 1]))
            total, given = result[first:last], base[first:last]
            for i in range(len(total)):
                total[i] = given[i]
            for row in range(len(rows)):
                given, factor = rows[row, first:last], factors[row, field]
                for i in range(len(total) if factor else 0):
                    total[i] += factor * given[i]
