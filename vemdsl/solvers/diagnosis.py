"""Words a failure for the user: which field, why, and what to try."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..assembly.finite import guilty_term
from ..errors import SolverError
from .failures import Diverged, Failure, InfiniteSlope, NotFinite, Singular
from .system import Equation

HUGE = 1e8  # times its earlier size: a field that has grown so much has blown up


def diagnose(
    failure: Failure, equation: Equation, method: str, start: np.ndarray, step: str = "", findings: Sequence[str] = ()
) -> SolverError:
    """`start` is the state that the iteration began from. `step` names the time step, if it was one."""
    system = equation.system
    name, place = system.unknowns[failure.field].name, system.fields.slices[failure.field]
    before = np.abs(start[place]).max(initial=0)
    retry = "a smaller dt" if step else f"a better initial guess for {name}"
    retry += "" if method == "auto" else ', or nonlinear="auto"'
    if isinstance(failure, Singular):
        cause = _why_singular(failure, equation, name, place)
    elif isinstance(failure, InfiniteSlope):
        cause = f"The derivative of the equation for {name} is NaN or infinite, as that of a root is at 0. Try {retry}."
    elif isinstance(failure, NotFinite) and failure.state is not None and _is_moderate(failure.state[place], before):
        term = guilty_term(system.form, system.mesh, equation.state(failure.state))
        cause = (
            f"The equation for {name} gives NaN or infinity{f' in the term {term}' if term else ''}. "
            "The likely cause is a division by zero, an overflow, or a root or logarithm of a negative number. "
            f"Guard it with where() or Max(), or try {retry}."
        )
    else:
        verb = "diverged" if isinstance(failure, Diverged | NotFinite) else "did not converge"
        cause = (
            f"The iteration for {name} {verb}, from a state with |{name}| up to {before:.3g}. The likely cause is that "
            + ("the solution blows up, or that the step is too long" if step else "there is no solution near the guess")
            + f" for the nonlinearity. Try {retry}."
        )
    if findings:
        cause += " Backward diffusion is more likely still: " + " ".join(findings)
    return SolverError(f"{step or 'The steady solve'} failed. {cause}")


def _is_moderate(values: np.ndarray, before: float) -> bool:
    return bool(np.abs(values).max(initial=0) <= HUGE * (before or np.inf))


def _why_singular(failure: Singular, equation: Equation, name: str, place: slice) -> str:
    return (
        f"The system is singular: its equations do not determine {name}. Check that every term has its stabilisation, "
        f"and that a time derivative or a reaction fixes the constant. If a coefficient vanishes at the initial guess, "
        f"give {name} another guess."
    )
