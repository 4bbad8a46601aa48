"""Which cells meet at each facet, and the facets that `dS` and the outline of a part stand for."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Indices, Mask, format_point
from .._core.cache import cached
from .._core.errors import FormError, VemError
from ..language.forms import Measure
from ..language.regions import Region
from ..mesh.mesh import Mesh
from ..spaces.numbering import Numbering
from ..spaces.space import Space
from .regions import cells_in, facets_in, facets_meeting


@cached
def slots_across(mesh: Mesh, periodic: tuple[str, ...]) -> Indices:
    """For each side of each cell, the slot of the side that lies against it, or −1."""
    facets = Numbering(mesh, periodic).numbers(mesh.dim - 1, mesh.facets.of_slot)
    order, across = np.argsort(facets, kind="stable"), np.full(len(facets), -1)
    first = np.flatnonzero(facets[order[1:]] == facets[order[:-1]])
    across[order[first]], across[order[first + 1]] = order[first + 1], order[first]
    return across


def interior_slots(mesh: Mesh, measure: Measure) -> tuple[Indices, Indices]:
    """The slots on the "+" side and on the "-" side of each facet of a `dS`."""
    across, region = slots_across(mesh, measure.seams), measure.region
    plus = np.flatnonzero(across > np.arange(len(across)))
    pairs = np.stack([plus, across[plus]])
    if region:
        pairs = pairs[:, _are_in(mesh, region, mesh.facets.of_slot[pairs], "dS").any(axis=0)]
    if measure.plus or measure.minus:
        pairs = _oriented(mesh, measure, pairs)
    if not pairs.size and (region or measure.plus or measure.minus):
        raise VemError(
            f"{measure} selects no {mesh.facets.noun} inside the mesh. Each is taken if all its vertices meet the "
            "condition; use near(x, a) for x = a. For the boundary, use ds."
        )
    return pairs[0], pairs[1]


def boundary_slots(space: Space, region: Region, advice: str = "") -> Indices:
    """The sides of a space's own cells that are in a region of its boundary."""
    mesh, periodic = space.mesh, space.numbering.directions
    if space.part is None:
        return mesh.facets.slot[facets_in(mesh, region, periodic, advice)]
    across = slots_across(mesh, () if region else periodic)
    is_own = space.part.holds[mesh.flat.cell_of(np.arange(len(across)))]
    is_tag = bool(region.tags)  # which may name facets inside the part too
    slots = np.flatnonzero(is_own & ((across < 0) | ~is_own[across] | is_tag))
    if region:
        slots = slots[_are_in(mesh, region, mesh.facets.of_slot[slots], "on")]
        if not slots.size:
            raise VemError(f"The region {region} selects no {mesh.facets.noun} of {space.region!r}. {advice}".strip())
    return slots


def _are_in(mesh: Mesh, region: Region, facets: Indices, user: str) -> Mask:
    if region.condition is not None:
        return facets_meeting(mesh, region.condition, facets.ravel()).reshape(facets.shape)
    for tag in region.tags:
        if user == "dS" and tag in mesh.cell_tags and tag not in mesh.boundary_tags:
            raise FormError(
                f"{tag!r} is a cell tag. For the outline of its cells write dS(plus={tag!r}), and for the "
                f"{mesh.facets.noun}s between them dS(plus={tag!r}, minus={tag!r})."
            )
    return np.isin(facets, facets_in(mesh, region))


def _oriented(mesh: Mesh, measure: Measure, pairs: Indices) -> Indices:
    """The pairs that have the right cells on their sides, each turned so that it does."""
    cells = mesh.flat.cell_of(pairs)
    plus, minus = (np.isin(cells, cells_in(mesh, each)) if each else None for each in (measure.plus, measure.minus))
    # A side with no tag takes any cell of a given region, and otherwise those that lack the other side's tag.
    if plus is None:
        assert minus is not None
        plus = ~minus | bool(measure.region)
    elif minus is None:
        minus = ~plus | bool(measure.region)
    assert minus is not None
    fits, fits_turned = plus[0] & minus[1], plus[1] & minus[0]
    if measure.region and not (fits | fits_turned).all():
        stray = mesh.facets.corners_of(mesh.facets.of_slot[pairs[0, ~(fits | fits_turned)][:1]]).vertices
        raise FormError(
            f"{measure} holds the {mesh.facets.noun} at {format_point(mesh.points[stray].mean(axis=0))}, which has no "
            "such cell beside it. Narrow the region, or leave it out to get the whole outline."
        )
    return np.where(fits, pairs, pairs[::-1])[:, fits | fits_turned]
