"""A front, then a stimulus in its wake, in the nonlocal FitzHugh–Nagumo model: example 2 of arXiv 1804.00774."""

import argparse

from sympy import exp, sqrt

from vemdsl import Dt, Event, Function, Pi0, PiGrad, Problem, TestFunction, VEMSpace
from vemdsl import assemble, dot, dx, grad, h, integral, meshes, stab, where, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mesh", choices=meshes.__all__, default="triangles", help="the family of cells")
parser.add_argument("--size", type=int, default=128, help="cells a side")
args = parser.parse_args()

W = VEMSpace(getattr(meshes, args.mesh)(args.size**2 if args.mesh == "voronoi" else args.size))
v, w = Function(W, "v"), Function(W, "w")
phi, psi = TestFunction(v), TestFunction(w)
a, b, lam, theta = 0.16875, 1, -100, 0.25


def m_h(u, q):
    return Pi0(u) * Pi0(q) * dx + h**2 * stab(u - Pi0(u), q - Pi0(q))


def a_h(u, q):
    return dot(grad(PiGrad(u)), grad(PiGrad(q))) * dx + stab(u - PiGrad(u), q - PiGrad(q))


current = -lam * (Pi0(w) - Pi0(v) * (1 - Pi0(v)) * (Pi0(v) - theta))
recovery = a * Pi0(v) - b * Pi0(w)
D = 0.01 + 0.01 * integral(Pi0(v))
F = m_h(Dt(v), phi) + D * a_h(v, phi) + current * Pi0(phi) * dx + m_h(Dt(w), psi) - recovery * Pi0(psi) * dx

corner = 1 - 1 / (1 + exp(-50 * (sqrt(x**2 + y**2) - 0.1)))
stimulus = Event(4, {v: v + where((x - 0.5) ** 2 + (y - 0.5) ** 2 < 0.2**2, 1, 0)})
solution = Problem(F, initial={v: corner, w: 0}, events=[stimulus]).solve(T=5, dt=1 / 100, save_every=0.1)

weights = assemble(Pi0(phi) * dx)
for time, values in zip(solution.times[10::10], solution[v][10::10], strict=True):
    print(f"At t = {time:g}, the integral of v is {weights @ values:.4f}.")
solution.plot(v, warp=True)
