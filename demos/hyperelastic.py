"""A neo-Hookean block, clamped at both ends and pulled to one and a half times its length, from its energy alone."""

from sympy import log

from vemdsl import DirichletBC, Function, Identity, VEMSpace
from vemdsl import assemble, derivative, det, dx, grad, inner, meshes, plot, solve

V = VEMSpace(meshes.voronoi(400, box=(0, 0, 2, 1)), order=2, shape=(2,))
u = Function(V, "displacement")
mu, lam = 1, 4

deformation = Identity(2) + grad(u)
J = det(deformation)
energy = (mu / 2 * (inner(deformation, deformation) - 2) - mu * log(J) + lam / 2 * log(J) ** 2) * dx

residual = derivative(energy, u)
held, pulled = DirichletBC(u, (0, 0), on="left"), DirichletBC(u, (1, 0), on="right")
iterations = solve(residual == 0, u, bcs=[held, pulled])

force = assemble(residual)[pulled.dofs].reshape(-1, 2).sum(axis=0)[0]
waist = 1 + u.at((1, 1))[1] - u.at((1, 0))[1]
print(f"After {iterations} Newton steps: the force is {force:.4f}, and the waist is {waist:.4f} wide.")
plot(u, warp=True)
