import re

import pytest
from support import FAMILIES, ROOT, fitzhugh_nagumo, mesh_of, run_demo

from vemdsl import Solution


@pytest.fixture(autouse=True)
def plotted(monkeypatch):
    """The fields that a demo asks to see. Drawing has its own tests."""
    calls = []
    monkeypatch.setattr(Solution, "plot", lambda self, field, **options: calls.append(field))
    return calls


@pytest.mark.parametrize("family", FAMILIES)
def test_spiral(family, plotted):
    demo = run_demo("spiral", "--mesh", family, "--size", 8, "--end", 0.1)
    problem, v, _ = fitzhugh_nagumo(mesh_of(family, 8), example=3)
    assert demo["solution"]["v"][-1] == pytest.approx(problem.solve(T=0.1, dt=1 / 200)[v][-1], abs=1e-7)
    assert plotted == [demo["v"]]


def test_the_spiral_is_short():
    assert len((ROOT / "demos" / "spiral.py").read_text(encoding="utf-8").splitlines()) <= 70


def test_stimulus_at_full_size(capsys):
    run_demo("stimulus")
    integrals = [float(number) for number in re.findall(r"is (\d\.\d+)", capsys.readouterr().out)]
    assert integrals[:3] + integrals[4:] == pytest.approx([0.1085, 0.2425, 0.3140, 0.1902], rel=1e-3)


def test_convergence(capsys):
    errors = run_demo("convergence", "--size", 16, "--reference", 96)["errors"]
    assert [errors[8, steps] for steps in (10, 20, 40, 80)] == pytest.approx([0.5686, 0.5596, 0.5554, 0.5534], abs=1e-3)
    assert [errors[16, steps] for steps in (10, 20, 40, 80)] == pytest.approx(
        [0.0769, 0.0464, 0.0317, 0.0252], abs=1e-3
    )
    assert "(0.0391)" in capsys.readouterr().out
