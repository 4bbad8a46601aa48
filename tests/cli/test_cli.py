import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from PIL import Image
from support import ROOT, fitzhugh_nagumo

import vemdsl
from vemdsl import meshes, read_mesh
from vemdsl.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The exit code of a command line, and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, "".join(capsys.readouterr())

    return run


def test_version_and_help(run):
    assert run("--version") == (0, f"vemdsl {vemdsl.__version__}\n")
    for line, word in {"": "demo", "view": "--warp", "mesh check": "input", "demo spiral": "--size"}.items():
        code, text = run(f"{line} --help")
        assert code == 0 and word in text
    assert "unit square" in run("demo poisson --help")[1]


def test_demos_are_listed_and_copied(run):
    listed = run("demo")[1]
    assert all(f"\n{path.stem} " in f"\n{listed}" for path in (ROOT / "demos").glob("*.py"))
    assert run("demo spiral --copy")[0] == 0
    assert Path("spiral.py").read_bytes() == (ROOT / "demos" / "spiral.py").read_bytes()
    Path("spiral.py").write_text("mine")
    assert run("demo spiral --copy")[0] == 1
    assert Path("spiral.py").read_text() == "mine"


def test_a_mesh_is_generated_checked_converted_and_viewed(run):
    assert run("mesh generate voronoi 30 a.vtu --box 0 0 2 1 --seed 3")[0] == 0
    code, report = run("mesh check a.vtu")
    assert code == 0 and "30 cells" in report and "'left'" in report and "[0, 2] × [0, 1]" in report
    assert run("mesh convert a.vtu b.vtp")[0] == 0
    assert read_mesh("b.vtp").cells == meshes.voronoi(30, box=(0, 0, 2, 1), seed=3).cells
    assert run("view b.vtp --field aspect --save b.html") == (0, "Saved b.html\n")


def test_a_run_is_viewed(run):
    fitzhugh_nagumo(meshes.squares(3), 3)[0].solve(T=0.02, dt=0.01, output="run")
    assert run("view run --field w --warp --save w.gif")[0] == 0
    assert Image.open("w.gif").n_frames == 3
    code, text = run("view run --field u")
    assert code == 1 and "'v', 'w'" in text


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("", 2, "usage"),
        ("solve", 2, "invalid choice"),
        ("demo spirl", 1, "'spiral'"),
        ("demo spiral --size 0", 1, "at least"),
        ("demo poisson --size 3", 2, "unrecognized"),
        ("view nothing", 1, "no run or mesh"),
        ("view bad.off --save a.docx", 1, "'.png'"),
        ("mesh check bad.off", 1, "bad.off"),
        ("mesh generate squares 4 a.xyz", 1, ".vtu"),
        ("mesh generate squares 4 a.vtu --seed 1", 1, "voronoi"),
        ("mesh generate squares 4 a.vtu --box 1 2", 1, "box"),
    ],
)
def test_mistakes(run, line, code, message):
    Path("bad.off").write_text("OFF\n3 1 0\n0 0 0\n")
    given, text = run(line)
    assert given == code and message in text


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_the_spiral_leaves_a_picture_and_a_film(source, tmp_path):
    """The dependencies are this environment's, so nothing is downloaded."""
    pytest.importorskip("hatchling")
    if source == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")

    def call(*command, folder=tmp_path, **variables):
        done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    copy, site, work = (tmp_path / name for name in ("copy", "site", "work"))
    for name in ("vemdsl", "demos"):
        shutil.copytree(ROOT / name, copy / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
    if source == "git":
        commit = "-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false commit -m test"
        for words in ("init", "add .", commit):
            call("git", *words.split(), folder=copy)
    else:
        call(*pip, "wheel", *offline, copy)
    package = f"git+{copy.as_uri()}" if source == "git" else next(tmp_path.glob("*.whl"))
    call(*pip, "install", *offline, "--no-compile", "--target", site, package)
    work.mkdir()
    program = next(site.glob("*/vemdsl" + sysconfig.get_config_var("EXE")))
    assert str(site) in call(sys.executable, "-c", "import vemdsl; print(vemdsl)", folder=work, PYTHONPATH=str(site))
    call(program, "demo", "spiral", "--size", "8", "--end", "0.2", folder=work, PYTHONPATH=str(site))
    assert sorted(path.name for path in work.iterdir()) == ["v.gif", "v.png"]
