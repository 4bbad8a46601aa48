"""VTU, VTP and legacy VTK files, read through PyVista, and its data sets."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, in_space
from ...errors import MeshError
from ...mesh.inputs import FlatCells, FlatSolids, are_indices
from ...mesh.mesh import Mesh
from ..contents import Contents
from ..text import File, wide_encoding
from ..vtu import BOUNDARY_TAG, CELL_TAG, POLYHEDRON, Cells, arrays_of, cells_for_vtk, counted, decode_tag

ANY = 2**31
# For each of VTK's cell types, its dimension and its corners.
TYPES = {0: (0, ANY), 1: (0, ANY), 2: (0, ANY), 3: (1, 2), 4: (1, ANY), 21: (1, 2), 35: (1, 2), 68: (1, 2), 7: (2, ANY)}
TYPES |= dict.fromkeys((5, 22, 34, 69), (2, 3)) | dict.fromkeys((8, 9, 23, 28, 30, 70), (2, 4))
TYPES |= (
    dict.fromkeys((10, 24, 71), (3, 4)) | dict.fromkeys((14, 27), (3, 5)) | dict.fromkeys((13, 26, 31, 32, 73), (3, 6))
)
TYPES |= dict.fromkeys((11, 12, 25, 29, 33, 72), (3, 8)) | {15: (3, 10), 16: (3, 12), POLYHEDRON: (3, ANY)}
PIXEL, VOXEL = 8, 11  # their corners do not go round
DAMAGED = "Its lists of cells do not agree with one another. It may be damaged."
MOST_COMPRESSION = 1100  # zlib's limit


def read(file: File) -> Contents:
    import pyvista

    data, is_legacy = file.raw(), file.path.suffix.lower() == ".vtk"
    is_binary = not wide_encoding(data) and re.search(
        rb'(?im)^binary\s*$|encoding="raw"', data[: 1024 if is_legacy else None]
    )
    clean = data if is_binary else _legacy_text(file, data) if is_legacy else xml_text(file, data)
    if not (clean.lower().startswith(b"# vtk datafile") if is_legacy else b"<VTKFile" in clean[:4096]):
        raise MeshError("It is not a VTK file.")
    if not is_legacy and b"</VTKFile>" not in clean:
        raise MeshError("It ends before </VTKFile>. The file may be cut off.")
    counts = (
        rb"(?im)^(?:points|cells|polygons|lines|cell_types|point_data|cell_data) +(\d+)(?: +(\d+))?"
        if is_legacy
        else rb'NumberOf\w+ *= *"(\d+)()'
    )
    claimed = max((int(count[:30]) for pair in re.findall(counts, clean) for count in pair if count), default=0)
    if claimed > len(clean) * (MOST_COMPRESSION if b"compressor=" in clean[:4096] else 1):
        raise MeshError(f"It announces {claimed} items, more than its {len(data)} bytes can hold. It may be cut off.")
    with (
        tempfile.TemporaryDirectory() as folder,
        pyvista.VtkErrorCatcher(send_to_logging=False, emit_warnings=False) as caught,
        pyvista.vtk_verbosity("off"),
    ):
        path = Path(folder, "mesh" + file.path.suffix.lower())
        path.write_bytes(clean)
        reader = pyvista.get_reader(path).reader
        if is_legacy:
            for kind in ("Scalars", "Vectors", "Tensors", "Fields"):
                getattr(reader, f"ReadAll{kind}On")()
        reader.Update()
    if caught.events:
        raise MeshError(
            f"VTK cannot read it, as it is damaged or cut off: {' '.join(str(caught.events[0].alert).split())}"
        )
    return from_pyvista(pyvista.wrap(reader.GetOutputDataObject(0)))


def xml_text(file: File, data: bytes) -> bytes:
    """An XML file in plain UTF-8, with Fortran's exponents respelt."""
    text = file.text(data).lstrip()
    declaration = re.match(rb"<\?xml[^>]*\?>", text)
    declared = re.search(rb"encoding=.([\w-]+)", declaration[0]) if declaration else None
    text = text[declaration.end() :] if declaration else text
    if not text.isascii():
        named = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
        text = (
            File(file.path, named).name(text).encode()
            if named
            else re.sub(rb"[^<>\"]*[\x80-\xff][^<>\"]*", lambda m: file.name(m[0]).encode(), text)
        )
    text = re.sub(rb"(?s)<!--.*?-->", b"", text)
    return (
        re.sub(rb"(?i)(?<=[\s>])([-+]?\d+\.\d*)d(?=[-+]?\d+[\s<])", rb"\1e", text)
        if re.search(rb"\.\d*[dD][-+]?\d", text)
        else text
    )


