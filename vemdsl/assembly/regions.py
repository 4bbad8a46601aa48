"""The cells or the edges that a region stands for."""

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
from ..mesh.locate import inner_points
from ..mesh.mesh import Mesh
from ..mesh.tags import tagged_cells, tagged_edges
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


def edges_in(mesh: Mesh, region: Region, spaces: Iterable[Space], advice: str = "") -> Array:
    """The edges of a region. The whole boundary leaves out the sides on which any of `spaces` is periodic."""
    boundary = mesh.edges.on_boundary
    if not region:
        for space in spaces:
            boundary = boundary & ~space.numbering.seams
        return np.flatnonzero(boundary)
    if region.condition is None:
        tags = [_known(tag, mesh.boundary_tags, "boundary", mesh.cell_tags, "dx") for tag in region.tags]
        edges = np.concatenate([tagged_edges(t, mesh.boundary_tags[t], mesh.edges, mesh.num_vertices) for t in tags])
    else:
        edges = np.flatnonzero(boundary)
        edges = edges[ends_in(mesh, region, edges).all(axis=1)]
    advice = f"An edge is taken if all its vertices meet the condition; use near(x, a) for x = a. {advice}"
    return _not_empty(edges, mesh, region, "boundary edge", advice)


def ends_in(mesh: Mesh, region: Region, edges: Array) -> Array:
    """Whether each vertex of some edges meets a region's condition, [edge, end]."""
    diameters = np.empty(len(edges))
    for group, chosen, rows in mesh.locator.by_group(mesh.flat.cell_of(mesh.edges.slot[edges])):
        diameters[chosen] = group.diameters[rows]
    return holds(region, mesh.points[mesh.edges.vertices[edges]], diameters[:, None])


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
