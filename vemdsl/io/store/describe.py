"""Meshes, spaces and fields as JSON and plain arrays, and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._core.arrays import Array
from ...elements.families.discontinuous import Discontinuous
from ...language.terminals import Coefficient
from ...mesh.mesh import Mesh
from ...mesh.tags import Tag, as_table
from ...mesh.topology.connectivity import FlatCells, FlatSolids
from ...spaces.catalogue import PolynomialSpace, RealSpace, VEMSpace
from ...spaces.quadrature import QuadratureSpace
from ...spaces.space import Space

Json: TypeAlias = dict[str, Any]

NAMED = ("cell_tags", "boundary_tags", "point_data", "cell_data")


def mesh_arrays(mesh: Mesh) -> tuple[dict[str, list[Tag]], dict[str, Array]]:
    """The names of a mesh's tags and data, and all its arrays. The i-th name of a kind has the array `kind_i`."""
    arrays = {"points": mesh.points, "offsets": mesh.flat.offsets, "vertices": mesh.flat.vertices}
    if isinstance(mesh.flat, FlatSolids):
        arrays["face_offsets"] = mesh.flat.faces.offsets
    for kind in NAMED:
        convert: Callable[..., Array] = as_table if kind == "boundary_tags" else np.array
        arrays |= {f"{kind}_{i}": convert(values) for i, values in enumerate(getattr(mesh, kind).values())}
    return {
        kind: [int(n) if isinstance(n, int | np.integer) else str(n) for n in getattr(mesh, kind)] for kind in NAMED
    }, arrays


def restore_mesh(names: Json, arrays: Mapping[str, Array]) -> Mesh:
    """The mesh that `mesh_arrays` described."""
    named: Any = {kind: {name: arrays[f"{kind}_{i}"] for i, name in enumerate(names[kind])} for kind in NAMED}
    named["boundary_tags"] = {
        n: FlatCells.of_rows(rows) if rows.size else [] for n, rows in named["boundary_tags"].items()
    }
    polygons = FlatCells(arrays.get("face_offsets", arrays["offsets"]), arrays["vertices"])
    cells = FlatSolids(arrays["offsets"], polygons) if "face_offsets" in arrays else polygons
    return Mesh.without_warning(arrays["points"], cells, **named, merge=False)


def describe_fields(fields: Sequence[Coefficient]) -> Json:
    """The entries "spaces" and "fields" of a run's index."""
    spaces = list(dict.fromkeys(data.space for data in fields))
    return {
        "spaces": [_describe(space) for space in spaces],
        "fields": [{"name": f.name, "space": spaces.index(f.space), "num_dofs": f.space.size} for f in fields],
    }


def restore_fields(index: Json, mesh: Mesh) -> list[Coefficient]:
    """New fields on `mesh`, like those that `describe_fields` described."""
    spaces = [_restore(space, mesh) for space in index["spaces"]]
    fields = [Coefficient(spaces[field["space"]], field["name"]) for field in index["fields"]]
    if [data.space.size for data in fields] != [field["num_dofs"] for field in index["fields"]]:
        raise ValueError("its fields do not fit its mesh")
    return fields


def _describe(space: Space) -> Json:
    family = "real" if isinstance(space, RealSpace) else space.element.family
    described: Json = {
        "family": family,
        "order": space.order,
        "shape": list(space.shape),
        "periodic": list(space.numbering.directions),
    }
    if space.element.rule is not None:
        described["degree"] = space.element.rule
    if space.is_complex:
        described["complex"] = True
    if space.part is not None:  # the cells at which a run of the part's cells starts or ends
        described["part"] = np.flatnonzero(np.diff(space.part.holds, prepend=False, append=False)).tolist()
    return described


def version_for(fields: Sequence[Coefficient]) -> int:
    """The oldest version of the format that can describe some fields."""

    def is_new(space: Space) -> bool:
        is_periodic_polynomial = isinstance(space, PolynomialSpace) and bool(space.periodic)
        return space.is_complex or bool(space.part) or isinstance(space, QuadratureSpace) or is_periodic_polynomial

    return 2 if any(is_new(data.space) for data in fields) else 1


def _restore(space: Json, mesh: Mesh) -> Space:
    options: Json = {"dtype": complex if space.get("complex") else float}
    if "part" in space:
        cells = np.flatnonzero(np.searchsorted(space["part"], np.arange(mesh.num_cells), side="right") % 2)
        tags = (tag for tag, members in mesh.cell_tags.items() if np.array_equal(members, cells))
        options["on"] = next(tags, f"part {len(mesh.cell_tags)}")
        mesh.cell_tags[options["on"]] = cells
    if "degree" in space:
        return QuadratureSpace(mesh, space["degree"], space["shape"], **options)
    if space["family"] == "real":
        return RealSpace(mesh, space["shape"], **options)
    if space["family"] == Discontinuous.family:
        return PolynomialSpace(mesh, space["order"], space["shape"], periodic=space["periodic"], **options)
    return VEMSpace(mesh, space["order"], space["shape"], space["family"], space["periodic"], **options)
