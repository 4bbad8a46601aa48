"""The state of a run as the named arrays of a stored checkpoint, and back. The names belong to the stored format."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array
from ..nonlinear.memory import AndersonMemory, Linearisation, Memory
from ..timestepping.history import History
from ..timestepping.state import StepControl, TimeState


def checkpoint_of(state: TimeState) -> dict[str, Array]:
    """The arrays that hold a state."""
    learnt: dict[str, ArrayLike] = state.control._asdict() if state.control else {}
    if state.memory:
        peaks, noise, (failures, rest, built, fewest, waste) = state.memory
        learnt |= {"peaks": peaks, "failures": failures, "rest": rest}
        if noise is not None:
            learnt["noise"] = noise
        if built:
            learnt |= {"built_at": built.u, "built_base": built.base, "built_times": built.times, "shift": built.shift}
            learnt |= {"strict": int(built.is_strict), "fewest": fewest, "waste": waste}
    values: dict[str, ArrayLike] = {
        "time": state.time,
        "steps": state.steps,
        "events_done": state.events_done,
        "rough_steps": state.starting_steps,
        "is_due": state.is_due,
        "ages": state.history.ages,
        "differences": np.vstack([state.history.latest, state.history.differences]),
        **({} if state.whole is None else {"whole": state.whole}),
        **({} if state.history.carried is None else {"carried": state.history.carried}),
        **{f"memory_{name}": value for name, value in learnt.items()},
    }
    return {name: np.asarray(value) for name, value in values.items()}


def state_of(checkpoint: Mapping[str, Array]) -> TimeState:
    """The state that a checkpoint holds."""
    learnt = {name.removeprefix("memory_"): value for name, value in checkpoint.items() if name.startswith("memory_")}
    differences = np.array(checkpoint["differences"])
    return TimeState(
        time=checkpoint["time"].item(),
        history=History(differences[0].copy(), differences[1:], checkpoint["ages"].tolist(), checkpoint.get("carried")),
        steps=checkpoint["steps"].item(),
        events_done=checkpoint["events_done"].item(),
        starting_steps=checkpoint["rough_steps"].item(),
        is_due=checkpoint["is_due"].item(),
        control=StepControl(learnt["dt"].item(), learnt["sizes"], learnt["forced"].item()) if "dt" in learnt else None,
        memory=_memory_of(learnt) if "peaks" in learnt else None,
        whole=checkpoint.get("whole"),
    )


def _memory_of(learnt: Mapping[str, Array]) -> Memory:
    """Older checkpoints lack "noise" and "strict"."""
    anderson = AndersonMemory(learnt["failures"].item(), learnt["rest"].item())
    if "built_at" in learnt:
        times, shift = tuple(learnt["built_times"].tolist()), learnt["shift"].item()
        built = Linearisation(learnt["built_at"], learnt["built_base"], times, shift, bool(learnt.get("strict")))
        anderson = anderson._replace(built=built, fewest=learnt["fewest"].item(), waste=learnt["waste"].item())
    return Memory(learnt["peaks"], learnt.get("noise"), anderson)
