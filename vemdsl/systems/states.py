"""Fields that change at each node by itself: by a rate, or by an update after each step."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._core.arrays import Array, format_point
from .._core.errors import FormError, SolverError, VemError, warn
from .._core.stats import timed
from ..assembly.assembler import Parameters
from ..assembly.domains import domain_of
from ..assembly.interpolation import components_of
from ..assembly.node_values import NodeValues, nodes_key
from ..assembly.nodes import NodeRunner, Place
from ..assembly.state import State
from ..compiler.bindings import slot_of
from ..compiler.passes.check import check_expression
from ..compiler.passes.project import discretise_integrals
from ..compiler.pipeline import compile_integrals
from ..compiler.pointwise.program import LENGTH, Program, Start, step_program, values_program
from ..language.callables import Sampled
from ..language.fields import Field, field
from ..language.functions import Function
from ..language.halves import halves_of, is_complex, vanishes
from ..language.nodes import Expr, find
from ..language.rates import Rate, by_chain_rule
from ..language.reductions import Integral
from ..language.sides import has_side
from ..language.symbols import AXES, NORMAL, Geometric, h, in_dimension
from ..language.terminals import Coefficient, Terminal
from ..language.variables import unmarked
from .assignment import Assignment
from .step_errors import StepErrors
from .system import System

LARGEST_ERROR = 0.2  # of one step, as a part of a state's size
AT, START, RESULT = range(3)  # the vectors of a kernel that are whole states of a run; those of other fields follow


def states_in(values: Mapping[Any, Any], option: str) -> list[Coefficient]:
    """The keys of the user's `odes` or `updates`."""
    if not isinstance(values, Mapping):
        raise VemError(f"{option} must be a dict such as {{w: 1 - w}}, not {values!r}.")
    for key in (key for key in values if not isinstance(key, Function)):
        raise VemError(f"The keys of {option} must be whole Functions, as in {{w: 1 - w}}, not {key}.")
    return [key.data for key in values]


class Pointwise:
    """Expressions for some fields whose degrees of freedom are values. Those with the same nodes share one kernel.

    Attributes:
        expressions: For each real component of each field, its expression.
    """

    def __init__(
        self, system: System, values: Mapping[Function, Any], what: str, compile: Callable[[dict[Field, Expr]], Program]
    ) -> None:
        self._system, self.expressions = system, dict[Field, Expr]()
        groups: dict[Hashable, dict[Field, Expr]] = defaultdict(dict)
        for function, value in values.items():
            own = _real_entries(function.data, value, f"{what} {function.name}")
            self.expressions |= own
            groups[nodes_key(function.space)] |= own
        self._kernels = [_Kernel(system, list(own), compile(own)) for own in groups.values()]
        written = {function.data for function in values}
        self._others = [
            place for data, place in zip(system.fields, system.whole.slices, strict=True) if data not in written
        ]

    def expect(self, calls: float) -> None:
        """Say that about this many calls will follow."""
        for kernel in self._kernels:
            kernel.runner.expect(calls)

    @timed("states")
    def _evaluate(
        self, state: Callable[[], State], time: float, at: Array, start: Array, length: float, advice: str
    ) -> Array:
        """A new state of a run: `start`, with the kernels' results."""
        result = np.empty(len(start))
        for place in self._others:
            result[place] = start[place]
        for kernel in self._kernels:
            own = state() if kernel.reads_state else State(time)
            own.numbers[LENGTH] = length
            if failure := kernel(own, [at, start, result]):
                raise SolverError(f"At t = {time:.6g}, {failure}. {advice}")
        return result


class Odes(Pointwise):
    """The rates of some states."""

    def __init__(self, system: System, rates: Mapping[Function, Any]) -> None:
        for state in rates:
            _check_state(system, state)
        super().__init__(system, rates, "The rate of", step_program)
        for node in (node for rate in self.expressions.values() for node in find(rate, Field) if node.terminal.rate):
            raise FormError(f"A rate in odes cannot hold {node}. Write that field's own rate in its place.")

    def expect(self, calls: float) -> None:
        super().expect(calls)
        for kernel in self._kernels:
            kernel.watch = kernel.new_watch()

    def review(self) -> None:
        """Warn if the steps since `expect` were far too long."""
        found = [(*each, kernel) for kernel in self._kernels if kernel.watch for each in kernel.watch.found()]
        for error, state, leap, kernel in sorted(found, key=lambda each: each[0])[-1:]:
            if error > LARGEST_ERROR:
                warn(
                    f"The steps are too long for the rates. At t = {leap.time:.6g} and {kernel.place(leap.node)}, "
                    f"one was wrong in {state} by {error:.0%} of that state's size. Use a smaller dt, or more substeps."
                )

    def step(self, u: Array, time: float, length: float, order: int) -> Array:
        """The state of a run after a step of order 1 or 2. The rates are read at the middle of its time."""
        advice = (
            f"The step of {length:.3g} is probably too long for the rates: use a smaller dt, or more substeps. "
            "Otherwise a rate divides by 0 there, or takes a root or a logarithm of a negative number."
        )
        at, middle = u if order == 1 else self.step(u, time, length / 2, 1), time + length / 2
        return self._evaluate(partial(self._system.state, middle, at), middle, at, u, length, advice)


