"""The saved states of a run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .._core.arguments import PathLike, known_options
from .._core.arrays import Array
from .._core.errors import VemError
from .._core.stats import current_stats
from ..assembly.state import State
from ..io.data import FieldWriter
from ..io.store.store import Store
from ..language.fields import Field
from ..language.functions import Function, expression_of
from ..language.lookup import ByUnknown, UnknownField
from ..language.tensors import Tensor, as_tensor
from ..language.terminals import Coefficient
from ..systems.unknowns import layout_of

if TYPE_CHECKING:
    import pyvista


# What a picture shows of a run: an unknown, its name or an expression, or several side by side.
FieldChoice: TypeAlias = (
    "str | sympy.Expr | sympy.MatrixBase | Tensor | list[FieldChoice] | tuple[FieldChoice, ...] | None"
)


class Solution:
    """The saved states of a run, as `Problem.solve` and `load` return them.

    `solution[v]`, or `solution["v"]`, has one row of values for each saved time. In a problem of second order in
    time, so has `solution[Dt(v)]`.

    Attributes:
        times: The saved times.
        iterations: The number of nonlinear iterations in each step, saved or not.
        unknowns: The `Function`s that were solved for, and then any rates.
        mesh: Their mesh.
        stats: Where the time of the solve went, which solvers ran, and any fallbacks. Print it, or see its `seconds`,
            `counts`, `solvers` and `fallbacks`.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(1)), "u")
        >>> solution = Problem((Dt(u) - 1) * TestFunction(u) * dx).solve(T=1, dt=0.5)
        >>> solution.times, solution[u].shape
        (array([0. , 0.5, 1. ]), (3, 4))
        >>> solution.function("u", frame=1).values.round(8)
        array([0.5, 0.5, 0.5, 0.5])
    """

    def __init__(
        self,
        fields: Sequence[Coefficient],
        times: Sequence[float],
        frames: Array,
        iterations: ArrayLike,
        left_out: Sequence[Coefficient] = (),
    ) -> None:
        """`frames` is [time, dof], with the fields one after another. Those `left_out` changed, but were not kept."""
        self._left_out = left_out
        self.unknowns, self.mesh = tuple(map(expression_of, fields)), fields[0].space.mesh
        self.times, self.iterations = np.array(times, dtype=float), np.array(iterations, dtype=int)
        self._states, self.stats = frames, current_stats()
        self._places = layout_of(fields).slices
        self._numbers = ByUnknown((unknown, number) for number, unknown in enumerate(self.unknowns))

    def unknown(self, key: Function | str) -> Function:
        """One of the unknowns.

        Args:
            key: The unknown's name, or the unknown that corresponds to it in the problem on another mesh.
        """
        return self.unknowns[self._numbers[key]]

    def function(self, key: Function | str, frame: int = -1) -> Function:
        """A new `Function` that holds one saved state of an unknown.

        Args:
            key: The unknown, or its name.
            frame: The number of the state, as an index into `times`. The default is the last.
        """
        self.check_kept(key)
        function = self.unknown(key).copy()
        function.values = self[key][frame]
        return function

    def __getitem__(self, key: Function | str) -> Array:
        self.check_kept(key)
        number = self._numbers[key]
        return self.unknowns[number].space.typed(self._states[:, self._places[number]])

    def check_kept(self, field: FieldChoice) -> None:
        """Refuse an expression of a field that the frames lack, for the library's own use."""
        read = as_tensor(field).find(Field) if isinstance(field, sympy.Expr | Tensor) else []
        sources, name = [node.terminal.source for node in read], field if isinstance(field, str) else None
        for data in (data for data in self._left_out if data in sources or data.name == name):
            raise UnknownField(f"{data.name} was not kept in the saved states. Add it to keep=, or plot({data.name}).")

    def state(self, frame: int) -> State:
        """What expressions read in one saved state, for the library's own use."""
        row, fields = self._states[frame], [unknown.data for unknown in self.unknowns]
        values = {(data, 0): row[place] for data, place in zip(fields, self._places, strict=True)}
        by_lineage = {data.lineage: values[data, 0] for data in fields}
        rates = {(data, 1): by_lineage[data.velocity_lineage] for data in fields if data.velocity_lineage in by_lineage}
        return State(self.times[frame], values | rates)

    def __contains__(self, key: object) -> bool:
        return key in self._numbers

    __iter__ = None  # or Python would iterate with solution[0], solution[1], …

    @known_options
    def save(self, path: PathLike, overwrite: bool = False, subdivide: bool | int = False) -> Path:
        """Store the whole solution for `load`, with VTU files and a PVD file that ParaView and PyVista open.

        Args:
            path: A folder, or a .pvd file, which gets a folder beside it.
            overwrite: Replace an earlier run there.
            subdivide: Write the VTU files on small simplices, as `Function.save` does.

        Returns:
            The path of the PVD file.
        """
        store = Store(path)
        with store.locked():
            store.begin([unknown.data for unknown in self.unknowns], subdivide, overwrite)
            store.commit(list(zip(self.times, self._states, strict=True)), {}, {"iterations": self.iterations})
        return store.collection

    def to_pyvista(self, frame: int = -1, subdivide: bool | int = False) -> pyvista.UnstructuredGrid:
        """One saved state of all the unknowns, as a PyVista `UnstructuredGrid`.

        Args:
            frame: The number of the state, as an index into `times`. The default is the last.
            subdivide: Make the grid of small simplices, as `Function.save` does.
        """
        writer = FieldWriter([unknown.data for unknown in self.unknowns], subdivide)
        return writer.to_pyvista([self._states[frame, place] for place in self._places])

    def plot(
        self,
        field: FieldChoice = None,
        warp: bool = False,
        save: PathLike | None = None,
        **options: Any,
    ) -> Any:
        """Show a field over time, by default the first, and return what `plot` does.

        Args:
            field: An unknown, its name, or an expression of the unknowns. A list of them is shown side by side.
            warp: Lift a plane scalar field into a surface, or deform the mesh by a vector field.
            save: A file to write the picture or the film to, instead of showing it.
            **options: The other options of `plot`.
        """
        from ..viewing.show import plot

        return plot(self, warp, save, field=field, **options)

    def __repr__(self) -> str:
        names = ", ".join(unknown.name for unknown in self.unknowns)
        return f"<Solution for {names}: {len(self.times)} states from t = {self.times[0]:g} to {self.times[-1]:g}>"


def load(path: PathLike) -> Solution:
    """The run that `Solution.save` or `output=` stored, as far as it has come. Frames are read on demand.

    Args:
        path: The folder or the .pvd file that the run was stored under.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(1)), "u")
        >>> solution = Problem((Dt(u) - 1) * TestFunction(u) * dx).solve(T=1, dt=0.5, output="run")
        >>> load("run")
        <Solution for u: 3 states from t = 0 to 1>
    """
    store = Store(path)
    for attempts_left in reversed(range(3)):  # a run that is still going may replace its checkpoint meanwhile
        store.open()
        try:
            iterations = store.arrays(store.index["state"])["iterations"]
            break
        except VemError:
            if not attempts_left:
                raise
    return Solution(store.fields(), store.index["times"], store.frames(), iterations)
