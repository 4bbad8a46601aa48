"""−Δu = 1 on the unit square, with u = 0 on its boundary."""

from vemdsl import DirichletBC, Function, TestFunction, TrialFunction, VEMSpace
from vemdsl import assemble, dot, dx, explain, grad, meshes, plot, solve

V = VEMSpace(meshes.voronoi(256), order=3)
u, q, uh = TrialFunction(V), TestFunction(V), Function(V, "u")
a = dot(grad(u), grad(q)) * dx
solve(a == q * dx, uh, bcs=[DirichletBC(V, 0)])

print(explain(a))
print(f"The integral of u is {assemble(uh * dx):.8f}, and its value at the centre is {uh.at((0.5, 0.5)):.8f}.")
print("A Fourier series gives 0.03514425 and 0.07367135.")
plot(uh, warp=True)
