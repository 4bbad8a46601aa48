"""The primal–dual active set method for bounds, which is a semismooth Newton method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.log import log
from .._core.stats import note_use
from ..linalg.results import Reason
from ..systems.equations import Equation
from .task import NonlinearResult
from .tolerance import Tolerance

Solve = Callable[[Equation, Array], NonlinearResult]


def within_bounds(solve: Solve, equation: Equation, guess: Array, tolerance: Tolerance) -> NonlinearResult:
    """Solve with some entries held at their bounds, hold those that cross one, and free those that are pulled.

    All the wrong entries change at once. If that leads to a set which has been tried, only the first of them changes
    until there are fewer than ever, which is Murty's rule, and ends for any matrix with positive principal minors.
    """
    limits, layout = equation.constraints.limits, tolerance.layout
    assert limits is not None
    entries, (lower, upper), u = limits.entries, limits.at(equation.time), guess
    note_use("nonlinear", "active set")
    is_warm = bool(equation.shift) or guess[entries].any()  # a guess of zeros says nothing of the contact
    sides = (1 * (u[entries] >= upper) - ((u[entries] <= lower) & (u[entries] < upper))) * is_warm
    tried, iterations, fewest, is_careful, stiffness = set[bytes](), 0, len(entries) + 1, False, None
    while True:
        tried.add(sides.tobytes())
        held, values = entries[sides != 0], np.where(sides < 0, lower, upper)[sides != 0]
        (start := u.copy())[held] = values
        result = solve(replace(equation, constraints=equation.constraints.holding(held, values)), start)
        iterations += max(result.iterations, 1)
        reached = result.vector[entries]
        if result.converged:
            u = result.vector
            slack = layout.spread(tolerance.allowed(layout.largest(u)))[entries] / 10
            following = sides + (sides == 0) * (1 * (reached > upper + slack) - (reached < lower - slack))
            if held.size:
                stiffness = _stiffness(equation, u)[entries] if stiffness is None else stiffness
                following[(sides * equation.whole_residual(u)[entries] / stiffness > slack) & (lower < upper)] = 0
        elif result.reason is Reason.SINGULAR and len(tried) == 1:  # the bounds may be all that holds the body
            following = np.where(np.isfinite(lower), -1, 1 * np.isfinite(upper))
        else:  # the equation may have no root beyond the bounds
            following = sides + (sides == 0) * (1 * (reached > upper) - (reached < lower))
        wrong = np.flatnonzero(following != sides)
        log.debug("active set: %d entries are held, and %d must change", len(held), len(wrong))
        if not wrong.size and result.converged:
            u = u.copy()
            u[entries] = np.clip(reached, lower, upper)
            return replace(result, vector=u, iterations=iterations)
        is_careful = (is_careful and len(wrong) >= fewest) or following.tobytes() in tried
        if is_careful:
            following[wrong[1:]] = sides[wrong[1:]]
        if not wrong.size or (is_careful and len(tried) > 4 * len(entries)) or following.tobytes() in tried:
            stalled = replace(result, reason=Reason.STALLED, field=layout.field_at(int(entries[0])))
            return stalled if result.converged else result
        sides, fewest = following, min(fewest, len(wrong))


def _stiffness(equation: Equation, u: Array) -> Array:
    """For each row, its residual over the change of its own entry that would cancel it. A field's rows get one sign,
    so that an equation may be multiplied by −1.
    """
    diagonal, layout = equation.whole_matrix(u, lagged=False).sparse.diagonal(), equation.system.layout
    means = layout.spread(np.array([np.nanmean(diagonal[place]) or 1.0 for place in layout.slices]))
    return np.sign(means) * np.where(np.abs(diagonal) > 0, np.abs(diagonal), np.abs(means))
