"""Runs a formula at all the nodes of a space: in NumPy, until compiling it pays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, Indices
from .._core.backends import chosen_backend
from .._core.log import log
from .._core.stats import timed
from .._core.threads import in_parallel, thread_count
from ..compiler.backends.cache import formula_function, kernel_name, numba_function
from ..compiler.backends.interleaving import LANES
from ..compiler.backends.print_numpy import print_for_nodes
from ..compiler.ir import Formula
from .runner import COMPILE_START, NUMPY_CALL, NUMPY_ELEMENT

PIECE = 2048  # nodes, whose intermediate values stay in the cache
COMPILE_LINE = 0.005  # seconds
SMALLEST_SHARE = 300_000  # statements times nodes; less does not repay waking a thread
NUDGE = 1e-4  # of each operand, by which a limit is approached


class Place(NamedTuple):
    """Where the numbers of the nodes lie: in which of some vectors, from which entry on, and how far apart."""

    vector: int
    start: int
    stride: int


class NodeRunner:
    """A formula, bound to the places of its operands and then of its results. Its first inputs are parameters."""

    def __init__(self, formula: Formula, places: Sequence[Place], count: int) -> None:
        self._formula, self._places, self.count = formula, places, count
        self._operands = len(places) - len(formula.results)
        self._vectors = np.array([place.vector for place in places])
        self._offsets = 8 * np.array([place[1:] for place in places], np.int64)
        self._lines, self._spent = len(formula.assignments) + len(formula.results), 0.0
        self._compiled: Callable[..., object] | None = None

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow."""
        self._spent += calls * self._lines * (NUMPY_CALL + 4 * self.count * NUMPY_ELEMENT)

    def __call__(self, parameters: Array, vectors: Sequence[Array]) -> list[tuple[int, int]]:
        """Write the results. Returns the number and one node of each that is not finite, and has no limit either."""
        run = self._in_numba if self._is_worth_compiling() else self._in_numpy
        return [] if run(parameters, vectors) else self._take_limits(parameters, vectors)

    def operands_at(self, node: int, vectors: Sequence[Array]) -> list[float]:
        """The operands of one node."""
        return [vectors[vector][start + stride * node] for vector, start, stride in self._places[: self._operands]]

    def results(self, parameters: Iterable[Array], operands: Sequence[Array]) -> Sequence[Array]:
        """The results for any inputs, by NumPy."""
        with np.errstate(all="ignore"):
            results = self._function(*parameters, *operands)
        return results if isinstance(results, tuple) else [results]

    def _is_worth_compiling(self) -> bool:
        self.expect(1)
        if self._formula.externals or (backend := chosen_backend()) == "numpy":
            return False
        return backend == "numba" or self._spent > COMPILE_START + COMPILE_LINE * self._lines

    def _in_numba(self, parameters: Array, vectors: Sequence[Array]) -> bool:
        places = self._offsets.copy()
        places[:, 0] += np.array([vector.ctypes.data for vector in vectors])[self._vectors]
        if self._compiled is None:
            is_packed = self.count >= LANES and all(place.stride == 1 for place in self._places)
            source = print_for_nodes(self._formula, len(parameters), is_packed)
            log.info("The kernel %s runs in Numba (nodes: %d).", kernel_name(source), self.count)
            with timed("compiling"):
                self._compiled = numba_function(source, (0, 0, parameters, places))
        if (shares := min(self.count * self._lines // SMALLEST_SHARE, self.count // LANES)) < 2:
            return self._compiled(0, self.count, parameters, places) == 0
        ends = np.linspace(0, self.count, min(shares, thread_count()) + 1).astype(int).tolist()
        tasks = [partial(self._compiled, *span, parameters, places) for span in pairwise(ends)]
        return all(check == 0 for check in in_parallel(tasks))

    def _in_numpy(self, parameters: Array, vectors: Sequence[Array]) -> bool:
        operands, outputs = self._views(vectors)
        for piece in (slice(start, start + PIECE) for start in range(0, self.count, PIECE)):
            for output, result in zip(
                outputs, self.results(parameters, [each[piece] for each in operands]), strict=True
            ):
                output[piece] = result
        return all(np.isfinite(output).all() for output in outputs)

    def _take_limits(self, parameters: Array, vectors: Sequence[Array]) -> list[tuple[int, int]]:
        """Approach each 0/0 from both sides, at two distances. A pole does not settle."""
        operands, outputs = self._views(vectors)
        nodes: Indices = np.flatnonzero(~np.all([np.isfinite(output) for output in outputs], axis=0))
        values = [each[nodes] for each in operands]
        steps = [
            NUDGE * (1 + np.sin(place.start) / 2) * (v + (v == 0))
            for place, v in zip(self._places, values, strict=False)
        ]

        def at(times: int) -> Array:
            results = self.results(parameters, [v + times * step for v, step in zip(values, steps, strict=True)])
            return np.array(np.broadcast_arrays(nodes, *results)[1:])

        with np.errstate(all="ignore"):
            near, far = (np.array([at(times), at(-times)]) for times in (1, 2))
            limits, noise = (4 * near.mean(axis=0) - far.mean(axis=0)) / 3, NUDGE * np.abs(far).max(axis=0)
            is_settled = np.ptp(near, axis=0) <= 0.75 * np.ptp(far, axis=0) + NUDGE * noise
            is_settled &= np.abs(limits - near.mean(axis=0)) <= noise + NUDGE**2
        failed = []
        for number, output in enumerate(outputs):
            is_bad = ~np.isfinite(output[nodes])
            output[nodes[is_bad]] = limits[number, is_bad]
            failed += [
                (number, int(node)) for node in nodes[is_bad & ~(is_settled[number] & np.isfinite(limits[number]))][:1]
            ]
        return failed

    def _views(self, vectors: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        views = [vectors[vector][start::stride][: self.count] for vector, start, stride in self._places]
        return views[: self._operands], views[self._operands :]

    @cached_property
    def _function(self) -> Callable[..., Array]:
        return formula_function(self._formula)
