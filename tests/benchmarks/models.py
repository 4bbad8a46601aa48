"""Reaction–diffusion models on the unit square or cube, in a form that both vemdsl and the baseline can take."""

from collections.abc import Callable
from typing import NamedTuple


class Model(NamedTuple):
    order: int
    dt: float
    steps: int
    diffusion: Callable  # of the first field, from its integral
    rates: Callable  # of the fields
    start: Callable  # of x, y and a function like numpy.where
    dim: int = 2


def bump(x, y):
    return 1 / (1 + (((x - 0.4) ** 2 + (y - 0.5) ** 2) / 0.06) ** 8)


MODELS = {
    "spiral": Model(
        1,
        1 / 200,
        200,
        lambda total: 0.001 + 0.01 * total,
        lambda v, w: (100 * (v * (1 - v) * (v - 0.25) - w), 0.16875 * v - w),
        lambda x, y, where: (where((x < 0.5) & (y < 0.5), 1.4, 0), where((x > 0.5) & (y < 0.5), 0.15, 0)),
    ),
    "barkley": Model(
        2,
        0.004,
        40,
        lambda total: 1 / 40**2,
        lambda u, v: (u * (1 - u) * (u - (v + 0.02) / 0.75) / 0.02, u - v),
        lambda x, y, where: (bump(x, y), 0.3 * x),
    ),
    "allen-cahn": Model(
        1, 0.1, 100, lambda total: 0.02**2, lambda u: (u - u**3,), lambda x, y, where: (2 * bump(x, y) - 1,)
    ),
}
MODELS["scroll"] = MODELS["spiral"]._replace(steps=40, dim=3)
