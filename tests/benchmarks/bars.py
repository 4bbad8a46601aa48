"""The parts of the benchmark that have bars. Each figure is a ratio within one run, on one thread unless it says so."""

import re
import sys
import tempfile
import time
from pathlib import Path

from harness import ROOT, agree
from models import MODELS, STEADY

GRIDS = {"poisson2d": "triangles", "poisson3d": "cubes", "elasticity3d": "cubes", "stokes2d": "squares"}


def checked(run, name, side):
    """A run of a steady problem, on a mesh of so many cells a side, unless its answer is wrong."""
    if run:
        agree(run, STEADY[name]._asdict(), STEADY[name].error / side**2)
    return run


def fastest(runs):
    return min(filter(None, runs), key=lambda run: run["seconds"], default=None)


def steady(bench):
    """Four steady problems, from before the mesh to the solution, against DOLFINx and scikit-fem."""
    for name, problem in STEADY.items():
        size, theirs = (bench.sized(each, each // 4) for each in (problem.size, problem.peers_size))
        turns = [(bench.cached("steady", name, GRIDS[name], size), bench.dolfinx("steady", name, theirs)) for _ in "ab"]
        ours, dolfinx = map(fastest, zip(*turns, strict=True))
        bench.note(f"{name}: s", checked(ours, name, size)["seconds"])
        bench.note(f"{name}: MB", ours["megabytes"])
        for peer, run in (("DOLFINx", dolfinx), ("scikit-fem", bench.skfem("steady", name, theirs))):
            if checked(run, name, theirs):
                bars = (1, 1.5) if peer == "DOLFINx" else (None, None)
                bench.note(f"{name}: time over {peer}'s", ours["seconds"] / run["seconds"], bars[0])
                bench.note(f"{name}: memory over {peer}'s", ours["megabytes"] / run["megabytes"], bars[1])


def spiral_on(bench, cells, steps, lloyd=10, threads=1):
    bench.ours("prepare", cells, lloyd, threads=2)
    return bench.ours("spiral", cells, lloyd, steps, threads=threads)


def spiral(bench):
    """A step of the spiral, against limit.py, DOLFINx and scikit-fem."""
    cells, side, steps = bench.sized((16_384, 180, 200), (4096, 90, 20))
    ours = fastest(spiral_on(bench, cells, steps) for _ in "ab")
    bench.note(f"spiral, {cells} cells: ms a step", 1e3 * ours["seconds"])
    bench.note(f"spiral, {cells} cells: residuals a step", ours["residuals"])
    if not bench.options.quick:
        agree(ours, {"answer": 0.215}, 0.01)
    if limit := bench.limit(cells, steps):
        bench.note(f"spiral, {cells} cells: time over limit.py's", ours["seconds"] / limit["seconds"], 1.5)
    for peer, driver, bar in (("DOLFINx", bench.dolfinx, 3), ("scikit-fem", bench.skfem, None)):
        if run := driver("stepping", "spiral", side, steps):
            agree(ours, run, 4 / side)  # the start has jumps
            bench.note(
                f"spiral, {cells} cells: times as fast as {peer}", run["seconds"] / ours["seconds"], at_least=bar
            )


def fine(bench):
    """The spiral on ten times the cells, against limit.py; and its steps and set-up on two threads against one."""
    cells, steps = bench.sized((163_840, 30), (8192, 5))
    one, two = (spiral_on(bench, cells, steps, threads=threads) for threads in (1, 2))
    agree(one, two, 1e-6)
    agree(one, spiral_on(bench, bench.sized(16_384, 4096), steps), 0.03)
    bench.note(f"spiral, {cells} cells: ms a step", 1e3 * one["seconds"])
    bench.note(f"spiral, {cells} cells: steps, 2 threads against 1", one["seconds"] / two["seconds"], at_least=1.5)
    if limit := bench.limit(cells, steps):
        bench.note(f"spiral, {cells} cells: time over limit.py's", one["seconds"] / limit["seconds"], 1.5)
    one, two = (bench.ours("set_up", cells, 10, threads=threads)["seconds"] for threads in (1, 2))
    bench.note(f"set-up, {cells} cells: s", one)
    bench.note(f"set-up, {cells} cells: 2 threads against 1", one / two, at_least=1.5)


def rough(bench):
    """The spiral on cells after one of Lloyd's iterations, against ten."""
    cells, steps = bench.sized((250_000, 10), (8192, 5))
    uneven, smooth = (spiral_on(bench, cells, steps, lloyd) for lloyd in (1, 10))
    agree(uneven, smooth, 0.02)
    bench.note(f"spiral, {cells} cells, lloyd=1: s a step", uneven["seconds"])
    bench.note(f"spiral, {cells} cells, lloyd=1: MB", uneven["megabytes"])
    for key, cost in (("seconds", "time"), ("megabytes", "memory")):
        bench.note(f"spiral, {cells} cells: {cost} with lloyd=1 over lloyd=10", uneven[key] / smooth[key], 2)


def size_of(bench, model):
    """The cells a side and the steps of a model."""
    return bench.sized((128 if model.dim == 2 else 32, model.steps), (40 if model.dim == 2 else 10, 5))


def models(bench):
    """A step of each reaction–diffusion model, as a continuous form, against the release."""
    for name, model in MODELS.items():
        ours = bench.ours("stepping", name, *size_of(bench, model))
        bench.note(f"{name}, continuous form: ms a step", 1e3 * ours["seconds"])
        if old := bench.release("stepping", name, *size_of(bench, model)):
            agree(ours, old, 0.01)  # their meshes need not be the same
            bench.note(f"{name}: times as fast as the release", old["seconds"] / ours["seconds"], at_least=2)


def scaling(bench):
    """Steady problems on about ten times the cells. The ratios are scaled to exactly ten."""
    for name, family, small, large in (
        ("poisson2d", "triangles", *bench.sized((158, 500), (10, 32))),
        ("poisson2d", "polygons", *bench.sized((16_000, 160_000), (100, 1000))),
        ("poisson3d", "polyhedra", *bench.sized((5000, 50_000), (50, 500))),
        ("elasticity3d", "cubes", *bench.sized((19, 41), (5, 11))),
        ("stokes2d", "squares", *bench.sized((60, 190), (6, 19))),
    ):
        dim, runs = 2 if name.endswith("2d") else 3, []
        power = 1 if family.startswith("poly") else dim
        for size, driver in ((small, bench.cached), (large, bench.ours)):
            runs.append(checked(driver("steady", name, family, size), name, size ** (power / dim)))
        for key, cost in (("seconds", "time"), ("megabytes", "memory")):
            ratio = runs[1][key] / runs[0][key] * 10 / (large / small) ** power
            bench.note(f"{name} on {family}, {small} to {large}: {cost} for ten times the cells", ratio, 12)


def polyhedra(bench):
    """Generating Voronoi polyhedra, against the release."""
    cells = bench.sized(100_000, 1000)
    bench.ours("polyhedra", cells // 5)  # which fills the cache of compiled code
    ours = bench.ours("polyhedra", cells)
    bench.note(f"generating {cells} polyhedra: s", ours["seconds"])
    if old := bench.release("polyhedra", cells):
        agree(ours, old, 0.05)
        bench.note("generating polyhedra: times as fast as the release", old["seconds"] / ours["seconds"], at_least=3)


def cells(bench):
    """Niederer's slab against Finitewave, and the compilation of a cell model."""
    size = bench.sized(0.2, 0.5)
    for family in ("tetrahedra", "cubes"):
        ours, peer = bench.cached("slab", family, size, script="cell_cases.py"), bench.finitewave(size, 0.01, 2)
        for part, bar in (("step", 1.5), ("kernel", 3)):
            name = f"Niederer's slab, {family}, the {part}"
            bench.note(f"{name}: ms", 1e3 * ours[part])
            if peer:
                bench.note(f"{name}: times as fast as Finitewave", peer["seconds"] / ours[part], at_least=bar)
    if path := bench.options.cellml or bench.skip("the compilation", "name a file with --cellml"):
        with tempfile.TemporaryDirectory() as cache:
            for name in ("with an empty cache", "again"):
                run = bench.ours("first_step", path.resolve(), script="cell_cases.py", VEMDSL_CACHE_DIR=cache)
                bench.note(f"{path.name}, from the file to a step, {name}: s", run["seconds"], at_most=60)


def cold_demo(bench, root):
    """`vemdsl demo spiral` with empty caches and no display, so that it saves its picture."""
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "vemdsl", "demo", "spiral", *bench.sized([], ["--size", 24, "--end", 0.1])]
        variables = {"VEMDSL_CACHE_DIR": cache, "NUMBA_CACHE_DIR": cache, "PYVISTA_OFF_SCREEN": "true"}
        start = time.perf_counter()
        output = bench.run(command, folder=work, PYTHONPATH=root, DISPLAY="", WAYLAND_DISPLAY="", **variables)
        seconds = time.perf_counter() - start
        if not any(Path(work).iterdir()):
            raise RuntimeError("The demo saved no picture.")
    return {"seconds": seconds, "answer": float(re.search(r"integral of v is (-?\d+\.\d+)", output)[1])}


def demo(bench):
    """The cold demo, against the release."""
    ours = cold_demo(bench, ROOT)
    bench.note("vemdsl demo spiral, empty cache: s", ours["seconds"])
    if bench.release_root:
        agree(ours, old := cold_demo(bench, bench.release_root), 0.05)
        bench.note("vemdsl demo spiral: times as fast as the release", old["seconds"] / ours["seconds"], at_least=2.5)


PARTS = steady, spiral, fine, rough, models, scaling, polyhedra, cells, demo