def _legacy_text(file: File, data: bytes) -> bytes:
    version, title, body = [*file.text(data).lstrip().split(b"\n", 2), b"", b""][:3]
    body = re.sub(rb"(?i)(?<=\s)([-+]?\d+\.\d*)d(?=[-+]?\d+\s)", rb"\1e", re.sub(rb"#[^\n]*", b"", body) + b"\n")
    return b"\n".join(
        [
            re.sub(rb"(?i)#\s*vtk\s+datafile\s+version\s*", b"# vtk DataFile Version ", version),
            title,
            body.replace(b"\t", b" "),
        ]
    )


def from_pyvista(dataset: Any) -> Contents:
    import pyvista

    grid = dataset if isinstance(dataset, pyvista.UnstructuredGrid) else dataset.cast_to_unstructured_grid()
    if not grid.n_cells:
        raise MeshError("It holds no cells.")
    known, which = np.unique(grid.celltypes, return_inverse=True)
    for kind in set(known.tolist()) - set(TYPES):
        raise MeshError(f"It holds cells of VTK's type {kind}, which is not supported. Try PyVista's .triangulate().")
    offsets, vertices = _lists(grid.GetCells())
    if len(offsets) != len(which) + 1:
        raise MeshError(DAMAGED)
    pixels, voxels = (offsets[:-1][grid.celltypes == kind] for kind in (PIXEL, VOXEL))
    swapped = np.concatenate([pixels + 2, voxels + 2, voxels + 6])
    vertices[swapped], vertices[swapped + 1] = vertices[swapped + 1], vertices[swapped]
    contents = Contents(np.array(grid.points, float))
    elements = contents.add(offsets, vertices, *np.array([TYPES[kind] for kind in known.tolist()])[which].T)
    if POLYHEDRON in known:
        contents.polyhedra.append(_polyhedra(grid))
    for source, target in ((grid.point_data, contents.point_data), (grid.cell_data, contents.element_data)):
        target |= {name: np.array(values) for name, values in source.items() if values.dtype.kind in "biuf"}
    for name in [name for name in contents.element_data if decode_tag(CELL_TAG, name) is not None]:
        contents.group(
            decode_tag(CELL_TAG, name), grid.GetMaxSpatialDimension(), elements[contents.element_data.pop(name) != 0]
        )
    for name, table in dataset.field_data.items():
        if decode_tag(BOUNDARY_TAG, name) is not None:
            contents.facet_sets[decode_tag(BOUNDARY_TAG, name)] = [np.array(table, ndmin=2)]
    if not contents.groups:
        contents.mark_from_data()
    return contents


def _lists(cells: Any) -> tuple[Array, Array]:
    """The offsets and the entries of a `vtkCellArray`."""
    if cells is None:
        raise MeshError(DAMAGED)
    offsets, entries = (np.array(each, np.int64) for each in (cells.GetOffsetsArray(), cells.GetConnectivityArray()))
    if not offsets.size or offsets[0] or offsets[-1] != len(entries) or (np.diff(offsets) < 0).any():
        raise MeshError(DAMAGED)
    return offsets, entries


def _polyhedra(grid: Any) -> tuple[Array, FlatSolids]:
    chosen = np.flatnonzero(grid.celltypes == POLYHEDRON)
    faces, cells = (FlatCells(*_lists(each)) for each in (grid.GetPolyhedronFaces(), grid.GetPolyhedronFaceLocations()))
    if len(cells.offsets) <= chosen[-1] + 1 or not are_indices(cells.vertices, len(faces.offsets) - 1).all():
        raise MeshError(DAMAGED)
    cells = cells.take(chosen)
    return chosen, FlatSolids(cells.offsets, faces.take(cells.vertices))


def pyvista_grid(points: Array, cells: Cells, data: Sequence[Mapping[str, Array]]) -> Any:
    """`data` holds the arrays of the points, of the cells and of the whole grid."""
    import pyvista

    grid = pyvista.UnstructuredGrid(counted(cells.faces or cells.vertices), cells.types, in_space(points))
    for target, arrays in zip((grid.point_data, grid.cell_data, grid.field_data), data, strict=True):
        for name, values in arrays.items():
            target[name] = values.reshape(len(values), -1).copy() if values.ndim > 2 else values.copy()
    return grid


def to_pyvista(mesh: Mesh) -> Any:
    return pyvista_grid(mesh.points, cells_for_vtk(mesh.flat), arrays_of(mesh))
