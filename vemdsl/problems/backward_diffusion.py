"""Watches for backward diffusion: a negative factor in the highest-order term of a field that evolves."""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import sympy

from .._core.arrays import format_point
from .._core.errors import VemError, warn
from ..assembly.assembler import Assembler
from ..assembly.regions import indicator
from ..assembly.sampling import Sampler
from ..assembly.state import State
from ..compiler.passes.lag import lagger
from ..compiler.passes.separate import separate, split_arguments
from ..compiler.pipeline import discretise
from ..geometry.polytopes import polytopes_of
from ..language.constants import Constant
from ..language.fields import Field
from ..language.measures import dx
from ..language.nodes import Expr, find
from ..language.reductions import Integral
from ..language.symbols import AXES, Geometric, t
from ..language.terminals import Coefficient, Source
from ..systems.system import System

NEGLIGIBLE = 1e-10  # of a tensor's trace: rounding can make one that is semidefinite look indefinite


class DiffusionWatch:
    """Checks the states of a run, and warns once for each field.

    Attributes:
        findings: The warnings so far.
    """

    def __init__(self, system: System, expected_steps: float) -> None:
        self.findings: list[str] = []
        self._watched = [_Factor(system, unknown, tensor, expected_steps) for unknown, tensor in _factors(system)]

    def check(self, state: State) -> None:
        for factor in list(self._watched):
            finding = factor.finding(state)
            if finding:
                self.findings.append(finding)
                warn(f"{finding} That is backward diffusion, which is ill-posed. Give the factor a positive floor.")
            if finding or factor.is_fixed:
                self._watched.remove(factor)


class _Block(NamedTuple):
    """The terms that couple a component of a field to its own test function, with derivatives of one order."""

    unknown: Coefficient
    component: tuple[int, ...]
    rate: int
    order: int


class _Factor:
    """The tensor in one field's highest-order term."""

    def __init__(self, system: System, unknown: Coefficient, tensor: sympy.Matrix, expected_steps: float) -> None:
        self._mesh, self._name, self._order = system.mesh, unknown.name, 2 * unknown.space.order
        self._entries = {entry: Sampler(entry, self._mesh, "The diffusion factor") for entry in set(tensor)}
        self._tensor = tensor
        nodes = [node for entry in self._entries for node in find(entry, (Field, sympy.Symbol))]
        has_constants = any(find(entry, Constant) for entry in self._entries)  # a callback may change them
        self.is_fixed = not has_constants and not any(
            node == t or (isinstance(node, Field) and node.terminal.source in system.fields) for node in nodes
        )
        outer = [node for entry in self._entries for node in find(entry, (Field, sympy.Symbol), stop=Integral)]
        self._is_uniform = not any(isinstance(node, Field | Geometric) or node in AXES for node in outer)
        self._alarm = None
        for sampler in self._entries.values():
            sampler.expect(expected_steps)
        if not self._is_uniform and not self.is_fixed:
            self._alarm = Assembler(discretise(_is_indefinite(tensor) * dx(degree=self._order)), self._mesh)
            self._alarm.expect(expected_steps)

    def finding(self, state: State) -> str | None:
        if self._alarm is not None and not self._alarm.number(state) > 0:
            return None
        lowest, place = 0.0, ""
        for group in self._mesh.groups[: 1 if self._is_uniform else None]:
            points, cells = self._mesh.points[:1], group.cells[:1]
            if not self._is_uniform:
                polytopes = polytopes_of(group)
                by_cell = polytopes.to_global(polytopes.quadrature(self._order)[0])
                points, cells = by_cell.reshape(-1, self._mesh.dim), np.repeat(group.cells, by_cell.shape[1])
            try:
                values = {entry: sampler(points, cells, state) for entry, sampler in self._entries.items()}
            except VemError:  # not finite, which the solver reports with more to go on
                return None
            tensors = np.stack([values[entry] for entry in self._tensor], axis=1).reshape(-1, *self._tensor.shape)
            eigenvalues = np.linalg.eigvalsh(tensors)
            worst = np.where(eigenvalues[:, 0] < -NEGLIGIBLE * eigenvalues[:, -1], eigenvalues[:, 0], 0)
            if worst.min() < lowest:
                lowest, place = worst.min(), "" if self._is_uniform else f" near {format_point(points[worst.argmin()])}"
        if lowest == 0:
            return None
        value = f"{lowest:.4g}{place}, at t = {state.time:.6g}"
        return f"The factor of the highest-order term of {self._name} is negative, {value}."


def _factors(system: System) -> list[tuple[Coefficient, sympy.Matrix]]:
    """For each component of a field, the symmetric tensor between its highest derivatives and its test function's.

    Its sign is taken relative to that of the time derivative, so that an equation may be multiplied by −1.
    """
    blocks: dict[_Block, dict[tuple[tuple[int, ...], tuple[int, ...]], Expr]] = defaultdict(
        lambda: defaultdict(lambda: sympy.S.Zero)
    )

    own: dict[Source, Source] = dict(zip(system.tests, system.trials, strict=True))
    unknowns: dict[Source, Coefficient] = dict(zip(system.trials, system.unknowns, strict=True))
    for integrand, measure in separate(system.linearised(lagger)).local.terms:
        if measure.kind == "dx":
            for (test, trial), factor in split_arguments(integrand, Field).items():
                assert isinstance(test, Field) and isinstance(trial, Field)
                a, b = test.terminal, trial.terminal
                if (own[a.source], a.component, len(a.derivatives)) == (b.source, b.component, len(b.derivatives)):
                    key = _Block(unknowns[b.source], b.component, b.rate, len(b.derivatives))
                    blocks[key][a.derivatives, b.derivatives] += factor * indicator(system.mesh, measure.region)
    factors = []
    for unknown, component, _, _ in [key for key in blocks if key.rate == 1 and key.order == 0]:
        if unknown.space.is_complex or unknown in system.velocities:
            continue
        highest = max((key.order for key in blocks if key[:3] == (unknown, component, 0)), default=0)
        if highest:
            entries = blocks[_Block(unknown, component, 0, highest)]
            sign = sympy.sign(blocks[_Block(unknown, component, 1, 0)][(), ()])
            slots = sorted({each for pair in entries for each in pair})
            tensor = sympy.Matrix([[sign * (entries[a, b] + entries[b, a]) / 2 for a in slots] for b in slots])
            if not any(node.terminal.rate for entry in tensor for node in find(entry, Field)):
                factors.append((unknown, tensor[:1, :1] if tensor == tensor[0] * sympy.eye(len(slots)) else tensor))
    return factors


def _is_indefinite(tensor: sympy.Matrix) -> Expr:
    """An expression that is positive where an entry on the diagonal, or a principal minor, is negative."""
    size, floor = tensor.rows, NEGLIGIBLE * tensor.trace() ** 2
    minors = [
        tensor[i, i] * tensor[j, j] - tensor[i, j] ** 2 + floor for i, j in itertools.combinations(range(size), 2)
    ]
    if size == 3:
        minors.append(tensor[0, :].dot(tensor[1, :].cross(tensor[2, :])) + floor * abs(tensor.trace()))
    return sympy.Add(*(sympy.Heaviside(-minor, 0) for minor in (*tensor.diagonal(), *minors)))
