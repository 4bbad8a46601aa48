"""`read_mesh`, which chooses a reader by the suffix."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..arguments import as_path, known_options, one_of
from ..errors import MeshError
from ..mesh.mesh import Mesh
from .contents import Contents
from .formats import abaqus, filesets, gmsh, matlab, ply, polygons, vtk, xdmf
from .text import File

Reader = Callable[[File], Contents]

OURS: dict[str, Reader] = {
    ".msh": gmsh.read,
    ".off": polygons.read_off,
    ".obj": polygons.read_obj,
    ".typ2": polygons.read_typ2,
    ".ply": ply.read,
    ".inp": abaqus.read,
    **dict.fromkeys((".node", ".ele"), filesets.read_triangle),
    **dict.fromkeys((".pts", ".elem", ".lon"), filesets.read_carp),
}
# These go through other libraries, which may raise anything on a bad file.
BORROWED: dict[str, Reader] = {
    **dict.fromkeys((".vtu", ".vtp", ".vtk"), vtk.read),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read_xdmf),
    ".mat": matlab.read,
}


@known_options
def read_mesh(path: Any, merge: bool = True, encoding: str | None = None) -> Mesh:
    """Read a mesh file, and mend it as `Mesh` does. The cells keep the file's order.

    Groups, sets, markers and regions become tags. Other data are in `point_data` and `cell_data`, and
    `mesh.function(name)` makes a `Function` of them.

    Args:
        path: Its suffix names the format. For Triangle and openCARP, any file of the set will do.
        merge: False keeps coincident vertices apart, for a slit that is meant.
        encoding: Of a text file that is neither UTF-8 nor UTF-16, such as "cp1251".
    """
    path = as_path(path, MeshError)
    if not os.path.exists(path):
        stems = [Path(f"{path}{suffix}") for suffix in (".node", ".pts") if os.path.exists(f"{path}{suffix}")]
        if not stems:
            raise MeshError(f"There is no file {path}.")
        path = stems[0]
    try:
        suffix = one_of(path.suffix.lower(), OURS | BORROWED, "mesh format", MeshError)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            contents = (OURS | BORROWED)[suffix](File(path, encoding))
        return contents.mesh(path.name, merge)
    except MeshError as error:
        raise MeshError(f"Cannot read {path}. {error}") from None
    except Exception as error:
        if suffix in OURS or isinstance(error, Warning):
            raise
        raise MeshError(
            f"Cannot read {path}. It is damaged, or no {suffix} file ({type(error).__name__}: {error})."
        ) from error
