"""The functions that cost a field no energy: constants, the rigid motions of a vector, and the tilts of a plate."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array, Indices
from .._core.cache import cached
from ..geometry.polytopes import polytopes_of
from ..geometry.translates import shapes_of
from ..mesh.topology.groups import CellGroup
from .space import Space


@cached
def rigid_modes(space: Space) -> Array:
    """The degrees of freedom of the rigid modes, [dof, mode]: a constant in each component, then the other modes."""
    axes, components = range(space.mesh.dim), list(np.ndindex(space.shape))
    modes = [_monomial(space, component, None) for component in components]
    if space.element.leading_derivatives > 1:
        modes += [_monomial(space, component, axis) for component in components for axis in axes]
    elif space.shape == (space.mesh.dim,):
        modes += [_monomial(space, (j,), i) - _monomial(space, (i,), j) for i, j in itertools.combinations(axes, 2)]
    if space.is_complex:
        modes += [np.roll(mode, 1) for mode in modes]
    return np.stack([mode / (np.abs(mode).max() or 1) for mode in modes], axis=1)


def _monomial(space: Space, component: tuple[int, ...], axis: int | None) -> Array:
    """The function that in one component is 1, or a coordinate measured from the mesh's centre."""
    (copy, own), points = space.place_of(component), space.mesh.points
    centre = 0.0 if axis is None else points[:, axis].mean()
    if space.is_nodal and space.part is None:
        nodes = space.nodes_of(0, np.arange(len(points))).ravel()
        dofs = np.ones(len(points)) if axis is None else points[:, axis] - centre
    else:
        parts = [(each, _linear(space, group, origins, own, axis, centre)) for each, group, origins in _cells(space)]
        nodes, dofs = (np.concatenate([each.ravel() for each in part]) for part in zip(*parts, strict=True))
    return np.outer(space.joined(nodes, dofs), np.eye(space.copies)[copy]).ravel()


def _cells(space: Space) -> Iterator[tuple[Indices, CellGroup, Array]]:
    """The nodes of some cells at a time, the group that has their local spaces, and their centroids."""
    translates, others = shapes_of(space.mesh) if space.shares_tables() and not space.part else ([], space.groups)
    yield from ((space.dofs_of_cells(each.cells), each.model, each.origins) for each in translates)
    yield from ((space.dofs(group), group, polytopes_of(group).origin) for group in others)


def _linear(space: Space, group: CellGroup, origins: Array, component: int, axis: int | None, centre: float) -> Array:
    """The local degrees of freedom of 1, or of a coordinate less `centre`, in one component, [cell, dof]."""
    polytopes = polytopes_of(group)
    of_polynomials = np.split(space.local(group).dofs_of_polynomials, space.element.components, axis=2)[component]
    if axis is None:
        return np.broadcast_to(of_polynomials[:, :, 0], (len(origins), of_polynomials.shape[1]))
    slopes = of_polynomials[:, :, 1 : polytopes.dim + 1]  # the local coordinates are orthonormal as they are
    varying = np.einsum("cdl,cl->cd", slopes, polytopes.axes[:, axis, : slopes.shape[2]])
    return (origins[:, axis, None] - centre) * of_polynomials[:, :, 0] + varying
