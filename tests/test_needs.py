"""Each rung of a ladder and each tuning constant of the solvers has a test that is marked as needing it."""

import importlib
import re

from support import ROOT, name_of_rung

from vemdsl.linalg.ladders import LINEAR_LADDERS
from vemdsl.nonlinear.solver import NONLINEAR_LADDERS, STEADY_STARTS

PACKAGES = "linalg", "systems", "nonlinear", "timestepping", "problems"
MARKED = {
    name
    for path in (ROOT / "tests").rglob("test_*.py")
    for name in re.findall(r'@pytest.mark.needs\(\s*"([^"]+)"', path.read_text(encoding="utf-8"))
}


def is_numeric(value):
    if isinstance(value, dict | list):
        return all(map(is_numeric, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float)


def test_every_rung_is_needed():
    rungs = [*NONLINEAR_LADDERS["auto"], *STEADY_STARTS, *(rung for part in LINEAR_LADDERS["auto"] for rung in part)]
    assert set(map(name_of_rung, rungs)) - MARKED == set()


def test_every_constant_is_needed():
    constants = set()
    for path in (path for package in PACKAGES for path in (ROOT / "vemdsl" / package).glob("[!_]*.py")):
        module = importlib.import_module(f"vemdsl.{path.parent.name}.{path.stem}")
        assigned = re.findall(r"(?m)^([A-Z][A-Z_, ]*) = ", path.read_text(encoding="utf-8"))
        names = [name for each in assigned for name in each.split(", ") if is_numeric(getattr(module, name))]
        constants |= {f"{path.parent.name}.{path.stem}.{name}" for name in names}
    for_speed = {
        "linalg.block_eigenvalues.ITERATIONS",
        "linalg.layout.LONG",
        "linalg.layout.SMALLEST_SHARE",
        "linalg.schedule.ROWS",
        "linalg.schedule.WIDEST",
        "linalg.triangular.TINY",
        "linalg.layout_compiled.BLOCK",
        "linalg.multifrontal.NARROW",
        "linalg.multifrontal.PANEL",
        "nonlinear.anderson.WIDEST_ROWS",
        "systems.step_errors.WATCHED",
        "timestepping.pulses.WINDOW",
    }  # which change nothing but speed and rounding, and which the benchmarks need
    not_tuned = {"problems.fingerprint.VERSION", "linalg.eigenvalues.SEEDED"}
    not_tuned |= {f"systems.states.{name}" for name in ("AT", "START", "RESULT")}
    assert constants - MARKED - not_tuned == for_speed
