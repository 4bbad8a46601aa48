"""Transposed derivatives: from the weights of a result to the weights of what it was computed from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy

from .._core.arrays import Array, Indices
from ..assembly.assembler import Assembler
from ..assembly.interpolation import Interpolant, degree_for
from ..assembly.sampling import Sampler
from ..assembly.state import State
from ..compiler.passes.chain_rule import ZERO, differentiator
from ..compiler.passes.check import mesh_if_any
from ..language.constants import Constant
from ..language.fields import Field
from ..language.forms import Form
from ..language.nodes import Expr, find, rewrite
from ..language.reductions import Integral
from ..language.terminals import Argument, Coefficient
from ..mesh.mesh import Mesh
from ..systems.dirichlet import CompiledCondition

Input: TypeAlias = tuple[Coefficient, int] | Constant  # a field with the order of its rate, or a real constant
Weights: TypeAlias = defaultdict[Input, Array]


def no_weights() -> Weights:
    """An empty sum, to which numbers and vectors can be added."""
    return defaultdict(lambda: np.zeros(()))


def input_of(node: Expr) -> Input | None:
    """The input that a node reads, if it reads one."""
    if isinstance(node, Field) and isinstance(node.terminal.source, Coefficient):
        return node.terminal.source, node.terminal.rate
    return node if isinstance(node, Constant) else None


class Gradient:
    """The derivatives of a discrete functional with respect to those of some inputs that it reads."""

    def __init__(self, functional: Form, mesh: Mesh, wanted: Collection[Input]) -> None:
        read = (input_of(node) for term in functional.terms for node in find(term.integrand, (Field, Constant)))
        self.inputs = [each for each in dict.fromkeys(read) if each is not None and each in wanted]
        self._tests = {
            each: Argument("test", each[0].space, Coefficient(each[0].space, each[0].name))
            for each in self.inputs
            if isinstance(each, tuple)
        }

        def direction(node: Field) -> Expr:
            own = input_of(node)
            return node.but(source=self._tests[own], rate=0) if own in self._tests else ZERO

        rows = list(self._tests.values())
        self._by_fields = Assembler(functional.map(differentiator(direction), rows), mesh, rows)
        self._ends = np.cumsum([test.space.size for test in rows], dtype=int)
        self._by_constants = {
            each: Assembler(functional.map(differentiator(partial(_unit, each), leaves=Constant)), mesh)
            for each in self.inputs
            if isinstance(each, Constant)
        }

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow."""
        for assembler in (self._by_fields, *self._by_constants.values()):
            assembler.expect(calls)

    def add_to(self, weights: Weights, state: State, factor: float = 1.0) -> None:
        """Add a multiple of the derivatives in a state."""
        if self._tests:
            for each, vector in zip(self._tests, np.split(self._by_fields.vector(state), self._ends), strict=False):
                weights[each] = weights[each] + factor * vector
        for constant, assembler in self._by_constants.items():
            weights[constant] = weights[constant] + factor * assembler.number(state)


class Samples:
    """The transposed derivatives of interpolated values and Dirichlet data, with respect to some inputs."""

    def __init__(self, wanted: Collection[Input]) -> None:
        self._wanted = wanted
        self._slopes: dict[Sampler, list[tuple[Expr, Sampler]]] = {}
        self._integrals: dict[Expr, Gradient] = {}

    def matter(self, samplers: Sequence[Sampler]) -> bool:
        """Whether any of some samplers reads a wanted input."""
        return any(map(self._slopes_of, samplers))

    def add_interpolant(self, weights: Weights, interpolant: Interpolant, own: Array, state: State) -> None:
        """Add what follows from the weights `own` of an interpolant's degrees of freedom."""
        space = interpolant.space
        counts = np.bincount(np.concatenate([space.dofs(group).ravel() for group in space.groups]))
        for copy, parts in enumerate(interpolant.parts):
            degree, shares = degree_for(parts, space), own[copy :: space.copies] / counts
            for group in space.groups if self.matter(parts) else ():
                local = space.local(group)
                points, local_shares = local.sample_points(degree), shares[space.dofs(group)]
                shape = (*points.shape[:2], len(parts))
                units = np.eye(shape[1] * shape[2]).reshape(-1, *shape[1:])
                columns = [
                    np.vecdot(local.dofs_of_samples(np.broadcast_to(unit, shape), degree), local_shares)
                    for unit in units
                ]
                places = points.reshape(-1, space.mesh.dim), group.cells.repeat(shape[1])
                for part, each in zip(parts, np.transpose(columns).reshape(-1, len(parts)).T, strict=True):
                    self._add(weights, part, each, *places, state)

    def add_condition(self, weights: Weights, condition: CompiledCondition, own: Array, time: float) -> None:
        """Add what follows from the weights `own` of a Dirichlet condition's values."""
        ends = np.cumsum([rows.matrix.shape[0] for rows in condition.parts])
        for rows, part in zip(condition.parts, np.split(own, ends), strict=False):
            for copy, sampler, matrix, points, cells, normals in rows.samples():
                each = matrix.T @ part[copy :: len(rows.samplers)]
                self._add(weights, sampler, each, points, cells, State(time), normals)

    def _add(
        self,
        weights: Weights,
        sampler: Sampler,
        own: Array,
        points: Array,
        cells: Indices,
        state: State,
        normals: Array | None = None,
    ) -> None:
        for node, slope in self._slopes_of(sampler):
            products = np.where(own != 0, own * slope.values(points, cells, state, normals), 0)
            if isinstance(node, Integral):
                self._integrals[node].add_to(weights, state, products.sum())
            elif isinstance(node, Constant):
                weights[node] = weights[node] + products.sum()
            else:
                assert isinstance(node, Field)
                matrix, (source, rate, copy) = sampler.reading(node, points, cells)
                assert isinstance(source, Coefficient)
                vector = np.zeros(source.space.size)
                vector[copy :: source.space.copies] = matrix.T @ products
                weights[source, rate] = weights[source, rate] + vector

    def _slopes_of(self, sampler: Sampler) -> list[tuple[Expr, Sampler]]:
        """Each field, constant or integral through which a sampler reads a wanted input, with the slope in it."""
        if sampler not in self._slopes:
            integrals = find(sampler.discrete, Integral, stop=Integral)
            for node in integrals:
                functional = Form([node.term])
                self._integrals[node] = Gradient(functional, mesh_if_any(functional) or sampler.mesh, self._wanted)
            stand_ins: dict[Expr, Expr] = {node: Constant(0, "integral") for node in integrals}
            originals = {constant: node for node, constant in stand_ins.items()}
            plain = rewrite(sampler.discrete, stand_ins.get)
            nodes: list[Expr] = [node for node in find(plain, (Field, Constant)) if input_of(node) in self._wanted]
            nodes += [stand_ins[node] for node in integrals if self._integrals[node].inputs]
            slopes = (differentiator(partial(_unit, node), leaves=(Field, Constant))(plain) for node in nodes)
            self._slopes[sampler] = [
                (originals.get(node, node), sampler.like(rewrite(slope, originals.get)))
                for node, slope in zip(nodes, slopes, strict=True)
            ]
        return self._slopes[sampler]


def _unit(variable: Expr, node: Expr) -> Expr:
    return sympy.S(int(node == variable))
