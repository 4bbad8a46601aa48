"""Dirichlet conditions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._core.arguments import known_options
from .._core.arrays import Array, Indices
from .._core.cache import Cache, cached_latest
from .._core.errors import VemError
from .._core.limits import within_limits
from ..assembly.interpolation import by_copy, components_of, samplers_of_parts
from ..assembly.sampling import Sampler
from ..assembly.state import State
from ..assembly.tags import UsedTags
from ..language.algebra import dot
from ..language.callables import is_point_function
from ..language.fields import Field
from ..language.functions import Function, Value, expression_of
from ..language.operators import grad, normal
from ..language.regions import RegionLike, as_region
from ..language.symbols import NORMAL
from ..language.tensors import TensorLike, as_tensor, object_array
from ..language.terminals import checked_space
from ..spaces.space import Space
from .dirichlet_rows import DirichletRows

Component: TypeAlias = int | Sequence[int]


class CompiledCondition:
    """The linear equations of a Dirichlet condition, for the members that the mesh's tags had when it was made.

    Attributes:
        matrix: The sums of degrees of freedom that the condition fixes.
        expressions: The scalar expressions that their values are computed from.
    """

    def __init__(self, parts: Sequence[DirichletRows]) -> None:
        self.parts, self.matrix = parts, sp.vstack([part.matrix for part in parts], format="csr")
        self.expressions = [sampler.expr for part in parts for samplers in part.samplers for sampler in samplers]

    def values(self, time: float) -> Array:
        """The values that those sums are fixed to."""
        return np.concatenate([part.values(State(time)) for part in self.parts])


class DirichletBC:
    """Fixes a field on a part of the boundary. Where two conditions meet, the later one holds.

    Args:
        V: The unknown, or its space.
        value: A number or an expression, which may depend on t. For a vector, a tuple or a list of them. In an Hdiv
            space only the normal component is fixed, and a scalar is the flux out of the domain. A Python function of
            an array of points serves too, here and as `on`.
        on: A tag, a list of tags, or a condition such as `near(x, 0)`, which takes the edges or faces whose
            vertices all meet it. The default is the whole boundary.
        component: Fixes only this component of a vector, to a scalar value.
        pointwise: Fixes the nodes that meet the condition, inside the mesh too, instead of whole edges or faces.
        normal_derivative: In a C1 space, fixes the outward derivative too, or alone if `value` is None. It may use
            `normal`.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> bc = DirichletBC(u, y + t, on="left")
        >>> len(bc.dofs), sorted(bc.values(time=1).tolist())
        (3, [1.0, 1.5, 2.0])
    """

    @known_options
    @within_limits
    def __init__(
        self,
        V: Space | Function,
        value: Value | None = None,
        on: RegionLike = None,
        component: Component | None = None,
        pointwise: bool = False,
        *,
        normal_derivative: TensorLike | None = None,
    ) -> None:
        if isinstance(V, Field) and not isinstance(V, Function):
            raise VemError(
                f"DirichletBC needs a whole Function or a space, not {V}. To fix one component, use component=."
            )
        self.unknown = V.data if isinstance(V, Function) else None
        self.space = V.space if isinstance(V, Function) else checked_space(V, "DirichletBC")
        self.region, self.component, self.pointwise = as_region(on, "The `on` of a DirichletBC"), component, pointwise
        self._index = None if component is None else _index_of(component, self.space)
        self._check(value, normal_derivative)
        self.value: Any = value  # an expression, once it has been compiled
        self.normal_derivative = normal_derivative
        self.cache = Cache()
        self.compiled()

    def _members_of_tags(self) -> list[object]:
        return self._tags.members()

    @cached_latest(_members_of_tags)
    def compiled(self) -> CompiledCondition:
        """The condition's equations, which are made again after a change to a tag that it uses."""
        parts = []
        if self.value is not None:
            rows, self.value = self._rows_for(self.space.element.conditions[0], self.value)
            parts.append(rows)
        if self.normal_derivative is not None:
            rows, self.normal_derivative = self._rows_for("normal_derivative", self.normal_derivative)
            parts.append(rows)
        compiled = CompiledCondition(parts)
        self._tags: UsedTags = UsedTags(self.space.mesh, [self.region], compiled.expressions)
        return compiled

    @property
    def rows(self) -> sp.csr_array:
        """The matrix of the sums of `u.values` that the condition fixes."""
        matrix = self.compiled().matrix
        return matrix[::2, ::2] if self.space.is_complex else matrix

    @property
    def dofs(self) -> Indices:
        """The positions in `u.values` that are fixed. On a slanted edge in a C1 space, only sums of some are."""
        return self.rows.indices

    def values(self, time: float = 0.0) -> Array:
        """The values that `rows @ u.values` is fixed to.

        Args:
            time: The value of t.
        """
        return self.space.typed(self.compiled().values(time))

    def fixes(self, component: tuple[int, ...]) -> bool:
        """Whether the condition fixes the value of a component on whole facets."""
        return self.value is not None and not self.pointwise and self._index in (None, component)

    def but(self, V: Space | Function, change: Callable[[TensorLike], TensorLike]) -> DirichletBC:
        """A like condition on another unknown or space, whose data are `change` of this one's."""
        return self._with(V, *(each if each is None else change(each) for each in (self.value, self.normal_derivative)))

    def fixing(self, exact: TensorLike) -> DirichletBC:
        """The condition on the same part of the boundary that a whole exact solution meets."""
        value = exact if self._index is None else as_tensor(exact)[self._index]
        return self._with(
            self.space if self.unknown is None else expression_of(self.unknown),
            None if self.value is None else value,
            None if self.normal_derivative is None else dot(grad(value), normal),
        )

    def _with(self, V: Space | Function, value: TensorLike | None, slope: TensorLike | None) -> DirichletBC:
        return DirichletBC(V, value, self.region.given, self.component, self.pointwise, normal_derivative=slope)

    def _check(self, value: Value | None, slope: TensorLike | None) -> None:
        element = self.space.element
        if not element.conditions:
            raise VemError(
                f"Functions in a {element.family} space have no degrees of freedom on the boundary. "
                "A pressure enters there through a term with ds, such as g * dot(q, normal) * ds."
            )
        if value is None and slope is None:
            raise VemError("A DirichletBC needs a value, as in DirichletBC(u, 0).")
        if slope is not None and "normal_derivative" not in element.conditions:
            raise VemError(
                f'normal_derivative= needs family="C1", on polygons. In the {element.family} space, write it as a '
                "term with ds."
            )
        if self._index is not None and "flux" in element.conditions:
            raise VemError(
                f"In the {element.family} space only the normal component can be fixed. Leave component out."
            )
        if self.pointwise and (slope is not None or not element.dofs_per_entity[0]):
            raise VemError(
                "pointwise=True fixes only values at vertices, in a space that has them. "
                f"Fix whole {self.space.mesh.facets.noun}s, or fix the mean with an unknown in RealSpace(mesh)."
            )
        if self.pointwise and self.region.condition is None:
            raise VemError("A pointwise DirichletBC needs a condition, such as on=near(x, 0) & near(y, 0).")

    def _rows_for(self, condition: str, data: Value) -> tuple[DirichletRows, TensorLike]:
        """The equations that fix one quantity, and their data as an expression of the right shape."""
        space, name = self.space, "normal derivative" if condition == "normal_derivative" else "boundary value"
        what = f"The {name} of {self.unknown.name}" if self.unknown else f"The {name}"
        shape = space.shape if self._index is None else ()
        if condition == "flux" and not is_point_function(data) and as_tensor(data, what).rank == len(shape) - 1:
            fluxes = as_tensor(data, what)
            data = [each * normal for each in fluxes] if shape[1:] else fluxes.result() * normal
        entries = components_of(data, shape, what, space.is_complex)
        first, own = (0, None) if self._index is None else space.place_of(self._index)
        if condition == "normal_derivative":  # the parts of a function that has this slope, and no other
            factors = [NORMAL[axes[0]] if axes else 0 for _, axes in space.element.parts]
            slopes, options = (s for e in entries for (s,) in by_copy([e], space)), {"normals": True, "closed": True}
            samplers = [[Sampler(s * f, space.mesh, what, traces=True, **options) for f in factors] for s in slopes]
        else:
            whole = entries if own is None else entries * space.element.components
            samplers = samplers_of_parts(whole, space, what, normals=not space.element.dofs_per_entity[0], closed=True)
        rows = DirichletRows(
            space, self.region, self.pointwise, condition, first + np.arange(len(samplers)), own, samplers
        )
        return rows, as_tensor(object_array(entries, shape)).result()

    def __repr__(self) -> str:
        options = {"on": self.region or None, "component": self.component, "normal_derivative": self.normal_derivative}
        given = "".join(f", {name}={value}" for name, value in options.items() if value is not None)
        return f"DirichletBC({self.unknown.name if self.unknown else self.space}, {self.value}{given})"


def _index_of(component: Component, space: Space) -> tuple[int, ...]:
    index = tuple(component) if isinstance(component, list | tuple) else (component,)
    if not space.shape or index not in set(np.ndindex(space.shape)):
        raise VemError(f"There is no component {component!r} in a space of shape {space.shape}. They count from 0.")
    return tuple(map(int, index))
