"""The weights of a quadrature whose points are the corners of a cell."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from .._core.arrays import Array
from .element import LocalSpace, Quantity

LEAST = 0.05  # of the mean weight; a corner with less would be a stiff spot in the mass
ITERATIONS = 50


def lumped_weights(local: LocalSpace) -> Array:
    """Positive weights [cell, corner] that integrate every linear function, for the space of order 1.

    They are the integrals of the shape functions, and so integrate the whole space, unless one of those is too small.
    Then they are the nearest, in relative entropy, that are positive. The centroid is in the convex hull, so some are.
    """
    shares = local.coefficients(Quantity("Pi0", 0))[:, 0].copy()
    floor = LEAST / shares.shape[1]
    if (rows := np.flatnonzero(shares.min(axis=1) < floor)).size:
        corners = local.polytopes.to_local(local.group.points[local.group.vertices[rows]], rows)
        shares[rows] = _centred(np.log(shares[rows].clip(min=floor)), corners)
    return shares * local.polytopes.volumes[:, None]


def _centred(logs: Array, corners: Array) -> Array:
    """Tilt some shares by the exponential of a linear function until their centre is 0, by Newton's method."""
    for _ in range(ITERATIONS):
        shares = softmax(logs, axis=1)
        centres = np.einsum("cv,cva->ca", shares, corners)
        if np.abs(centres).max() < 1e-14:
            break
        spokes = corners - centres[:, None]
        changes = corners @ np.linalg.solve((spokes.mT * shares[:, None]) @ spokes, centres[..., None])
        logs = logs - changes[..., 0] / np.abs(changes).max(axis=1).clip(min=1)
    return shares
