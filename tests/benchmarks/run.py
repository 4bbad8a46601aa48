"""Measures vemdsl and its peers in turn, and prints each ratio as its median and its range over the rounds."""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

HERE = Path(__file__).parent
FIGURES = defaultdict(list)


def python(script, *arguments, threads=1, folder=HERE, **environment):
    counts = dict.fromkeys(("VEMDSL_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    command = [sys.executable, "-B", script, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=os.environ | counts | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command[2:])} failed:\n{done.stderr[-1500:]}")
    return done.stdout.strip().splitlines()[-1]


def ours(*arguments, **options):
    return json.loads(python("cases.py", *arguments, **options))


def peer(*arguments):
    """The last line of a yardstick, or None if it cannot be run."""
    try:
        return args.yardsticks and python(*arguments, folder=args.yardsticks)
    except RuntimeError as error:
        print(f"skipped: {str(error).splitlines()[0]} {str(error).splitlines()[-1]}")


def note(name, value):
    FIGURES[name].append(value)
    print(f"  {name}: {value:.4g}", file=sys.stderr, flush=True)


def compare(work, mine, theirs):
    """`mine` has our seconds for each number of threads, and `theirs` those of each peer."""
    for threads, seconds in mine.items():
        note(f"{work}: ms, {threads} thread(s)", 1e3 * seconds)
    for name, seconds in theirs.items():
        note(f"{work}: ms, {name}", 1e3 * seconds)
        for threads in mine:
            note(f"{work}: times as fast as {name}, {threads} thread(s)", seconds / mine[threads])


def spiral():
    runs, theirs = {threads: ours("stepping", "spiral", 1, threads=threads) for threads in (1, 2)}, {}
    assert all(abs(run["answer"] - 0.215) < 0.002 for run in runs.values())
    commands = {"tuned.py": ("tuned.py", 16384, 200)} | {
        p: ("peer_fem.py", p, 181, 200, "frozen") for p in ("skfem", "ngsolve")
    }
    for name, command in commands.items():
        if line := peer(*command):
            theirs[name] = float(re.search(r"([\d.]+) ms a step", line)[1]) / 1e3
    theirs = theirs or {"our scikit-fem baseline": json.loads(python("baseline.py", "spiral"))["seconds"]}
    compare("spiral step", {threads: run["seconds"] for threads, run in runs.items()}, theirs)
    note("spiral step: continuous form over literal", ours("stepping", "spiral")["seconds"] / runs[1]["seconds"])
    note("spiral step: random numbering over tidy", ours("stepping", "spiral", 1, 0, 1)["seconds"] / runs[1]["seconds"])
    note("spiral step: residuals", runs[1]["residuals"])
    for activity in ("residuals", "linear solves", "other"):
        note(f"spiral step: ms in {activity}, 1 thread", 1e3 * runs[1]["profile"][activity])


def models():
    for model in ("barkley", "allen-cahn", "scroll"):
        runs, theirs = {n: ours("stepping", model, threads=n) for n in (1, 2)}, json.loads(python("baseline.py", model))
        assert all(abs(run["answer"] / theirs["answer"] - 1) < 0.01 for run in runs.values())
        compare(f"{model} step", {n: run["seconds"] for n, run in runs.items()}, {"scikit-fem": theirs["seconds"]})


def assembly():
    for k in (1, 2, 3):
        runs = {threads: ours("assembly", 16384, k, threads=threads) for threads in (1, 2)}
        theirs = json.loads(peer("peer_polydim.py", 16384, k) or "{}")
        for work, key, parts in (
            ("set-up", "seconds", ("mesh", "space", "assemble_warm")),
            ("cubic residual", "residual", ("cubic_residual",)),
        ):
            total = {"PolyDiM": sum(theirs[part]["wall"] for part in parts)} if theirs else {}
            compare(f"{work}, k = {k}", {threads: run[key] for threads, run in runs.items()}, total)


def families():
    def cost(name, k):
        run = ours("family", name, k)
        return run["seconds"] / run["entries"]

    usual = {k: cost("H1", k) for k in (1, 2, 3, 4)}
    for name, lowest in (("nonconforming", 1), ("Hdiv", 0), ("div-free", 2), ("C1", 2)):
        for k in range(lowest, lowest + 3):
            note(f"{name}, k = {k}: time for an entry, over H1's", cost(name, k) / usual[max(k, 1)])


def scaling():
    ours("prepare", 163840)
    small, large = (ours("assembly", cells, 1) for cells in (16384, 163840))
    for key, work in (("seconds", "set-up time"), ("residual", "residual time"), ("megabytes", "memory")):
        note(f"ten times the cells: {work}", large[key] / small[key])


def starting():
    with tempfile.TemporaryDirectory() as folder:
        empty = {"VEMDSL_CACHE_DIR": folder, "NUMBA_CACHE_DIR": folder, "threads": 2}
        note("small Poisson problem, empty cache: s", ours("poisson", 256, **empty)["seconds"])
        for state in ("empty", "warm"):
            note(f"spiral's first step, {state} cache: s", ours("stepping", "spiral", 1, 1, **empty)["seconds"])
    for many_fields, name in ((1, "30 coupled fields"), (0, "200 terms")):
        note(f"{name}, first step of a long run, empty cache: s", ours("large_form", many_fields)["seconds"])


def viewing():
    for is_warped, name in enumerate(("flat", "warped")):
        run = ours("frames", is_warped, threads=2)
        note(f"changing frame, {name}: ms", 1e3 * run["seconds"])
        note(f"changing frame and drawing it, {name}: ms", 1e3 * run["with drawing"])


def large():
    for cells in (100_000, 1_000_000):
        ours("prepare", cells, 1)
    runs = {"Poisson on a million cells": ("poisson", 10**6), "example 1's reference run": ("reference_run",)}
    runs |= {f"reading {cells} cells": ("reading", cells) for cells in (100_000, 1_000_000)}
    for name, case in runs.items():
        run = ours(*case, threads=2)
        note(f"{name}: s", run["seconds"])
        note(f"{name}: MB", run["megabytes"])


def solids():
    sizes = 10_000, 100_000
    note("generating 100,000 Voronoi polyhedra: s", [ours("prepare_solid", n, threads=2) for n in sizes][1]["seconds"])
    small, large = (ours("solid_assembly", cells)["seconds"] for cells in sizes)
    note("set-up on 10,000 polyhedra: s", small)
    note("ten times the polyhedra: set-up time", large / small)
    run = ours("solid_poisson", sizes[1], threads=2)
    note("Poisson on 100,000 polyhedra: s", run["seconds"])
    note("Poisson on 100,000 polyhedra: MB", run["megabytes"])


if __name__ == "__main__":
    every = spiral, models, assembly, families, scaling, starting, viewing, large, solids
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("yardsticks", nargs="?", type=Path, help="the folder of the peers' programs")
    parser.add_argument("--rounds", type=int, default=3, help="of the comparisons; the other parts run once")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as os.environ["BENCHMARK_FOLDER"]:
        ours("prepare", 16384)
        for number in range(args.rounds):
            for name in args.only:
                if number == 0 or name in ("spiral", "models", "assembly"):
                    parts[name]()
    for name, values in FIGURES.items():
        spread = f"  ({min(values):.3g} to {max(values):.3g})" if len(values) > 1 else ""
        print(f"{name:72}{statistics.median(values):9.3g}{spread}")
