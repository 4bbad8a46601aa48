"""Fits the divergence of a vector to the pressure that holds it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.arrays import Array
from ..elements.element import Element
from ..language.fields import Field, is_role
from ..language.forms import Form
from ..language.linearity import split_linear
from ..language.nodes import Reduction, find
from ..language.terminals import Coefficient


def idle_dofs(form: Form, unknowns: Sequence[Coefficient]) -> list[Array]:
    """For each unknown, the degrees of freedom that must be 0 for its divergence to lie in its pressure's space.

    With a pressure of too low an order, the equations would leave the rest of the divergence loose.
    """
    pressures = [u.space.element for u in unknowns if u.space.element.is_polynomial and u.space.num_nodes > 1]
    found = []
    for space in (unknown.space for unknown in unknowns):
        inner = range(0)
        if space.element.pressure_order is not None:
            orders = [pressure.order for pressure in pressures if _holds(pressure, space.element, form)]
            inner = space.element.beyond_pressure(max(orders, default=space.order))
        cells = np.arange(space.mesh.num_cells if inner else 0)
        nodes = space.nodes_of(space.mesh.dim, cells[space.covers(cells)])[:, inner.start : inner.stop]
        found.append((nodes[..., None] * space.copies + np.arange(space.copies)).ravel())
    return found


def _holds(pressure: Element, vector: Element, form: Form) -> bool:
    """Whether the equations of a pressure and a vector each hold the other field, with the vector differentiated."""
    pairs = {
        tuple((node.terminal.source.space.element, bool(node.terminal.inner)) for node in (test, other))
        for integrand, measure in form.terms
        if measure.kind == "dx"
        for test, factor in split_linear(integrand, is_role("test"), Reduction).items()
        if isinstance(test, Field)
        for other in find(factor, Field, stop=Reduction)
    }
    return {((pressure, False), (vector, True)), ((vector, True), (pressure, False))} <= pairs
