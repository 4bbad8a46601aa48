"""Bounds on the values of an unknown, which make its equation a variational inequality."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy

from .._core.arguments import known_options
from .._core.arrays import Array, Indices
from .._core.errors import VemError
from .._core.limits import within_limits
from ..assembly.interpolation import components_of, interpolated, samplers_of_parts
from ..assembly.neighbours import boundary_slots
from ..assembly.regions import cells_in, holds
from ..assembly.state import State
from ..elements.facets import facets_at
from ..language.callables import is_point_function
from ..language.fields import Field
from ..language.functions import Function, Value
from ..language.nodes import Expr
from ..language.regions import Region, RegionLike, as_region
from ..language.scalars import ScalarLike
from ..language.terminals import Coefficient, Terminal
from ..spaces.space import Space

Limit: TypeAlias = Value | Sequence[ScalarLike | None] | None

NO_BOUND = 1e300  # stands for an infinite bound, which no expression may hold
ROUNDING = 1e-9  # in a degree of freedom of the constant 1


class Bounds:
    """Keeps an unknown between bounds, exactly at its nodes. Give it among the `bcs`.

    Where a bound is reached, the unknown's equation becomes an inequality: the bound may push, but not pull. The
    nodes are those whose degree of freedom is a value, or the mean over an edge, a face or a cell.

    Args:
        u: The unknown, or one of its components, such as `u[1]`.
        lower: A number or an expression, which may depend on t and may be infinite. For a vector, one for all the
            components, or a list in which None leaves a component free.
        upper: Likewise.
        on: A boundary tag, a cell tag, a list of either, or a condition, which takes the nodes that meet it. The
            default is all the nodes.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(4)), "u")
        >>> F = (dot(grad(u), grad(TestFunction(u))) + 10 * TestFunction(u)) * dx
        >>> iterations = solve(F == 0, u, [DirichletBC(u, 0), Bounds(u, lower=-0.5)])
        >>> float(u.values.min())
        -0.5
    """

    @known_options
    @within_limits
    def __init__(self, u: Function | Expr, lower: Limit = None, upper: Limit = None, on: RegionLike = None) -> None:
        self.unknown, self._components = _target(u)
        self.space, self.region = self.unknown.space, as_region(on, "The `on` of Bounds")
        if self.space.is_complex or self.space.element.rank:
            kind = "complex numbers" if self.space.is_complex else f"the {self.space.element.family} space"
            raise VemError(f"Bounds cannot be put on {self.unknown.name}: they do not exist for {kind}.")
        if lower is None and upper is None:
            raise VemError("Bounds needs a lower or an upper bound, as in Bounds(u, lower=0).")
        self.lower, self.upper = lower, upper
        self._limits = [self._entries(lower, "lower"), self._entries(upper, "upper")]
        self.compiled().values(0.0)

    def compiled(self) -> CompiledBounds:
        """The bounds, for the members that the mesh's tags have now."""
        return CompiledBounds(self.unknown, self.region, self._components, self._limits)

    def but(self, u: Function, change: Callable[[Expr], Expr]) -> Bounds:
        """Like bounds on another unknown, whose data are `change` of these."""
        is_whole = len(self._components) == self.space.copies
        limits = ([each if each is None else change(each) for each in own] for own in self._limits)
        lower, upper = (own if is_whole and self.space.shape else own[0] for own in limits)
        return Bounds(u if is_whole else u[self._components[0]], lower, upper, self.region.given)

    def _entries(self, value: Any, which: str) -> list[Expr | None]:
        """A bound for each component, or None."""
        count, what = len(self._components), f"The {which} bound of {self.unknown.name}"
        if isinstance(value, list | tuple) and len(value) == count > 1:
            return [each if each is None else components_of(each, (), what)[0] for each in value]
        if value is None:
            return [None] * count
        if count > 1 and (is_point_function(value) or np.ndim(getattr(value, "entries", value))):
            return [*components_of(value, self.space.shape, what)]
        return [*components_of(value, (), what)] * count

    def __repr__(self) -> str:
        options = {"lower": self.lower, "upper": self.upper, "on": self.region or None}
        given = "".join(f", {name}={value}" for name, value in options.items() if value is not None)
        index = list(self._components[0]) if len(self._components) < self.space.copies else ""
        return f"Bounds({self.unknown.name}{index}{given})"


class CompiledBounds:
    """The degrees of freedom that one `Bounds` holds, and their limits.

    Attributes:
        dofs: Their positions in the unknown's values.
        expressions: The scalar expressions of the limits.
    """

    def __init__(
        self,
        unknown: Coefficient,
        region: Region,
        components: Sequence[tuple[int, ...]],
        limits: list[list[Expr | None]],
    ) -> None:
        space = self._space = unknown.space
        self._name, self._nodes = unknown.name, _nodes_in(space, region)
        self.dofs = np.concatenate([self._nodes * space.copies + space.place_of(each)[0] for each in components])

        def finite(limit: Expr | None, default: float) -> Expr:
            value = sympy.S(default if limit is None else limit.xreplace({sympy.oo: NO_BOUND, -sympy.oo: -NO_BOUND}))
            return value if region.condition is None else sympy.Piecewise((value, region.condition), (0, True))

        entries = [finite(each, sign * NO_BOUND) for own, sign in zip(limits, (-1, 1), strict=True) for each in own]
        self._samplers = samplers_of_parts(entries, space, f"A bound of {unknown.name}")
        self.expressions = [parts[0].expr for parts in self._samplers]

    def values(self, time: float) -> Array:
        """The lower and the upper limit of each of the `dofs`, [2, dof]."""
        with np.errstate(all="ignore"):
            found = [interpolated(parts, self._space, State(time))[self._nodes] for parts in self._samplers]
        limits = np.reshape(found, (2, -1))
        return np.where(np.abs(limits) < NO_BOUND**0.5, limits, np.array([[-np.inf], [np.inf]]))


