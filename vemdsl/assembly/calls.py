"""The calls of a printed kernel that cover one batch, and the work that they are for NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from .._core.arrays import Array
from .._core.stats import timed
from ..compiler import ir
from ..compiler.backends.cache import numba_function, python_function
from ..compiler.backends.interleaving import LANES
from ..compiler.backends.print_numba import print_numba
from ..compiler.backends.print_numpy import print_numpy
from ..compiler.backends.print_translates import print_translates
from ..compiler.backends.source import Source
from ..geometry import monomials
from ..geometry.quadrature import simplex_rule
from ..spaces.space import Space
from .batches import Batch, TranslatedBatch, is_rule

# A function, and the arguments that come before the parameters, the operands and the outputs.
Call: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]

# A kernel in the IR is immutable, and its text depends on nothing else, so these caches cannot go stale.
PRINTERS: dict[str, Callable[[ir.Kernel], Source]] = {
    "numba": lru_cache(maxsize=256)(print_numba),
    "numpy": lru_cache(maxsize=256)(print_numpy),
}
_print_translates = lru_cache(maxsize=256)(print_translates)

LARGEST_TEMPORARY = 2**21  # numbers in an array of values at quadrature points


class Caller:
    """Makes the calls of one kernel in one back end."""

    def __init__(self, kernel: ir.Kernel, spaces: Sequence[Space], backend: str) -> None:
        self._kernel, self._spaces, self._is_numba = kernel, spaces, backend == "numba"
        self._source, self._places = PRINTERS[backend](kernel), _places_of(kernel)
        self._function: Callable[..., object] | None = None

    def calls(self, batch: Batch, arrays: Sequence[Array], keep: bool = True) -> list[Call]:
        """The calls for a batch. `arrays` are like the rest of their arguments."""
        if self._is_numba:
            return self._compiled_calls(batch, arrays, keep)
        is_translated = isinstance(batch, TranslatedBatch)
        source = _print_translates(self._kernel) if is_translated else self._source
        function = python_function(source.text, self._kernel.externals)
        tables = {key: batch.array(key, self._spaces, False, keep) for key in source.arrays}
        if _is_uniform(self._kernel, self._spaces, batch):
            return [(self._repeat, (function, tables))]
        step, calls = max(LARGEST_TEMPORARY // _values_per_cell(self._kernel, batch), 1), list[Call]()
        for start in range(0, len(batch), step):
            parts = (table if is_rule(key) else table[start : start + step] for key, table in tables.items())
            calls.append((_quietly, (function, min(step, len(batch) - start), *parts)))
        return calls

    def prepare(self, batch: Batch, arrays: Sequence[Array]) -> None:
        """Compile and compute what all batches need, before threads call `run_once`."""
        self.calls(batch, arrays)

    def run_once(self, batch: Batch, *arrays: Array) -> None:
        """Run the kernel on a batch, and let go of the tables that nothing else has asked for."""
        for function, leading in self.calls(batch, arrays, keep=False):
            function(*leading, *arrays)

    def spans(self, batches: Sequence[Batch]) -> list[slice]:
        """The stretch of each output that some batches add to."""
        found = {}
        for key in set(self._places.values()):
            places = [batch.array(key, self._spaces, self._is_numba) for batch in batches]
            found[key] = slice(min(int(each.min()) for each in places), max(int(each.max()) for each in places) + 1)
        return [found[self._places[output]] for output in range(self._kernel.num_outputs)]

    def _compiled_calls(self, batch: Batch, arrays: Sequence[Array], keep: bool) -> list[Call]:
        tables = {key: batch.array(key, self._spaces, True, keep) for key in self._source.arrays}
        if self._function is None:
            with timed("compiling"):
                self._function = numba_function(self._source.text, (len(batch), *tables.values(), *arrays))
        # A table of translates may be shorter than their batch, and then serves one stretch of it after another.
        blocks, calls = -(-len(batch) // LANES), list[Call]()
        step = min(len(table) for key, table in tables.items() if not is_rule(key))
        for start in range(0, blocks, step):
            parts = (table if is_rule(key) or len(table) < blocks else table[start:] for key, table in tables.items())
            calls.append((self._function, (min(step * LANES, len(batch) - start * LANES), *parts)))
        return calls

    def _repeat(self, function: Callable[..., object], tables: dict[ir.ArrayKey, Array], *arrays: Array) -> None:
        """Compute the local tensors of one cell, and add them wherever its translates have theirs."""
        (parameters, *outputs), own = arrays, dict[ir.ArrayKey, Array]()
        for key, table in tables.items():
            first = table if is_rule(key) else table[:1]
            own[key] = np.arange(first.size).reshape(first.shape) if key in self._places.values() else first
        local = [np.zeros(own[self._places[output]].size) for output in range(len(outputs))]
        _quietly(function, 1, *own.values(), parameters, *local)
        flat = {key: tables[key].ravel().astype(np.intp, copy=False) for key in set(self._places.values())}
        for number, (output, values) in enumerate(zip(outputs, local, strict=True)):
            places = flat[self._places[number]]
            _quietly(np.add.at, output, places, np.tile(values, len(places) // len(values)))


def work_of(kernel: ir.Kernel, spaces: Sequence[Space], batch: Batch) -> int:
    """Roughly how many numbers NumPy computes in a batch."""
    size = max((batch.local_size(space) for space in spaces), default=1)
    matrices = sum(isinstance(step, ir.Matrix) for step in kernel.steps)
    if _is_uniform(kernel, spaces, batch):
        return len(batch) * 2 * (size * kernel.num_outputs + size**2 * matrices)
    products = 6 * matrices + sum(isinstance(step, ir.Vector) for step in kernel.steps)
    products += sum(len(step.unseen) for step in kernel.steps if isinstance(step, ir.Sample))
    return len(batch) * (_values_per_cell(kernel, batch) + 10 * size * kernel.num_operands + 2 * size**2 * products)


def _values_per_cell(kernel: ir.Kernel, batch: Batch) -> int:
    """How many values NumPy computes at one cell's quadrature points. Translates share those of the monomials."""
    total = 1
    for step in kernel.steps:
        if isinstance(step, ir.Average):
            points = batch.polytopes.shares.shape[1] * len(simplex_rule(kernel.dim, step.degree)[1])
            sizes = sum(monomials.count(kernel.dim, part[-1]) for part in (*step.polynomials, *step.moments))
            own = len(step.polynomials) + 4 * len(step.moments) if isinstance(batch, TranslatedBatch) else 0
            total += points * (4 * len(step.assignments) + (own or 8 + 2 * sizes + 4 * len(step.moments)))
    return total


def _is_uniform(kernel: ir.Kernel, spaces: Sequence[Space], batch: Batch) -> bool:
    """Whether all the cells of a batch have the same local tensors."""
    if kernel.num_operands or not isinstance(batch, TranslatedBatch):
        return False
    reads_position = any(step.axes for step in kernel.steps if isinstance(step, ir.Average))
    return not reads_position and all(space.shares_tables() for space in spaces)


def _places_of(kernel: ir.Kernel) -> dict[int, ir.CellArray]:
    """For each output, the array that says where each cell adds to it."""
    places = {}
    for step in kernel.steps:
        if isinstance(step, ir.Matrix):
            places[step.output] = ir.CellArray("positions", step.spaces)
        elif isinstance(step, ir.Vector) and step.output is not None:
            places[step.output] = ir.CellArray("dofs", (step.space,))
        elif isinstance(step, ir.Total):
            places[0] = ir.CellArray("cells")
    return places


def _quietly(function: Callable[..., object], *arguments: object) -> None:
    with np.errstate(all="ignore"):  # a branch that is not taken may overflow; callers check the result
        function(*arguments)
