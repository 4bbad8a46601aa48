"""The paper's theorem, an L² error of O(h^(k+1) + Δt), checked on the nonlocal FitzHugh–Nagumo problem."""

import argparse

from sympy import cos, exp, pi, sin

from vemdsl import Dt, Function, Pi0, PiGrad, Problem, TestFunction, VEMSpace
from vemdsl import dot, dx, grad, h, integral, meshes, stab, t, verify, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mesh", choices=meshes.__all__, default="voronoi", help="the family of cells")
parser.add_argument("--order", type=int, default=2, help="the polynomial degree k")
parser.add_argument("--size", type=int, default=32, help="cells a side of the finest mesh")
args = parser.parse_args()

sizes = [args.size // 4, args.size // 2, args.size]
family = [getattr(meshes, args.mesh)(n**2 if args.mesh == "voronoi" else n) for n in sizes]
W = VEMSpace(family[0])
v, w = Function(W, "v"), Function(W, "w")
phi, psi = TestFunction(v), TestFunction(w)
a, b, lam, theta = 0.2232, 0.9, -1, 0.004


def m_h(u, q):
    return Pi0(u) * Pi0(q) * dx + h**2 * stab(u - Pi0(u), q - Pi0(q))


def a_h(u, q):
    return dot(grad(PiGrad(u)), grad(PiGrad(q))) * dx + stab(u - PiGrad(u), q - PiGrad(q))


current = -lam * (Pi0(w) - Pi0(v) * (1 - Pi0(v)) * (Pi0(v) - theta))
recovery = a * Pi0(v) - b * Pi0(w)
D = 0.1 + 0.1 * integral(Pi0(v))
F = m_h(Dt(v), phi) + D * a_h(v, phi) + current * Pi0(phi) * dx + m_h(Dt(w), psi) - recovery * Pi0(psi) * dx
problem = Problem(F)

print("In space, with steps so short and of so high an order that their error does not show:")
exact = {v: exp(-t) * (1 + cos(pi * x) * cos(pi * y)), w: (1 + sin(t)) * sin(2 * x + y)}
in_space = verify(problem, exact, family, args.order, T=0.1, dt=0.005, scheme="sdirk3")
print(in_space)

print("\nIn time, with backward Euler and a solution that the space holds exactly:")
exact = {v: exp(-t) * (1 + x + y), w: sin(3 * t) * (x - y)}
in_time = verify(problem, exact, family[0], args.order, T=1, dt=[0.1, 0.05, 0.025])
print(in_time)
in_space.plot()
