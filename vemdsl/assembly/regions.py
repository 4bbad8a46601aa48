"""The cells or the facets that a region stands for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy

from ..arguments import one_of
from ..arrays import Array
from ..errors import VemError
from ..language.readings import Data
from ..language.regions import Region, as_region
from ..language.sources import expression_of
from ..language.symbols import AXES
from ..mesh.inputs import FlatCells
from ..mesh.locate import inner_points
from ..mesh.mesh import Mesh
from ..mesh.tags import tagged_cells, tagged_facets
from ..spaces.catalogue import PolynomialSpace
from ..spaces.space import Space
from .plain import evaluate_plain


def cells_in(mesh: Mesh, region: Region) -> Array:
    """The cells of a region that is not the whole mesh."""
    if region.condition is None:
        tags = [_known(tag, mesh.cell_tags, "cell", mesh.boundary_tags, "ds") for tag in region.tags]
        cells = np.concatenate([tagged_cells(tag, mesh.cell_tags[tag], mesh.num_cells) for tag in tags])
    else:
        cells = np.concatenate([g.cells[holds(region, inner_points(g), g.diameters)] for g in mesh.groups])
    return _not_empty(cells, mesh, region, "cell", "A cell is taken if the condition holds at a point inside it.")


def named_region(name: Any, on: Any) -> Region:
    """What is to get a new tag."""
    if not isinstance(name, str | int) or on is None:
        raise VemError(f'A new tag needs a name and a condition, as in ("inlet", near(x, 0)), not {name!r} and {on}.')
    return as_region(on, f"The region of {name!r}")


def indicator(mesh: Mesh, region: Region, exactly: bool = True) -> Any:
    """An expression that is 1 in a region's cells and 0 elsewhere. If not `exactly`, a condition stands for itself."""
    if not region:
        return sympy.S.One
    if region.condition is not None and not exactly:
        return sympy.Piecewise((1, region.condition), (0, True))
    key = "indicator", region, (cells := cells_in(mesh, region)).tobytes()
    if key not in mesh.memo:
        mesh.memo[key] = expression_of(Data(PolynomialSpace(mesh), f"inside({region})"))
        mesh.memo[key].values[cells] = 1
    return mesh.memo[key]


def facets_in(mesh: Mesh, region: Region, spaces: Iterable[Space], advice: str = "") -> Array:
    """The facets of a region. The whole boundary leaves out the sides on which any of `spaces` is periodic."""
    facets, boundary = mesh.facets, mesh.facets.on_boundary
    if not region:
        for space in spaces:
            boundary = boundary & ~space.numbering.seams
        return np.flatnonzero(boundary)
    if region.condition is None:
        tags = [_known(tag, mesh.boundary_tags, "boundary", mesh.cell_tags, "dx") for tag in region.tags]
        found = np.concatenate([tagged_facets(t, mesh.boundary_tags[t], facets, mesh.num_vertices) for t in tags])
    else:
        corners, is_in = corners_in(mesh, region, np.flatnonzero(boundary))
        found = np.flatnonzero(boundary)[np.logical_and.reduceat(is_in, corners.offsets[:-1])]
    advice = f"Each {facets.noun} is taken if all its vertices meet the condition; use near(x, a) for x = a. {advice}"
    return _not_empty(found, mesh, region, f"boundary {facets.noun}", advice)


def corners_in(mesh: Mesh, region: Region, facets: Array) -> tuple[FlatCells, Array]:
    """The vertices of some facets, and whether each meets a region's condition."""
    corners, diameters = mesh.facets.corners.take(facets), mesh.diameters[mesh.flat.cell_of(mesh.facets.slot[facets])]
    return corners, holds(region, mesh.points[corners.vertices], diameters.repeat(np.diff(corners.offsets)))


def holds(region: Region, points: Array, diameters: Array) -> Array:
    """Whether a region's condition holds at points in cells of those diameters."""
    return evaluate_plain(region.condition, "The condition", points, diameters).astype(bool)


def _known(tag: object, tags: dict, kind: str, others: dict, other_measure: str) -> object:
    """The mesh's name for a tag. The number 1 and the name "1" stand for one another."""
    for name in (tag, *(name for name in tags if str(name) == str(tag))):
        if name in tags:
            return name
    if tag in others:
        raise VemError(f"{tag!r} is not a {kind} tag; it goes with {other_measure}. The {kind} tags are {list(tags)}.")
    return one_of(tag, tags, f"{kind} tag")


def _not_empty(found: Array, mesh: Mesh, region: Region, kind: str, advice: str) -> Array:
    if not found.size:
        spans = ", ".join(f"{a} in [{c.min():.9g}, {c.max():.9g}]" for a, c in zip(AXES, mesh.points.T, strict=False))
        advice = f" The mesh has {spans}. {advice}" if region.condition is not None else ""
        raise VemError(f"The region {region} selects no {kind}.{advice}".rstrip())
    return np.unique(found)
