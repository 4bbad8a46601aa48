"""Allen–Cahn with a conserved mean, on a periodic square: droplets round off, and the large ones eat the small."""

import argparse

import numpy as np

from vemdsl import Dt, Function, Problem, TestFunction, VEMSpace
from vemdsl import assemble, dot, dx, grad, integral, meshes

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=96, help="cells a side")
args = parser.parse_args()

V = VEMSpace(meshes.distorted(args.size), periodic=("x", "y"))
u = Function(V, "u")
q = TestFunction(u)
width = 1.5 / args.size

force = u**3 - u
F = (Dt(u) + force - integral(force)) * q * dx + width**2 * dot(grad(u), grad(q)) * dx  # the square's area is 1
energy = (width**2 / 2 * dot(grad(u), grad(u)) + (1 - u**2) ** 2 / 4) * dx

u.values = np.random.default_rng(0).uniform(-1.2, 0.8, V.num_dofs)
mean, means, energies = u * dx, [], []


def record(time):
    means.append(assemble(mean))
    energies.append(assemble(energy))


solution = Problem(F).solve(T=60, dt=0.25, scheme="bdf2", callback=record)
print(f"The mean stays within {np.ptp(means):.1e} of {means[0]:.4f}.")
print(f"The energy falls from {energies[0]:.4f} to {energies[-1]:.4f}.")
solution.plot(u)
