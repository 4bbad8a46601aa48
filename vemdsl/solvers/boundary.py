"""Dirichlet conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arguments import known_options
from ..arrays import Array
from ..assembly.assembler import State
from ..assembly.finite import data_in
from ..assembly.lowrank import SparsePlusLowRank
from ..assembly.regions import edges_in, ends_in
from ..assembly.sampling import Sampler, components_of
from ..errors import VemError
from ..language.fields import Field
from ..language.functions import Function
from ..language.readings import Data, checked_space
from ..language.regions import Region, as_region
from ..language.sources import expression_of
from ..language.symbols import t
from ..language.tensors import as_tensor
from ..spaces.facets import facets_of
from ..spaces.space import Space
from .fields import Fields


class DirichletBC:
    """Fixes a field on a part of the boundary. Where two conditions meet, the later one holds.

    Args:
        V: The unknown, or its space.
        value: A number or an expression, which may depend on t. For a vector, a tuple or a list of them.
        on: A tag, a list of tags, or a condition such as `near(x, 0)`, which takes the edges whose vertices all
            meet it. The default is the whole boundary.
        component: Fixes only this component of a vector, to a scalar value.
        pointwise: Fixes the boundary vertices that meet the condition, instead of whole edges.
    """

    @known_options
    def __init__(
        self, V: Space | Function, value: Any, on: Any = None, component: Any = None, pointwise: bool = False
    ) -> None:
        if isinstance(V, Field) and not isinstance(V, Function):
            raise VemError(
                f"DirichletBC needs a whole Function or a space, not {V}. To fix one component, use component=."
            )
        self.unknown = V.data if isinstance(V, Function) else None
        self.space = space = V.space if isinstance(V, Function) else checked_space(V, "DirichletBC")
        self.region, self.component, self.pointwise = as_region(on, "The `on` of a DirichletBC"), component, pointwise
        what = f"The boundary value of {self.unknown.name}" if self.unknown else "The boundary value"
        self.copies = range(space.copies) if component is None else [_copy_of(component, space)]
        entries = components_of(value, space.shape if component is None else (), what)
        self.value = as_tensor(np.reshape(np.array(entries), space.shape if component is None else ())).result()
        self.samplers = [Sampler(entry, space.mesh, what) for entry in entries]
        self.nodes, self._points, self._cells = _select(space, self.region, pointwise)

    @property
    def dofs(self) -> Array:
        """The positions in `u.values` that it fixes."""
        return (self.nodes[:, None] * self.space.copies + self.copies).ravel()

    def values(self, time: float = 0.0) -> Array:
        """What it fixes them to."""
        state = State(time)
        return np.stack([sampler(self._points, self._cells, state) for sampler in self.samplers], axis=1).ravel()

    def but(self, V: Space | Function, change: Callable[[Any], Any]) -> DirichletBC:
        """The same condition on another unknown, with a function of its value."""
        return DirichletBC(V, change(self.value), self.region.given, self.component, self.pointwise)

    def fixing(self, exact: Any) -> DirichletBC:
        """The condition on the same part of the boundary that a whole exact solution meets."""
        value = exact if self.component is None else as_tensor(exact).entries.flat[self.copies[0]]
        return self.but(self.space if self.unknown is None else expression_of(self.unknown), lambda _: value)

    def __repr__(self) -> str:
        options = f", on={self.region}" * bool(self.region) + f", component={self.component}" * (
            self.component is not None
        )
        return f"DirichletBC({self.unknown.name if self.unknown else self.space}, {self.value}{options})"


class Constraints:
    """The conditions of a problem, on the vector that holds all its unknowns.

    Attributes:
        fixed: The positions that they fix.
        conditions: Each condition, with the number of its unknown.
    """

    def __init__(self, bcs: Any, unknowns: Sequence[Data], fields: Fields) -> None:
        bcs = [] if bcs is None else list(bcs) if isinstance(bcs, Iterable) else [bcs]
        self.conditions = [(bc, _unknown_of(bc, unknowns)) for bc in bcs]
        positions = [fields.offsets[number] + bc.dofs for bc, number in self.conditions]
        everything = np.concatenate([np.zeros(0, int), *positions])
        self.fixed, last = np.unique(everything[::-1], return_index=True)
        self._winners = len(everything) - 1 - last
        self.free = np.ones(fields.offsets[-1], bool)
        self.free[self.fixed] = False
        exprs = [sampler.expr for bc in bcs for sampler in bc.samplers]
        self.read = data_in(exprs)
        self._is_zero = all(expr.is_zero for expr in exprs)
        self.varies = any(t in expr.free_symbols for expr in exprs)

    def check_explicit(self, unknowns: Sequence[Data]) -> None:
        """Refuse values that depend on what is being solved for."""
        for data in set(self.read) & set(unknowns):
            raise VemError(
                f"A Dirichlet value depends on the unknown {data.name}. Write such a condition as a term with ds, "
                f"or for the values that it holds now, use {data.name}.copy()."
            )

    def values(self, time: float) -> Array:
        if self._is_zero:
            return np.zeros(len(self.fixed))
        return np.concatenate([bc.values(time) for bc, _ in self.conditions])[self._winners]

    def imposed(self, u: Array, values: Array) -> Array:
        """`u`, or a copy of it with `values` in the fixed positions."""
        if not self.fixed.size:
            return u
        u = u.copy()
        u[self.fixed] = values
        return u

    def decoupled(self, matrix: SparsePlusLowRank) -> SparsePlusLowRank:
        """The matrix with only a diagonal entry left in each fixed row and column. It stays symmetric if it was."""
        if not self.fixed.size:
            return matrix
        diagonal, kept = matrix.sparse.diagonal(), matrix.scaled(self.free, self.free)
        diagonal = np.where(self.free, 0, np.where(diagonal != 0, diagonal, 1))
        return SparsePlusLowRank(kept.sparse + sp.diags_array(diagonal, format="csr"), kept.left, kept.right)


def _copy_of(component: Any, space: Space) -> int:
    index = tuple(component) if isinstance(component, list | tuple) else (component,)
    if not space.shape or index not in set(np.ndindex(space.shape)):
        raise VemError(f"There is no component {component!r} in a space of shape {space.shape}. They count from 0.")
    return space.copy_of(tuple(map(int, index)))


def _select(space: Space, region: Region, pointwise: bool) -> tuple[Array, Array, Array]:
    """The nodes that a condition fixes, where each is, and a cell that has it."""
    mesh = space.mesh
    if pointwise and region.condition is None:
        raise VemError("A pointwise DirichletBC needs a condition, such as on=near(x, 0) & near(y, 0).")
    edges = edges_in(mesh, Region() if pointwise else region, [space], "To fix single vertices, give pointwise=True.")
    found = []
    for facets in facets_of(mesh, edges):
        local_dofs, points = space.local(facets.group).boundary_dofs(facets.rows, facets.sides)
        cells = np.repeat(facets.group.cells[facets.rows], local_dofs.shape[1])
        found.append(
            (space.dofs(facets.group)[facets.rows[:, None], local_dofs].ravel(), points.reshape(-1, mesh.dim), cells)
        )
    if not found:
        raise VemError("A DirichletBC selects nothing, because its space is periodic on the whole boundary.")
    nodes, points, cells = map(np.concatenate, zip(*found, strict=True))
    first = np.unique(nodes, return_index=True)[1]
    if pointwise:
        vertices = mesh.edges.vertices[edges][ends_in(mesh, region, edges)]
        first = first[np.isin(nodes[first], space.nodes_of(0, vertices))]
        if not first.size:
            raise VemError(f"The condition {region} selects no vertex on the boundary.")
    return nodes[first], points[first], cells[first]


def _unknown_of(bc: Any, unknowns: Sequence[Data]) -> int:
    if not isinstance(bc, DirichletBC):
        raise VemError(f"bcs must be a list of DirichletBC, but it holds {bc!r}.")
    matches = [
        i for i, data in enumerate(unknowns) if data is bc.unknown or (not bc.unknown and data.space is bc.space)
    ]
    names = ", ".join(data.name for data in unknowns)
    if not matches:
        raise VemError(f"{bc} is on none of the unknowns, which are {names}. Give it one of them, or its very space.")
    if len(matches) > 1:
        raise VemError(f"{bc} could be for more than one of {names}, as they share that space. Give it the unknown.")
    return matches[0]
