"""Derivatives, products and choices."""

from __future__ import annotations

from typing import Any

import sympy

from .fields import Field
from .nodes import find
from .reductions import Integral
from .scalars import as_condition
from .symbols import AXES, t
from .tensors import Tensor, as_tensor, contract, matched, object_array


def grad(f: Any) -> Tensor:
    """The gradient. Its last axis runs over the directions in space."""
    tensor = as_tensor(f, "The argument of grad")
    entries = [entry.diff(axis) for entry in tensor.entries.flat for axis in AXES]
    gradient = Tensor(object_array(entries, (*tensor.entries.shape, 3)), (*tensor.open_axes, True))
    fields = [node for entry in tensor.entries.flat for node in find(entry, Field, stop=Integral)]
    return gradient.closed(-1, fields[0].reading.source.space.mesh.dim) if fields else gradient


def dot(a: Any, b: Any) -> Any:
    """The product that sums over the last axis of `a` and the first of `b`."""
    return contract(as_tensor(a, "The first argument of dot"), as_tensor(b, "The second argument of dot"))


def Dt(f: Any) -> Any:
    """The derivative in time."""
    return as_tensor(f, "The argument of Dt").diff(t).result()


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true` where `condition` holds, and `if_false` elsewhere. Combine conditions with `&`, `|` and `~`."""
    condition = as_condition(condition, "The first argument of where")
    first, second = matched(if_true, if_false, "the two branches of where")
    pairs = zip(first.entries.flat, second.entries.flat, strict=True)
    entries = [sympy.Piecewise((a, condition), (b, True)) for a, b in pairs]
    return Tensor(object_array(entries, first.entries.shape), first.open_axes).result()
