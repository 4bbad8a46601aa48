"""Refuses exact solutions that cannot be manufactured, by sampling them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import sympy
from sympy.core.relational import Relational

from .._core.arrays import Array, format_point
from .._core.errors import VemError
from ..assembly.sampling import Sampler
from ..assembly.state import State
from ..geometry.polytopes import polytopes_of
from ..language.fields import Field
from ..language.halves import halves_of, is_complex
from ..language.nodes import Expr, Node, find, walk
from ..language.printing import text
from ..language.symbols import AXES, Geometric, t
from ..mesh.mesh import Mesh
from ..spaces.space import Space

SAMPLES, CROSSINGS = 2000, 24
GAP = 1e-9  # how far to either side of a switch it is sampled, as a part of the mesh's size
JUMP = 1e-3  # of the typical size; what changes more across that gap is not continuous


class Probe:
    """Evaluates expressions at points of a mesh, at a few times up to T."""

    def __init__(self, mesh: Mesh, T: float) -> None:
        self.mesh, self.times = mesh, T * np.array([0, 0.37, 1] if T else [0])
        self.size = float(np.ptp(mesh.points, axis=0).max())
        polytopes = [polytopes_of(group) for group in mesh.groups]
        inner = [
            each.to_global(each.quadrature(6 if mesh.num_cells < 200 else 1)[0]).reshape(-1, mesh.dim)
            for each in polytopes
        ]
        self._random = np.random.default_rng(0)
        self.points = self._random.permutation(np.vstack(inner))[:SAMPLES]

    def __call__(self, expr: Expr, points: Array, time: float) -> Array:
        """The values of `expr` at `points`, which are NaN outside the mesh."""
        cells, halves = self.mesh.locator.find(points), np.full((2, len(points)), np.nan)
        for values, half in zip(halves, halves_of(sympy.S(expr)), strict=True):
            sampler = Sampler(half, self.mesh, "The exact solution")
            values[cells >= 0] = sampler.values(points[cells >= 0], cells[cells >= 0], State(time))
        return halves[0] + 1j * halves[1] if is_complex(sympy.S(expr)) else halves[0]

    def typical(self, exprs: Sequence[Expr]) -> float:
        """The size of some expressions, which a pole does not inflate."""
        values = np.abs([self(expr, self.points, time) for expr in exprs for time in self.times])
        return float(np.quantile(np.nan_to_num(values, posinf=0), 0.99, axis=1).max())

    def crossings(self, switch: Expr) -> Iterator[tuple[tuple[Array, float], tuple[Array, float], Array]]:
        """Places just to either side of where `switch` changes sign, each with its time, and the normals there."""
        sampler = Sampler(switch, self.mesh, "A condition")

        def value(points: Array, time: float) -> Array:
            return sampler.values(points, np.zeros(len(points), int), State(time))

        if not switch.free_symbols & set(AXES):
            grid = np.linspace(0, self.times[-1], 200)
            signs = np.array([value(self.points[:1], time)[0] > 0 for time in grid])
            for number in np.flatnonzero(np.diff(signs))[:3]:
                low, high = grid[number : number + 2]
                for _ in range(30):
                    middle = (low + high) / 2
                    low, high = (
                        (middle, high) if (value(self.points[:1], middle)[0] > 0) == signs[number] else (low, middle)
                    )
                yield (self.points, low - GAP * grid[-1]), (self.points, high + GAP * grid[-1]), 0 * self.points
            return
        for time in self.times if t in switch.free_symbols else self.times[-2:]:
            sign = np.sign(value(self.points, time))
            if sign.min() < 0 < sign.max():
                low, high = (self._random.choice(self.points[sign == side], CROSSINGS) for side in (-1, 1))
                for _ in range(45):
                    is_low = value(middle := (low + high) / 2, time)[:, None] < 0
                    low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
                steps = 1e-6 * self.size * np.eye(self.mesh.dim)
                normals = np.stack([value(low + step, time) - value(low - step, time) for step in steps], axis=1)
                normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)
                gap = (GAP * self.size + 8 * np.spacing(np.abs(low).max())) * normals
                yield (low - gap, time), (high + gap, time), normals


def check_values(name: str, exact: Expr, space: Space, probe: Probe) -> None:
    """Refuse one component of an exact solution if it is not finite, jumps, or does not fit its space."""
    what = f"The exact solution for {name}, {text(exact)},"
    for time in probe.times:
        points = np.vstack([probe.mesh.points[:: 1 + probe.mesh.num_vertices // 50_000], probe.points])
        bad = ~np.isfinite(probe(exact, points, time))
        if bad.any():
            raise VemError(
                f"{what} is not finite at {format_point(points[bad.argmax()])}, t = {time:g}. Choose one that is."
            )
    size = probe.typical([exact])
    for switch in switches_in(exact):
        for before, after, normals in probe.crossings(switch):
            left, right = probe(exact, *before), probe(exact, *after)
            if (np.abs(left) > 1e6 * size).any():
                raise VemError(f"{what} is not finite where {text(switch)} = 0. Choose one that is.")
            if (np.abs(left - right) > JUMP * size).any() and not (space.element.is_polynomial and normals.any()):
                raise VemError(f"{what} jumps where {text(switch)} = 0, so its source is a delta. Choose a smooth one.")
    if space.num_nodes == 1 and exact.free_symbols & set(AXES):
        raise VemError(f"{what} varies in space, but {name} is one number for the whole mesh.")
    for direction in getattr(space, "periodic", ()):
        axis = "xyz".index(direction)
        near, far = probe.points.copy(), probe.points.copy()
        near[:, axis], far[:, axis] = probe.mesh.points[:, axis].min(), probe.mesh.points[:, axis].max()
        for part, scale in ((exact, size), (exact.diff(AXES[axis]), size / probe.size)):
            if any(
                (np.abs(probe(part, near, time) - probe(part, far, time)) > 1e-7 * scale).any() for time in probe.times
            ):
                which = "it" if part == exact else "its slope"
                raise VemError(
                    f"{what} is not periodic in {direction}, as its space is: {which} differs on the two sides."
                )


def check_flux(name: str, flux: Sequence[Expr], weak: Sequence[Expr], probe: Probe) -> None:
    """Refuse a flux whose normal part jumps. `weak` holds the factors before the exact solution was put in."""
    of_coefficients = {switch: node for entry in weak for switch, node in switches_in(entry).items()}
    for switch in dict.fromkeys(switch for entry in flux for switch in switches_in(entry)):
        for before, after, normals in probe.crossings(switch):
            jump = sum(
                (probe(f, *after) - probe(f, *before)) * normal for f, normal in zip(flux, normals.T, strict=True)
            )
            if not (np.abs(jump) > JUMP * probe.typical(flux)).any():
                continue
            if switch in of_coefficients:
                raise VemError(
                    f"The coefficient with {text(of_coefficients[switch])} jumps, and the flux of the exact solution "
                    f"for {name} jumps with it. Write the term with dx(condition), or the coefficient as a Function in "
                    "a PolynomialSpace, and it gets its interface term. Or choose a solution whose flux is continuous."
                )
            raise VemError(
                f"The flux of the exact solution for {name} jumps where {text(switch)} = 0, so its source is a delta. "
                "Choose a solution with no kink."
            )


def switches_in(expr: Expr) -> dict[Expr, Expr]:
    """The functions of place and time at whose zeros `expr` may jump, kink or blow up, with the node of each."""
    found: dict[Expr, Expr] = {}
    for node in walk(expr, stop=Node):
        if isinstance(node, Relational):
            found[node.lhs - node.rhs] = node
        elif isinstance(node, sympy.Abs | sympy.sign | sympy.Heaviside | sympy.log) or (
            isinstance(node, sympy.Pow) and node.exp.is_negative
        ):
            found[node.args[0]] = node
        elif isinstance(node, sympy.Max | sympy.Min):
            found |= {a - b: node for i, a in enumerate(node.args) for b in node.args[:i]}
        elif isinstance(node, sympy.tan | sympy.floor | sympy.ceiling):
            found[sympy.cos(node.args[0]) if isinstance(node, sympy.tan) else sympy.sin(sympy.pi * node.args[0])] = node
    return {
        switch: node
        for switch, node in found.items()
        if switch.free_symbols & {*AXES, t} and not find(switch, (Geometric, Field)) and not is_complex(switch)
    }
