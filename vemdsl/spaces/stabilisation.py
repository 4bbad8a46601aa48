"""The local matrices of stabilising forms."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .element import LocalSpace, Quantity

# A sum of multiples of u (None) and of its projections, such as ((1, None), (−1, Π∇)).
Combination = tuple[tuple[float, Quantity | None], ...]


class Stabiliser(NamedTuple):
    """The bilinear form stab(left u, right q, kind) on each cell."""

    kind: str
    left: Combination
    right: Combination


def _dofi(local: LocalSpace, dofs: Array) -> Array:
    """h^(d−2) Σ dof_i(p) dof_i(q)"""
    power = local.element.dim / 2 - 1
    return local.group.diameters[:, None, None] ** power * dofs if power else dofs


def _mass(local: LocalSpace, dofs: Array) -> Array:
    """|K| / n Σ dof_i(p) dof_i(q), for n degrees of freedom"""
    return np.sqrt(local.polytopes.volumes / local.size)[:, None, None] * dofs


def _diagonal(local: LocalSpace, dofs: Array) -> Array:
    """Σ max(h^(d−2), ∫ |∇Π∇φ_i|²) dof_i(p) dof_i(q)"""
    order, dim = local.element.order, local.element.dim
    slopes = [local.coefficients(Quantity("PiGrad", order, outer=(axis,))) for axis in range(dim)]
    energies = local.polytopes.volumes[:, None] * np.square(slopes).sum(axis=(0, 2))
    return np.sqrt(np.maximum(energies, local.group.diameters[:, None] ** (dim - 2)))[:, :, None] * dofs


def _trace(local: LocalSpace, dofs: Array) -> Array:
    """h ∮ ∂p/∂s ∂q/∂s"""
    return np.sqrt(local.group.diameters)[:, None, None] * local.tangential_slopes() @ dofs


# For each kind, a map L of columns of degrees of freedom such that the form is Lp · Lq.
KINDS: dict[str, Callable[[LocalSpace, Array], Array]] = {
    "dofi": _dofi,
    "diagonal": _diagonal,
    "trace": _trace,
    "mass": _mass,
}


def stabilisation_matrix(local: LocalSpace, stabiliser: Stabiliser) -> Array:
    """The form's matrix, [cell, dof under `right`, dof under `left`]."""
    samples = {side: KINDS[stabiliser.kind](local, _dofs_of(local, side)) for side in set(stabiliser[1:])}
    return samples[stabiliser.right].mT @ samples[stabiliser.left]


def _dofs_of(local: LocalSpace, combination: Combination) -> Array:
    parts = [
        local.dofs_of_polynomials[:, :, : t.shape[1]] @ t
        for t in (w * local.coefficients(q) for w, q in combination if q)
    ]
    total = reduce(np.add, parts) if parts else np.zeros((len(local.group), local.size, local.size))
    np.einsum("cii->ci", total)[:] += sum(weight for weight, quantity in combination if quantity is None)
    return total
