"""Cook's membrane: a tapered panel under shear, compressible and then nearly incompressible."""

from vemdsl import Constant, DirichletBC, Function, Identity, TestFunction, TrialFunction, VEMSpace
from vemdsl import div, ds, dx, grad, inner, meshes, plot, solve, sym

mesh = meshes.voronoi(1500, domain=[(0, 0), (48, 44), (48, 60), (0, 44)])
V = VEMSpace(mesh, order=2, shape=(2,))
u, q, uh = TrialFunction(V), TestFunction(V), Function(V, "displacement")
mu, lam, traction = Constant(0, "mu"), Constant(0, "lambda"), Constant(0, "traction")

stress = 2 * mu * sym(grad(u)) + lam * div(u) * Identity(2)
a, L = inner(stress, sym(grad(q))) * dx, traction * q[1] * ds("right")
clamp = DirichletBC(V, (0, 0), on="left")

E, nu = 1, 1 / 3
mu.value, lam.value, traction.value = E / (2 + 2 * nu), E * nu / (1 - nu**2), 1 / 16
solve(a == L, uh, bcs=[clamp])
middle = uh.at((48, 52))[1]
print(f"Plane stress: the middle of the loaded edge rises by {middle:.3f} (reference 23.97).")

E, nu = 250, 0.4999
mu.value, lam.value, traction.value = E / (2 + 2 * nu), E * nu / ((1 + nu) * (1 - 2 * nu)), 6.25
solve(a == L, uh, bcs=[clamp])
tip = uh.at((48, 60))[1]
print(f"Plane strain with nu = {nu}: the tip rises by {tip:.3f} (reference 7.77).")
plot(uh, warp=True)
