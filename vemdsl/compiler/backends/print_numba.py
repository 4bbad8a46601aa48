"""Prints a kernel as one fused loop for Numba.

The loop runs over blocks of cells. Each value in it holds one number for every cell of the block, and each operator
is a vector instruction: see `runtime_numba`. The last axis of every array runs over those cells. The loops over
degrees of freedom take their lengths from the arrays, so one compiled kernel serves every shape of cell.

Most stabilisers are w Rᵀ R, where R = I − M P takes a local vector to that of u − Πu: P is the projector's table, and M
has the degrees of freedom of the monomials. They are applied a factor at a time, so no table grows with the square of
the number of degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager

from ...elements.element import Quantity
from ...elements.stabilisation import MonomialDofs, Stabiliser, Unseen, Weight
from .. import ir
from .source import Printer, Source


def print_numba(kernel: ir.Kernel) -> Source:
    printer = _NumbaPrinter(kernel)
    with printer.block(f"for b in range({printer.call('blocks', 'count')}):"):
        for name in kernel.geometry:
            printer.write(f"{name} = {printer.load(printer.geometry(name), 'b')}")
        printer.print_steps()
    parameters = [f"p{i} = {printer.call('spread', f'p[{i}]')}" for i in range(kernel.num_parameters)]
    sizes = [f"n{space} = {printer.array('dofs', space)}.shape[1]" for space in sorted(printer.spaces)]
    scratch = [f"{name} = {printer.call('scratch', size)}" for name, size in printer.scratch.items()]
    bases = [
        f"DEGREE{d} = {printer.call('Monomials', f'dim={kernel.dim}', f'degree={d}')}" for d in sorted(printer.degrees)
    ]
    return printer.module("runtime_numba", ["", *bases], [*parameters, *sizes, *scratch, *printer.lines])


class _NumbaPrinter(Printer):
    def __init__(self, kernel: ir.Kernel) -> None:
        super().__init__(kernel)
        self.degrees: set[int] = set()
        self.spaces: set[int] = set()
        self._prefetched: set[str] = set()
        self.scratch: dict[str, str] = {}
        vectors = [step for step in kernel.steps if isinstance(step, ir.Vector)]
        self._kept = {operand for step in vectors for _, parts in step.stabilised for _, operand in parts}
        self._kept |= {step.operand for step in kernel.steps if isinstance(step, ir.Dot)}
        self._kept |= {operand for step in kernel.steps if isinstance(step, ir.Sample) for _, operand in step.unseen}
        self._kept |= {operand for step in kernel.steps if isinstance(step, ir.Average) for _, operand in step.stored}
        samples = [step for step in kernel.steps if isinstance(step, ir.Sample)]
        uses = [(table, operand) for step in vectors for table, parts in step.stabilised for _, operand in parts]
        uses += [(step.table, operand) for step in samples for _, operand in step.unseen]
        self._remainders = [(table.remainder, operand) for table, operand in uses if table.remainder]
        self._projected: dict[tuple[ir.Content, int], str] = {}  # the names of the operands' projections

    def gather(self, step: ir.Gather) -> None:
        self.comment(f"Gather the degrees of freedom in space {step.space}, and project them.")
        self._projected |= {(table.content, operand): target for target, table, operand in step.projections}
        for quantity, operand in self._remainders:
            if operand in step.operands and (quantity, operand) not in self._projected:
                target = self._projected[quantity, operand] = f"e{len(self._projected)}"
                further = ir.Projection(target, ir.Table(step.space, quantity), operand)
                step = step._replace(projections=(*step.projections, further))
        self.write(*(f"{target} = {self._zero(table.degree)}" for target, table, _ in step.projections))
        with self._over_dofs("i", step.space):
            for operand in step.operands:
                self.write(
                    f"g{operand} = {self.call('gather', f'u{operand}', self.array('dofs', step.space), '(b, i)')}"
                )
                if operand in self._kept:
                    self._store(f"U{operand}", step.space, "i", f"g{operand}")
            for target, table, operand in step.projections:
                self.write(f"{target} += g{operand} * {self._row(table, 'i')}")

    def average(self, step: ir.Average) -> None:
        if step.is_polynomial:
            self._multiply_out(step)
        else:
            self._quadrature(step)

    def sample(self, step: ir.Sample) -> None:
        self.comment("Sample the fluctuation at each degree of freedom.")
        space = step.table.space
        self.write(f"share = {self.call('spread', f'1.0 / n{space}')}")
        self.write(*(f"{target} = {self._zero(0)}" for target, _ in step.means))
        with self._over_dofs("i", space):
            self._unseen(step)
            for assignment in step.assignments:
                self.assign(assignment)
            for target, value in step.means:
                self.write(f"{target} += {self.scalar(ir.Op('*', ('share', value)))}")
            for target, value in step.shares:
                self._store(target, space, "i", self.scalar(ir.Op("*", ("share", value))))

    def vector(self, step: ir.Vector) -> None:
        self.comment("Test, and stabilise.")
        space, tested = step.space, {table: list(names) for table, names in step.tested}
        stabilised = [(table, parts) for table, parts in step.stabilised if not table.remainder]
        sampled = [(table, name) for table, name in step.sampled if not table.remainder]
        for number, (_, parts) in enumerate(stabilised):
            with self._over_dofs("j", space):
                self._store(f"W{space}_{number}", space, "j", self._combined(parts))
        remainders = _remainders_of([*step.stabilised, *step.sampled])
        for number, quantity in enumerate(remainders):
            terms: list[str] = []
            for table, parts in (each for each in step.stabilised if each[0].remainder == quantity):
                name = f"{step.target}_{number}_{len(terms)}"
                projection = " + ".join(f"{factor} * {self._projected[quantity, i]}" for factor, i in parts)
                self.write(f"{name} = {projection}", f"{name}w = {self._weight(table)}")
                terms.append(f"{name}w * ({self._combined(parts)} - {self.call('apply', name, 'at_dof')})")
            terms += [
                f"{self._weight(t)} * {self.load(name, 'j')}" for t, name in step.sampled if t.remainder == quantity
            ]
            moments = self._transposed_remainder(f"Z{space}_{number}", space, quantity, " + ".join(terms))
            tested.setdefault(ir.Table(space, quantity), []).append(moments)
        for number, names in enumerate(tested.values()):
            self.write(f"{step.target}m{number} = {' + '.join(names)}")
        with self._over_dofs("i", space):
            terms = [self.call("apply", f"{step.target}m{n}", self._row(table, "i")) for n, table in enumerate(tested)]
            self._sum("r", terms + [self.load(f"Z{space}_{number}", "i") for number in range(len(remainders))])
            if stabilised or sampled:
                with self._over_dofs("j", space):
                    for number, (table, _) in enumerate(stabilised):
                        entry = self.load(self.table(table), "b", "i", "j")
                        self.write(f"r += {entry} * {self.load(f'W{space}_{number}', 'j')}")
                    for table, name in sampled:
                        self.write(f"r += {self.load(self.table(table), 'b', 'j', 'i')} * {self.load(name, 'j')}")
            if step.output is None:
                self._store(step.target, step.space, "i", "r")
            else:
                self._scatter(step.output, self.array("dofs", step.space), "(b, i)", "r")

    def dot(self, step: ir.Dot) -> None:
        self.write(f"{step.target} = {self._zero(0)}")
        with self._over_dofs("i", step.space):
            self.write(f"{step.target} += {self.load(step.vector, 'i')} * {self.load(f'U{step.operand}', 'i')}")

    def matrix(self, step: ir.Matrix) -> None:
        self.comment(f"The local matrix of block {step.output}.")
        with self._over_dofs("i", step.spaces[0]):
            rows: dict[ir.Table, list[str]] = {}
            for test, trial, names in step.weighted:
                weighed = self.call("weigh", " + ".join(names), self._row(test, "i"), self._basis(trial.degree))
                rows.setdefault(trial, []).append(weighed)
            for test, trial, factor in step.constant:
                rows.setdefault(trial, []).append(f"{factor} * {self._row(test, 'i')}")
            remainders, space = _remainders_of([*step.stabilised, *step.sampled]), step.spaces[1]
            for number, quantity in enumerate(remainders):
                weights = [f"{f} * {self._weight(t)}" for t, f in step.stabilised if t.remainder == quantity]
                for table, name in (each for each in step.sampled if each[0].remainder == quantity):
                    weights.append(f"{self.load(name, 'j')} * {self._weight(table)} * {self._weight(table)}")
                own = f"own{step.output}_{number}"
                self.write(f"{own} = {self._row(ir.Table(space, quantity), 'i')}")
                column = f"{self.call('spread', '1.0 * (i == j)')} - {self.call('apply', own, 'at_dof')}"
                value = f"({' + '.join(weights)}) * ({column})"
                moments = self._transposed_remainder(f"Z{space}_{number}", space, quantity, value)
                rows.setdefault(ir.Table(space, quantity), []).append(moments)
            names_of = {trial: f"t{step.output}_{number}" for number, trial in enumerate(rows)}
            for trial, terms in rows.items():
                self.write(f"{names_of[trial]} = {' + '.join(terms)}")
            with self._over_dofs("j", step.spaces[1]):
                terms = [self.call("apply", name, self._row(trial, "j")) for trial, name in names_of.items()]
                terms += [self.load(f"Z{space}_{number}", "j") for number in range(len(remainders))]
                for table, factor in (each for each in step.stabilised if not each[0].remainder):
                    terms.append(f"{factor} * {self.load(self.table(table), 'b', 'i', 'j')}")
                terms += [f"{self.load(column, 'i')} * {self.load(row, 'j')}" for column, row in step.outer]
                self._sum("r", terms)
                for table, name in (each for each in step.sampled if not each[0].remainder):
                    with self._over_dofs("s", table.space):
                        entries = (self.load(self.table(table), "b", "s", dof) for dof in "ij")
                        self.write(f"r += {self.load(name, 's')} * {' * '.join(entries)}")
                self._scatter(step.output, self.array("positions", *step.spaces), "(b, i, j)", "r")

    def total(self, step: ir.Total) -> None:
        self._scatter(0, self.array("cells"), "(b,)", step.value)

    def load(self, array: str, *index: str | int) -> str:
        if len(index) > 2:
            self._prefetch(array, index, 0)
        return self.call("load", array, _tuple(index))

    def _polynomial(self, array: str, degree: int, *index: str | int) -> str:
        self._prefetch(array, index, degree)
        return self.call("row", array, _tuple(index), self._basis(degree))

    def _prefetch(self, array: str, index: Sequence[str | int], degree: int) -> None:
        """Only the first statement that reads an array asks for more of it."""
        if array not in self._prefetched:
            self._prefetched.add(array)
            self.write(self.call("prefetch", array, _tuple(index), self._basis(degree)))

    def _unseen(self, step: ir.Sample) -> None:
        """The unseen parts of the operands at the degree of freedom i."""
        if quantity := step.table.remainder:
            for name, operand in step.unseen:
                seen = self.call(
                    "apply", self._projected[quantity, operand], self._at_dof(step.table.space, quantity, "i")
                )
                self.write(f"{name} = {self._weight(step.table)} * ({self.load(f'U{operand}', 'i')} - {seen})")
            return
        self.write(*(f"{name} = {self._zero(0)}" for name, _ in step.unseen))
        with self._over_dofs("j", step.table.space):
            self.write(f"entry = {self.load(self.table(step.table), 'b', 'i', 'j')}")
            self.write(*(f"{name} += entry * {self.load(f'U{operand}', 'j')}" for name, operand in step.unseen))

    def _transposed_remainder(self, vector: str, space: int, quantity: Quantity, entry: str) -> str:
        """Store z in `vector`, and return the name of −Mᵀ z, so that Rᵀ z is z plus those moments tested with P.

        `entry` is the code for z at j, in which `at_dof` is that row of M.
        """
        moments, at_dof = f"k{len(self.lines)}", f"at_dof{quantity.degree}"
        self.write(f"{moments} = {self._zero(quantity.degree)}")
        with self._over_dofs("j", space):
            self.write(f"{at_dof} = {self._at_dof(space, quantity, 'j')}", f"z_j = {entry.replace('at_dof', at_dof)}")
            self._store(vector, space, "j", "z_j")
            self.write(f"{moments} = {moments} - z_j * {at_dof}")
        return moments

    def _at_dof(self, space: int, quantity: Quantity, dof: str) -> str:
        table = self.table(ir.Table(space, MonomialDofs(quantity.degree)))
        return self._polynomial(table, quantity.degree, "b", dof)

    def _weight(self, table: ir.Table) -> str:
        assert isinstance(table.content, Stabiliser | Unseen)
        return self.load(self.table(ir.Table(table.space, Weight(table.content))), "b")

    def _combined(self, parts: Sequence[tuple[str, int]]) -> str:
        return " + ".join(f"{factor} * {self.load(f'U{operand}', 'j')}" for factor, operand in parts)

    def _multiply_out(self, step: ir.Average) -> None:
        self.comment("Multiply the polynomials out, and take their moments from the means of the monomials.")
        means = f"means{step.degree}"
        self.write(f"m_{means} = {self._polynomial(self.array('means', degree=step.degree), step.degree, 'b')}")
        self.write(*(f"{'xyz'[axis]}_ = {self._coordinate(axis)}" for axis in step.axes))
        renamed = {value: polynomial for value, polynomial, _ in step.polynomials} | {a: f"{a}_" for a in "xyz"}
        for target, value in step.assignments:
            self.assign(ir.Assign(target, _rename(value, renamed)))
        for target, integrand, degree in step.moments:
            moments = self.call("weigh", f"m_{means}", self.scalar(_rename(integrand, renamed)), self._basis(degree))
            self.write(f"{target} = {moments}")

    def _quadrature(self, step: ir.Average) -> None:
        self.comment(f"Take moments, by a quadrature of degree {step.degree} on each simplex.")
        dim, shares = self.kernel.dim, self.array("shares")
        points, weights = self.array("points", degree=step.degree), self.array("weights", degree=step.degree)
        highest = max(1, *(part[-1] for part in (*step.polynomials, *step.moments)))
        self.write(*(f"{target} = {self._zero(degree)}" for target, _, degree in step.moments))
        with self.block(f"for s in range({shares}.shape[1]):"), self.block(f"for q in range(len({weights})):"):
            for axis in range(dim):
                corners = (
                    f"{points}[q, {v}] * {self.load(self.array('corners'), 'b', 's', v, axis)}" for v in range(dim + 1)
                )
                self._sum(f"xi{axis}", list(corners))
            at = f"at{highest}"
            self.write(f"{at} = {self.call('monomials', _tuple([f'xi{a}' for a in range(dim)]), self._basis(highest))}")
            self.write(f"weight = {weights}[q] * {self.load(shares, 'b', 's')}")
            self.write(*(f"{'xyz'[axis]} = {self.call('apply', at, self._coordinate(axis))}" for axis in step.axes))
            self.write(
                *(f"{value} = {self.call('apply', at, polynomial)}" for value, polynomial, _ in step.polynomials)
            )
            self.write(*(f"{name} = {self.load(f'U{i}', f's * len({weights}) + q')}" for name, i in step.stored))
            for assignment in step.assignments:
                self.assign(assignment)
            for target, integrand, degree in step.moments:
                weighted = self.scalar(ir.Op("*", ("weight", integrand)))
                self.write(f"{target} += {self.call('weigh', at, weighted, self._basis(degree))}")

    def _basis(self, degree: int) -> str:
        self.degrees.add(degree)
        return f"DEGREE{degree}"

    def _zero(self, degree: int) -> str:
        return self.call("zero", self._basis(degree))

    def _row(self, table: ir.Table, dof: str) -> str:
        return self._polynomial(self.table(table), table.degree, "b", dof)

    def _coordinate(self, axis: int) -> str:
        return self._polynomial(self.array("coordinates"), 1, "b", axis)

    def _over_dofs(self, index: str, space: int) -> AbstractContextManager[None]:
        self.spaces.add(space)
        return self.block(f"for {index} in range(n{space}):")

    def _store(self, vector: str, space: int, index: str, value: str) -> None:
        self.scratch[vector] = f"n{space}"
        self.write(self.call("store", vector, f"({index},)", value))

    def _scatter(self, output: int, positions: str, index: str, value: str) -> None:
        self.write(self.call("scatter", f"out{output}", positions, index, value, "count"))

    def _sum(self, target: str, terms: list[str]) -> None:
        self.write(f"{target} = {terms[0] if terms else self._zero(0)}", *(f"{target} += {term}" for term in terms[1:]))


def _remainders_of(uses: Sequence[tuple[ir.Table, object]]) -> list[Quantity]:
    return list(dict.fromkeys(table.remainder for table, _ in uses if table.remainder))


def _tuple(items: Sequence[str | int]) -> str:
    return f"({', '.join(map(str, items))}{',' * (len(items) == 1)})"


def _rename(value: ir.Scalar, names: dict[str, str]) -> ir.Scalar:
    if isinstance(value, ir.Op):
        return ir.Op(value.name, tuple(_rename(arg, names) for arg in value.args))
    return names.get(value, value) if isinstance(value, str) else value
