"""Prints a kernel as batched NumPy, which costs nothing to compile.

The first axis of every array runs over the cells. A number is [cell, 1], so that it broadcasts over points.
"""

from __future__ import annotations

from .. import ir
from .source import Printer, Source, imports, scalar_text

LIBRARY = "runtime_numpy"


def print_numpy(kernel: ir.Kernel) -> Source:
    printer = NumPyPrinter(kernel)
    printer.write(*(f"p{i} = p[{i}]" for i in range(kernel.num_parameters)))
    printer.write(*(f"{name} = {printer.geometry(name)}[:, None]" for name in kernel.geometry))
    printer.print_steps()
    return printer.module(LIBRARY, [], printer.lines)


def print_formula(formula: ir.Formula, library: str = LIBRARY, name: str = "kernel") -> str:
    """A module that defines a function of the inputs. Several results are a tuple."""
    functions: set[str] = set()
    body = [f"    {target} = {scalar_text(value, functions)}" for target, value in formula.assignments]
    body.append(f"    return {', '.join(scalar_text(result, functions) for result in formula.results)}")
    return "\n".join([*imports(library, functions), "", "", f"def {name}({', '.join(formula.inputs)}):", *body, ""])


def print_for_nodes(formula: ir.Formula, parameters: int, is_packed: bool) -> str:
    """The same text, in a module whose `kernel` is a loop for Numba. The arguments are those of `over_nodes`."""
    lines = [
        *imports("runtime_nodes", {"over_nodes"}),
        print_formula(formula, "runtime_nodes", "body"),
        f"loop = over_nodes(body, {parameters}, {len(formula.inputs) - parameters}, {is_packed})",
        "def kernel(start, stop, p, places):\n    return loop(start, stop, p, places)\n",
    ]
    return "\n".join(lines)


class NumPyPrinter(Printer):
    def gather(self, step: ir.Gather) -> None:
        self.comment(f"Gather the degrees of freedom in space {step.space}, and project them.")
        self.write(*(f"U{i} = u{i}[{self.array('dofs', step.space)}]" for i in step.operands))
        for target, table, operand in step.projections:
            self.write(f"{target} = {self.call('project', self.table(table), f'U{operand}')}")

    def average(self, step: ir.Average) -> None:
        self.comment(f"Take moments, by a quadrature of degree {step.degree}.")
        highest = max(part[-1] for part in (*step.polynomials, *step.moments))
        self.write(
            f"xi, weights = {self.call('quadrature', self.array('corners'), self.array('shares'), step.degree)}",
            f"basis = {self.call('monomials', 'xi', max(highest, 1 if step.axes else 0))}",
        )
        for axis in step.axes:
            self.write(f"{'xyz'[axis]} = {self.call('apply', 'basis', self.array('coordinates') + f'[:, {axis}]')}")
        for value, polynomial, _ in step.polynomials:
            self.write(f"{value} = {self.call('apply', 'basis', polynomial)}")
        self.write(*(f"{name} = U{operand}" for name, operand in step.stored))
        for assignment in step.assignments:
            self.assign(assignment)
        for target, integrand, degree in step.moments:
            moments = self.call("moments", self.scalar(integrand), "weights", "basis", self.kernel.dim, degree)
            self.write(f"{target} = {moments}")

    def sample(self, step: ir.Sample) -> None:
        self.comment("Sample the fluctuation at each degree of freedom.")
        table = self.table(step.table)
        self.write(*(f"{name} = {self.call('apply', table, f'U{operand}')}" for name, operand in step.unseen))
        for assignment in step.assignments:
            self.assign(assignment)
        for target, value in (*step.means, *step.shares):
            self.write(f"{target} = {self.call('dof_shares', self.scalar(value), table)}")
        self.write(*(f"{target} = {target}.sum(axis=1, keepdims=True)" for target, _ in step.means))

    def vector(self, step: ir.Vector) -> None:
        self.comment("Test, and stabilise.")
        terms = [self.call("apply", self.table(table), " + ".join(names)) for table, names in step.tested]
        for table, parts in step.stabilised:
            terms.append(self.call("apply", self.table(table), " + ".join(f"{f} * U{i}" for f, i in parts)))
        terms += [self.call("project", self.table(table), name) for table, name in step.sampled]
        self._sum(step.target, terms)
        if step.output is not None:
            self.write(self.call("scatter", f"out{step.output}", self.array("dofs", step.space), step.target))

    def dot(self, step: ir.Dot) -> None:
        self.write(f"{step.target} = ({step.vector} * U{step.operand}).sum(axis=1, keepdims=True)")

    def matrix(self, step: ir.Matrix) -> None:
        self.comment(f"The local matrix of block {step.output}.")
        terms = []
        for test, trial, names in step.weighted:
            gram = self.call("gram", " + ".join(names), self.kernel.dim, test.degree, trial.degree)
            terms.append(f"{self.table(test)} @ {gram} @ {self.table(trial)}.mT")
        for test, trial, factor in step.constant:
            terms.append(self.call("pair", self.call("scale", factor, self.table(test)), self.table(trial)))
        terms += [self.call("scale", factor, self.table(table)) for table, factor in step.stabilised]
        terms += [f"{self.table(t)}.mT @ {self.call('scale', name, self.table(t))}" for t, name in step.sampled]
        terms += [f"{column}[:, :, None] * {row}[:, None, :]" for column, row in step.outer]
        self._sum("A", terms)
        self.write(self.call("scatter", f"out{step.output}", self.array("positions", *step.spaces), "A"))

    def total(self, step: ir.Total) -> None:
        self.write(self.call("scatter", "out0", self.array("cells") + "[:, None]", step.value))

    def _sum(self, target: str, terms: list[str]) -> None:
        self.write(f"{target} = {terms[0]}", *(f"{target} += {term}" for term in terms[1:]))
