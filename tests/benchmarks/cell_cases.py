"""The cases with states at points. `cell_cases.py NAME ARGUMENTS` prints JSON."""

import os
import time

from measuring import serve

from vemdsl import *


def slab(family, size):
    """The seconds of a step of Niederer's slab, and of its cell kernel, from the difference of two runs."""
    counts = [round(side / float(size)) for side in (20, 7, 3)]
    cell = cardiac.ten_tusscher(VEMSpace(getattr(meshes, family)(counts, box=(0, 0, 0, 20, 7, 3))))
    v, q = cell.potential, TestFunction(cell.potential)
    D = as_matrix([[0.0953, 0, 0], [0, 0.0126, 0], [0, 0, 0.0126]])
    odes = cell.odes(where((x < 1.51) & (y < 1.51) & (z < 1.51) & (t < 2), 35.7, 0))
    problem = Problem((Dt(v) * q + dot(D * grad(v), grad(q))) * dx, odes=odes, initial=cell.initial)
    _, short, long = (problem.solve(T=T, dt=0.01, keep=v, save_every=T).stats.seconds for T in (2, 0.02, 2.02))
    assert v.at((0, 0, 0)) > 0 > v.at((20, 7, 3))
    return {"step": (sum(long.values()) - sum(short.values())) / 200, "kernel": long["states"] / 202}


def first_step(path):
    """From a file to the end of a compiled step."""
    os.environ["VEMDSL_BACKEND"], start = "numba", time.perf_counter()
    cell = cardiac.read_cellml(path, VEMSpace(meshes.squares(10)))
    Problem(None, odes=cell.odes(), initial=cell.initial).solve(T=0.01, dt=0.01)
    return {"seconds": time.perf_counter() - start}


if __name__ == "__main__":
    serve(globals())
