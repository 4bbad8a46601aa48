"""The values of an expression at the user's own points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array
from .._core.errors import FormError, VemError
from .._core.limits import within_limits
from ..language.evaluable import Evaluable
from ..language.fields import Field
from ..language.tensors import Tensor, TensorLike, as_tensor
from ..mesh.mesh import Mesh
from .sampling import Sampler, locate, real_entries
from .state import State


def on_its_mesh(expr: TensorLike, mesh: Mesh | None = None) -> tuple[Tensor, Mesh]:
    """An expression with no open axis, and `mesh` or else that of its first field."""
    tensor = as_tensor(expr)
    fields = tensor.find(Field)
    if mesh is None and not fields:
        raise FormError(f"{expr} has no field in it, so it has no mesh. Use Function(V).interpolate({expr}).")
    mesh = mesh or fields[0].terminal.source.space.mesh
    for axis in range(tensor.rank):
        tensor = tensor.closed(axis, mesh.dim)
    return tensor, mesh


def read_places(points: ArrayLike, mesh: Mesh, what: str) -> Array:
    """The user's point or points, as [..., axis]."""
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise VemError(
            f"The points for {what} must be numbers, as in {[(0.5,) * mesh.dim, (1,) * mesh.dim]}."
        ) from None
    array = array.reshape(0, mesh.dim) if not array.size else array
    if array.shape[-1:] != (mesh.dim,):
        raise VemError(f"Each point needs {mesh.dim} coordinates, but the points have the shape {array.shape}.")
    if not np.isfinite(array).all():
        raise VemError(f"The points for {what} hold a NaN or an infinity.")
    return array


@within_limits
def values_at(expr: Evaluable, points: ArrayLike, outside: float | None) -> Array:
    """The values of a field or a tensor at the user's points, as `Function.at` describes them."""
    assert isinstance(expr, Field | Tensor)
    tensor, mesh = on_its_mesh(expr)
    name = tensor.find(Field)[0].terminal.source.name
    array = read_places(points, mesh, f"{name}.at")
    flat = array.reshape(-1, mesh.dim)
    cells = locate(mesh, flat, name) if outside is None else mesh.locator.find(flat)
    entries, dtype = real_entries(tensor)
    values: Array = np.full((len(flat), tensor.entries.size), np.nan if outside is None else outside, dtype)
    for column, entry in enumerate(entries):
        sampler = Sampler(entry, mesh, "The function", closed=True)
        values.view(float)[cells >= 0, column] = sampler.values(flat[cells >= 0], cells[cells >= 0], State())
    return values.reshape(array.shape[:-1] + tensor.entries.shape)[()]
