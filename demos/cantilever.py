"""An elastic cantilever of Voronoi polyhedra, clamped at one end and loaded at the other."""

import argparse

from vemdsl import DirichletBC, Function, Identity, TestFunction, TrialFunction, VEMSpace
from vemdsl import assemble, div, ds, dx, grad, inner, meshes, plot, solve, sym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=200, help="how many")
args = parser.parse_args()

length, E, nu, load = 8, 1000, 0.3, 0.5
mu, lam = E / (2 + 2 * nu), E * nu / ((1 + nu) * (1 - 2 * nu))

V = VEMSpace(meshes.voronoi(args.cells, box=(0, 0, 0, length, 1, 1)), order=2, shape=3)
u, q, uh = TrialFunction(V), TestFunction(V), Function(V, "displacement")
stress = 2 * mu * sym(grad(u)) + lam * div(u) * Identity(3)
solve(inner(stress, sym(grad(q))) * dx == -load * q[2] * ds("right"), uh, DirichletBC(V, 0, on="left"))

tip = -assemble(uh[2] * ds("right"))
theory = 4 * load * length**3 / E + 1.2 * load * length / mu
print(f"The loaded end sinks by {tip:.4f}. Timoshenko's beam, whose root is free to contract, gives {theory:.4f}.")
plot(uh, warp=True)