class Limits:
    """All the bounds of a problem, on the vector that holds its unknowns. Where several meet, the tightest holds.

    Attributes:
        entries: The positions that are bounded, and that no Dirichlet condition fixes.
    """

    def __init__(self, bounds: Sequence[tuple[Bounds, int]], is_free: Array) -> None:
        """Each of `bounds` comes with the place where its unknown starts."""
        self._compiled = [each.compiled() for each, _ in bounds]
        dofs = np.concatenate([each.dofs + start for each, (_, start) in zip(self._compiled, bounds, strict=True)])
        self._owners = np.repeat([each.unknown.name for each, _ in bounds], [len(c.dofs) for c in self._compiled])
        self._all, self._first, self._places = np.unique(dofs, return_index=True, return_inverse=True)
        self._is_free = is_free[self._all]
        self.entries = self._all[self._is_free]
        self.expressions = [expr for each in self._compiled for expr in each.expressions]

    def at(self, time: float) -> Array:
        """The lower and the upper limit of each of the `entries`, [2, entry]."""
        return self._of_all(time)[:, self._is_free]

    def clipped(self, u: Array, time: float) -> Array:
        """A copy of `u` that is within the bounds. The Dirichlet values that `u` has must be so already."""
        lower, upper = self._of_all(time)
        inside = np.clip(u[self._all], lower, upper)
        is_outside = ~self._is_free & (np.abs(inside - u[self._all]) > ROUNDING * np.abs(inside).max(initial=0) + 1e-15)
        for place in np.flatnonzero(is_outside)[:1]:
            raise VemError(
                f"A Dirichlet value of {self._owners[self._first[place]]}, {u[self._all[place]]:g}, is outside its "
                f"bounds, {lower[place]:g} and {upper[place]:g}. Change one of them, or narrow the `on` of Bounds."
            )
        changed = u.copy()
        changed[self.entries] = inside[self._is_free]
        return changed

    def _of_all(self, time: float) -> Array:
        given, limits = np.hstack([each.values(time) for each in self._compiled]), np.full((2, len(self._all)), np.inf)
        limits[0] = -np.inf
        np.maximum.at(limits[0], self._places, given[0])
        np.minimum.at(limits[1], self._places, given[1])
        for place in np.flatnonzero(limits[0] > limits[1])[:1]:
            raise VemError(
                f"At a node, the lower bound of {self._owners[self._first[place]]}, {limits[0, place]:g}, is above its "
                f"upper bound, {limits[1, place]:g}."
            )
        return limits


def _target(u: Function | Expr) -> tuple[Coefficient, list[tuple[int, ...]]]:
    """The unknown, and those of its components that are bounded."""
    if isinstance(u, Function):
        return u.data, list(np.ndindex(u.space.shape))
    own = u.terminal if isinstance(u, Field) else None
    if own and isinstance(own.source, Coefficient) and own == Terminal(own.source, own.component):
        return own.source, [own.component]
    raise VemError(
        f"Bounds needs the unknown Function, or one of its components such as u[1], not {u}. For contact along a "
        "slanted normal, use a penalty such as Max(dot(u, normal) - gap, 0) in a term with ds."
    )


def _nodes_in(space: Space, region: Region) -> Indices:
    """The nodes in a region whose degrees of freedom are values or means: those of the constant 1 are 1."""
    mesh, is_value = space.mesh, np.array([not axes for _, axes in space.element.parts], float)

    def ones(points: Array, cells: Indices) -> Array:
        is_in = np.ones(len(points)) if region.condition is None else holds(region, points, mesh.diameters[cells])
        return np.outer(is_in, is_value)

    nodes = np.flatnonzero(np.abs(space.interpolate(ones, 2 * space.order) - 1) < ROUNDING)
    if region.tags:
        tagged = (each.ravel() for each in _tagged_nodes(space, region))
        nodes = nodes[np.isin(nodes, np.concatenate([np.zeros(0, int), *tagged]))]
    if not nodes.size:
        raise VemError(f"The region {region} of Bounds selects no node of {space}. For x = a, write near(x, a).")
    return nodes


def _tagged_nodes(space: Space, region: Region) -> Iterator[Indices]:
    """The nodes of the cells or of the facets that have a region's tags, in batches."""
    mesh = space.mesh
    if all(tag in mesh.cell_tags and tag not in mesh.boundary_tags for tag in region.tags):
        cells = cells_in(mesh, region)
        yield from (space.dofs(group)[rows] for group, _, rows in mesh.locator.by_group(cells[space.covers(cells)]))
    elif space.element.conditions:
        for facets in facets_at(mesh, boundary_slots(space, region)):
            found = space.local(facets.group).boundary_functionals("value", facets.rows, facets.sides)
            yield space.dofs(facets.group)[facets.rows[:, None, None], found.dofs]
