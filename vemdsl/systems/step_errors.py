"""Finds steps of rates that stay finite but are far too long, at little cost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ..assembly.nodes import NodeRunner, Place
from ..compiler.pointwise.program import LENGTH, Program, Start
from ..language.fields import Field

WATCHED = 256  # nodes, at most; a wave passes some of them


class Leap(NamedTuple):
    """A step at one node, with all the inputs of its formula."""

    time: float
    node: int
    inputs: Array


class StepErrors:
    """Keeps the step in which each state changed most. Taken again in two halves, those steps show their errors."""

    def __init__(self, program: Program, runner: NodeRunner, states: Sequence[Field], places: Sequence[Place]) -> None:
        self._program, self._runner, self._states = program, runner, list(states)
        self._nodes = np.unique(np.linspace(0, runner.count - 1, WATCHED).astype(int))
        self._entries = np.array([place.start + place.stride * self._nodes for place in places])
        self._largest, self._sizes = np.zeros((2, len(states)))
        self._leaps: dict[int, Leap] = {}

    def note(self, time: float, parameters: Array, vectors: Sequence[Array], start: Array, result: Array) -> None:
        """See a step of order 1, which read these parameters and vectors."""
        old, new = start.take(self._entries), result.take(self._entries)
        changes = np.abs(new - old)
        np.maximum(self._sizes, np.abs(old).max(axis=1), out=self._sizes)
        for number in np.flatnonzero(changes.max(axis=1) > 1.2 * self._largest).tolist():
            self._largest[number], node = changes[number].max(), int(self._nodes[changes[number].argmax()])
            self._leaps[number] = Leap(time, node, np.append(parameters, self._runner.operands_at(node, vectors)))

    def found(self) -> Iterator[tuple[float, Field, Leap]]:
        """For each of those steps the largest error, as a part of its state's size, and that state."""
        if not self._leaps:
            return
        names, leaps = [*self._program.parameters, *self._program.operands], list(self._leaps.values())
        inputs = dict(zip(names, np.transpose([leap.inputs for leap in leaps]), strict=True))

        def step() -> Array:
            return np.array(np.broadcast_arrays(*self._runner.results(list(inputs.values()), [])))

        whole = step()
        inputs[LENGTH] = inputs[LENGTH] / 2
        for state, values in zip(self._states, step(), strict=True):
            inputs |= {name: values for name in (state, Start(state)) if name in inputs}
        sizes = np.maximum(self._sizes, self._largest)[:, None]
        errors = np.nan_to_num(np.abs(step() - whole) / np.where(sizes > 0, sizes, np.inf))
        for own, leap in zip(errors.T, leaps, strict=True):
            yield float(own.max()), self._states[own.argmax()], leap
