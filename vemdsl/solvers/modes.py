"""The functions that cost a field no energy: constants, and for a vector the rigid motions."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np

from ..arrays import Array
from ..spaces.space import Space


def rigid_modes(space: Space) -> Array:
    """Their degrees of freedom, [dof, mode]: a constant in each component, then the rotations."""
    if "rigid modes" not in space.memo:
        dim, centre = space.mesh.dim, space.mesh.points.mean(axis=0)
        one = space.interpolate(lambda points, cells: np.ones(len(points)), space.order)
        modes = [np.outer(one, direction) for direction in np.eye(space.copies)]
        if space.shape == (dim,):
            coordinates = [space.interpolate(partial(_offset, axis, centre), space.order + 1) for axis in range(dim)]
            for i, j in itertools.combinations(range(dim), 2):
                turn = np.outer(coordinates[i], np.eye(dim)[j]) - np.outer(coordinates[j], np.eye(dim)[i])
                modes.append(turn / np.abs(turn).max())
        space.memo["rigid modes"] = np.stack([mode.ravel() for mode in modes], axis=1)
    return space.memo["rigid modes"]


def _offset(axis: int, centre: Array, points: Array, cells: Array) -> Array:
    return points[:, axis] - centre[axis]
