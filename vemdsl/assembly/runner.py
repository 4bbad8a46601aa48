"""Runs a kernel over batches of cells, in NumPy until compiling it with Numba pays.

The choice rests on counts of operations, never on a clock or on what the disk cache holds, so a program gives the
same digits every time it is run.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..arguments import one_of
from ..arrays import Array
from ..compiler import ir
from ..compiler.cache import numba_function, python_function
from ..compiler.print_numba import print_numba
from ..compiler.print_numpy import print_numpy
from ..compiler.source import Source
from ..spaces import monomials
from ..spaces.space import Space
from .batches import Batch

PRINTERS: dict[str, Callable[[ir.Kernel], Source]] = {
    "numba": lru_cache(maxsize=256)(print_numba),
    "numpy": lru_cache(maxsize=256)(print_numpy),
}

# Rough costs in seconds.
NUMPY_CALL, NUMPY_ELEMENT = 4e-6, 1.5e-9
COMPILE_START, COMPILE_LINE = 0.7, 0.02

LARGEST_TEMPORARY = 2**21  # numbers in an array of values at quadrature points


def chosen_backend() -> str:
    """The setting of the environment variable VEMDSL_BACKEND."""
    return one_of(os.environ.get("VEMDSL_BACKEND") or "auto", ("auto", *PRINTERS), "VEMDSL_BACKEND")


class Runner:
    """A kernel, bound to its spaces and batches."""

    def __init__(self, kernel: ir.Kernel, spaces: Sequence[Space], batches: Sequence[Batch]) -> None:
        self.kernel, self._spaces, self._batches = kernel, spaces, batches
        self._calls = 0
        self._bound: tuple[str, Callable[..., Any], list[tuple[Any, ...]]] | None = None
        lines = PRINTERS["numpy"](kernel).text.count("\n")
        numpy_cost = sum(
            3 * lines * NUMPY_CALL + len(batch) * self._work_per_cell(batch) * NUMPY_ELEMENT for batch in batches
        )
        self._break_even = (COMPILE_START + COMPILE_LINE * 2 * lines) / numpy_cost

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow."""
        self._calls += int(calls)

    def __call__(self, *arrays: Array) -> None:
        """Add to the outputs. `arrays` are the parameters, the operands and the outputs."""
        if not self.kernel.num_outputs:
            return
        self._calls += 1
        backend = chosen_backend()
        if self.kernel.externals or backend == "auto":
            backend = "numba" if self._calls > self._break_even and not self.kernel.externals else "numpy"
        if self._bound is None or self._bound[0] != backend:
            self._bound = backend, *self._bind(backend, arrays)
        _, function, calls = self._bound
        with np.errstate(all="ignore"):  # a branch that is not taken may overflow; callers check the result
            for cells in calls:
                function(*cells, *arrays)

    def _bind(self, backend: str, arrays: Sequence[Array]) -> tuple[Callable[..., Any], list[tuple[Any, ...]]]:
        source = PRINTERS[backend](self.kernel)
        calls: list[tuple[Any, ...]] = []
        for batch in self._batches:
            tables = [batch.array(key, self._spaces, backend == "numba") for key in source.arrays]
            step = len(batch) if backend == "numba" else max(LARGEST_TEMPORARY // self._values_per_cell(batch), 1)
            for start in range(0, len(batch), step):
                parts = tables if step >= len(batch) else [table[start : start + step] for table in tables]
                calls.append((min(step, len(batch) - start), *parts))
        if backend == "numba":
            return numba_function(source.text, (*calls[0], *arrays)), calls
        return python_function(source.text, self.kernel.externals), calls

    def _values_per_cell(self, batch: Batch) -> int:
        """How many values NumPy computes at one cell's quadrature points."""
        total = 1
        for step in self.kernel.steps:
            if isinstance(step, ir.Average):
                points = batch.polytopes.shares.shape[1] * (step.degree // 2 + 1) ** self.kernel.dim
                sizes = sum(monomials.count(self.kernel.dim, part[-1]) for part in (*step.polynomials, *step.moments))
                total += points * (8 + 2 * sizes + 4 * (len(step.assignments) + len(step.moments)))
        return total

    def _work_per_cell(self, batch: Batch) -> int:
        size = max((space.local(batch.group).size for space in self._spaces), default=1)
        products = sum(isinstance(step, ir.Vector) + 6 * isinstance(step, ir.Matrix) for step in self.kernel.steps)
        return self._values_per_cell(batch) + 10 * size * self.kernel.num_operands + 2 * size**2 * products
