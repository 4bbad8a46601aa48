"""Barkley's model of an excitable medium: a broken wave curls into a spiral of several turns."""

import argparse

from sympy import tanh

from vemdsl import Dt, Function, Problem, TestFunction, VEMSpace
from vemdsl import dot, dx, grad, meshes, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=64, help="cells a side")
parser.add_argument("--end", type=float, default=16, help="the end time")
args = parser.parse_args()

V = VEMSpace(meshes.hexagons(args.size, box=(-25, -25, 25, 25)), order=2)
u, v = Function(V, "u"), Function(V, "v")  # the fast variable and the slow one
p, q = TestFunction(u), TestFunction(v)
a, b, epsilon = 0.75, 0.02, 0.02

excitation = u * (1 - u) * (u - (v + b) / a) / epsilon
F = ((Dt(u) - excitation) * p + dot(grad(u), grad(p)) + (Dt(v) - u + v) * q) * dx

initial = {u: (1 + tanh(2 * y)) / 2, v: a / 4 * (1 - tanh(x))}  # a front whose left half is blocked
solution = Problem(F, initial=initial).solve(T=args.end, dt=0.01, scheme="bdf2", save_every=0.16)
print(f"At t = {args.end:g}, {(u.values[: V.mesh.num_vertices] > 0.5).mean():.0%} of the medium is excited.")
solution.plot(u, edges=False)
