"""Expressions at points: interpolation into a space, and the values of a function."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, format_point
from ..compiler.cache import python_function
from ..compiler.check import check_expression
from ..compiler.degrees import degree_of
from ..compiler.discretise import discretise_integrals
from ..compiler.emitter import quantity_of, slot_of
from ..compiler.print_numpy import print_formula
from ..compiler.scalarise import lower_formula
from ..errors import FormError, VemError
from ..language.fields import Field
from ..language.nodes import Expr, find
from ..language.operators import without_deltas
from ..language.projectors import on_facets, project
from ..language.reductions import Integral
from ..language.scalars import as_scalar
from ..language.symbols import AXES, NORMAL, Geometric
from ..language.tensors import Tensor, as_tensor
from ..mesh.mesh import Mesh
from ..spaces.element import Quantity
from ..spaces.polytopes import polytopes_of
from ..spaces.quadrature import SURPLUS
from ..spaces.space import Space
from .assembler import Parameters, State

OVERHANG = 0.25  # cell diameters by which one mesh of a curved domain may stick out of another


class Sampler:
    """An expression, compiled to be evaluated at points of a mesh. `what` names it in messages.

    On an edge a continuous field has its own value, and with `traces` any field has. With `normals`, the expression
    may use them, and they must be given with the points.
    """

    def __init__(self, value: Any, mesh: Mesh, what: str, *, traces: bool = False, normals: bool = False) -> None:
        self.expr = as_scalar(value, what)
        self._mesh, self._what, self._traces = mesh, what, traces
        check_expression(self.expr, mesh.dim, what[0].lower() + what[1:] + ", {}", self.expr)
        for node in find(self.expr, Field):
            if node.reading.role != "data":
                raise FormError(f"{what} has no values, because {node} is a {node.reading.role} function.")
        if not normals and any(node in NORMAL for node in find(self.expr, Geometric, stop=Integral)):
            raise FormError(f"{what} cannot use normal, which has no single value at a vertex. Write it with x and y.")
        formula, self._inputs = lower_formula(discretise_integrals(self.expr))
        self._function = python_function(print_formula(formula), formula.externals)
        self._parameters = {
            node: Parameters([node], _mesh_of(node) or mesh)
            for node in self._inputs
            if not (isinstance(node, Field | Geometric) or node in AXES)
        }

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow."""
        for parameters in self._parameters.values():
            for assembler in parameters.integrals.values():
                assembler.expect(calls)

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
        """The same, refusing any that are not finite."""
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
        matrices = {}
        for node in self._inputs:
            if isinstance(node, Field):
                space, quantity, own_cells = self._reading(node, points, cells)
                matrices[node] = space.evaluation(points, own_cells, quantity), slot_of(node)

        def values(state: State) -> Array:
            read = {node: matrix @ state.array(*slot) for node, (matrix, slot) in matrices.items()}
            inputs = (read[node] if node in read else self._input(node, points, cells, state) for node in self._inputs)
            with np.errstate(all="ignore"):
                return np.broadcast_to(self._function(*inputs), len(points))

        return values

    def _input(self, node: Expr, points: Array, cells: Array, state: State) -> Any:
        if node in self._parameters:
            return self._parameters[node](state)[0]
        if node in AXES:
            return points[:, AXES.index(node)]
        if isinstance(node, Geometric):
            values = np.empty(len(cells))
            for group, chosen, rows in self._mesh.locator.by_group(cells):
                values[chosen] = (group.diameters if node.name == "h" else polytopes_of(group).volumes)[rows]
            return values
        space, quantity, cells = self._reading(node, points, cells)
        return space.evaluate(state.array(*slot_of(node)), quantity, points, cells)

    def _reading(self, node: Field, points: Array, cells: Array) -> tuple[Space, Quantity, Array]:
        """The space of a field, what is read from it, and the cells of the points in its own mesh."""
        reading = node.reading
        space = reading.source.space
        if space.mesh is not self._mesh:
            cells = locate(space.mesh, points, reading.source.name, reach=OVERHANG)
        has_trace = self._traces or space.element.is_continuous
        return space, quantity_of(on_facets(node) if has_trace else project(node, "Pi0")), cells


class Gauge:
    """Reads an expression of any shape at fixed points, in one state after another. It gives [point, *shape]."""

    def __init__(self, tensor: Tensor, mesh: Mesh, points: Array, cells: Array) -> None:
        self._shape = tensor.entries.shape
        samplers = (Sampler(entry, mesh, "The expression") for entry in tensor.entries.flat)
        self._readers = [sampler.fixed_at(points, cells) for sampler in samplers]

    def __call__(self, state: State) -> Array:
        return np.stack([read(state) for read in self._readers], axis=1, dtype=float).reshape(-1, *self._shape)


