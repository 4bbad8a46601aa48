"""An S1–S2 protocol in Aliev–Panfilov tissue: a second stimulus in the first wave's wake starts re-entry."""

import argparse

from vemdsl import Dt, Event, Function, Probes, Problem, TestFunction, VEMSpace
from vemdsl import dot, dx, grad, meshes, where, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=96, help="cells a side")
parser.add_argument("--s2", type=float, default=52, help="when the second stimulus comes; too early or late, it fails")
parser.add_argument("--end", type=float, default=200, help="the end time")
args = parser.parse_args()

V = VEMSpace(meshes.voronoi(args.size**2, box=(0, 0, 100, 100)))
v, w = Function(V, "v"), Function(V, "w")
phi, psi = TestFunction(v), TestFunction(w)

k, a, epsilon, mu1, mu2 = 8, 0.1, 0.01, 0.2, 0.3
current = k * v * (v - a) * (v - 1) + v * w
recovery = (epsilon + mu1 * w / (mu2 + v)) * (-w - k * v * (v - a - 1))
F = ((Dt(v) + current) * phi + dot(grad(v), grad(phi)) + (Dt(w) - recovery) * psi) * dx(degree=3)

s1 = {v: where(x < 5, 1, 0), w: 0}  # a plane wave from the left
s2 = Event(args.s2, {v: where((x < 50) & (y < 50), 1, v)})  # blocked to its right, where the tissue has not recovered
probe = Probes(v, (80, 80))
solution = Problem(F, initial=s1, events=[s2]).solve(T=args.end, dt=0.1, scheme="bdf2", save_every=1.5, record=probe)

beats = probe.times[1:][(probe.values[:-1] < 0.5) & (probe.values[1:] >= 0.5)]
print(f"Two stimuli gave {len(beats)} beats at (80, 80), at t = {', '.join(f'{time:.0f}' for time in beats)}.")
solution.plot(v)
