"""The L² projection into a space."""

from __future__ import annotations

import math

from .._core.arguments import known_options
from .._core.errors import VemError
from .._core.limits import within_limits
from ..assembly.interpolation import Interpolant, components_of
from ..assembly.state import State
from ..compiler.passes.degrees import degree_of
from ..language.algebra import inner
from ..language.arguments import TestFunction, TrialFunction
from ..language.callables import Sampled
from ..language.fields import Field
from ..language.functions import Function, Value
from ..language.halves import is_complex
from ..language.measures import dx
from ..language.nodes import Expr, find
from ..language.tensors import Tensor, object_array
from ..language.terminals import checked_space
from ..spaces.catalogue import PolynomialSpace
from ..spaces.space import Space
from ..systems.constraints import Conditions
from .steady import solve

FINEST = {2: 30, 3: 12}  # by dimension, the degree of the finest quadrature for a field of another mesh


@known_options
@within_limits
def project(expr: Value, V: Space, bcs: Conditions = ()) -> Function:
    """The L² projection of an expression into a space.

    A field of another mesh is integrated by the quadrature of this one's cells. Their outlines are not intersected.

    Args:
        expr: Whatever `Function.interpolate` takes.
        V: The space.
        bcs: Dirichlet conditions on `V`, which the projection then meets.

    Returns:
        A new function.

    Example:
        >>> u = Function(VEMSpace(meshes.voronoi(9), 2)).interpolate(x**2)
        >>> slope = project(u.dx(0), VEMSpace(meshes.squares(2)))
        >>> errornorm(slope, 2 * x) < 1e-10
        True
    """
    if isinstance(V, Function):
        raise VemError("project takes the space to project into, as in project(expr, u.space).")
    space, result = checked_space(V, "project"), Function(V, "projection")
    if space.element.rule is not None and not bcs:  # by the space's own rule, that is the projection
        return result.interpolate(expr)
    entries = components_of(expr, space.shape, "The expression to project", space.is_complex)
    target = Tensor(object_array([_on_mesh_of(entry, space) for entry in entries], space.shape)).result()
    u, q = TrialFunction(space), TestFunction(space)
    solve(inner(u, q) * dx == inner(target, q) * dx, result, bcs, tol=1e-11)
    return result


def _on_mesh_of(entry: Expr, space: Space) -> Expr:
    """`entry`, or if kernels cannot read it, polynomials on each cell that have its moments."""
    foreign = [node for node in find(entry, Field) if node.terminal.source.space.mesh is not space.mesh]
    if not foreign and not find(entry, Sampled):
        return entry
    # Test functions see only the moments up to their order. A finer mesh needs more points for those.
    finest = max((node.terminal.source.space.mesh.num_cells for node in foreign), default=1)
    mesh, order = space.mesh, space.order + space.element.rank
    across = math.ceil((finest / mesh.num_cells) ** (1 / mesh.dim))
    degree = max(degree_of(entry).value + order, min(2 * (order + across) + 2, FINEST[mesh.dim]))
    holder = Function(PolynomialSpace(mesh, order, dtype=complex if is_complex(entry) else float, on=space.region))
    holder.data.values[:] = Interpolant(entry, holder.space, "The expression to project", degree)(State())
    return holder
