"""A clamped square plate under a uniform load, Δ²u = 1, in a space with continuous slopes."""

from vemdsl import DirichletBC, Function, TestFunction, TrialFunction, VEMSpace
from vemdsl import dx, hessian, inner, meshes, plot, solve

V = VEMSpace(meshes.voronoi(400), order=3, family="C1")
u, q, uh = TrialFunction(V), TestFunction(V), Function(V, "deflection")

clamped = DirichletBC(V, 0, normal_derivative=0)  # with the value alone, the plate is simply supported
solve(inner(hessian(u), hessian(q)) * dx == q * dx, uh, clamped)

print(f"The centre moves by {uh.at((0.5, 0.5)):.8f}. The published figure is 0.00126532.")
plot(uh, warp=True)
