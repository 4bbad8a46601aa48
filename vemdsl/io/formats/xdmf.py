"""XDMF files, read through meshio, and its meshes."""

from __future__ import annotations

import itertools
import math
import re
import tempfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from ...errors import MeshError
from ...mesh.mesh import Mesh
from ..contents import Contents
from ..text import File
from .vtk import MOST_COMPRESSION, xml_text

SHAPES = {"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4), "polygon": (2, None)}
SHAPES |= {"tetra": (3, 4), "pyramid": (3, 5), "wedge": (3, 6), "hexahedron": (3, 8)}


def read_xdmf(file: File) -> Contents:
    import meshio

    text = xml_text(file, file.raw())
    size = len(text)

    def beside(match: re.Match[bytes]) -> bytes:  # the copy that meshio reads is in another folder
        nonlocal size
        heavy = (file.path.parent / match[2].decode()).resolve()
        if not heavy.is_file():
            raise MeshError(f"Its data are in {heavy}, which is missing.")
        size += MOST_COMPRESSION * heavy.stat().st_size
        return match[1] + escape(str(heavy)).encode()

    text = re.sub(rb'(Format="HDF"[^>]*>)\s*([^<:]+)(?=:)', beside, text)
    claimed = max(
        (math.prod(map(int, each.split())) for each in re.findall(rb'Dimensions="([\d ]{1,60})"', text)), default=0
    )
    if claimed > size:
        raise MeshError(f"It announces {claimed} numbers, more than it can hold. It may be cut off.")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mesh.xdmf")).write_bytes(text)
        return from_meshio(meshio.xdmf.read(path))


def from_meshio(mesh: Any) -> Contents:
    contents = Contents(np.array(mesh.points, float))
    blocks = []
    for block in mesh.cells:
        shape = SHAPES.get(block.type.rstrip("0123456789"))
        if shape is None:
            raise MeshError(f"It holds cells of the type {block.type}, which is not supported.")
        blocks.append(
            (contents.add_table(np.array(block.data, np.int64).reshape(len(block.data), -1), *shape), shape[0])
        )
    is_own = lambda name: not name.startswith("gmsh:") or name == "gmsh:physical"  # noqa: E731
    contents.point_data = {name: np.array(values) for name, values in mesh.point_data.items() if is_own(name)}
    contents.element_data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items() if is_own(name)}
    contents.point_sets = {name: np.array(members) for name, members in mesh.point_sets.items()}
    contents.mark_from_data()
    names = {tuple(value.tolist()): name for name, value in mesh.field_data.items() if np.shape(value) == (2,)}
    contents.groups = {(names.get(key, key[0]), key[1]): parts for key, parts in contents.groups.items()}
    for name, parts in mesh.cell_sets.items():
        for (elements, dim), members in zip(blocks, parts, strict=False) if is_own(str(name)) else ():
            if members is not None:
                contents.group(name, dim, elements[np.array(members, int)])
    return contents


def to_meshio(mesh: Mesh, with_edges: bool = True) -> Any:
    """Each run of cells of one size is a block, so that the cells keep their order."""
    import meshio

    offsets, sizes = mesh.flat.offsets, np.diff(mesh.flat.offsets)
    runs = list(itertools.pairwise([0, *(np.flatnonzero(np.diff(sizes)) + 1).tolist(), mesh.num_cells]))
    kinds = {3: "triangle", 4: "quad"}
    blocks = [
        (kinds.get(sizes[a], "polygon"), mesh.flat.vertices[offsets[a] : offsets[b]].reshape(b - a, -1).copy())
        for a, b in runs
    ]
    data = {name: [values[a:b] for a, b in runs] for name, values in mesh.cell_data.items()}
    tags = {name: np.sort(members) for name, members in mesh.cell_tags.items()}
    sets = {name: [cells[slice(*np.searchsorted(cells, (a, b)))] - a for a, b in runs] for name, cells in tags.items()}
    for name, pairs in mesh.boundary_tags.items() if with_edges else ():
        sets.setdefault(name, [np.zeros(0, int)] * len(blocks))
        blocks.append(("line", np.array(pairs, int).reshape(-1, 2)))
        sets = {each: [*parts, np.arange(len(pairs) * (each == name))] for each, parts in sets.items()}
        data = {
            each: [*parts, np.zeros((len(pairs), *parts[0].shape[1:]), parts[0].dtype)] for each, parts in data.items()
        }
    return meshio.Mesh(mesh.points.copy(), blocks, dict(mesh.point_data), data, cell_sets=sets)
