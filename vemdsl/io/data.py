"""Arrays on a mesh as functions, and functions as arrays for other programs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.arguments import one_of, whole_number
from .._core.arrays import Array, in_space
from ..language.functions import Function
from ..language.terminals import Coefficient
from ..mesh.mesh import Mesh
from ..spaces.catalogue import PolynomialSpace, VEMSpace
from .atomic import write_text
from .formats.vtk import pyvista_grid
from .formats.vtu import Grid, arrays_of, as_tensors, cells_for_vtk, simplices_for_vtk
from .subdivision import Subdivision

if TYPE_CHECKING:
    import pyvista


def function_from(mesh: Mesh, name: str) -> Function:
    """Some of a mesh's data as a function. This is `Mesh.function`.

    On a plane mesh, vectors and tensors lose the zeros that VTK pads them with.
    """
    is_nodal = one_of(name, [*mesh.point_data, *mesh.cell_data], "point or cell data") in mesh.point_data
    values = (mesh.point_data if is_nodal else mesh.cell_data)[name]
    if values.shape[1:] == (3,) and not values[:, mesh.dim :].any():
        values = values[:, : mesh.dim]
    if mesh.dim == 2 and values.shape[1:] == (9,) and not values[:, [2, 5, 6, 7, 8]].any():
        values = values.reshape(-1, 3, 3)[:, :2, :2]
    shape = () if values.shape[1:] == (1,) else values.shape[1:]
    function = Function(VEMSpace(mesh, 1, shape) if is_nodal else PolynomialSpace(mesh, 0, shape), name)
    function.values = values.ravel()
    return function


class FieldWriter:
    """Writes states of some fields of one mesh as VTU files.

    With no subdivision a file has the real cells. Fields are written at the vertices, or if they are not
    continuous, as their means on the cells.
    """

    def __init__(self, fields: Sequence[Coefficient], subdivide: bool | int | None) -> None:
        self._spaces, mesh = [data.space for data in fields], fields[0].space.mesh
        names = [data.name for data in fields]
        self._names = [name + f" ({names[:i].count(name) + 1})" * (name in names[:i]) for i, name in enumerate(names)]
        level = max(space.order for space in self._spaces) + 1 if subdivide is True else subdivide or 0
        self.level = whole_number(level, "subdivide", 0)
        self._subdivision = Subdivision(mesh, self.level) if self.level else None
        if self._subdivision is None:
            self._cells, (_, cell_data, self._facets) = (mesh.points, cells_for_vtk(mesh.flat)), arrays_of(mesh)
            self._fixed = {name: values for name, values in cell_data.items() if name not in mesh.cell_data}
        else:
            self._cells = self._subdivision.points, simplices_for_vtk(self._subdivision.simplices)
            self._fixed, self._facets = {"cell": self._subdivision.cells[self._subdivision.simplices[:, 0]]}, {}

    def write(self, path: Path, states: Sequence[Array]) -> None:
        """Write a file with one vector of degrees of freedom for each field."""
        write_text(path, self._grid.text(*self._arrays(states)))

    def to_pyvista(self, states: Sequence[Array]) -> pyvista.UnstructuredGrid:
        """The grid that `write` would save."""
        return pyvista_grid(*self._cells, self._arrays(states))

    @cached_property
    def _grid(self) -> Grid:
        return Grid(*self._cells)

    def _arrays(self, states: Sequence[Array]) -> tuple[dict[str, Array], dict[str, Array], dict[str, Array]]:
        point_data: dict[str, Array] = {}
        cell_data = dict(self._fixed)
        for name, space, values in zip(self._names, self._spaces, states, strict=True):
            if self._subdivision is not None:
                target, sampled = point_data, self._subdivision.sample(space, values)
            elif space.element.is_continuous:
                target, sampled = point_data, space.at_vertices(values)
            else:
                target, sampled = cell_data, space.cell_means(values)
            halves = {f"re({name})": sampled.real, f"im({name})": sampled.imag} if space.is_complex else {name: sampled}
            target |= {key: in_space(each) if space.shape == (2,) else as_tensors(each) for key, each in halves.items()}
        return point_data, cell_data, self._facets
