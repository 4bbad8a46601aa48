"""The runs of a convergence study, and their errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._core.arguments import positive_number, whole_number
from .._core.cache import cached
from .._core.errors import VemError
from ..assembly.assemble import assemble
from ..assembly.norms import NORMS, errornorm
from ..language.functions import Function
from ..language.measures import dx
from ..language.tensors import TensorLike
from ..mesh.mesh import Mesh
from ..spaces.catalogue import PolynomialSpace

Step: TypeAlias = float | Callable[[float], float] | None  # a step in time, or a function of `mesh.h` that gives one


@dataclass(frozen=True)
class Resolution:
    """One run of a convergence study.

    Attributes:
        mesh: The mesh.
        order: The order of the spaces.
        dt: The step in time, or None in a steady study.
    """

    mesh: Mesh
    order: int
    dt: float | None

    @property
    def h(self) -> float:
        """The side of a square, or a cube, of the cells' mean size. The largest diameter is too erratic for rates."""
        return _mean_size(self.mesh)


@cached
def _mean_size(mesh: Mesh) -> float:
    return (assemble(1 * dx(mesh=mesh)) / mesh.num_cells) ** (1 / mesh.dim)


def plan(
    meshes: Mesh | Iterable[Mesh], order: int | Iterable[int], dt: Step | Iterable[Step]
) -> tuple[str, list[Resolution]]:
    """What is refined ("h", "dt" or "k"), and the resolutions, the coarsest first."""
    lists: list[list[Any]] = [
        list(each) if np.iterable(each) and not isinstance(each, str) else [each] for each in (meshes, order, dt)
    ]
    for mesh in lists[0]:
        if not isinstance(mesh, Mesh):
            raise VemError(f"meshes must be a list such as [meshes.squares(n) for n in (4, 8)], but it holds {mesh!r}.")
    count = max(map(len, lists))
    if count < 2 or not all(lists):
        raise VemError("A study needs at least two resolutions: several meshes, several steps dt, or several orders.")
    if any(len(each) not in (1, count) for each in lists) or min(map(len, lists[:2])) > 1:
        raise VemError(
            f"The study has {len(lists[0])} meshes, {len(lists[1])} orders and {len(lists[2])} steps. Vary the mesh "
            "or the order, not both, and give one step, or one for each run."
        )
    runs = []
    for mesh, k, step in zip(*(each * (count // len(each)) for each in lists), strict=True):
        step = step(mesh.h) if callable(step) else step
        runs.append(Resolution(mesh, whole_number(k, "The order", 0), step and positive_number(step, "dt")))
    kind = "h" if len(lists[0]) > 1 else "k" if len(lists[1]) > 1 else "dt"
    if kind == "dt" and not all(run.dt for run in runs):
        raise VemError(f"A study in time needs a positive step for each run, not {dt}.")
    runs.sort(key=lambda run: -fineness(kind, [run])[0])
    if (np.diff(fineness(kind, runs)) > -1e-3).any():
        raise VemError(f"A study needs at least two resolutions, all different, but two runs have the same {kind}.")
    return kind, runs


def fineness(kind: str, runs: Sequence[Resolution]) -> list[float]:
    """What the logarithm of the error is plotted against: log h, log dt or −k."""
    return [-run.order if kind == "k" else math.log(getattr(run, kind)) for run in runs]


def errors_of(u: Function, target: TensorLike, time: float) -> dict[str, float]:
    """The error of `u` in each norm that its family has. `target` is an expression, or a function on any mesh."""
    mesh, norms = u.space.mesh, u.space.element.rates
    if not isinstance(target, Function) or target.space.mesh is mesh:
        return {norm: errornorm(u, target, norm, time) for norm in norms}

    def error(part: TensorLike, other: TensorLike) -> float:
        space = PolynomialSpace(mesh, u.space.order + 2, getattr(part, "shape", ()), dtype=u.space.dtype)
        return errornorm(part, Function(space).interpolate(other))

    return {norm: error(*map(NORMS[norm][0], (u, target))) for norm in norms}
