"""Adaptive refinement on the L-shape, whose corner would hold uniform meshes to the rate N^(−1/3)."""

import argparse

import numpy as np
from sympy import atan2, pi, sin

from vemdsl import DirichletBC, Function, Problem, TestFunction, VEMSpace, adapt, dot, dx, grad, meshes, plot, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--order", type=int, default=2)
parser.add_argument("--unknowns", type=int, default=5000, help="to stop at")
args = parser.parse_args()

mesh = meshes.voronoi(24, domain=[(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
u = Function(VEMSpace(mesh, args.order), "u")

angle = atan2(-x - y, y - x) + 3 * pi / 4  # from the x axis, with its jump in the missing quarter
exact = (x**2 + y**2) ** (1 / 3) * sin(2 * angle / 3)
problem = Problem(dot(grad(u), grad(TestFunction(u))) * dx, DirichletBC(u, exact))
result = adapt(problem, max_dofs=args.unknowns, exact={u: exact})

print(result)
rate = np.polyfit(np.log(result.num_dofs[-5:]), np.log(result.errors[-5:]), 1)[0]
print(f"The error falls like N^{rate:.2f}. The best that order {args.order} can do is {-args.order / 2}.")
plot(result[u], edges=True)
