"""Writes VTK's XML files. Doing it here keeps VTK out of a run's process, and every name escaped."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from ..arrays import Array
from ..mesh.inputs import FlatCells
from ..mesh.mesh import Mesh
from .atomic import write_text

CELL_TAG, BOUNDARY_TAG = "tag", "boundary"  # an array named "tag:scar" or "tag#3" is the tag "scar", or 3
TRIANGLE, POLYGON = 5, 7
HEADER = """<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="{}" version="1.0" byte_order="LittleEndian" header_type="UInt64">
"""

Arrays = Mapping[str, Array]


class Grid:
    """Points and polygons, encoded once for all the files that share them."""

    def __init__(self, points: Array, cells: FlatCells, as_polydata: bool = False) -> None:
        self._kind, section = ("PolyData", "Polys") if as_polydata else ("UnstructuredGrid", "Cells")
        lists = {"connectivity": cells.vertices, "offsets": cells.offsets[1:]} | (
            {} if as_polydata else {"types": cell_types(cells)}
        )
        self._piece = f'<Piece NumberOfPoints="{len(points)}" NumberOf{section}="{len(cells.offsets) - 1}">\n'
        self._geometry = _section("Points", {"Points": in_space(points)}) + _section(section, lists)

    def write(self, path: Path, point_data: Arrays, cell_data: Arrays, field_data: Arrays) -> None:
        data = _section("PointData", point_data) + _section("CellData", cell_data)
        body = f"{_section('FieldData', field_data)}{self._piece}{data}{self._geometry}</Piece>\n"
        write_text(path, f"{HEADER.format(self._kind)}<{self._kind}>\n{body}</{self._kind}>\n</VTKFile>\n")


def write_collection(path: Path, times: Sequence[float], files: Sequence[str]) -> None:
    """A PVD file: a time series."""
    rows = (
        f'<DataSet timestep="{time!r}" part="0" file={_quoted(file)}/>\n'
        for time, file in zip(times, files, strict=True)
    )
    write_text(path, f"{HEADER.format('Collection')}<Collection>\n{''.join(rows)}</Collection>\n</VTKFile>\n")


def arrays_of(mesh: Mesh) -> tuple[dict[str, Array], dict[str, Array], dict[str, Array]]:
    """A mesh's data and tags, as point, cell and field data."""
    masks = {
        _encode_tag(CELL_TAG, n): np.isin(np.arange(mesh.num_cells), c).astype(np.uint8)
        for n, c in mesh.cell_tags.items()
    }
    pairs = {
        _encode_tag(BOUNDARY_TAG, n): np.array(p, np.int64).reshape(-1, 2)
        for n, p in mesh.boundary_tags.items()
        if len(p)
    }
    return dict(mesh.point_data), mesh.cell_data | masks, pairs


def decode_tag(kind: str, name: str) -> Any:
    """The tag that an array's name stands for, or None."""
    if re.fullmatch(kind + r"#-?[0-9]+", name):
        return int(name[len(kind) + 1 :])
    return name[len(kind) + 1 :] if name.startswith(kind + ":") else None


def cell_types(cells: FlatCells) -> Array:
    """VTK's quadrilaterals must be convex, so ours are polygons."""
    return np.where(np.diff(cells.offsets) == 3, TRIANGLE, POLYGON).astype(np.uint8)


def in_space(vectors: Array) -> Array:
    """With three components, as VTK wants points and vectors."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _encode_tag(kind: str, name: Any) -> str:
    return f"{kind}{'#' if isinstance(name, int | np.integer) else ':'}{name}"


def _section(title: str, arrays: Arrays) -> str:
    return f"<{title}>\n{''.join(_array(*item) for item in arrays.items())}</{title}>\n" if arrays else ""


def _array(name: str, values: Array) -> str:
    kind = np.dtype(
        "u1" if values.dtype.kind == "b" or values.dtype == np.uint8 else "<f8" if values.dtype.kind == "f" else "<i8"
    )
    raw = np.ascontiguousarray(values, kind).tobytes()
    encoded = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
    width = f' NumberOfComponents="{values[0].size}"' if values.ndim > 1 else ""
    label = {"u": "UInt8", "f": "Float64", "i": "Int64"}[kind.kind]
    attributes = f'type="{label}" Name={_quoted(name)} NumberOfTuples="{len(values)}"{width} format="binary"'
    return f"<DataArray {attributes}>{encoded}</DataArray>\n"


def _quoted(text: str) -> str:
    """XML has no way to write most control characters."""
    return quoteattr(re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", "\ufffd", text), {'"': "&quot;"})
