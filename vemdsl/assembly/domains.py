"""What a term is integrated over. A new kind of measure is a subclass here, and a line in `DOMAINS`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._core.arrays import Indices, Mask, format_point, take_rows
from .._core.errors import FormError, VemError
from .._core.stats import timed
from ..language.fields import Field
from ..language.forms import Measure, Term
from ..language.nodes import Expr, Reduction, find
from ..language.reductions import Integral
from ..language.symbols import NORMAL, Geometric
from ..mesh.mesh import Mesh
from ..spaces.space import Space
from .batches import Batch, cell_batches, facet_batches
from .interior_batches import interfaces_of
from .neighbours import interior_slots
from .point_batches import point_batches, vertex_batches
from .regions import cells_in, facets_in
from .sparsity import Pattern, pattern_of


class IntegrationDomain(ABC):
    """The cells or facets that a term runs over, in batches. Two domains with the same batches are equal."""

    def __init__(self, mesh: Mesh, term: Term) -> None:
        self.batches = tuple(self._select(mesh, term))

    @abstractmethod
    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        """The batches of a term's region. They are kept with the mesh, so one selection always gives one list."""

    @property
    def dim(self) -> int | None:
        """The dimension of the cells or facets, or None if there are none."""
        return self.batches[0].polytopes.dim if self.batches else None

    @property
    def pattern(self) -> Callable[[Space, Space], Pattern]:
        """Gives the entries of a matrix that the domain's kernels know the positions in."""
        return pattern_of

    def __eq__(self, other: object) -> bool:
        return isinstance(other, IntegrationDomain) and self.batches == other.batches

    def __hash__(self) -> int:
        return hash(self.batches)


class Cells(IntegrationDomain):
    """The cells of a region, for `dx` and for stabilisers."""

    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        own_simplices = any(node.terminal.projector == "points" for node in find(term.integrand, Field, stop=Integral))
        if not (term.measure.region or term.measure.within):
            return cell_batches(mesh, None, own_simplices)
        cells = _cells_of(mesh, term.measure)
        return cell_batches(mesh, cells, own_simplices) if cells.size else []


class Vertices(IntegrationDomain):
    """The corners of the cells of a region, for `dx(lumped=True)`. Those at a vertex are one, if all agree there."""

    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        nodes = find(term.integrand, (Field, Geometric), stop=Integral)
        agree = all(
            isinstance(node, Field) and node.terminal.projector == "trace" and node.terminal.source.space.is_nodal
            for node in nodes
        )
        cells = _cells_of(mesh, term.measure)
        return vertex_batches(mesh, cells, agree) if cells.size else []


class BoundaryFacets(IntegrationDomain):
    """The facets of a region of `ds`. A tag may also name facets inside the mesh, if the term has one value there."""

    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        facets = facets_in(mesh, term.measure.region, term.measure.seams)
        if not mesh.facets.on_boundary[facets].all():
            for node in filter(_has_two_values, find(term.integrand, (Field, Geometric), stop=Integral)):
                raise FormError(
                    f"The term {term} runs over {mesh.facets.noun}s inside the mesh, where {node} has two values. "
                    'There ds takes only the values of continuous fields. Use dS, and a side such as "+".'
                )
        slots = mesh.facets.slot[facets]
        return facet_batches(mesh, slots[_are_within(term.measure, mesh.flat.cell_of(slots))])


class InteriorFacets(IntegrationDomain):
    """The facets of `dS`, each with both of its cells."""

    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        plus, minus = interior_slots(mesh, measure := term.measure)
        kept = _are_within(measure, mesh.flat.cell_of(plus), "+") & _are_within(measure, mesh.flat.cell_of(minus), "-")
        if mesh.facets.on_boundary[mesh.facets.of_slot[plus[kept]]].any():
            for node in find(term.integrand, Field, stop=Reduction):
                space = node.terminal.source.space
                if not (
                    node.terminal.side or space.num_nodes == 1 or {*measure.seams} <= {*space.numbering.directions}
                ):
                    raise FormError(
                        f"In the term {term}, {node} has two values on the periodic sides, as its own space is not "
                        f"periodic. Write avg({node}), or give that space periodic={measure.seams}."
                    )
        self._interfaces = interfaces_of(mesh, plus[kept], minus[kept])
        return self._interfaces.batches

    @property
    def pattern(self) -> Callable[[Space, Space], Pattern]:
        return self._interfaces.pattern


class Points(IntegrationDomain):
    """The points of `dP`. A point on the outline of a field's part is taken in that part."""

    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        points, parts = np.array(term.measure.points), [each.part for each in term.measure.within]
        if (cells := mesh.locator.find(points)).min() < 0:
            raise VemError(f"The point {format_point(points[cells.argmin()])} of dP is outside the mesh. Move it.")
        for part in parts:
            cells = part.preferred(points, cells)
        for part in parts:
            for point in points[part.preferred(points, cells) != cells]:
                raise FormError(
                    f"The point {format_point(point)} of dP lies between the parts of two fields in the term {term}. "
                    "Move it into one of them, or give each field a term of its own."
                )
        kept = _are_within(term.measure, cells)
        return point_batches(mesh, points[kept], cells[kept])


class CellSides(IntegrationDomain):
    """The whole boundary of each cell of a region. A facet between two of the cells comes twice."""

    def _select(self, mesh: Mesh, term: Term) -> list[Batch]:
        return facet_batches(mesh, take_rows(mesh.flat.offsets, _cells_of(mesh, term.measure))[1])


DOMAINS: dict[str, type[IntegrationDomain]] = {
    "dx": Cells,
    "cells": Cells,
    "ds": BoundaryFacets,
    "dS": InteriorFacets,
    "dP": Points,
    "sides": CellSides,
}


@timed("set-up")
def domain_of(mesh: Mesh, term: Term) -> IntegrationDomain:
    """The cells or facets of `mesh` that a term runs over."""
    return (Vertices if term.measure.lumped else DOMAINS[term.measure.kind])(mesh, term)


def _cells_of(mesh: Mesh, measure: Measure) -> Indices:
    cells = cells_in(mesh, measure.region) if measure.region else np.arange(mesh.num_cells)
    return cells[_are_within(measure, cells)]


def _are_within(measure: Measure, cells: Indices, side: str = "") -> Mask:
    masks = (each.part.holds[cells] == each.is_in for each in measure.within if each.side == side)
    return np.logical_and.reduce([np.ones(len(cells), bool), *masks])


def _has_two_values(node: Expr) -> bool:
    if isinstance(node, Field):
        space = node.terminal.source.space
        return node.terminal.projector != "trace" or not space.element.is_continuous or space.part is not None
    return node in NORMAL
