"""A beat in Aliev–Panfilov tissue whose fibres turn, passing round a scar: an activation map and two probes."""

import argparse

import shapely
from sympy import cos, pi, sin

from vemdsl import ActivationTime, Dt, Function, Identity, Probes, Problem, TestFunction, VEMSpace
from vemdsl import PolynomialSpace, dot, dx, grad, meshes, outer, where, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=96, help="cells a side")
args = parser.parse_args()

scar = shapely.Point(26, 17).buffer(4) | shapely.Point(28, 29).buffer(4)
mesh = meshes.voronoi(args.size**2, domain=shapely.box(0, 0, 50, 50) - scar.convex_hull)  # a scar conducts nothing
V = VEMSpace(mesh)
v, w = Function(V, "v"), Function(V, "w")  # the membrane potential and the recovery variable
phi, psi = TestFunction(v), TestFunction(w)

angle = pi / 2 * x / 50  # the fibres start along x, and end along y
fibre = Function(PolynomialSpace(mesh, shape=2), "fibre").interpolate((cos(angle), sin(angle)))
D = 0.25 * Identity(2) + 0.75 * outer(fibre, fibre)  # 1 along the fibres, and 0.25 across them

k, a, epsilon, mu1, mu2 = 8, 0.15, 0.002, 0.2, 0.3
current = k * v * (v - a) * (v - 1) + v * w
recovery = (epsilon + mu1 * w / (mu2 + v)) * (-w - k * v * (v - a - 1))
F = ((Dt(v) + current) * phi + dot(D * grad(v), grad(phi)) + (Dt(w) - recovery) * psi) * dx(degree=3)

activation, probes = ActivationTime(v, threshold=0.5), Probes(v, [(10, 10), (38, 30)])
problem = Problem(F, initial={v: where(x**2 + y**2 < 5**2, 1, 0), w: 0})
solution = problem.solve(T=100, dt=0.1, scheme="bdf2", save_every=1, record=[activation, probes])

for point in probes.points.tolist():
    print(f"The wave reaches {tuple(point)} at t = {activation.function.at(point):.1f}.")
activation.plot()
probes.plot()
