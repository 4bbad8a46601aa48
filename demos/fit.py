"""Finds a hidden conductivity from noisy temperatures, with SciPy's optimiser and gradients by the adjoint method."""

import argparse

import numpy as np
from scipy.optimize import minimize
from sympy import exp

from vemdsl import DirichletBC, Function, PolynomialSpace, Problem, TestFunction, VEMSpace
from vemdsl import avg, dot, dS, dx, errornorm, grad, h, jump, meshes, norm, plot, sensitivity, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=1000)
args = parser.parse_args()

V = VEMSpace(meshes.voronoi(args.cells))
m = Function(PolynomialSpace(V.mesh), "fitted log conductivity")
hidden = exp(-40 * ((x - 0.3) ** 2 + (y - 0.65) ** 2)) - exp(-40 * ((x - 0.7) ** 2 + (y - 0.35) ** 2))

u, w = Function(V, "u"), Function(V, "w")  # two experiments: heat flows along x, and along y
F = exp(m) * (dot(grad(u), grad(TestFunction(u))) + dot(grad(w), grad(TestFunction(w)))) * dx
problem = Problem(F, [DirichletBC(u, x, on=["left", "right"]), DirichletBC(w, y, on=["bottom", "top"])])

truth = m.interpolate(hidden).copy("true log conductivity")
problem.solve()
data = [field.copy(f"measured {field.name}") for field in (u, w)]
for seed, each in enumerate(data):
    each.values += np.random.default_rng(seed).normal(0, 0.002, V.num_dofs)

J = 1e6 * ((u - data[0]) ** 2 + (w - data[1]) ** 2) * dx + 0.3 * jump(m) ** 2 / avg(h) * dS  # which smooths m


def misfit(values):
    m.values = values
    value, (gradient,) = sensitivity(J, problem, [m])
    return value, gradient


result = minimize(misfit, np.zeros(args.cells), jac=True, method="L-BFGS-B", options={"maxiter": 60})
error = errornorm(m, truth) / norm(truth)
print(f"After {result.nfev} solves for {args.cells} parameters, the fit is off by {error:.0%}.")
plot([truth, m], clim=(-1, 1), cmap="coolwarm", edges=False)