class Interpolant:
    """A number or an expression of a space's shape, compiled to give its degrees of freedom."""

    def __init__(self, value: Any, space: Space, what: str) -> None:
        self._space = space
        self._parts = samplers_of_parts(components_of(value, space.shape, what), space, what)
        self.samplers = [sampler for parts in self._parts for sampler in parts]

    def __call__(self, state: State) -> Array:
        return np.stack([self._copy(parts, state) for parts in self._parts], axis=1).ravel()

    def _copy(self, parts: list[Sampler], state: State) -> Array:
        order, degrees = self._space.order, [degree_of(part.expr) for part in parts]
        estimate = 2 * order + SURPLUS[self._space.mesh.dim]
        exact_to = max(degree.value + order if degree.is_exact else estimate for degree in degrees)
        return self._space.interpolate(
            lambda points, cells: np.stack([part(points, cells, state) for part in parts], axis=1), exact_to
        )


def samplers_of_parts(entries: Sequence[Expr], space: Space, what: str, normals: bool = False) -> list[list[Sampler]]:
    """For each copy of a space's element, what it must know of a function with these components."""

    def sampler(entry: Expr, axes: tuple[int, ...]) -> Sampler:
        for axis in axes:
            entry = without_deltas(entry.diff(AXES[axis]))
        name = f"The gradient of {what[0].lower()}{what[1:]}" if axes else what
        return Sampler(entry, space.mesh, name, traces=True, normals=normals)

    return [
        [sampler(entries[first + component], axes) for component, axes in space.element.parts]
        for first in range(0, len(entries), space.element.components)
    ]


def components_of(value: Any, shape: tuple[int, ...], what: str) -> list[Expr]:
    """The entries of a value that must have `shape`. A plain 0 has any shape."""
    tensor = as_tensor(value, what)
    if not tensor.rank and tensor.result().is_zero:
        return [tensor.result()] * math.prod(shape)
    for axis, length in enumerate(shape[: tensor.rank]):
        tensor = tensor.closed(axis, length)
    if tensor.shape != shape:
        wanted, given = (f"of shape {each}" if each else "a scalar" for each in (shape, tensor.shape))
        raise FormError(f"{what} must be {wanted}, but {tensor.result()} is {given}.")
    return list(tensor.entries.flat)


def interpolate(value: Any, space: Space, what: str) -> Array:
    """The degrees of freedom of a number or an expression, at t = 0."""
    return Interpolant(value, space, what)(State())


def recipe_of(value: Any) -> Any:
    """`value`, if it can be interpolated again on any mesh. One with fields in it would also keep them alive."""
    tensor = as_tensor(value)
    return None if any(find(entry, (Field, Integral)) for entry in tensor.entries.flat) else tensor.result()


def on_its_mesh(expr: Any, mesh: Mesh | None = None) -> tuple[Tensor, Mesh]:
    """An expression with no open axis, and `mesh` or else that of its first field."""
    tensor = as_tensor(expr)
    fields = [node for entry in tensor.entries.flat for node in find(entry, Field)]
    if mesh is None and not fields:
        raise FormError(f"{expr} has no field in it, so it has no mesh. Use Function(V).interpolate({expr}).")
    mesh = mesh or fields[0].reading.source.space.mesh
    for axis in range(tensor.rank):
        tensor = tensor.closed(axis, mesh.dim)
    return tensor, mesh


def read_places(points: Any, mesh: Mesh, what: str) -> Array:
    """The user's point or points, as [..., axis]."""
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise VemError(f"The points for {what} must be numbers, as in [(0.5, 0.5), (1, 0)].") from None
    array = array.reshape(0, mesh.dim) if not array.size else array
    if array.shape[-1:] != (mesh.dim,):
        raise VemError(f"Each point needs {mesh.dim} coordinates, but the points have the shape {array.shape}.")
    if not np.isfinite(array).all():
        raise VemError(f"The points for {what} hold a NaN or an infinity.")
    return array


def values_at(expr: Any, points: Any, outside: float | None) -> Any:
    """See `Function.at`."""
    tensor, mesh = on_its_mesh(expr)
    name = next(node for entry in tensor.entries.flat for node in find(entry, Field)).reading.source.name
    array = read_places(points, mesh, f"{name}.at")
    flat = array.reshape(-1, mesh.dim)
    cells = locate(mesh, flat, name) if outside is None else mesh.locator.find(flat)
    values = np.full((len(flat), tensor.entries.size), np.nan if outside is None else float(outside))
    for column, entry in enumerate(tensor.entries.flat):
        sampler = Sampler(entry, mesh, "The function")
        values[cells >= 0, column] = sampler.values(flat[cells >= 0], cells[cells >= 0], State())
    return values.reshape(array.shape[:-1] + tensor.entries.shape)[()]


def locate(mesh: Mesh, points: Array, name: str, reach: float = 0) -> Array:
    """The cells of `points`, which must all be in the mesh of the function `name`."""
    cells = mesh.locator.find(points, reach)
    if (cells < 0).any():
        raise VemError(
            f"The point {format_point(points[cells.argmin()])} is outside the mesh of {name}. "
            f"To get NaN for such points, use {name}.at(points, outside=numpy.nan)."
        )
    return cells


def _mesh_of(node: Expr) -> Mesh | None:
    if not isinstance(node, Integral):
        return None
    return next((field.reading.source.space.mesh for field in find(node, Field)), node.measure.mesh)
