"""Opens the output of a run, and makes sure that a run which resumes is of the same problem."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from .._core.arguments import PathLike
from .._core.arrays import Array
from .._core.errors import VemError, warn
from ..io.store.describe import describe_fields
from ..io.store.store import Store
from ..language.terminals import Coefficient
from ..timestepping.state import TimeState
from .checkpoint import state_of
from .compiled import CompiledProblem
from .fingerprint import VERSION, Fingerprint, conical_residuals, fingerprint_of, is_as_in_version_one
from .frames import Frames, StoredFrames

AGREEMENT = 1e-8  # between two machines, or two versions, in the same residual
EXACT = 1e-11  # the agreement in the structure, which no solver's error enters
DRIFT = 1e-5  # the agreement in data that the program may have computed itself, with the quadratures of another version


@contextmanager
def open_output(
    problem: CompiledProblem,
    kept: Sequence[Coefficient],
    start: Array,
    T: float,
    output: PathLike | None,
    resume: bool,
    overwrite: bool,
    subdivide: bool | int,
) -> Iterator[tuple[Frames, TimeState | None]]:
    """Where the frames go, and the stored state to go on from, if there is one."""
    if output is None:
        if resume:
            raise VemError("resume=True needs output=, the place where the run is stored.")
        yield Frames(problem.system, kept), None
        return
    store = Store(output)
    with store.locked():
        if not (resume and store.exists):
            store.begin(kept, subdivide, overwrite, ", or to go on with it, resume=True")
            yield StoredFrames(problem.system, kept, store, fingerprint_of(problem, start, T)), None
            return
        store.open()
        with store.reading():
            if "problem" not in store.index:
                raise VemError(f"The run in {store.folder} was saved by Solution.save, so it cannot be resumed.")
            arrays = store.arrays(store.index["state"])
            state = state_of(arrays)
            store.frames()  # which refuses a file that is cut off
            fingerprint = _checked(problem, kept, store, state)
        if bool(T) != bool(fingerprint["until"]):
            kinds = ("in time", "steady") if T else ("steady", "in time")
            raise VemError(f"The run in {store.folder} is {kinds[1]}, but this one is {kinds[0]}. Use another folder.")
        if state.time > T * (1 + 1e-12):
            raise VemError(f"The run in {store.folder} has reached t = {state.time:g}, which is past T = {T:g}.")
        store.carry_on(kept)
        frames = StoredFrames(problem.system, kept, store, fingerprint)
        frames.iterations = arrays["iterations"].tolist()
        yield frames, state


def _checked(problem: CompiledProblem, kept: Sequence[Coefficient], store: Store, state: TimeState) -> Fingerprint:
    """The problem's fingerprint, if it agrees with the stored one."""

    def refuse(what: str) -> VemError:
        return VemError(
            f"The run in {store.folder} cannot be resumed: it has {what}. It was left as it is. "
            "Choose another folder, or replace it with overwrite=True instead of resume=True."
        )

    mesh, theirs = problem.system.mesh, store.arrays("mesh.npz")
    is_same = all(np.array_equal(getattr(mesh.flat, name), theirs[name]) for name in ("offsets", "vertices"))
    if not is_same or np.abs(mesh.points - theirs["points"]).max() > 1e-10 * mesh.h:
        raise refuse("another mesh")
    own = describe_fields(kept)
    if len(state.u) != problem.system.whole.size or [own["spaces"][f["space"]] for f in own["fields"]] != [
        store.index["spaces"][f["space"]] for f in store.index["fields"]
    ]:
        raise refuse("other unknowns or spaces, or another keep=")
    for new, old in zip(own["fields"], store.index["fields"], strict=True):
        if new["name"] != old["name"] and not all(re.fullmatch(r"f\d+", each["name"]) for each in (new, old)):
            raise refuse(f"the unknown {old['name']!r} in the place of {new['name']!r}")
    stored: Fingerprint = store.index["problem"]
    fingerprint = fingerprint_of(problem, state.u, stored["until"])
    version, form = stored.get("version", 1), fingerprint["form"]
    if version < VERSION and _differ(form, stored["form"]):
        form = conical_residuals(problem, stored["until"])
    # The user's program may have solved for its known functions or its initial data, with the other quadratures.
    allowed = DRIFT if version < VERSION else AGREEMENT
    has_drifted = _differ(fingerprint["known"], stored["known"]) if version > 1 else bool(fingerprint["known"])
    is_comparable = version > 1 or is_as_in_version_one(problem)
    if is_comparable and _differ(form, stored["form"], allowed if has_drifted else AGREEMENT):
        raise refuse("another form")
    if _differ(fingerprint["boundary"], stored["boundary"], allowed if has_drifted else AGREEMENT):
        raise refuse("other boundary conditions")
    if _differ(fingerprint["initial"], stored["initial"], allowed):
        raise refuse("other initial data")
    if "structure" in stored and (
        _differ(fingerprint["structure"], stored["structure"], EXACT)
        or _differ(fingerprint["known"], stored["known"], allowed)
    ):
        raise refuse("another form, or other data in its form or its boundary conditions")
    if fingerprint["switches"] != stored["switches"]:
        raise refuse("other thresholds or pulses in its form or its boundary conditions")
    past = [[event for event in each["events"] if event[0] <= state.time] for each in (fingerprint, stored)]
    if any(_differ([each[part] for each in past[0]], [each[part] for each in past[1]]) for part in (0, 1)):
        raise refuse(f"other events up to t = {state.time:g}")
    if not is_comparable and _differ(form, stored["form"]):
        warn(
            f"The run in {store.folder} was stored by a vemdsl that stabilised this form in another way, so it cannot "
            "be checked that the form is the same. It goes on with today's stabilisation. If its frames so far are in "
            "doubt, start again with overwrite=True."
        )
    elif _differ(form, stored["form"]) or any(_differ(fingerprint[k], stored[k]) for k in ("boundary", "initial")):
        warn(
            f"The run in {store.folder} has data that differ from this problem's by less than {DRIFT:.3%}. It was "
            "stored by a vemdsl with other quadratures, which would explain that, so it goes on. If the data were "
            "changed on purpose, start again with overwrite=True."
        )
    return fingerprint


def _differ(first: Sequence[object], second: Sequence[object], agreement: float | None = None) -> bool:
    new, old = np.array(first), np.array(second)
    allowed = (AGREEMENT if agreement is None else agreement) * np.abs(old).max(axis=-1, initial=0, keepdims=True)
    return new.shape != old.shape or bool((np.abs(new - old) > allowed).any())
