"""The local matrices of stabilising forms."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .element import LocalSpace, Quantity

# A sum of multiples of u (None) and of its projections, such as ((1, None), (−1, Π∇)).
Combination = tuple[tuple[float, Quantity | None], ...]


class Stabiliser(NamedTuple):
    """The bilinear form h^(d−2) S(left u, right q) on each cell."""

    kind: str
    left: Combination
    right: Combination


def _dofi(local: LocalSpace, dofs: Array) -> Array:
    return dofs


# For each kind, a map L of columns of degrees of freedom such that S(p, q) = Lp · Lq.
KINDS: dict[str, Callable[[LocalSpace, Array], Array]] = {"dofi": _dofi}


def stabilisation_matrix(local: LocalSpace, stabiliser: Stabiliser) -> Array:
    """The form's matrix, [cell, dof under `right`, dof under `left`]."""
    samples = {side: KINDS[stabiliser.kind](local, _dofs_of(local, side)) for side in set(stabiliser[1:])}
    scale = local.group.diameters ** (local.element.dim - 2)
    return scale[:, None, None] * (samples[stabiliser.right].mT @ samples[stabiliser.left])


def _dofs_of(local: LocalSpace, combination: Combination) -> Array:
    total = np.zeros((len(local.group), local.size, local.size))
    for weight, quantity in combination:
        if quantity is None:
            total += weight * np.eye(local.size)
        else:
            table = local.coefficients(quantity)
            total += weight * local.dofs_of_polynomials[:, :, : table.shape[1]] @ table
    return total
