"""Activation of an idealised ventricle: a truncated ellipsoidal shell, whose fibres turn through the wall."""

import argparse

import numpy as np
from sympy import cos, pi, sin, sqrt

from vemdsl import ActivationTime, Dt, Function, Identity, Mesh, PolynomialSpace, Problem, TestFunction, VEMSpace
from vemdsl import as_vector, cross, dot, dx, grad, outer, plot, where, x, y, z

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=48, help="cells from the apex to the base")
args = parser.parse_args()

# Rings of quadrilaterals round one polygon, which will be the apex, are extruded and then bent into the shell.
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
around = as_vector([-y, x, 0]) / sqrt(x**2 + y**2 + 1e-9)
upwards = cross(grad(depth), around) / sqrt(dot(grad(depth), grad(depth)))
helix = pi / 3 * (1 - 2 * depth)  # from 60° to −60°
fibre = Function(PolynomialSpace(mesh, shape=3), "fibre").interpolate(cos(helix) * around + sin(helix) * upwards)
D = 0.25 * Identity(3) + 0.75 * outer(fibre, fibre)  # 1 along the fibres, and 0.25 across them

v = Function(VEMSpace(mesh), "v")  # the upstroke of Aliev and Panfilov's model
phi = TestFunction(v)
F = ((Dt(v) + 8 * v * (v - 0.15) * (v - 1)) * phi + dot(D * grad(v), grad(phi))) * dx

activation = ActivationTime(v, threshold=0.5)
problem = Problem(F, initial={v: where(x**2 + (y - 6) ** 2 + (z + 9) ** 2 < 3**2, 1, 0)})
problem.solve(T=30, dt=0.1, scheme="bdf2", save_every=30, record=[activation])

print(f"The last of the wall is activated at t = {activation.function.values.max():.1f}.")
plot(activation.function, clip=((0, 0, -4), (0.3, -1, 1)), contours=12, edges=False)
