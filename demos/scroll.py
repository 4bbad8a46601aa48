"""A scroll wave of the nonlocal FitzHugh–Nagumo model, turning about a slanted filament in a slab."""

import argparse

from vemdsl import Dt, Function, Problem, TestFunction, VEMSpace
from vemdsl import assemble, dot, dx, grad, integral, meshes, where, x, y, z

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=64, help="cells a side")
parser.add_argument("--end", type=float, default=9, help="the end time")
args = parser.parse_args()

height = 0.25
W = VEMSpace(meshes.squares(args.size).extrude(height, layers=args.size // 4))
v, w = Function(W, "v"), Function(W, "w")  # the membrane potential and the recovery variable
phi, psi = TestFunction(v), TestFunction(w)
a, b, lam, theta = 0.16875, 1, -100, 0.25

D = 0.001 + 0.01 * integral(v) / height
current = -lam * (w - v * (1 - v) * (v - theta))
F = ((Dt(v) + current) * phi + D * dot(grad(v), grad(phi)) + (Dt(w) - a * v + b * w) * psi) * dx

is_near = y < 0.4 + 0.8 * z  # the front is broken off along a slanted line
initial = {v: where((x < 0.5) & is_near, 1.4, 0), w: where((x > 0.5) & is_near, 0.15, 0)}
solution = Problem(F, initial=initial).solve(T=args.end, dt=0.01, save_every=0.1)
print(f"At t = {args.end:g}, the mean of v is {assemble(v * dx) / height:.4f}.")
solution.plot(v, isosurfaces=[0.5], slices="z=0")
