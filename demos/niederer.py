"""Niederer's benchmark: when does a wave from one corner of a slab of heart muscle reach the opposite corner?"""

import argparse

import numpy as np

from vemdsl import ActivationTime, Dt, Problem, TestFunction, VEMSpace
from vemdsl import as_matrix, cardiac, dot, dx, grad, meshes, where, x, y, z

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sizes", type=float, nargs="+", default=[0.5, 0.2], help="distances between vertices, in mm")
parser.add_argument("--meshes", nargs="+", default=["tetrahedra", "cubes", "voronoi"])
parser.add_argument("--dt", type=float, default=0.05, help="the time step, in ms")
parser.add_argument("--cellml", help="a file with another cell model than ten Tusscher's")
parser.add_argument("--lumped", action="store_true", help="use the lumped mass")
parser.add_argument("--stab-scale", type=float, default=1, help="multiplies the stabilisation of the diffusion")
parser.add_argument("--mass-scale", type=float, default=1, help="multiplies that of the mass")
args = parser.parse_args()

D = as_matrix([[0.0953, 0, 0], [0, 0.0126, 0], [0, 0, 0.0126]])  # in mm²/ms, with the fibres along x
kick = where((x < 1.51) & (y < 1.51) & (z < 1.51), 35.7, 0) * cardiac.pulses(0, 2)  # in mV/ms
published = {0.5: 55.9, 0.2: 38.4, 0.1: 37.9}  # by fenicsx-beat, on tetrahedra


def activate(family, size):
    counts = np.round(np.array([20, 7, 3]) / size).astype(int)
    cells = int(np.prod(counts + 1) / 6) if family == "voronoi" else counts.tolist()  # for about as many vertices
    V = VEMSpace(getattr(meshes, family)(cells, box=(0, 0, 0, 20, 7, 3)))
    cell = cardiac.read_cellml(args.cellml, V) if args.cellml else cardiac.ten_tusscher(V)
    v, q = cell.potential, TestFunction(cell.potential)
    F = Dt(v) * q * dx(lumped=args.lumped, stab_scale=args.mass_scale)
    F += dot(D * grad(v), grad(q)) * dx(stab_scale=args.stab_scale)

    activation = ActivationTime(v, threshold=0)
    problem = Problem(F, odes=cell.odes(stimulus=kick), initial=cell.initial)
    problem.solve(
        T=200, dt=args.dt, keep=v, record=activation, callback=lambda t: np.isfinite(activation.function.values).all()
    )
    return activation


print("The far corner is activated after these times, in ms. The benchmark's converged time is 42.8.")
print("".join(f"{title:>14}" for title in ["size", *args.meshes, "fenicsx-beat"]))
for size in args.sizes:
    maps = [activate(family, size) for family in args.meshes]
    times = [each.function.at((20, 7, 3)) for each in maps]
    print(f"{size:14g}" + "".join(f"{time:14.1f}" for time in times) + f"{published.get(size, ''):>14}")
maps[0].plot(edges=False)