class Updates(Pointwise):
    """New values for some fields, which are all computed from the same state."""

    def __init__(self, system: System, values: Mapping[Function, Any]) -> None:
        at_nodes = {key: value for key, value in values.items() if key.space.has_point_values}
        super().__init__(system, at_nodes, "The update of", lambda own: values_program(list(own.values())))
        self.others = Assignment(system, {key: values[key] for key in values if key not in at_nodes}, "update")

    def __call__(self, u: Array, time: float, rate: Array) -> Array:
        """The state of a run after the updates. `rate` is that of the unknowns in the step that led to it."""
        system, advice = self._system, "Guard its update with where() or Max()."
        state = State(time, {**system.state(time, u, rate).values, **system.state(time, u).values})
        result = self._evaluate(lambda: state, time, u, u, 0.0, advice)
        self.others.write(state, result)
        return result


class _Kernel:
    """A program for some fields with the same nodes, and the means to fetch its inputs."""

    def __init__(self, system: System, results: Sequence[Field], program: Program) -> None:
        self._system, self._results = system, results
        self._nodes, mesh = NodeValues(results[0].terminal.source.space), system.mesh
        integrals = compile_integrals(program.parameters, partial(domain_of, mesh))
        self._parameters, self._readers = (
            Parameters(program.parameters, integrals, mesh),
            list[Callable[[State], Array]](),
        )
        places = [*map(self._place_of, program.operands), *(self._in_run(RESULT, node) for node in results)]
        self.runner = NodeRunner(program.formula, places, self._nodes.space.num_nodes)
        self.new_watch = partial(StepErrors, program, self.runner, results, places[len(program.operands) :])
        self.watch: StepErrors | None = None
        others = (each for each, place in zip(program.operands, places, strict=False) if place.vector > RESULT)
        self.reads_state = bool(integrals) or any(isinstance(each, Field) for each in others)

    def __call__(self, state: State, vectors: list[Array]) -> str:
        """Write the results, and say which are not finite, if any are."""
        parameters, vectors = self._parameters(state), [*vectors, *(read(state) for read in self._readers)]
        if not (failed := self.runner(parameters, vectors)):
            if self.watch and vectors[AT] is vectors[START]:
                self.watch.note(state.time, parameters, vectors, vectors[START], vectors[RESULT])
            return ""
        names = [str(self._results[number]) for number, _ in failed]
        listed = ", ".join(names[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)
        return f"{listed} {'becomes' if len(names) == 1 else 'become'} NaN or infinite, at {self.place(failed[0][1])}"

    def place(self, node: int) -> str:
        """Where a node is."""
        return format_point(self._nodes.points[node])

    def _place_of(self, operand: Expr | Start) -> Place:
        if isinstance(operand, Start):
            return self._in_run(START, operand.state)
        if not (isinstance(operand, Field) and self._nodes.is_own(operand)):
            self._readers.append(self._nodes.reader(operand))
            return Place(RESULT + len(self._readers), 0, 1)
        source, rate, copy = slot_of(operand)
        if source in self._system.fields and not rate:
            return self._in_run(AT, operand)
        self._readers.append(lambda state: np.ascontiguousarray(state.array(source, rate, copy)))
        return Place(RESULT + len(self._readers), 0, 1)

    def _in_run(self, vector: int, node: Field) -> Place:
        source, _, copy = slot_of(node)
        assert isinstance(source, Coefficient)
        return Place(
            vector, self._system.whole.slices[self._system.fields.index(source)].start + copy, source.space.copies
        )


def _check_state(system: System, state: Function) -> None:
    name = state.name
    if not state.space.has_point_values:
        raise VemError(
            f"{name} cannot be in odes, because not all its degrees of freedom are values: it is in {state.space}. "
            f"Put a state in a QuadratureSpace, or in a space of the lowest order. If {name} is an unknown of F, make "
            f"its rate a term: F -= odes.pop({name}) * TestFunction({name}) * dx."
        )
    if state.data in system.unknowns and (state.data not in system.evolving or state.data in system.velocities):
        raise VemError(f"{name} is in odes and an unknown of F, so F must hold Dt({name}), and no higher derivative.")


def _real_entries(data: Coefficient, value: Any, what: str) -> dict[Field, Expr]:
    """The expression for each copy of a field's element."""
    space, found = data.space, dict[Field, Expr]()
    for index, entry in zip(np.ndindex(space.shape), components_of(value, space.shape, what), strict=True):
        _check_entry(entry, data, what)
        entry = by_chain_rule(unmarked(entry) if is_complex(entry) or find(entry, Rate) else entry)
        real, imaginary = (discretise_integrals(in_dimension(half, space.mesh.dim)) for half in halves_of(entry))
        if not (space.is_complex or vanishes(imaginary)):
            raise FormError(f"{what} is complex. Take re(...) or Abs(...) of it, or use a space with dtype=complex.")
        halves = {"re": real, "im": imaginary} if space.is_complex else {"": real}
        found |= {field(Terminal(data, index, half=half)): expr for half, expr in halves.items()}
    return found


def _check_entry(entry: Expr, data: Coefficient, what: str) -> None:
    check_expression(entry, data.space.mesh.dim, "{}", what[0].lower() + what[1:])
    is_single = data.space.num_nodes == 1 < data.space.mesh.num_cells
    for node in find(entry, (Field, Geometric, Sampled, type(AXES[0])), stop=Integral):
        if isinstance(node, Sampled) or (isinstance(node, Field) and node.terminal.role != "data"):
            raise FormError(f"{what} must be an expression of functions, constants, x and t, but it holds {node}.")
        if is_single and (node in (*AXES, h) or (isinstance(node, Field) and node.terminal.source.space.num_nodes > 1)):
            raise FormError(f"{what} must be one number for the mesh, but it holds {node}. Use integral({node}).")
        if node in NORMAL or has_side(node):
            raise FormError(f"{what} holds {node}, which exists only on facets.")
