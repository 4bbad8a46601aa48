"""A thick pipe of von Mises steel is pressed almost to collapse and released. Its plastic strain lives at points."""

import argparse

import numpy as np
import shapely
from sympy import Max, Min, sqrt

from vemdsl import DirichletBC, Function, Identity, Problem, QuadratureSpace, TestFunction, VEMSpace
from vemdsl import as_matrix, dev, div, dot, ds, dx, grad, inner, meshes, normal, plot, sym, t, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=400)
parser.add_argument("--hardening", type=float, default=700, help="in MPa")
args = parser.parse_args()

centre = shapely.Point(0, 0)
quarter = (centre.buffer(2, 24) - centre.buffer(1, 24)) & shapely.box(0, 0, 2, 2)
mesh = meshes.voronoi(args.cells, domain=quarter)
u = Function(VEMSpace(mesh, order=2, shape=2), "displacement")
flow = Function(QuadratureSpace(mesh, 2, shape=(3, 3)), "plastic strain")
p = Function(QuadratureSpace(mesh, 2), "equivalent plastic strain")
q = TestFunction(u)


def strain(u):
    e = sym(grad(u))
    return as_matrix([[e[0, 0], e[0, 1], 0], [e[1, 0], e[1, 1], 0], [0, 0, 0]])


# The radial return: a trial stress beyond the yield surface is scaled back on to it.
shear, bulk, strength = 80e3, 170e3, 250  # in MPa
trial = 2 * shear * (dev(strain(u)) - flow)
size = sqrt(1.5 * inner(trial, trial) + 1e-20)
slip = Max(size - strength - args.hardening * p, 0) / (3 * shear + args.hardening)
change = 1.5 * slip * trial / size
stress = trial - 2 * shear * change + bulk * div(u) * Identity(3)

collapse = 2 / np.sqrt(3) * strength * np.log(2)  # the pressure that the pipe could bear with no hardening
pressure = 0.95 * collapse * Min(t, 2 - t)
F = inner(stress, strain(q)) * dx + pressure * dot(normal, q) * ds(x**2 + y**2 < 1.0001)
bcs = [DirichletBC(u, 0, on=x < 1e-9, component=0), DirichletBC(u, 0, on=y < 1e-9, component=1)]
solution = Problem(F, bcs, updates={flow: flow + change, p: p + slip}).solve(T=2, dt=0.1)

most, last = (solution.function(u, frame).at((1, 0))[0] for frame in (10, -1))
print(f"The bore widens by {most:.3%} under the load, and stays {last:.3%} wider.")
plot(p)
