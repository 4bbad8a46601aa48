"""The cells or the facets that a region stands for."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import sympy

from .._core.arguments import one_of
from .._core.arrays import Array
from .._core.cache import cached
from .._core.errors import VemError
from ..language.functions import expression_of
from ..language.nodes import Expr
from ..language.regions import Region, RegionLike, as_region
from ..language.symbols import AXES
from ..language.terminals import Coefficient
from ..mesh.locate import inner_points
from ..mesh.mesh import Mesh
from ..mesh.tags import Tag, as_tuples, tagged_cells, tagged_facets
from ..spaces.catalogue import PolynomialSpace
from ..spaces.numbering import Numbering
from .formulas import evaluate_plain


def cells_in(mesh: Mesh, region: Region) -> Array:
    """The cells of a region that is not the whole mesh."""
    if region.condition is None:
        tags = [_known(tag, mesh.cell_tags, "cell", mesh.boundary_tags, "ds") for tag in region.tags]
        cells = np.concatenate([tagged_cells(tag, mesh.cell_tags[tag], mesh.num_cells) for tag in tags])
    else:
        cells = np.concatenate([g.cells[holds(region, inner_points(g), g.diameters)] for g in mesh.groups])
    return _not_empty(cells, mesh, region, "cell", "A cell is taken if the condition holds at a point inside it.")


def cells_of_space(mesh: Mesh, on: RegionLike) -> Array:
    """The cells that the `on` of a space stands for."""
    return cells_in(mesh, as_region(on, "The `on` of a space"))


def tag_cells(mesh: Mesh, name: Tag, on: RegionLike) -> Mesh:
    """See `Mesh.tag_cells`."""
    mesh.cell_tags[name] = cells_in(mesh, _named_region(name, on))
    return mesh


def tag_boundary(mesh: Mesh, name: Tag, on: RegionLike) -> Mesh:
    """See `Mesh.tag_boundary`."""
    mesh.boundary_tags[name] = as_tuples(mesh.facets, facets_in(mesh, _named_region(name, on)))
    return mesh


def _named_region(name: Tag, on: RegionLike) -> Region:
    """The region that is to get the new tag `name`."""
    if not isinstance(name, str | int) or on is None:
        raise VemError(f'A new tag needs a name and a condition, as in ("inlet", near(x, 0)), not {name!r} and {on}.')
    return as_region(on, f"The region of {name!r}")


def indicator(mesh: Mesh, region: Region, exactly: bool = True) -> Expr:
    """An expression that is 1 in a region's cells and 0 elsewhere. If not `exactly`, a condition stands for itself."""
    if not region:
        return sympy.S.One
    if region.condition is not None and not exactly:
        return sympy.Piecewise((1, region.condition), (0, True))
    return _indicator(mesh, region, cells_in(mesh, region))


@cached
def _indicator(mesh: Mesh, region: Region, cells: Array) -> Expr:
    function = expression_of(Coefficient(PolynomialSpace(mesh), f"inside({region})"))
    function.values[cells] = 1
    return function


@cached
def _seams(mesh: Mesh, periodic: tuple[str, ...]) -> Array:
    return Numbering(mesh, periodic).seams


def facets_in(mesh: Mesh, region: Region, periodic: tuple[str, ...] = (), advice: str = "") -> Array:
    """The facets of a region. The whole boundary leaves out the sides across the `periodic` directions."""
    facets, boundary = mesh.facets, mesh.facets.on_boundary
    if not region:
        return np.flatnonzero(boundary & ~_seams(mesh, periodic) if periodic else boundary)
    if region.condition is None:
        tags = [_known(tag, mesh.boundary_tags, "boundary", mesh.cell_tags, "dx") for tag in region.tags]
        found = np.concatenate([tagged_facets(t, mesh.boundary_tags[t], facets, mesh.num_vertices) for t in tags])
    else:
        found = np.flatnonzero(boundary)[_Facets(mesh, np.flatnonzero(boundary)).meet(region.condition)]
    advice = f"Each {facets.noun} is taken if all its vertices meet the condition; use near(x, a) for x = a. {advice}"
    return _not_empty(found, mesh, region, f"boundary {facets.noun}", advice)


def facets_meeting(mesh: Mesh, condition: Expr, chosen: Array) -> Array:
    """Whether each of some facets meets a condition."""
    return _Facets(mesh, chosen).meet(condition) if chosen.size else np.zeros(0, bool)


def facets_touching(mesh: Mesh, region: Region) -> Array:
    """The facets, inside the mesh too, with a vertex or a centre that meets a region's condition."""
    assert region.condition is not None
    facets = _Facets(mesh, np.arange(len(mesh.facets)))
    return np.flatnonzero(facets.at_vertices(region.condition, np.logical_or) | facets.at_centres(region.condition))


class _Facets:
    """Tests conditions on some facets."""

    def __init__(self, mesh: Mesh, chosen: Array) -> None:
        corners, self._diameters = (
            mesh.facets.corners_of(chosen),
            mesh.diameters[mesh.flat.cell_of(mesh.facets.slot[chosen])],
        )
        self._points, self._starts, self._counts = (
            mesh.points[corners.vertices],
            corners.offsets[:-1],
            np.diff(corners.offsets),
        )

    def at_vertices(self, condition: Expr, join: np.ufunc = np.logical_and) -> Array:
        is_in = holds(Region(condition=condition), self._points, self._diameters.repeat(self._counts))
        return join.reduceat(is_in, self._starts)

    def at_centres(self, condition: Expr) -> Array:
        centres = np.add.reduceat(self._points, self._starts) / self._counts[:, None]
        return holds(Region(condition=condition), centres, self._diameters)

    def meet(self, condition: Expr) -> Array:
        """Whether each facet meets a condition.

        A facet between the two parts of `A | B` has its vertices in those parts, but not its centre. A chord of a
        curve misses its centre too, but has all its vertices in one part.
        """
        plain = (
            condition.to_nnf(simplify=False)
            if isinstance(condition, sympy.logic.boolalg.BooleanFunction)
            else condition
        )
        return self.at_vertices(condition) & (self.at_centres(condition) | self._in_one_part(plain))

    def _in_one_part(self, condition: Expr) -> Array:
        if isinstance(condition, sympy.Or):
            return np.any([self._in_one_part(part) for part in condition.args], axis=0)
        if isinstance(condition, sympy.And):
            return np.all([self.meet(part) for part in condition.args], axis=0)
        return self.at_vertices(condition)


def holds(region: Region, points: Array, diameters: Array) -> Array:
    """Whether a region's condition holds at points in cells of those diameters."""
    assert region.condition is not None
    return evaluate_plain(region.condition, "The condition", points, diameters).astype(bool)


def _known(tag: Tag, tags: Collection[Tag], kind: str, others: Collection[Tag], other_measure: str) -> Tag:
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
