"""The local matrices of stabilising forms."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import FormError
from .element import LocalSpace, Quantity
from .quadrature import lobatto_rule, lobatto_slopes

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
    cells, count = local.forward.shape
    rows, sides = np.divmod(np.arange(cells * count), count)
    nodes = np.tile(lobatto_rule(local.order)[0], (len(rows), 1))
    slopes = lobatto_slopes(local.order) @ local.trace(Quantity("trace", local.order), rows, sides, nodes)
    corners = local.group.points[local.group.vertices]
    ratios = local.group.diameters[:, None] / np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    return (np.sqrt(ratios).reshape(-1, 1, 1) * slopes).reshape(cells, -1, local.size) @ dofs


# For each kind, a map L of columns of degrees of freedom such that the form is Lp · Lq.
KINDS: dict[str, Callable[[LocalSpace, Array], Array]] = {
    "dofi": _dofi,
    "diagonal": _diagonal,
    "trace": _trace,
    "mass": _mass,
}


def stabilisation_matrix(local: LocalSpace, stabiliser: Stabiliser) -> Array:
    """The form's matrix, [cell, dof under `right`, dof under `left`].

    Where the components of a vector share their degrees of freedom, each gets an equal part of the whole form.
    """
    element = local.element
    if stabiliser.kind not in element.stabilisations:
        raise FormError(
            f"The {element.family} space has no stabilisation of the kind {stabiliser.kind!r} in {element.dim}D. "
            f"Use {' or '.join(map(repr, element.stabilisations))}."
        )
    samples = {side: KINDS[stabiliser.kind](local, _dofs_of(local, side)) for side in set(stabiliser[1:])}
    matrix = samples[stabiliser.right].mT @ samples[stabiliser.left]
    return matrix / element.components if element.rank else matrix


def _dofs_of(local: LocalSpace, combination: Combination) -> Array:
    parts = [
        of_polynomials[:, :, : table.shape[1]] @ table
        for component, of_polynomials in enumerate(np.split(local.dofs_of_polynomials, local.element.components, 2))
        for table in (w * local.coefficients(q._replace(component=component)) for w, q in combination if q)
    ]
    total = reduce(np.add, parts) if parts else np.zeros((len(local.group), local.size, local.size))
    np.einsum("cii->ci", total)[:] += sum(weight for weight, quantity in combination if quantity is None)
    return total if local.scales is None else local.scales[:, :, None] * total
