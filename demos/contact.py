"""An elastic half cylinder is pressed on a rigid floor. Hertz's theory gives the width of the contact."""

import argparse

import numpy as np
from sympy import sqrt

from vemdsl import Bounds, DirichletBC, Function, Identity, TestFunction, VEMSpace
from vemdsl import assemble, dev, div, dx, grad, inner, meshes, plot, solve, sym, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=2000)
args = parser.parse_args()

angles = np.pi / 2 * np.sinh(3 * np.linspace(-1, 1, 121)) / np.sinh(3)  # closest near the floor
outline = np.column_stack([np.sin(angles), 1 - np.cos(angles)])
mesh = meshes.voronoi(args.cells, domain=outline, density=1 / (0.03 + x**2 + y**2))
u = Function(VEMSpace(mesh, order=2, shape=(2,)), "displacement")
q = TestFunction(u)

E, nu = 1, 0.3
stress = E / (1 + nu) * (sym(grad(u)) + nu / (1 - 2 * nu) * div(u) * Identity(2))
F = inner(stress, sym(grad(q))) * dx
press = DirichletBC(u, (0, -0.04), on="top")
solve(F == 0, u, [press, Bounds(u[1], lower=-y)])  # no point goes below y = 0

force = -assemble(F)[press.dofs[1::2]].sum()
heights = mesh.points[:, 1] + u.at(mesh.points)[:, 1]
width, theory = np.ptp(mesh.points[heights < 1e-12, 0]), 4 * np.sqrt(force * (1 - nu**2) / (np.pi * E))
print(f"Under the force {force:.5f} the contact is {width:.3f} wide. Hertz's theory gives {theory:.3f}.")
shear = Function(VEMSpace(mesh), "greatest shear").interpolate(sqrt(inner(dev(stress), dev(stress)) / 2))
plot(shear, contours=12, edges=False)
