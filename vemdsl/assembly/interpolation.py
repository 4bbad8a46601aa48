"""Expressions to the degrees of freedom of a space."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy

from .._core.arrays import Array
from .._core.errors import FormError
from .._core.limits import within_limits
from ..compiler.passes.degrees import degree_of
from ..geometry.quadrature import SURPLUS
from ..language.callables import entries_of, is_point_function
from ..language.constants import Constant
from ..language.fields import Field, field
from ..language.functions import Function, Value
from ..language.halves import halves_of
from ..language.linearity import NotLinear, split_linear
from ..language.nodes import Expr, find
from ..language.operators import without_deltas
from ..language.reductions import Integral
from ..language.symbols import AXES
from ..language.tensors import Axial, as_tensor
from ..language.terminals import Coefficient, Terminal
from ..language.variables import unmarked
from ..spaces.space import Space
from .sampling import Sampler
from .state import State


class Interpolant:
    """A number or an expression of a space's shape, compiled to give its degrees of freedom.

    Moments are taken by a quadrature of the given `degree`, or of one that suits the expression.
    """

    def __init__(self, value: Value, space: Space, what: str, degree: int | None = None) -> None:
        self.space, self._degree = space, degree
        self.parts = samplers_of_parts(components_of(value, space.shape, what, space.is_complex), space, what)
        self.samplers = [sampler for parts in self.parts for sampler in parts]

    def __call__(self, state: State) -> Array:
        return np.stack([interpolated(parts, self.space, state, self._degree) for parts in self.parts], axis=1).ravel()


def interpolated(parts: Sequence[Sampler], space: Space, state: State, degree: int | None = None) -> Array:
    """The degrees of freedom of one copy of a space's element, from the samplers of its parts."""
    return space.interpolate(
        lambda points, cells: np.stack([part(points, cells, state) for part in parts], axis=1),
        degree or degree_for(parts, space),
    )


def degree_for(parts: Sequence[Sampler], space: Space) -> int:
    """The degree of the quadrature for the moments of some samplers."""
    estimate, degrees = 2 * space.order + SURPLUS[space.mesh.dim], (degree_of(part.expr) for part in parts)
    return max(degree.value + space.order if degree.is_exact else estimate for degree in degrees)


def samplers_of_parts(entries: Sequence[Expr], space: Space, what: str, **options: bool) -> list[list[Sampler]]:
    """For each copy of a space's element, samplers of the parts that it reads of a function with these entries."""

    def sampler(entry: Expr, axes: tuple[int, ...]) -> Sampler:
        for axis in axes:
            entry = without_deltas(entry.diff(AXES[axis]))
        name = f"The gradient of {what[0].lower()}{what[1:]}" if axes else what
        return Sampler(entry, space.mesh, name, traces=True, **options)

    return [
        [sampler(own[component], axes) for component, axes in space.element.parts]
        for first in range(0, len(entries), space.element.components)
        for own in by_copy(entries[first : first + space.element.components], space)
    ]


def by_copy(entries: Sequence[Expr], space: Space) -> list[Sequence[Expr]]:
    """Some entries as they are, or for a complex space, their real parts and then their imaginary parts."""
    return list(zip(*(halves_of(unmarked(entry)) for entry in entries), strict=True)) if space.is_complex else [entries]


def components_of(value: Value, shape: tuple[int, ...], what: str, is_complex: bool = False) -> list[Expr]:
    """The entries of a value that must have `shape`. A plain 0 has any shape."""
    if is_point_function(value):
        return entries_of(value, shape, is_complex)
    tensor = as_tensor(value.in_the_plane() if isinstance(value, Axial) and not shape else value, what)
    if not tensor.rank and tensor.result().is_zero:
        return [tensor.result()] * math.prod(shape)
    for axis, length in enumerate(shape[: tensor.rank]):
        tensor = tensor.closed(axis, length)
    if tensor.shape != shape:
        wanted, given = (f"of shape {each}" if each else "a scalar" for each in (shape, tensor.shape))
        raise FormError(f"{what} must be {wanted}, but {tensor.result()} is {given}.")
    return list(tensor.entries.flat)


@within_limits
def interpolate(value: Value, space: Space, what: str) -> Array:
    """The degrees of freedom of a number or an expression, at t = 0."""
    return Interpolant(value, space, what)(State())


def interpolate_into(function: Function, value: Value) -> Function:
    """Do the work of `Function.interpolate`, and keep `value` as the function's recipe for other meshes."""
    data = function.data
    data.values[:] = interpolate(value, function.space, f"The value for {function.name}")
    if is_point_function(value):
        data.recipe = value
    else:  # a value with fields in it is tied to their mesh, and would keep them alive
        tensor = as_tensor(value)
        data.recipe = None if tensor.find((Field, Integral)) else tensor.result()
    return function


def assign_to(function: Function, value: Value) -> Function:
    """Do the work of `Function.assign`."""
    space = function.space
    entries = components_of(value, space.shape, f"The value for {function.name}", space.is_complex)
    sums = [_multiples(entry, index, space) for entry, index in zip(entries, np.ndindex(space.shape), strict=True)]
    if not sums[0] or any(each != sums[0] for each in sums):
        return interpolate_into(function, value)
    function.values = sum(factor * space.typed(data.values) for data, factor in sums[0].items())
    function.data.recipe = None
    return function


def _multiples(entry: Expr, component: tuple[int, ...], space: Space) -> dict[Coefficient, complex]:
    """The factor of each function, if `entry` is a sum of multiples of one component of functions like `space`'s."""
    try:
        parts = split_linear(entry, lambda node: isinstance(node, Field))
    except NotLinear:
        return {}
    found = {}
    for node, factor in parts.items():
        number = factor.xreplace({each: each.value for each in find(factor, Constant)})
        source = node.terminal.source if isinstance(node, Field) else None
        if not (isinstance(source, Coefficient) and source.space.is_like(space) and sympy.S(number).is_number):
            return {}
        if node != field(Terminal(source, component)):
            return {}
        found[source] = complex(number) if complex(number).imag else float(number)
    return found
