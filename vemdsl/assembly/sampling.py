"""Expressions, compiled to be read at points in known cells."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array, format_point
from .._core.errors import FormError, VemError
from ..compiler.bindings import Slot, quantity_of, slot_of
from ..compiler.passes.check import check_expression
from ..compiler.passes.project import discretise_integrals
from ..compiler.pipeline import compile_formula, compile_integrals
from ..elements.element import Quantity
from ..language.callables import Sampled
from ..language.fields import Field
from ..language.halves import halves_of, vanishes
from ..language.nodes import Expr, find
from ..language.projectors import at_points, in_cells, on_facets
from ..language.rates import by_chain_rule
from ..language.reductions import Integral
from ..language.scalars import ScalarLike, as_scalar
from ..language.sides import has_side
from ..language.symbols import AXES, NORMAL, Geometric, flat, flatness
from ..language.tensors import Tensor
from ..language.variables import unmarked
from ..mesh.mesh import Mesh
from ..spaces.space import Space
from .assembler import Parameters
from .domains import domain_of
from .state import State

OVERHANG = 0.25  # cell diameters by which one mesh of a curved domain may stick out of another
NUDGE = 1e-7  # of the way to the middle of a cell


class Sampler:
    """An expression, compiled to be evaluated at points of a mesh. `what` is its name in messages.

    On a cell's boundary a continuous field has its trace, and with `traces` any field has. With `normals`, the
    expression may use `normal`, and the normals must be given with the points. With `closed`, a field on a part of the
    mesh has its own value on the part's outline, also for a point that is given with a cell beyond it.
    """

    def __init__(
        self,
        value: ScalarLike,
        mesh: Mesh,
        what: str,
        *,
        traces: bool = False,
        normals: bool = False,
        closed: bool = False,
    ) -> None:
        self.expr = unmarked(as_scalar(value, what))
        self.mesh, self._what, self._traces, self._is_closed = mesh, what, traces, closed
        self._has_normals = normals
        check_expression(self.expr, mesh.dim, what[0].lower() + what[1:] + ", {}", self.expr)
        for node in find(self.expr, Field):
            if node.terminal.role != "data":
                raise FormError(f"{what} has no values, because {node} is a {node.terminal.role} function.")
        if not normals and any(node in NORMAL for node in find(self.expr, Geometric, stop=Integral)):
            raise FormError(f"{what} cannot use normal, which has no single value at a vertex. Use the coordinates.")
        if has_side(self.expr):
            raise FormError(f"{what} takes a side, a jump or an average, which exist only in a term with dS.")
        real, imaginary = halves_of(self.expr)
        if not vanishes(imaginary):
            raise FormError(
                f"{what}, {self.expr}, is complex. Take re(...), im(...) or Abs(...) of it, or use a space with "
                "dtype=complex."
            )
        self.discrete = discretise_integrals(by_chain_rule(real))
        self._function, self._inputs = compile_formula(self.discrete)
        self._parameters = {
            node: _parameter(node, _mesh_of(node) or mesh)
            for node in self._inputs
            if not (isinstance(node, Field | Geometric | Sampled) or node in AXES)
        }

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow."""
        for parameters in self._parameters.values():
            for integral in parameters.integrals:
                integral.assembler.expect(calls)

    def values(self, points: Array, cells: Array, state: State, normals: Array | None = None) -> Array:
        """The values at `points`, which lie in `cells`."""
        given = {} if normals is None else dict(zip(NORMAL, [*normals.T, 0.0], strict=False))
        with np.errstate(all="ignore"):
            inputs = (
                given[node] if node in given else self._input(node, points, cells, state) for node in self._inputs
            )
            values = self._function(*inputs)
        return np.broadcast_to(values, len(points))

    def __call__(self, points: Array, cells: Array, state: State, normals: Array | None = None) -> Array:
        """The values at `points`, which lie in `cells`. A value that is not finite is an error."""
        values = self.values(points, cells, state, normals)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            raise VemError(
                f"{self._what}, {self.expr}, is {'NaN' if np.isnan(values[bad[0]]) else 'infinite'} at "
                f"{format_point(points[bad[0]])}. It must be finite on the whole mesh; where() can exclude a point."
            )
        return values

    def fixed_at(self, points: Array, cells: Array) -> Callable[[State], Array]:
        """`values` at points that stay. Each field is then read by one sparse product."""
        matrices: dict[Expr, tuple[sp.csr_array, Slot]] = {
            node: self.reading(node, points, cells) for node in self._inputs if isinstance(node, Field)
        }

        def values(state: State) -> Array:
            read = {node: matrix @ state.array(*slot) for node, (matrix, slot) in matrices.items()}
            inputs = (read[node] if node in read else self._input(node, points, cells, state) for node in self._inputs)
            with np.errstate(all="ignore"):
                return np.broadcast_to(self._function(*inputs), len(points))

        return values

    def reading(self, node: Field, points: Array, cells: Array) -> tuple[sp.csr_array, Slot]:
        """The matrix that gives a field at points, and the degrees of freedom that it is applied to."""
        space, quantity, own_cells = self._terminal(node, points, cells)
        return space.evaluation(points, own_cells, quantity), slot_of(node)

    def like(self, expr: Expr) -> Sampler:
        """A sampler of another expression, which reads fields as this one does."""
        return Sampler(
            expr, self.mesh, self._what, traces=self._traces, normals=self._has_normals, closed=self._is_closed
        )

    def _input(self, node: Expr, points: Array, cells: Array, state: State) -> Array | float:
        if node in self._parameters:
            return self._parameters[node](state)[0]
        if node in AXES:
            return points[:, AXES.index(node)]
        if isinstance(node, Sampled):
            return node.at(points)
        if isinstance(node, Geometric):
            return float(flatness(self.mesh.dim)) if node == flat else self.mesh.diameters[cells]
        assert isinstance(node, Field)
        space, quantity, cells = self._terminal(node, points, cells)
        return space.evaluate(state.array(*slot_of(node)), quantity, points, cells)

    def _terminal(self, node: Field, points: Array, cells: Array) -> tuple[Space, Quantity, Array]:
        """The space of a field, what is read from it, and the cells of the points in its own mesh."""
        terminal = node.terminal
        space = terminal.source.space
        if space.mesh.dim != self.mesh.dim:
            raise VemError(
                f"{terminal.source.name} is on a mesh in {space.mesh.dim}D, so it has no values on one in "
                f"{self.mesh.dim}D. Take its values with .at(points), and assign them to .values."
            )
        if space.mesh is not self.mesh:
            # Each point is looked for from inside its own cell, so that on a slit it keeps to its lip.
            inside = points + NUDGE * (self.mesh.locator.inner_points[cells] - points)
            cells = locate(space.mesh, inside, terminal.source.name, reach=OVERHANG)
        if self._is_closed and space.part is not None:
            cells = space.part.preferred(points, cells)
        read = in_cells if space.element.rule is not None else on_facets if self._traces else at_points
        return space, quantity_of(read(node)), cells


