"""Meshes and functions to files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MeshError, warn
from ..language.functions import Function
from ..mesh.boxes import SIDES
from ..mesh.mesh import Mesh
from .atomic import path_to_write, replacing, write_text
from .data import FieldWriter
from .formats import gmsh, matlab, polygons, xdmf
from .vtu import Grid, arrays_of

AS_TEXT: dict[str, Callable[[Mesh], str]] = {
    ".msh": gmsh.write,
    ".off": polygons.write_off,
    ".obj": polygons.write_obj,
    ".ply": polygons.write_ply,
    ".typ2": polygons.write_typ2,
}
WHOLE = (".vtu", ".vtp", ".vtk")  # they hold the tags and the data too
NO_POLYGONS = (".msh", ".xdmf")


def checked_mesh_path(path: Any) -> Path:
    return path_to_write(path, [*WHOLE, *AS_TEXT, ".mat", ".xdmf"], "format to write a mesh in", MeshError)


def save_mesh(mesh: Mesh, path: Any) -> None:
    """See `Mesh.save`."""
    path = checked_mesh_path(path)
    suffix = path.suffix.lower()
    sizes = np.diff(mesh.flat.offsets)
    if suffix in NO_POLYGONS and sizes.max() > 4:
        raise MeshError(
            f"A {suffix} file holds only triangles and quadrilaterals, but cell {sizes.argmax()} has {sizes.max()} "
            f"vertices. Nothing was written; use {path.with_suffix('.vtu').name}."
        )
    if suffix in (".vtu", ".vtp"):
        Grid(mesh.points, mesh.flat, as_polydata=suffix == ".vtp").write(path, *arrays_of(mesh))
    elif suffix in AS_TEXT:
        write_text(path, AS_TEXT[suffix](mesh))
    else:
        with replacing(path) as temporary:
            {".vtk": _write_legacy, ".mat": matlab.write, ".xdmf": _write_xdmf}[suffix](mesh, temporary)
    lost = [*mesh.point_data, *mesh.cell_data] * (suffix != ".xdmf")
    lost += [*mesh.cell_tags, *(tag for tag in mesh.boundary_tags if tag not in SIDES)] * (suffix != ".msh")
    if lost and suffix not in WHOLE:
        warn(f"{path.name} has the points and the cells, but not {', '.join(map(repr, lost))}. A .vtu file holds all.")


def save_function(function: Function, path: Any, subdivide: Any) -> None:
    """See `Function.save`."""
    path = path_to_write(path, [".vtu"], "format to write a function in")
    FieldWriter([function.data], subdivide).write(path, [function.values])


def _write_legacy(mesh: Mesh, path: Path) -> None:
    path.touch()  # VTK only logs a failure, so find out here whether the file can be made
    mesh.to_pyvista().save(path)


def _write_xdmf(mesh: Mesh, path: Path) -> None:
    import meshio

    meshio.xdmf.write(path, xdmf.to_meshio(mesh, with_edges=False), data_format="XML")
