"""Kovasznay's exact solution of the Navier–Stokes equations at Re = 40, with a velocity that is free of divergence."""

import argparse

from sympy import cos, exp, pi, sin, sqrt

from vemdsl import DirichletBC, Function, PolynomialSpace, Problem, RealSpace, TestFunction, VEMSpace
from vemdsl import div, dot, dx, errornorm, grad, inner, meshes, plot, verify, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=32, help="cells a side of the finest mesh")
parser.add_argument("--order", type=int, default=2, help="of the velocity")
args = parser.parse_args()

sequence = [meshes.voronoi((args.size // n) ** 2, box=(-0.5, -0.5, 1, 1.5)) for n in (4, 2, 1)]
u = Function(VEMSpace(sequence[0], args.order, family="div-free"), "u")
p = Function(PolynomialSpace(sequence[0], args.order - 1), "p")
c = Function(RealSpace(sequence[0]), "c")  # holds the mean of p, which a closed domain leaves free
v, q, d = TestFunction(u), TestFunction(p), TestFunction(c)

Re = 40
F = (inner(grad(u), grad(v)) / Re + dot(grad(u) * u, v) - p * div(v) - q * div(u) + c * q + p * d) * dx

rate = Re / 2 - sqrt(Re**2 / 4 + 4 * pi**2)
velocity = (1 - exp(rate * x) * cos(2 * pi * y), rate * exp(rate * x) * sin(2 * pi * y) / (2 * pi))
report = verify(Problem(F, DirichletBC(u, velocity)), {u: velocity, p: -exp(2 * rate * x) / 2, c: 0}, sequence)

print(report)
print(f"The L2 norm of the divergence is {errornorm(div(report.solutions[-1][u]), 0):.0e}.")
plot(report.solutions[-1][u])
