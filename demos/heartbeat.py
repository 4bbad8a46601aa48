"""One paced beat of a small ventricle of ten Tusscher's cells, with rule-based fibres, an activation map and an ECG."""

import argparse

import numpy as np

from vemdsl import ActivationTime, Dt, Identity, Mesh, Problem, TestFunction, VEMSpace
from vemdsl import cardiac, dot, dx, grad, outer, plot, where, x, y, z

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=48, help="cells from the apex to the base")
parser.add_argument("--end", type=float, default=450, help="the end time, in ms")
args = parser.parse_args()

# Rings of quadrilaterals round one polygon, which will be the apex, are extruded and then bent into a shell.
rings, n = args.size, 2 * args.size
disc = np.outer(np.linspace(0.04, 1, rings), np.exp(2j * np.pi * np.arange(n) / n)).ravel()
quads = [n * ring + np.array([i, i + n, (i + 1) % n + n, (i + 1) % n]) for ring in range(rings - 1) for i in range(n)]
slab = Mesh(np.column_stack([disc.real, disc.imag]), [range(n), *quads]).extrude(1, layers=max(args.size // 8, 2))
X, Y, depth = slab.points.T
short, long, radius = 7 + 3 * depth, 17 + 3 * depth, np.hypot(X, Y)  # the semi-axes, in mm
angle = radius * np.arccos(-5 / long)  # from the apex to the base, at z = 5
points = np.column_stack([*(short * np.sin(angle) / radius * [X, -Y]), -long * np.cos(angle)])
mesh = Mesh(points, slab.cells, point_data={"depth": depth})

depth = mesh.function("depth")  # 0 on the endocardium, and 1 on the epicardium
inside, outside = ((x**2 + y**2) / short**2 + z**2 / long**2 for short, long in ((7, 17), (10, 20)))
fibre = cardiac.fibres(mesh, endo=inside < 1.01, epi=outside > 0.97, angles=(60, -60))
D = 0.06 * Identity(3) + 0.14 * outer(fibre, fibre)  # in mm²/ms

cell = cardiac.ten_tusscher(VEMSpace(mesh))
cell.parameters["g_Ks"] = 0.098 + 0.294 * depth  # the inner cells have longer beats
v, q = cell.potential, TestFunction(cell.potential)
F = (Dt(v) * q + dot(D * grad(v), grad(q))) * dx
pacing = where(x**2 + (y - 6) ** 2 + (z + 9) ** 2 < 2.5**2, 50, 0) * cardiac.pulses(start=5, duration=2)

activation, durations = ActivationTime(v, threshold=0), cardiac.Duration(v)
ecg = cardiac.pseudo_ecg(v, D, [(0, -40, 0), (0, 0, -50)])
problem = Problem(F, odes=cell.odes(stimulus=pacing), initial=cell.initial)
problem.solve(T=args.end, dt=0.1, keep=v, record=[activation, durations, ecg])

print(f"The last of the wall is activated at t = {activation.function.values.max():.0f} ms.")
print(f"The beats last from {durations.function.values.min():.0f} to {durations.function.values.max():.0f} ms.")
plot(activation.function, clip=((0, 0, -4), (0.3, -1, 1)), contours=12, edges=False)
ecg.plot()
