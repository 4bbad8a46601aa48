"""A problem that is ready to solve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..assembly.finite import check_data, data_in
from ..assembly.tags import UsedTags
from ..compiler.passes.real import real_form
from ..language.forms import Form
from ..language.functions import Function, expression_of
from ..language.tensors import TensorLike
from ..language.terminals import Coefficient
from ..systems.assignment import Assignment
from ..systems.bounds import Bounds
from ..systems.constraints import Constraints
from ..systems.dirichlet import DirichletBC
from ..systems.states import Odes, Updates, states_in
from ..systems.system import System
from .events import Event


class CompiledProblem:
    """What a `Problem` states, compiled for the members that the mesh's tags have now.

    Attributes:
        F: The residual as the user wrote it, or the real form of a complex one.
        initial: Gives the unknowns their initial values.
        events: The time of each event and the change that it makes, in the order of the times.
        odes, updates: Those of the problem, or None.
        pointwise: Each real component of a state, with its rate or its update.
        expressions: The integrands of the form, the values of the boundary conditions, the rates and the updates.
        tags: The tags that any of these use.
    """

    def __init__(
        self,
        F: Form,
        unknowns: Sequence[Coefficient],
        bcs: Sequence[DirichletBC | Bounds],
        initial: Mapping[Function, TensorLike],
        events: Sequence[Event],
        odes: Mapping[Function, TensorLike],
        updates: Mapping[Function, TensorLike],
    ) -> None:
        F = real_form(F)
        self.F, self.system = F, System(F, unknowns, states_in(odes, "odes") + states_in(updates, "updates"))
        self.odes = Odes(self.system, odes) if odes else None
        self.updates = Updates(self.system, updates) if updates else None
        self.pointwise = [pair for each in (self.odes, self.updates) if each for pair in each.expressions.items()]
        self.constraints = Constraints(bcs, F, unknowns)
        self.constraints.check_explicit(unknowns)
        self.system.shown += [data for data in self.constraints.read if data in self.system.states]
        at_rest = {expression_of(velocity): 0 for velocity in self.system.velocities.values()}
        self.initial = Assignment(
            self.system, at_rest | dict(initial) if isinstance(initial, Mapping) else initial, "initial value"
        )
        self.events = [(event.time, Assignment(self.system, event.changes, "Event's value")) for event in events]
        self.expressions = [*(term.integrand for term in F.terms), *self.constraints.expressions]
        self.expressions += [expr for _, expr in self.pointwise] + (
            self.updates.others.expressions if self.updates else []
        )
        assignments = [self.initial, *(change for _, change in self.events)]
        values = [expr for assignment in assignments for expr in assignment.expressions]
        regions = [*(region for term in F.terms for region in term.measure.regions), *(bc.region for bc in bcs)]
        self.tags = UsedTags(self.system.mesh, regions, [*self.expressions, *values])

    def check_data(self) -> None:
        """Refuse the functions that a solve would read, unless their values are finite."""
        assigned = self.initial.assigned
        check_data([data for data in (*self.system.read, *data_in(self.expressions)) if data not in assigned])
        check_data(self.initial.read)
