"""A sudden blow inside an elastic plate sends out a fast wave of pressure and a slow one of shear."""

import argparse

from sympy import exp

from vemdsl import Dt, Function, Identity, Problem, TestFunction, VEMSpace
from vemdsl import assemble, curl, div, dot, dx, grad, inner, meshes, sym, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=64, help="cells a side")
args = parser.parse_args()

u = Function(VEMSpace(meshes.voronoi(args.size**2, box=(-1, -1, 1, 1)), order=2, shape=(2,)), "u")
q = TestFunction(u)
stress = 2 * sym(grad(u)) + 2 * div(u) * Identity(2)  # the two waves have the speeds 2 and 1
F = (dot(Dt(Dt(u)), q) + inner(stress, sym(grad(q)))) * dx

energy, energies = (dot(Dt(u), Dt(u)) + inner(stress, sym(grad(u)))) / 2 * dx, []
problem = Problem(F, initial={u: (0, 0), Dt(u): (exp(-250 * (x**2 + y**2)), 0)})
solution = problem.solve(T=0.42, dt=0.003, scheme="newmark", callback=lambda time: energies.append(assemble(energy)))
print(f"The energy of the projected fields stays between {min(energies):.6f} and {max(energies):.6f}.")
solution.plot([div(u), curl(u)], cmap="coolwarm", clim=(-0.1, 0.1), edges=False)
