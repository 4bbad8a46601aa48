"""Meshes and functions to files."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import numpy as np

from .._core.errors import MeshError, warn
from ..language.functions import Function
from ..mesh.generate.boxes import SIDES
from ..mesh.mesh import Mesh
from ..mesh.tags import Tag
from ..mesh.topology.connectivity import FlatCells
from ..mesh.topology.standard_cells import standard_corners
from .atomic import path_to_write, replacing
from .data import FieldWriter
from .formats import FORMATS
from .formats.mesh_format import MeshFormat


def checked_mesh_path(path: str | PathLike[str]) -> Path:
    """The path to save a mesh to, if some format writes its suffix. The formats that lose nothing are listed first."""
    writable = [suffix for suffix, each in FORMATS.items() if each.write and suffix == each.suffixes[0]]
    writable.sort(key=lambda suffix: not (FORMATS[suffix].writes_tags and FORMATS[suffix].writes_data))
    return path_to_write(path, writable, "format to write a mesh in", MeshError)


def save_mesh(mesh: Mesh, path: str | PathLike[str]) -> None:
    """Write a mesh in the format that the suffix names, and warn of what the file loses. This is `Mesh.save`."""
    path = checked_mesh_path(path)
    suffix = path.suffix.lower()
    mesh_format = FORMATS[suffix]
    assert mesh_format.write is not None
    if fault := _misfit(mesh, mesh_format):
        raise MeshError(
            f"A {suffix} file holds only {fault}. Nothing was written; use {path.with_suffix('.vtu').name}."
        )
    with replacing(path) as temporary:
        mesh_format.write(mesh, temporary)
    lost: list[Tag] = [] if mesh_format.writes_data else [*mesh.point_data, *mesh.cell_data]
    if not mesh_format.writes_tags:
        lost += [*mesh.cell_tags, *(tag for tag in mesh.boundary_tags if tag not in SIDES)]
    if lost:
        warn(f"{path.name} has the points and the cells, but not {', '.join(map(repr, lost))}. A .vtu file holds all.")


def save_function(function: Function, path: str | PathLike[str], subdivide: bool | int) -> None:
    """Write a function as a .vtu file. This is `Function.save`."""
    path = path_to_write(path, [".vtu"], "format to write a function in")
    FieldWriter([function.data], subdivide).write(path, [function.data.values])


def _misfit(mesh: Mesh, mesh_format: MeshFormat) -> str:
    """The reason why a format cannot hold a mesh, or "" if it can."""
    sizes = np.diff(mesh.flat.offsets)
    if mesh.dim == 3 and not mesh_format.writes_polyhedra:
        return "plane meshes, but this one has polyhedra"
    if mesh_format.writes_any_shape:
        return ""
    if isinstance(mesh.flat, FlatCells):
        return (
            f"triangles and quadrilaterals, but cell {sizes.argmax()} has {sizes.max()} vertices"
            if sizes.max() > 4
            else ""
        )
    others = np.flatnonzero(standard_corners(mesh.flat)[:, 0] < 0)
    return f"tetrahedra, pyramids, prisms and hexahedra, but cell {others[0]} is none of these" if others.size else ""
