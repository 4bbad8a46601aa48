"""The directions of the muscle's fibres, by a rule: their angle turns evenly through the wall."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.arguments import known_options, real_number
from .._core.arrays import Array
from .._core.errors import VemError
from .._core.limits import within_limits
from ..assembly.assemble import assemble
from ..language.algebra import dot
from ..language.arguments import TestFunction, TrialFunction
from ..language.functions import Function
from ..language.measures import ds, dx
from ..language.operators import grad, normal
from ..language.regions import RegionLike
from ..mesh.mesh import Mesh
from ..problems.steady import solve
from ..spaces.catalogue import PolynomialSpace, VEMSpace
from ..systems.dirichlet import DirichletBC


@known_options
@within_limits
def fibres(
    mesh: Mesh,
    endo: RegionLike = "endo",
    epi: RegionLike = "epi",
    angles: Sequence[float] = (60, -60),
    *,
    base: RegionLike = None,
    axis: Sequence[float] | None = None,
    right: RegionLike = None,
) -> Function:
    """A unit vector in each cell of a ventricle or a slab, which lies in the wall and winds round the long axis.

    The depth in the wall is the solution of Laplace's equation between its two surfaces. The angle is measured from
    the direction that runs anticlockwise as seen from the base, and is positive towards the base.

    Args:
        mesh: The wall, in 3D.
        endo: The boundary tag or the condition of the inner surface; with two ventricles, of the left one's.
        epi: That of the outer surface.
        angles: The angles on those two surfaces, in degrees.
        base: The tag of the cut at the base, whose mean normal is then the long axis.
        axis: The direction from the apex to the base. With neither this nor `base`, it is z.
        right: The inner surface of a right ventricle. The septum then has the outer angle in its middle.

    Returns:
        A `Function` in `PolynomialSpace(mesh, shape=3)`.

    Example:
        >>> f = cardiac.fibres(meshes.cubes(3), endo="left", epi="right", angles=(90, -90))
        >>> f.at((0.5, 0.5, 0.5)).round(8) + 0
        array([0., 1., 0.])
    """
    if not isinstance(mesh, Mesh) or mesh.dim != 3:
        raise VemError("fibres needs a mesh in 3D. In the plane, write as_vector([cos(angle), sin(angle)]).")
    if np.shape(angles) != (2,):
        raise VemError(f"angles must be those of the two surfaces in degrees, as in (60, -60), not {angles!r}.")
    inner, outer = np.radians([real_number(angle, "An angle") for angle in angles])
    up, V = _axis(mesh, base, axis), VEMSpace(mesh)
    level = Function(V)  # the left wall is the thicker, and takes two thirds of the septum
    surfaces = [(2, endo), *([] if right is None else [(-1, right)]), (0, epi)]
    laplacian = dot(grad(TrialFunction(V)), grad(TestFunction(V))) * dx
    solve(laplacian == 0, level, [DirichletBC(V, value, on) for value, on in surfaces])
    levels, slopes = (
        V.cell_means(level.values),
        Function(PolynomialSpace(mesh, shape=3), "fibre").interpolate(grad(level)),
    )
    is_right = (levels < 0) & (right is not None)
    outwards = _unit(np.where(is_right, 1, -1)[:, None] * slopes.values.reshape(-1, 3), up)
    around = _unit(np.cross(up, outwards), np.cross(up, np.eye(3)[np.abs(up).argmin()]))
    helix = outer + (inner - outer) * np.where(is_right, -levels, levels / 2).clip(0, 1)[:, None]
    slopes.values = _unit(np.cos(helix) * around + np.sin(helix) * np.cross(outwards, around), up).ravel()
    return slopes


def _axis(mesh: Mesh, base: RegionLike, axis: Sequence[float] | None) -> Array:
    if base is not None and axis is not None:
        raise VemError("fibres takes base= or axis=, not both.")
    given = [assemble(normal[i] * ds(base, mesh=mesh)) for i in range(3)] if base is not None else axis
    up = np.array((0, 0, 1) if given is None else given, float)
    if up.shape != (3,) or not 0 < np.linalg.norm(up) < np.inf:
        raise VemError(f"The long axis must be a direction, such as (0, 0, 1), not {given}.")
    return up / np.linalg.norm(up)


def _unit(vectors: Array, default: Array) -> Array:
    """Vectors of length 1. One that has no direction, as at the apex, gets the `default`."""
    vectors = np.where(vectors.any(axis=1, keepdims=True), vectors, default)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
