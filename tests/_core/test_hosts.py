"""The library as a guest: of a file system, a terminal, a debugger and another program's process."""

import errno
import io
import os
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
from support import *

from vemdsl import *
from vemdsl._core import backends, renaming
from vemdsl._core.encoding import spelt
from vemdsl.cli.demo import scripts
from vemdsl.cli.main import main
from vemdsl.compiler.backends import cache
from vemdsl.io.atomic import replacing, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX's modes, links, locks or locales")


def decay():
    u = Function(VEMSpace(meshes.squares(2), 1), "u")
    return Problem((Dt(u) + u) * TestFunction(u) * dx, initial={u: 1}), u


def probes():
    problem, u = decay()
    problem.solve(T=0.1, dt=0.1, record=(recorder := Probes(u, [(0.5, 0.5)])))
    return recorder


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


WRITERS = {
    **{f"mesh.{kind}": lambda path: meshes.squares(2).save(path) for kind in ("vtu", "vtk", "msh", "mat", "xdmf")},
    "function.vtu": lambda path: decay()[1].save(path),
    **{f"plot.{kind}": lambda path: plot(meshes.squares(2), save=path) for kind in ("png", "gif", "mp4", "html")},
    "probes.svg": lambda path: probes().plot(save=path),
    "probes.csv": lambda path: probes().to_csv(path),
    "run.pvd": lambda path: decay()[0].solve(T=0.1, dt=0.1, output=path, overwrite=True),
}


