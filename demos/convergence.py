"""Errors in h and Δt for the nonlocal FitzHugh–Nagumo model, beside the table in example 1 of arXiv 1804.00774."""

import argparse

from sympy import cos, pi

from vemdsl import Dt, Function, Pi0, PiGrad, Problem, TestFunction, VEMSpace
from vemdsl import assemble, dot, dx, grad, h, integral, meshes, stab, verify, x, y

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mesh", choices=meshes.__all__, default="squares", help="the family of cells")
parser.add_argument("--size", type=int, default=64, help="cells a side of the finest mesh in the table")
parser.add_argument("--reference", type=int, help="cells a side of the reference run (default: 8 × size)")
args = parser.parse_args()

STEPS = (10, 20, 40, 80)
PAPER = {
    8: (0.0391, 0.0224, 0.0179, 0.0166),
    16: (0.0324, 0.0131, 0.0071, 0.0055),
    32: (0.0317, 0.0118, 0.0046, 0.0021),
    64: (0.0316, 0.0116, 0.0044, 0.0015),
}


def m_h(u, q):
    return Pi0(u) * Pi0(q) * dx + h**2 * stab(u - Pi0(u), q - Pi0(q))


def a_h(u, q):
    return dot(grad(PiGrad(u)), grad(PiGrad(q))) * dx + stab(u - PiGrad(u), q - PiGrad(q))


def mesh(n):
    return getattr(meshes, args.mesh)(n**2 if args.mesh == "voronoi" else n)


W = VEMSpace(mesh(args.reference or 8 * args.size))
v, w = Function(W, "v"), Function(W, "w")
phi, psi = TestFunction(v), TestFunction(w)
a, b, lam, theta = 0.2232, 0.9, -1, 0.004
F = m_h(Dt(v), phi) + 0.01 * integral(Pi0(v)) * a_h(v, phi)
F -= lam * (Pi0(w) - Pi0(v) * (1 - Pi0(v)) * (Pi0(v) - theta)) * Pi0(phi) * dx
F += m_h(Dt(w), psi) - (a * Pi0(v) - b * Pi0(w)) * Pi0(psi) * dx
initial = {v: 1 + cos(4 * pi * x) * cos(4 * pi * y) / 2, w: 1 + cos(8 * pi * x) * cos(8 * pi * y) / 2}
problem = Problem(F, initial=initial)
reference = problem.solve(T=1, dt=1 / 200, save_every=1)

print("The relative error of v in the m_h norm at t = 1, with the paper's in brackets")
print("h \\ dt" + "".join(f"{f'1/{steps}':>18}" for steps in STEPS))
errors = {}
for n in [args.size >> level for level in (3, 2, 1, 0) if args.size >> level >= 4] or [args.size]:
    report = verify(problem, None, mesh(n), T=1, dt=[1 / steps for steps in STEPS], reference=reference, tol=1e-8)
    exact = report.solutions[0][v].copy().interpolate(v)
    for steps, run in zip(STEPS, report.solutions, strict=True):
        errors[n, steps] = (assemble(m_h(run[v] - exact, run[v] - exact)) / assemble(m_h(exact, exact))) ** 0.5
    published = [f"({error:.4f})" for error in PAPER[n]] if n in PAPER else ["(none)"] * len(STEPS)
    print(f"1/{n:<4}" + "".join(f"{errors[n, s]:9.4f} {p:>8}" for s, p in zip(STEPS, published, strict=True)))

print("\nThe last row, as verify reports it")
print(report)
