"""Describes the unknowns of a problem to the linear algebra, which knows neither spaces nor forms."""

from __future__ import annotations

from collections.abc import Sequence

from .._core.arguments import one_of
from ..language.terminals import Coefficient
from ..linalg.ladders import LINEAR_LADDERS
from ..linalg.layout import Layout
from ..linalg.method import Structure
from ..linalg.solver import LinearSolver
from ..spaces.nullspace import rigid_modes


def layout_of(unknowns: Sequence[Coefficient]) -> Layout:
    """The layout of a vector that holds the unknowns one after another."""
    return Layout([unknown.space.size for unknown in unknowns])


def linear_solver_for(unknowns: Sequence[Coefficient], method: str) -> LinearSolver:
    """The solver that the user's `linear=` names, for matrices between these unknowns."""
    return LinearSolver(structure_of(unknowns), LINEAR_LADDERS[one_of(method, LINEAR_LADDERS, "linear solver")])


def structure_of(unknowns: Sequence[Coefficient]) -> Structure:
    """What is known of the matrices between these unknowns, besides their entries."""
    spaces = [unknown.space for unknown in unknowns]
    return Structure(
        layout=layout_of(unknowns),
        dim=max((space.mesh.dim for space in spaces), default=2),
        block_sizes=[space.copies for space in spaces],
        near_nullspace=lambda field: rigid_modes(spaces[field]),
        suits_multigrid=all(space.element.suits_multigrid and not space.is_complex for space in spaces),
        is_lowest_order=all(space.order <= 1 and space.copies == 1 for space in spaces),
    )
