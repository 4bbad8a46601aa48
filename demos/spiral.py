"""A spiral wave in the nonlocal FitzHugh–Nagumo model: example 3 of Anaya et al., arXiv 1804.00774."""

import argparse

from vemdsl import Dt, Function, Pi0, PiGrad, Problem, TestFunction, VEMSpace
from vemdsl import assemble, dot, dx, grad, h, integral, meshes, stab, where, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mesh", choices=meshes.__all__, default="voronoi", help="the family of cells")
parser.add_argument("--size", type=int, help="cells a side (default: 128, or 32 in 3D)")
parser.add_argument("--order", type=int, default=1, help="the polynomial degree")
parser.add_argument("--family", choices=["H1", "nonconforming"], default="H1", help="of the space")
parser.add_argument("--end", type=float, default=15, help="the end time")
parser.add_argument("--output", help="a folder to store the run in, for ParaView and vemdsl.load")
args = parser.parse_args()

size = args.size if args.size is not None else 32 if args.mesh in ("cubes", "tetrahedra") else 128
mesh = getattr(meshes, args.mesh)(size**2 if args.mesh == "voronoi" else size)
W = VEMSpace(mesh, order=args.order, family=args.family)
v, w = Function(W, "v"), Function(W, "w")  # the membrane potential and the recovery variable
phi, psi = TestFunction(v), TestFunction(w)
a, b, lam, theta = 0.16875, 1, -100, 0.25


def m_h(u, q):
    return Pi0(u) * Pi0(q) * dx + h**2 * stab(u - Pi0(u), q - Pi0(q))


def a_h(u, q):
    return dot(grad(PiGrad(u)), grad(PiGrad(q))) * dx + stab(u - PiGrad(u), q - PiGrad(q))


def b_h(v, w, q):
    return -lam * (Pi0(w) - Pi0(v) * (1 - Pi0(v)) * (Pi0(v) - theta)) * Pi0(q) * dx


def c_h(v, w, q):
    return (a * Pi0(v) - b * Pi0(w)) * Pi0(q) * dx


D = 0.001 + 0.01 * integral(Pi0(v))
F = m_h(Dt(v), phi) + D * a_h(v, phi) + b_h(v, w, phi) + m_h(Dt(w), psi) - c_h(v, w, psi)

initial = {v: where((x < 0.5) & (y < 0.5), 1.4, 0), w: where((x > 0.5) & (y < 0.5), 0.15, 0)}
problem = Problem(F, initial=initial)
solution = problem.solve(T=args.end, dt=1 / 200, save_every=0.1, output=args.output, overwrite=True)
print(f"At t = {args.end:g}, the integral of v is {assemble(Pi0(v) * dx):.4f}.")
solution.plot(v, warp=True)
