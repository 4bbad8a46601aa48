"""The state of a run: all that the run needs to go on as if it had never stopped."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .._core.arrays import Array
from ..nonlinear.memory import Memory
from .history import History


class StepControl(NamedTuple):
    """What a controller that chooses the steps carries from one step to the next.

    Attributes:
        dt: The length of the next step.
        sizes: The largest size that each field has had, to which its error is relative.
        forced: How many steps in a row were accepted only because they could not be made shorter.
    """

    dt: float
    sizes: Array
    forced: int = 0


@dataclass(frozen=True)
class TimeState:
    """The state of a run at one time. Each step makes a new one, so an interrupt never finds a state half changed.

    Attributes:
        history: The values of the unknowns, with those of a few steps before.
        steps: How many steps led here.
        events_done: How many of the problem's events have happened.
        starting_steps: How many of the next steps the starting scheme takes.
        is_due: Whether this state is one to save.
        control: What the controller has learnt, if it chooses the steps and has taken one.
        memory: What the nonlinear solver has learnt, once it has taken a step.
        whole: The newest values of the history, followed by those of any states at points.
    """

    time: float
    history: History
    steps: int = 0
    events_done: int = 0
    starting_steps: int = 0
    is_due: bool = True
    control: StepControl | None = None
    memory: Memory | None = None
    whole: Array | None = None

    @property
    def u(self) -> Array:
        """The values of all the fields."""
        return self.history.latest if self.whole is None else self.whole
