"""Heat flows through a whole chamber, and bends a strip in it. The displacement has unknowns in the strip alone."""

import argparse

import shapely

from vemdsl import DirichletBC, Dt, Function, Identity, Problem, TestFunction, VEMSpace
from vemdsl import div, dot, dx, grad, inner, meshes, plot, sym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=1200)
args = parser.parse_args()

mesh = meshes.voronoi(args.cells, box=(0, 0, 1.5, 1), regions={"strip": shapely.box(0, 0.42, 1.1, 0.58)})
T = Function(VEMSpace(mesh, order=2), "temperature")
u = Function(VEMSpace(mesh, order=2, shape=(2,), on="strip"), "displacement")
r, q = TestFunction(T), TestFunction(u)

flux = dot(grad(T), grad(r))
F = (Dt(T) * r + flux) * dx - 0.9 * flux * dx("strip")  # the strip conducts a tenth as well
stress = 2 * sym(grad(u)) + (div(u) - 0.2 * T) * Identity(2)
F += inner(stress, sym(grad(q))) * dx

bcs = [DirichletBC(T, 1, on="bottom"), DirichletBC(T, 0, on="top"), DirichletBC(u, (0, 0), on="left")]
Problem(F, bcs, initial={T: 0}).solve(T=1, dt=0.05, scheme="bdf2")
rise = u.at((1.1, 0.5))[1]
print(f"The tip rises by {rise:.4f}. The fields have {T.space.num_dofs} and {u.space.num_dofs} unknowns.")
plot(T, contours=10)
plot(u, warp=True)