class Gauge:
    """Reads an expression of any shape at fixed points, in one state after another, as [point, *shape].

    Attributes:
        dtype: `float` or `complex`.
        blank: The points that read NaN.
    """

    def __init__(self, tensor: Tensor, mesh: Mesh, points: Array, cells: Array, closed: bool = False) -> None:
        self._shape, (entries, self.dtype) = tensor.entries.shape, real_entries(tensor)
        samplers = (Sampler(entry, mesh, "The expression", closed=closed) for entry in entries)
        self.blank, self._given = np.zeros(0, int), (tensor, mesh, points, cells, closed)
        self._readers = [sampler.fixed_at(points, cells) for sampler in samplers]

    def leave_blank_beyond_parts(self) -> None:
        """Read NaN at the points where none of the expression's fields has unknowns."""
        tensor, mesh, points, cells, closed = self._given
        spaces = {node.terminal.source.space for node in tensor.find(Field, stop=Integral)}
        if spaces and all(space.part and space.mesh is mesh for space in spaces):
            parts = (space.part for space in spaces if space.part)
            inside = [part.holds[part.preferred(points, cells) if closed else cells] for part in parts]
            self.blank = np.flatnonzero(~np.any(inside, axis=0))

    def __call__(self, state: State) -> Array:
        values = np.stack([read(state) for read in self._readers], axis=1, dtype=float)
        values[self.blank] = np.nan
        return np.ascontiguousarray(values).view(self.dtype).reshape(-1, *self._shape)


def real_entries(tensor: Tensor) -> tuple[list[Expr], type]:
    """The entries and `float`, or if some are complex, each one's real and imaginary part and `complex`."""
    pairs = [halves_of(unmarked(entry)) for entry in tensor.entries.flat]
    if all(vanishes(imaginary) for _, imaginary in pairs):
        return list(tensor.entries.flat), float
    return [half for pair in pairs for half in pair], complex


def locate(mesh: Mesh, points: Array, name: str, reach: float = 0) -> Array:
    """The cells of `points`, which must all be in the mesh of the function `name`."""
    cells = mesh.locator.find(points, reach)
    if (cells < 0).any():
        raise VemError(
            f"The point {format_point(points[cells.argmin()])} is outside the mesh of {name}. "
            f"To get NaN for such points, use {name}.at(points, outside=numpy.nan)."
        )
    return cells


def _parameter(node: Expr, mesh: Mesh) -> Parameters:
    return Parameters([node], compile_integrals([node], partial(domain_of, mesh)), mesh)


def _mesh_of(node: Expr) -> Mesh | None:
    if not isinstance(node, Integral):
        return None
    return next((field.terminal.source.space.mesh for field in find(node, Field)), node.measure.mesh)
