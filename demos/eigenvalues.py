"""The lowest Dirichlet eigenvalues of an L-shaped membrane."""

from vemdsl import DirichletBC, TestFunction, TrialFunction, VEMSpace
from vemdsl import dot, dx, eigensolve, grad, meshes, plot, x, y

L_SHAPE = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]
mesh = meshes.voronoi(1000, domain=L_SHAPE, density=1 / (1e-4 + x**2 + y**2) ** 0.75)  # small cells at the corner
V = VEMSpace(mesh, order=3)
u, q = TrialFunction(V), TestFunction(V)
values, modes = eigensolve(dot(grad(u), grad(q)) * dx, u * q * dx, bcs=[DirichletBC(V, 0)], count=3)

for value, reference in zip(values, (9.6397238440, 15.1972519265, 19.7392088022), strict=True):
    print(f"{value:.6f} (reference {reference:.6f})")
plot(modes[0], warp=True)
