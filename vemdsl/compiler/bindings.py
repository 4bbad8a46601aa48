"""What the numbered spaces, operands, parameters and outputs of a kernel stand for."""

from __future__ import annotations

from typing import NamedTuple

from ..elements.element import Quantity
from ..language.fields import Field
from ..language.nodes import Expr
from ..language.terminals import Argument, Source
from ..spaces.space import Space


class Bindings(NamedTuple):
    """The things that a kernel knows by their numbers."""

    spaces: tuple[Space, ...]
    operands: tuple[Slot, ...]
    parameters: tuple[Expr, ...]  # t, Constants and integrals
    outputs: tuple[tuple[Slot, ...], ...]  # the test function, then the trial function


class Slot(NamedTuple):
    """One array of degrees of freedom: those of one copy of a field's element, or of its derivative in time."""

    source: Source
    rate: int
    copy: int

    @property
    def role(self) -> str:
        return self.source.role if isinstance(self.source, Argument) else "data"


def slot_of(node: Field) -> Slot:
    """The array of degrees of freedom that a field reads."""
    terminal = node.terminal
    return Slot(terminal.source, terminal.rate, terminal.source.space.place_of(terminal.component, terminal.half)[0])


def quantity_of(node: Field) -> Quantity:
    """The projection and the derivatives that a field takes, in its element's terms."""
    terminal = node.terminal
    return terminal.source.space.element.canonical(
        Quantity(terminal.projector, terminal.degree, terminal.inner, terminal.outer, terminal.part[0], terminal.side)
    )
