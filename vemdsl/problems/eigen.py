"""Some eigenvalues of a pair of bilinear forms."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.arguments import known_options, real_number, whole_number
from .._core.arrays import Array
from .._core.errors import FormError, SolverError, VemError, warn
from .._core.host import solving
from .._core.limits import within_limits
from .._core.stats import note_fallback
from ..assembly.assemble import finite_result
from ..assembly.complex_arrays import complex_matrix
from ..language.forms import Form, as_form
from ..language.functions import expression_of
from ..language.terminals import Coefficient
from ..linalg.block_eigenvalues import iterated_eigenpairs, suits_iteration
from ..linalg.eigenvalues import is_mostly_skew, lowest_eigenpairs, scale_of_lowest, shift_below
from ..linalg.layout import Layout
from ..linalg.lowrank import SparsePlusLowRank
from ..linalg.multigrid import Multigrid
from ..linalg.nearest import nearest_eigenpairs
from ..linalg.results import Breakdown
from ..systems.constraints import Conditions, Constraints
from ..systems.pairing import paired_assembler
from ..systems.unknowns import structure_of
from .diagnosis import why_linear_solve_failed


@known_options
@within_limits
def eigensolve(
    a: Form, m: Form, bcs: Conditions = (), count: int = 6, near: complex | None = None
) -> tuple[Array, list[Any]]:
    """The lowest eigenvalues λ with a(u, q) = λ m(u, q), or those near a target, and their eigenfunctions.

    Either form may be singular, and one of them indefinite. If that is m, as in buckling, the lowest positive λ are
    given.

    Args:
        a: The bilinear form on the left, such as a stiffness.
        m: The bilinear form on the right, such as a mass.
        bcs: A `DirichletBC` with the value 0, or a list of them.
        count: How many eigenvalues to find. Each copy of a repeated one counts.
        near: A real or a complex number. The eigenvalues are then the closest to it.

    Returns:
        The eigenvalues by ascending real part, or by distance from `near`, and a list of their `Function`s, which have
        m(u, u) = 1. With several trial functions, each eigenvalue has a tuple of functions. Both are complex only where
        they must be.

    Example:
        >>> V = VEMSpace(meshes.squares(4), order=3)
        >>> u, q = TrialFunction(V), TestFunction(V)
        >>> values, modes = eigensolve(dot(grad(u), grad(q)) * dx, u * q * dx, DirichletBC(V, 0), count=3)
        >>> (values / np.pi**2).round(1)
        array([2., 5., 5.])
    """
    count = whole_number(count, "count", 1)
    for form in (a, m):
        if not as_form(form, "eigensolve").trials:
            raise FormError(f"eigensolve needs bilinear forms, but {form} has no trial function.")
    both = a + m
    unknowns = [trial.unknown or Coefficient(trial.space, "u") for trial in both.trials]
    target = None if near is None else _target(near)
    constraints = Constraints(bcs, both, unknowns)
    if constraints.limits:
        raise VemError("An eigenvalue problem is linear, so it can have no Bounds.")
    if constraints.values(0.0).any():
        raise VemError("The Dirichlet values of an eigenvalue problem must be 0.")
    with solving():
        A, M = (
            finite_result(side, side.matrix) for side in (paired_assembler(form, both, unknowns) for form in (a, m))
        )
        is_unordered = target is None and is_mostly_skew(constraints.restricted(A)) and not is_mostly_skew(M)
        A, M = constraints.decoupled(A), constraints.restricted(M)
        try:
            values, vectors = _eigenpairs(A, M, unknowns, count, target)
        except Breakdown as breakdown:
            raise SolverError(why_linear_solve_failed(breakdown.result, unknowns, is_linear=True)) from None
    if is_unordered:
        warn(
            "The form a is mostly skew, so its eigenvalues lie along the imaginary axis, and those with the lowest "
            "real parts may be missed or be errors of the mesh. Say which you want with near=, as in near=2j."
        )
    functions, dtype = [], complex if np.iscomplexobj(vectors) else float
    places = Layout([unknown.space.num_dofs for unknown in unknowns]).slices
    for number, vector in enumerate(vectors.T):
        parts = [expression_of(Coefficient(u.space.of_type(dtype), f"{u.name}{number}")) for u in unknowns]
        for part, place in zip(parts, places, strict=True):
            part.values = vector[place] / np.sign(vector[np.abs(vector).argmax()])
        functions.append(parts[0] if len(parts) == 1 else tuple(parts))
    return values, functions


def _eigenpairs(
    A: SparsePlusLowRank, M: SparsePlusLowRank, unknowns: list[Coefficient], count: int, target: complex | None
) -> tuple[Array, Array]:
    """The eigenpairs of two real matrices, or of the complex ones that they stand for."""
    structure, spaces = structure_of(unknowns), [unknown.space for unknown in unknowns]
    layout, dim = structure.layout, structure.dim
    if any(space.is_complex for space in spaces):
        lowest = shift_below(A, M, layout, scale_of_lowest(A, M, dim))[0] if target is None else target
        A, M = (complex_matrix(each, spaces, spaces) for each in (A, M))
        layout = Layout([space.num_dofs for space in spaces])
        return nearest_eigenpairs(A, M, layout, count, dim, lowest, np.real if target is None else None)
    if dim == 3 and Multigrid(structure).is_worth_trying() and suits_iteration(A, M):
        if found := iterated_eigenpairs(A, M, structure, count, None if target is None else target.real):
            return found
        note_fallback("the iteration for eigenvalues gave way to exact factors")
    if target is None:
        return lowest_eigenpairs(A, M, layout, count, dim)
    return nearest_eigenpairs(A, M, layout, count, dim, target)


def _target(near: Any) -> complex:
    if isinstance(near, complex | np.complexfloating) or getattr(near, "is_real", True) is False:
        parts = complex(near).real, complex(near).imag
    else:
        parts = near, 0
    return complex(*(real_number(part, "near") for part in parts))
