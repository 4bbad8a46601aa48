"""A plane wave of sound meets a hard cylinder. A perfectly matched layer absorbs what the cylinder scatters."""

import argparse

import shapely
from sympy import Abs, I, Max, exp

from vemdsl import Function, TestFunction, TrialFunction, VEMSpace
from vemdsl import dot, ds, dx, grad, meshes, normal, plot, solve, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=3000)
parser.add_argument("--wavenumber", type=float, default=16)
args = parser.parse_args()

radius, k = 0.3, args.wavenumber
mesh = meshes.voronoi(args.cells, domain=shapely.box(-1.3, -1.3, 1.3, 1.3) - shapely.Point(0, 0).buffer(radius, 24))
V = VEMSpace(mesh, order=3, dtype=complex)
u, q, scattered = TrialFunction(V), TestFunction(V), Function(V, "scattered")

sx, sy = (1 + 500 * I / k * Max(abs(axis) - 1, 0) ** 2 for axis in (x, y))  # the layer stretches x and y
incident = exp(I * k * x)
a = (sy / sx * u.dx(0) * q.dx(0) + sx / sy * u.dx(1) * q.dx(1) - k**2 * sx * sy * u * q) * dx
solve(a == -dot(grad(incident), normal) * q * ds("hole"), scattered)

echo = scattered.at((-0.9, 0))
print(f"In front of the cylinder, the echo is {echo:.4f}.")
plot([scattered, Abs(incident + scattered)], edges=False)
