"""A slotted disc and a hill, carried once round by a rotating wind: the upwind discontinuous Galerkin method."""

import argparse

from sympy import Max, exp, pi

from vemdsl import Dt, Function, PolynomialSpace, Problem, TestFunction
from vemdsl import as_vector, assemble, dot, dS, ds, dx, grad, jump, meshes, normal, where, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=48, help="cells a side")
args = parser.parse_args()

c = Function(PolynomialSpace(meshes.hexagons(args.size), order=2), "concentration")
q = TestFunction(c)
wind = 2 * pi * as_vector([0.5 - y, x - 0.5])
leaving = Max(dot(wind, normal), 0) * c  # what leaves a cell, which its neighbour receives

F = (Dt(c) * q - c * dot(wind, grad(q))) * dx + jump(leaving) * jump(q) * dS + leaving * q * ds

disc = ((x - 0.5) ** 2 + (y - 0.72) ** 2 < 0.15**2) & ((abs(x - 0.5) > 0.04) | (y > 0.8))
c.interpolate(where(disc, 1, 0) + exp(-120 * ((x - 0.5) ** 2 + (y - 0.28) ** 2)))
before = assemble(c * dx)
solution = Problem(F).solve(T=1, dt=1 / (8 * args.size), scheme="sdirk3")
after = assemble(c * dx)
print(f"The mass is {before:.6f} at the start, and {after:.6f} after one turn.")
solution.plot(c, clim=(0, 1))
