"""Steady flow past a cylinder in a channel at Re = 20: Schäfer and Turek's benchmark, whose drag is 5.5795."""

import argparse

import shapely
from sympy import sqrt

from vemdsl import DirichletBC, Function, PolynomialSpace, Problem, TestFunction, VEMSpace
from vemdsl import assemble, div, dot, dx, grad, inner, meshes, plot, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=2000)
args = parser.parse_args()

channel = shapely.box(0, 0, 2.2, 0.41) - shapely.Point(0.2, 0.2).buffer(0.05, quad_segs=32)
mesh = meshes.voronoi(args.cells, domain=channel, density=1 / sqrt((x - 0.2) ** 2 + (y - 0.2) ** 2) ** 1.5)
u, p = Function(VEMSpace(mesh, 2, family="div-free"), "u"), Function(PolynomialSpace(mesh, 1), "p")
v, q = TestFunction(u), TestFunction(p)

momentum = (0.001 * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v)) * dx
inflow = DirichletBC(u, (1.2 * y * (0.41 - y) / 0.41**2, 0), on="left")
walls = DirichletBC(u, 0, on=["top", "bottom", "hole"])  # the right end is open, which fixes the pressure
Problem(momentum - q * div(u) * dx, [inflow, walls]).solve()

# The force on the cylinder is what its boundary condition has to supply: the residual, tested with a shift of it.
shift = DirichletBC(u, (1, 0), on="hole")
drag = -assemble(momentum)[shift.dofs] @ shift.values() * 2 / (0.2**2 * 0.1)
drop = p.at((0.15, 0.2)) - p.at((0.25, 0.2))
print(f"The drag coefficient is {drag:.4f}, and the pressure drops by {drop:.4f} (0.1175) across the cylinder.")
plot([u, p])
