"""Turns what the user gives to `plot` into drawings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cache, partial
from typing import Any, TypeAlias

import sympy

from .._core.arguments import one_of
from .._core.arrays import Array
from .._core.errors import VemError
from ..assembly.points import on_its_mesh
from ..assembly.sampling import real_entries
from ..assembly.state import State
from ..language.fields import Field, with_sources
from ..language.functions import Function
from ..language.halves import halves_of
from ..language.lookup import ByUnknown
from ..language.printing import title_of
from ..language.tensors import Tensor
from ..language.terminals import Coefficient
from ..mesh.mesh import Mesh
from ..mesh.quality import Quality
from ..problems.solution import FieldChoice, Solution
from ..spaces.catalogue import PolynomialSpace
from .drawings.drawing import Choices, Drawing
from .drawings.fields import FieldDrawing, Subject
from .drawings.meshes import PlaneMesh, SolidMesh
from .drawings.plane_fields import PlaneField
from .drawings.solid_fields import SolidField
from .drawings.style import Style

Expression: TypeAlias = sympy.Expr | sympy.MatrixBase | Tensor
Plottable: TypeAlias = "Mesh | Solution | Expression | Sequence[Plottable]"


def views_of(thing: Plottable, field: FieldChoice, times: Sequence[float] | None, style: Style) -> list[Choices]:
    """The views to show side by side."""
    if isinstance(thing, list | tuple):
        return _side_by_side([(each, field) for each in thing], times, style)
    if isinstance(field, list | tuple):
        return _side_by_side([(thing, each) for each in field], times, style)
    if isinstance(thing, Solution):
        thing.check_kept(field)
        kept = _numbers_at(times, thing.times)
        states = [thing.state(frame) for frame in kept]
        is_steady = not thing.times[-1]
        return [choices_among(thing.unknowns, field, states, None if is_steady else thing.times[kept], style)]
    if isinstance(thing, Mesh):
        return _views_of_mesh(thing, field, style)
    if not isinstance(thing, sympy.Expr | sympy.MatrixBase | Tensor):
        raise VemError(f"plot takes a mesh, a function, an expression or a solution, not a {type(thing).__name__}.")
    if field is not None:
        raise VemError(f"field= chooses from a solution or a mesh, but {title_of(thing)} is neither. Leave it out.")
    return [[_maker(Subject(title_of(thing), *on_its_mesh(thing), [State()]), style)]]


def choices_among(
    unknowns: Sequence[Function], field: Any, states: Sequence[State], times: Array | None, style: Style
) -> Sequence[Callable[[], FieldDrawing]]:
    """The drawings of a run that one view offers: `field`, and then the run's other unknowns."""
    known, mesh = ByUnknown((unknown, None) for unknown in unknowns), unknowns[0].space.mesh
    if field is None or isinstance(field, str | Function):
        field = unknowns[0] if field is None else known.key(field)
    elif isinstance(field, sympy.Expr | sympy.MatrixBase | Tensor):
        field = _in_own_unknowns(on_its_mesh(field, mesh)[0], unknowns)
    else:
        known.key(field)
    others = [unknown for unknown in unknowns if unknown != field and unknown.space.num_nodes > 1]
    return [_maker(Subject(title_of(f), *on_its_mesh(f, mesh), states, times), style) for f in (field, *others)]


def _side_by_side(
    pairs: Sequence[tuple[Plottable, FieldChoice]], times: Sequence[float] | None, style: Style
) -> list[Choices]:
    if not pairs:
        raise VemError("There is nothing to plot: the list is empty.")
    return [view for thing, field in pairs for view in views_of(thing, field, times, style)]


def _numbers_at(times: Sequence[float] | None, saved: Array) -> list[int]:
    for time in times or ():
        if not saved[0] - 1e-6 * saved[-1] <= time <= saved[-1] * (1 + 1e-6):
            raise VemError(f"There is no state at t = {time:g}: the solution runs from {saved[0]:g} to {saved[-1]:g}.")
    return sorted({int(abs(saved - time).argmin()) for time in times}) if times else list(range(len(saved)))


def _in_own_unknowns(tensor: Tensor, unknowns: Sequence[Function]) -> Expression:
    """An expression in which the unknowns of the same problem on another mesh are replaced by `unknowns`."""
    own = {unknown.data.lineage: unknown.data for unknown in unknowns}
    read = {node.terminal.source for node in tensor.find(Field)}
    twins = {each: own[each.lineage] for each in read if isinstance(each, Coefficient) and each.lineage in own}
    return tensor.map(lambda entry: with_sources(entry, twins)).result()


def _views_of_mesh(mesh: Mesh, field: str | Expression | None, style: Style) -> list[Choices]:
    if field is not None and not isinstance(field, str):
        return [[_maker(Subject(title_of(field), *on_its_mesh(field, mesh), [State()]), style)]]
    measures, data = [each.name for each in fields(Quality)], [*mesh.point_data, *mesh.cell_data]
    quality = cache(mesh.quality)

    def drawing(name: str) -> Drawing:
        if name not in data + measures:
            by_boundary = name == "boundary" or not mesh.cell_tags
            return PlaneMesh(mesh, style) if mesh.dim == 2 else SolidMesh(mesh, style, by_boundary)
        function = mesh.function(name) if name in data else Function(PolynomialSpace(mesh), name.replace("_", " "))
        if name not in data:
            function.values = getattr(quality(), name)
        return _maker(Subject(function.name, *on_its_mesh(function), [State()]), style)()

    tags = ["tags", "boundary"] if mesh.dim == 3 and (mesh.cell_tags or field == "boundary") else ["tags"]
    makers = {name: cache(partial(drawing, name)) for name in (*tags, *data, *measures)}
    first = one_of(field or "tags", [*makers, "quality"], "field")
    if first not in makers:
        return [[makers[name]] for name in measures]
    return [[makers.pop(first), *makers.values()]]


def _maker(subject: Subject, style: Style) -> Callable[[], FieldDrawing]:
    if real_entries(subject.tensor)[1] is complex:
        subject = subject._replace(name=f"re({subject.name})", tensor=subject.tensor.map(lambda e: halves_of(e)[0]))
    return cache(partial(PlaneField if subject.mesh.dim == 2 else SolidField, subject, style))
