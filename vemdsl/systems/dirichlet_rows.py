"""The linear equations that a Dirichlet condition puts on the degrees of freedom."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, Indices
from .._core.errors import VemError
from ..assembly.neighbours import boundary_slots
from ..assembly.regions import facets_touching, holds
from ..assembly.sampling import Sampler
from ..assembly.state import State
from ..elements.facets import facets_at
from ..language.regions import Region
from ..mesh.mesh import Mesh
from ..spaces.space import Space


class DirichletRows:
    """The equations `matrix @ u.values = values(state)`, which fix one quantity of some copies of an element.

    Args:
        condition: The quantity that is fixed, as the element names it: "value", "flux" or "normal_derivative".
        component: The one component of the element that is fixed, or None for all.
        samplers: For each of the `copies`, the data for each of the element's parts.
    """

    def __init__(
        self,
        space: Space,
        region: Region,
        pointwise: bool,
        condition: str,
        copies: Indices,
        component: int | None,
        samplers: list[list[Sampler]],
    ) -> None:
        mesh, self.samplers = space.mesh, samplers
        advice = "To fix single vertices, give pointwise=True."
        slots = _slots_of(space, facets_touching(mesh, region)) if pointwise else boundary_slots(space, region, advice)
        nothing = f"The condition {region} selects no vertex of the mesh, and no other node."
        if not slots.size:
            periodic = "A DirichletBC selects nothing, because its space is periodic on the whole boundary."
            raise VemError(nothing if pointwise else periodic)
        rows, sampling, places = _at_vertices(space, slots) if space.is_nodal else _functionals(space, condition, slots)

        parts, is_chosen = space.element.parts, np.ones(rows.shape[0], bool)
        if component is not None:
            own = np.array([each == component for each, _ in parts])
            is_chosen = own[sampling.indices[sampling.indptr[:-1]] % len(parts)]
        if pointwise:  # each functional that samples only values, and only where the condition holds
            is_in = np.outer(holds(region, places[0], mesh.diameters[places[1]]), [not axes for _, axes in parts])
            is_chosen &= abs(sampling) @ ~is_in.ravel() == 0
            if not is_chosen.any():
                raise VemError(nothing)
        nodes, is_plain = rows.indices[rows.indptr[:-1]], np.diff(rows.indptr) == 1
        plain = np.flatnonzero(is_plain & is_chosen)
        kept = np.concatenate(
            [plain[np.unique(nodes[plain], return_index=True)[1]], np.flatnonzero(~is_plain & is_chosen)]
        )

        self.matrix = sp.kron(rows[kept], sp.eye_array(space.copies, format="csr")[copies], format="csr")
        self.matrix.eliminate_zeros()
        self._terms = []  # for each part, the matrix of its samples and the places of those
        for number in range(len(parts)):
            matrix = sampling[kept][:, number :: len(parts)]
            used = np.unique(matrix.indices)
            self._terms.append((matrix[:, used], *(each[used] for each in places)))

    def samples(self) -> Iterator[tuple[int, Sampler, sp.csr_array, Array, Indices, Array]]:
        """For each sampler, its copy's number, the matrix of its samples, and their points, cells and normals."""
        for copy, parts in enumerate(self.samplers):
            for part, (matrix, points, cells, normals) in zip(parts, self._terms, strict=True):
                yield copy, part, matrix, points, cells, normals

    def values(self, state: State) -> Array:
        """The right-hand sides of the equations."""
        columns = [
            sum(
                m @ part(points, cells, state, n)
                for part, (m, points, cells, n) in zip(parts, self._terms, strict=True)
            )
            for parts in self.samplers
        ]
        return np.stack(columns, axis=1).ravel()


def _slots_of(space: Space, facets: Indices) -> Indices:
    """Sides of a space's own cells that lie on some facets."""
    mesh = space.mesh
    if space.part is None:
        return mesh.facets.slot[facets]
    slots = np.flatnonzero(np.isin(mesh.facets.of_slot, facets))
    return slots[space.covers(mesh.flat.cell_of(slots))]


def _functionals(space: Space, condition: str, slots: Indices) -> tuple[sp.csr_array, sp.csr_array, list[Array]]:
    """The functionals on some facets, as sums of nodes and of samples; and each sample's point, cell and normal."""
    rows, sampling, places = [], [], []
    for facets in facets_at(space.mesh, slots):
        found = space.local(facets.group).boundary_functionals(condition, facets.rows, facets.sides)
        count, (functionals, points, parts) = len(facets.rows), found.sampling.shape[1:]
        nodes = space.dofs(facets.group)[facets.rows[:, None, None], found.dofs]
        rows.append(_sparse(found.weights, nodes, space.num_nodes))
        samples = np.arange(count * points * parts).reshape(count, 1, -1)
        sampling.append(_sparse(found.sampling.reshape(count, functionals, -1), samples, samples.size))
        of_facets = facets.group.cells[facets.rows], facets.normals
        places.append([found.points.reshape(count * points, -1), *(each.repeat(points, axis=0) for each in of_facets)])
    joined = [np.concatenate(each) for each in zip(*places, strict=True)]
    return sp.vstack(rows, format="csr"), sp.block_diag(sampling, format="csr"), joined


def _at_vertices(space: Space, slots: Indices) -> tuple[sp.csr_array, sp.csr_array, list[Array]]:
    """The `_functionals` of a nodal space, which need no geometry. Data at vertices cannot use a normal."""
    mesh = space.mesh
    cells = mesh.flat.cell_of(slots)
    order = np.concatenate([places for _, places, _ in mesh.locator.by_group(cells)])
    corners = mesh.facets.corners_of(_facets_of(mesh, slots[order]))
    nodes, points = space.nodes_of(0, corners.vertices), mesh.points[corners.vertices]
    places = [points, cells[order].repeat(np.diff(corners.offsets)), np.zeros_like(points)]
    return _sparse(np.ones(nodes.shape), nodes, space.num_nodes), sp.eye_array(len(nodes), format="csr"), places


def _facets_of(mesh: Mesh, slots: Indices) -> Indices:
    """The facets of some sides. Those on the mesh's boundary are found without a table of all the sides."""
    boundary = np.flatnonzero(mesh.facets.on_boundary)
    boundary = boundary[np.argsort(mesh.facets.slot[boundary])]
    found = boundary[np.searchsorted(mesh.facets.slot[boundary], slots).clip(max=len(boundary) - 1)]
    return found if np.array_equal(mesh.facets.slot[found], slots) else mesh.facets.of_slot[slots]


def _sparse(entries: Array, columns: Array, width: int) -> sp.csr_array:
    """A matrix with a row for each list of entries along the last axis."""
    starts = np.arange(0, entries.size + 1, entries.shape[-1])
    indices = np.broadcast_to(columns, entries.shape).flatten()
    matrix = sp.csr_array((entries.flatten(), indices, starts), (len(starts) - 1, width))
    matrix.eliminate_zeros()
    return matrix
