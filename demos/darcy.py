"""Darcy flow round two tight layers, whose permeability is a millionth of the rest's. Mass balances in every cell."""

import argparse

from vemdsl import DirichletBC, Function, PolynomialSpace, Problem, TestFunction, VEMSpace
from vemdsl import assemble, div, dot, ds, dx, meshes, normal, plot, where, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=40, help="cells a side, a multiple of 10")
parser.add_argument("--order", type=int, default=1)
args = parser.parse_args()

mesh = meshes.concave(args.size)
u = Function(VEMSpace(mesh, args.order, family="Hdiv"), "flux")
p = Function(PolynomialSpace(mesh, args.order), "pressure")
v, q = TestFunction(u), TestFunction(p)

layers = ((y > 0.3) & (y < 0.4) & (x < 0.8)) | ((y > 0.6) & (y < 0.7) & (x > 0.2))
K = Function(PolynomialSpace(mesh), "K").interpolate(where(layers, 1e-6, 1))

# The pressure, 1 at the bottom and 0 at the top, is a natural condition here. The flux is the one that is fixed.
F = (dot(u, v) / K - p * div(v) - q * div(u)) * dx + 1 * dot(v, normal) * ds("bottom")
Problem(F, DirichletBC(u, 0, on=["left", "right"])).solve()

inflow, outflow = (assemble(dot(u, normal) * ds(side)) for side in ("bottom", "top"))
leaks = assemble(div(u) * TestFunction(PolynomialSpace(mesh)) * dx)
print(f"{-inflow:.10f} flows in and {outflow:.10f} out. No cell leaks more than {abs(leaks).max():.0e}.")
plot([u, p])
