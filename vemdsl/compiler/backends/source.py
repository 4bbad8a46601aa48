"""What the two printers share: lines of Python, the names of the arrays that they read, and scalar expressions.

Only names made here, operators and the digits of numbers are ever printed, so no text of the user's becomes code.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ...elements.element import Quantity
from ...elements.stabilisation import Combination, MonomialDofs, Stabiliser, Unseen, Weight
from .. import ir

PRECEDENCE = {
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 1),
    "|": 2,
    "^": 3,
    "&": 4,
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "~": 7,
}
LETTERS = {Quantity: "P", Stabiliser: "S", Unseen: "D", Weight: "w", MonomialDofs: "M"}  # that name the tables


class Source(NamedTuple):
    """A module that defines `kernel(count, *arrays, p, *operands, *outputs)`."""

    text: str
    arrays: tuple[ir.ArrayKey, ...]  # the arrays about the cells, in the order of the arguments


class Printer:
    """Prints a kernel by calling the method that is named after each step."""

    def __init__(self, kernel: ir.Kernel) -> None:
        self.kernel = kernel
        self.lines: list[str] = []
        self.functions: set[str] = set()
        self._arrays: dict[ir.ArrayKey, str] = {}
        self._depth = 0

    def print_steps(self) -> None:
        for step in self.kernel.steps:
            getattr(self, type(step).__name__.lower())(step)

    def assign(self, step: ir.Assign) -> None:
        self.write(f"{step.target} = {self.scalar(step.value)}")

    def write(self, *lines: str) -> None:
        self.lines += ["    " * self._depth + line if line else "" for line in lines]

    def comment(self, text: str) -> None:
        self.write(*([""] if self.lines and not self.lines[-1].endswith(":") else []), f"# {text}")

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.write(header)
        self._depth += 1
        yield
        self._depth -= 1

    def call(self, function: str, *args: str | float) -> str:
        """A call of a function in the run-time library."""
        self.functions.add(function)
        return f"{function}({', '.join(map(str, args))})"

    def scalar(self, value: ir.Scalar) -> str:
        return scalar_text(value, self.functions)

    def array(self, name: ir.ArrayName, *spaces: int, degree: int | None = None) -> str:
        """The variable for an array about the cells, such as `array("dofs", 0)` or `array("means", degree=2)`."""
        suffix = "_".join(map(str, spaces if degree is None else [degree]))
        return self._arrays.setdefault(ir.CellArray(name, spaces, degree or 0), name + suffix)

    def geometry(self, symbol: str) -> str:
        """The variable for the array of each cell's `volume`, `h`, `normal_x`, …"""
        return self._arrays.setdefault(ir.CellArray("geometry", symbol=symbol), f"{symbol}_of_cell")

    def table(self, table: ir.Table) -> str:
        letter = "Q" if table.orthonormal else LETTERS[type(table.content)]
        return self._arrays.setdefault(table, f"{letter}{sum(name[0] == letter for name in self._arrays.values())}")

    def module(self, library: str, preamble: Iterable[str], body: Iterable[str]) -> Source:
        kernel = self.kernel
        operands, outputs = (
            [f"u{i}" for i in range(kernel.num_operands)],
            [f"out{i}" for i in range(kernel.num_outputs)],
        )
        parameters = ", ".join(["count", *self._arrays.values(), "p", *operands, *outputs])
        tables = [f"    # {name}: {_describe(key)}" for key, name in self._arrays.items() if isinstance(key, ir.Table)]
        lines = [
            *imports(library, self.functions),
            *preamble,
            "",
            "",
            *textwrap.wrap(f"def kernel({parameters}):", 116, subsequent_indent=" " * 11),
            *tables,
            *("    " + line if line else "" for line in body),
        ]
        return Source("\n".join(lines) + "\n", tuple(self._arrays))


def imports(library: str, functions: set[str]) -> list[str]:
    """The lines that import `functions` from a run-time library."""
    names = ", ".join(sorted(name for name in functions if not name.startswith("external")))
    return [f"from {__package__}.{library} import {names}"] if names else []


def scalar_text(value: ir.Scalar, functions: set[str], context: int = 0) -> str:
    """`value` in Python, in parentheses if it binds less tightly than `context`. Its calls are added to `functions`."""
    if isinstance(value, str):
        return value
    if not isinstance(value, ir.Op):
        if value != value:
            functions.add("nan")
        return repr(float(value))  # every digit, so that it reads back as the same float
    if value.name not in PRECEDENCE:
        functions.add(value.name)
        return f"{value.name}({', '.join(scalar_text(arg, functions) for arg in value.args)})"
    level = PRECEDENCE[value.name]
    right = scalar_text(value.args[-1], functions, level + 1)
    if len(value.args) == 1:
        text = ("-" if value.name == "neg" else value.name) + right
    else:
        text = f"{scalar_text(value.args[0], functions, max(level, 2))} {value.name} {right}"
    return f"({text})" if level < context else text


def _describe(table: ir.Table) -> str:
    if isinstance(table.content, Quantity):
        basis = "orthonormal polynomials" if table.orthonormal else "monomials"
        return f"{_quantity_text(table.content, 'u')} in {basis}, for u in space {table.space}"
    if isinstance(table.content, Unseen):
        return f"the degrees of freedom of u - Pi0(u) in space {table.space}"
    if isinstance(table.content, Weight):
        return f"the weight in {_describe(ir.Table(table.space, table.content.of))}"
    if isinstance(table.content, MonomialDofs):
        return f"the degrees of freedom of the monomials up to degree {table.content.degree} in space {table.space}"
    kind, left, right = table.content
    return f"stab({_combination_text(left, 'u')}, {_combination_text(right, 'q')}, {kind}) in space {table.space}"


def _quantity_text(quantity: Quantity | None, name: str) -> str:
    if quantity is None:
        return name
    outer, inner = ("".join(f"d/d{'xyz'[axis]} " for axis in axes) for axes in (quantity.outer, quantity.inner))
    return f"{outer}{quantity.projector}({inner}{name}{quantity.side}, {quantity.degree})"


def _combination_text(combination: Combination, name: str) -> str:
    signs: dict[float, str] = {1: "+ ", -1: "- "}
    terms = (signs.get(weight, f"+ {weight:g} ") + _quantity_text(quantity, name) for weight, quantity in combination)
    return " ".join(terms).removeprefix("+ ")
