"""Cahn–Hilliard: a mixture separates into two phases, keeping its mass and losing energy."""

import argparse

import numpy as np
from sympy import cos, pi

from vemdsl import DirichletBC, Dt, Function, Problem, TestFunction, VEMSpace
from vemdsl import assemble, dot, dx, grad, hessian, inner, meshes, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=40, help="cells a side")
parser.add_argument("--width", type=float, default=0.02, help="of the interfaces")
parser.add_argument("--end", type=float, default=0.02, help="the end time")
args = parser.parse_args()

u = Function(VEMSpace(meshes.voronoi(args.size**2), order=2, family="C1"), "u")
q = TestFunction(u)

# ∂u/∂t = Δ(u³ − u − ε²Δu). No flux is the natural condition, and the interfaces meet the walls at right angles.
F = (Dt(u) * q + dot(grad(u**3 - u), grad(q)) + args.width**2 * inner(hessian(u), hessian(q))) * dx
mass, energy = u * dx, ((u**2 - 1) ** 2 / 4 + args.width**2 / 2 * dot(grad(u), grad(u))) * dx

waves = np.random.default_rng(0).integers(1, 10, (12, 2)).tolist()
start = -0.2 + sum((-1) ** n * cos(i * pi * x) * cos(j * pi * y) for n, (i, j) in enumerate(waves)) / 30
problem = Problem(F, DirichletBC(u, normal_derivative=0), initial={u: start})

history = []
solution = problem.solve(
    T=args.end,
    dt=args.width**2 / 4,
    scheme="bdf2",
    callback=lambda t: history.append([assemble(mass), assemble(energy)]),
)
masses, energies = np.transpose(history)
print(f"The mass moved by {np.ptp(masses):.0e}, and the energy fell from {energies[0]:.4f} to {energies[-1]:.4f}.")
solution.plot(u)