@posix
@pytest.mark.parametrize("name", WRITERS)
def test_saving_follows_a_link_and_keeps_the_mode(name, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    link, target = tmp_path / name, tmp_path / "elsewhere" / name
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(Path("elsewhere", name))
    WRITERS[name](link)
    assert link.is_symlink() and target.stat().st_size > 3 and mode_of(target) == 0o640
    assert {path.name for path in tmp_path.iterdir()} == {name, "elsewhere"}
    assert not list(target.parent.glob(".partial*"))


@posix
def test_a_new_file_has_the_usual_mode_and_a_private_one_is_never_on_view(tmp_path):
    (tmp_path / "plain").touch()
    write_text(path := tmp_path / "new", "text")
    assert mode_of(path) == mode_of(tmp_path / "plain")
    path.chmod(0o600)
    with replacing(path) as temporary:
        assert mode_of(temporary) == 0o600


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can give a file away")
def test_saving_keeps_the_owner_and_the_group(tmp_path):
    write_text(path := tmp_path / "file", "old")
    os.chown(path, 1234, 5678)
    write_text(path, "new")
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_saving_needs_neither_modes_nor_owners(tmp_path, monkeypatch):
    write_text(path := tmp_path / "file", "old")
    for name in ("chmod", "chown"):
        monkeypatch.setattr(os, name, failing(errno.EPERM), raising=False)
    write_text(path, "new")
    assert path.read_text() == "new"


@posix
def test_what_must_not_be_replaced_is_refused(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    for target, cause in {"pipe": "a pipe", "folder": "a folder", "link": "links", "no/file": "no folder"}.items():
        (link := tmp_path / "link").symlink_to(target)
        with pytest.raises(VemError, match=cause):
            write_text(link, "text")
        link.unlink()
    write_text(path := tmp_path / "file", "old")
    path.chmod(0o444)
    if os.geteuid() == 0:  # who may write anything
        monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(VemError, match="read-only"):
        write_text(path, "new")
    assert path.read_text() == "old" and (tmp_path / "pipe").is_fifo()


@posix
@pytest.mark.parametrize("suffix", ["", ".pvd"])
def test_a_run_is_stored_and_resumed_through_a_link_to_what_is_not_there_yet(suffix, tmp_path):
    link, target = tmp_path / f"latest{suffix}", tmp_path / f"first{suffix}"
    link.symlink_to(target)
    for end in (0.1, 0.2):
        decay()[0].solve(T=end, dt=0.1, output=link, resume=True)
    assert load(link).times[-1] == load(target).times[-1] == 0.2


@posix
def test_a_run_is_found_beside_a_link_that_has_taken_the_place_of_its_file(tmp_path):
    path = decay()[0].solve(T=0.1, dt=0.1).save(tmp_path / "run.pvd")
    path.symlink_to(path.rename(tmp_path / "archived"))
    assert load(path).times[-1] == 0.1


@pytest.fixture
def refusals(monkeypatch):
    """As on Windows: a list with an entry for each time that renaming is still to be refused."""
    left, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (left.pop() if left else replace)(*paths))
    monkeypatch.setattr(renaming, "PAUSES", [0] * len(renaming.PAUSES))
    return left


@pytest.mark.parametrize("write", [write_text, cache._store])
def test_renaming_waits_for_a_reader(write, refusals, tmp_path):
    refusals += 3 * [failing(errno.EACCES)]
    write(path := tmp_path / "file", "first")
    assert not refusals and path.read_text() == "first"
    refusals += 100 * [failing(errno.EACCES)]
    with pytest.raises((VemError, OSError), match="another program has it open"):
        write(path, "second")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "first"


def test_a_run_goes_on_while_a_reader_holds_its_old_state(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "unlink", failing(errno.EACCES))
    decay()[0].solve(T=0.2, dt=0.1, output=tmp_path)
    assert load(tmp_path).times[-1] == 0.2


@posix
@pytest.mark.parametrize("name", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_run_is_stored_and_resumed_without_locks(name, tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing(getattr(errno, name)))
    markers = []  # that a kill would leave behind
    decay()[0].solve(T=0.1, dt=0.1, output=tmp_path, callback=lambda _: markers.extend(tmp_path.glob(".*")))
    assert not markers
    (tmp_path / ".lock").touch()  # from a machine that has locks
    decay()[0].solve(T=0.2, dt=0.1, output=tmp_path, resume=True)
    assert load(tmp_path).times[-1] == 0.2


def test_signs_are_spelt_only_where_they_are_lacking():
    assert spelt("−Δu = λ ∂ᵢu² × Π⁰é… 水", "ascii") == r"-Deltau = lambda d_iu^2 x Pi^0e... \u6c34"
    assert spelt("−u² × é", "cp1252") == "-u² × é"
    signs = {each for path in scripts().values() for each in path.read_text(encoding="utf-8")} - {"\\"}
    assert not {each for each in signs if "\\" in spelt(each, "ascii")}


@pytest.mark.long
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_the_command_on_a_legacy_code_page(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    codes = {"demo": 0, "--help": 0, "view --help": 0, "mesh generate squares 2 m.vtu": 0, "mesh check m.vtu": 0}
    codes |= {f"demo {name} --help": 0 for name in scripts()} | {"demo ξ": 1, "ξ": 2}
    for line, expected in codes.items():
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        assert code == expected, line
    text = stream.buffer.getvalue().decode(encoding)
    assert "-Deltau = 1" in text and "Unknown demo 'xi'" in text and "\\u" not in text
    assert stream.errors == "strict"


IN_THE_C_LOCALE = r"""
import os
from support import *
from vemdsl.cli.main import main

os.chdir(os.environ["FOLDER"])
os.mkdir(folder := os.fsdecode("\xe9".encode()))
assert main(["demo"]) == main(["demo", "poisson"]) == 0
mesh = meshes.squares(2)
mesh.cell_data["\u03ba"] = np.arange(4.0)
for name in ("m.vtu", "m.vtk", "m.xdmf"):
    mesh.save(name)
    assert main(["mesh", "convert", name, f"{folder}/{name}"]) == 0
    assert "\u03ba" in read_mesh(f"{folder}/{name}").cell_data, name
assert main(["view", f"{folder}/m.vtu", "--save", f"{folder}/m.html"]) == 0
u = Function(VEMSpace(mesh, 1), "\u03b8")
Problem(Dt(u) * TestFunction(u) * dx, initial={u: x}).solve(T=1, dt=1, output=folder)
assert main(["view", folder, "--times", "1"]) == 0
assert main(["view", folder, "--save", f"{folder}/film.mp4"]) == 0
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the names of files are always Unicode")
def test_the_command_in_the_c_locale(tmp_path):
    settings = {"LC_ALL": "C", "PYTHONUTF8": 0, "PYTHONCOERCECLOCALE": 0, "PYTHONIOENCODING": None}
    process = start_python(IN_THE_C_LOCALE, FOLDER=tmp_path, **settings)
    out = output_of(process)
    assert "-Deltau = 1" in out
    assert "Saved é/m.vtu" in out and (tmp_path / "theta.png").exists()


def test_a_picture_is_announced_on_a_legacy_code_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert plot(Function(VEMSpace(meshes.squares(2), 1), "θ")).exists()
    assert b"theta.png" in stream.buffer.getvalue()


WITHOUT_JIT = """
import sys
from support import *
from vemdsl.linalg import preconditioners

preconditioners.WORTH_INCOMPLETE = {2: 0, 3: 0}
for mesh in (meshes.squares(92), meshes.cubes(3)):
    assert mesh.dim == 3 or mesh.groups[0].is_large
    u = Function(VEMSpace(mesh, 1), "u")
    q = TestFunction(u)
    Problem((Dt(u) * q + dot(grad(u), grad(q)) + u * q) * dx, initial={u: 1}).solve(T=0.2, dt=0.1)
    print(u.values.mean())
print("numba" in sys.modules)
"""


def test_numpy_does_all_the_work_when_numba_is_switched_off():
    process = start_python(WITHOUT_JIT, NUMBA_DISABLE_JIT=1, VEMDSL_BACKEND="numba")
    *means, is_loaded = output_of(process).split()
    assert list(map(float, means)) == pytest.approx([1 / 1.1**2] * 2) and is_loaded == "False"


@pytest.mark.parametrize(("value", "expected"), [("1", "numpy"), ("0", "numba"), ("", "numba")])
def test_the_switch_is_read_as_numba_reads_it(value, expected, monkeypatch):
    monkeypatch.setenv("VEMDSL_BACKEND", "numba")
    monkeypatch.setenv("NUMBA_DISABLE_JIT", value)
    assert backends.chosen_backend() == expected


def test_numba_can_be_switched_off_in_its_own_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1")
    code = "from vemdsl._core.backends import chosen_backend; print(chosen_backend())"
    assert output_of(start_python(code)).strip() == "numpy"


@pytest.mark.parametrize("shape", [(), (2,)])
def test_multigrid_leaves_the_global_generator_to_others(shape, monkeypatch):
    def solved():
        u = Function(VEMSpace(meshes.squares(24), 1, shape=shape))
        q = TestFunction(u)
        solve(
            (inner(grad(u), grad(q)) + inner(u, q)) * dx == 0, u, DirichletBC(u, [x, y] if shape else x), linear="amg"
        )
        return u.values

    for name in ("seed", "set_state"):  # putting a state back would undo another thread's draws
        monkeypatch.setattr(np.random, name, failing(errno.EPERM))
    before = repr(np.random.get_state())
    first = solved()
    assert repr(np.random.get_state()) == before
    np.random.random()
    assert np.array_equal(solved(), first)


GLOBAL_STATE = """
import locale, logging, multiprocessing, os, sys, threading, warnings
import matplotlib, pyvista
from vtkmodules.vtkRenderingCore import vtkMapper
from support import *

def state():
    return {
        "variables": dict(os.environ),
        "filters": list(warnings.filters),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "theme": pyvista.global_theme.to_dict(),
        "offsets": vtkMapper.GetResolveCoincidentTopology(),
        "recursion": sys.getrecursionlimit(),
        "numpy": (np.random.get_state()[1].tolist(), np.random.get_state()[2], np.geterr(), np.get_printoptions()),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "threads": threading.enumerate(),
        "locale": locale.setlocale(locale.LC_ALL),
        "logging": (logging.root.level, list(logging.root.handlers)),
    }

os.chdir(os.environ["FOLDER"])
before = state()
problem, v, w = fitzhugh_nagumo(meshes.voronoi(300), 3)
problem.solve(T=0.01, dt=0.01, output="run", record=(probes := Probes(v, [(0.5, 0.5)])))
u, q = TrialFunction(v.space), TestFunction(v)
eigensolve(dot(grad(u), grad(q)) * dx, u * q * dx, count=2)
v.space.mesh.save("mesh.vtk")
plot(read_mesh("mesh.vtk"), save="mesh.png")
probes.plot(save="probes.png")
print([name for name, value in state().items() if value != before[name]])
"""


@pytest.mark.long
def test_solving_saving_and_drawing_leave_the_process_as_it_was(tmp_path):
    process = start_python(GLOBAL_STATE, FOLDER=tmp_path, VEMDSL_BACKEND="numpy")
    out, err = process.communicate(timeout=300)
    assert out.splitlines()[-1:] == ["[]"] and "vtk" not in err, err
