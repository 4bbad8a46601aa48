"""The problems of some of the runs in tests/data."""

import sympy
from support import a_h, m_h

from vemdsl import *

OPTIONS = {"dt": 0.1, "scheme": "bdf2", "save_every": 0.1}


def problem(name, diffusion=0.01):
    V = VEMSpace(meshes.hexagons(3))
    u, w = Function(V, "u"), Function(V, "w")
    q, r = TestFunction(u), TestFunction(w)
    heat = (Dt(u) * q + diffusion * (1 + x) * dot(grad(u), grad(q))) * dx
    F = {
        "literal": m_h(Dt(u), q) + diffusion * a_h(u, q) + Pi0(u) ** 3 * Pi0(q) * dx,
        "linear": heat + (u - y) * q * dx,
        "nonlinear": heat + (u * (u**2 - 1) + w) * q * dx + (Dt(w) - u + w) * r * dx,
    }[name]
    return Problem(F, DirichletBC(u, 0, on="left"), {u: x * y})


def transcendental(name, rate=3, scale=1):
    """A problem that no quadrature integrates exactly. Its name is like "literal-2d" or "continuous-3d"."""
    V = VEMSpace(meshes.cubes(2) if "3d" in name else meshes.hexagons(2), 2)
    u, source = Function(V, "u"), Function(V, "source")
    q, wave = TestFunction(u), sympy.sin(rate * x * y + (z if "3d" in name else 1))
    if "solved" in name:
        p, r = TrialFunction(V), TestFunction(V)
        solve(m_h(p, r) == scale * sympy.exp(4 * x * y) * Pi0(r) * dx, source)
    else:
        source.interpolate(scale * sympy.exp(4 * x * y))
    if "continuous" in name:
        F = ((Dt(u) + sympy.tanh(u) * integral(wave * u * dx) - source) * q + sympy.exp(u) * dot(grad(u), grad(q))) * dx
    else:
        F = m_h(Dt(u), q) + a_h(u, q) + (sympy.exp(Pi0(u)) * wave - Pi0(source)) * Pi0(q) * dx
    return Problem(F + wave * q * ds("right"), DirichletBC(u, wave, on="left"), {u: wave})


def with_states():
    """That of run-version-2-states, whose frames hold p alone."""
    u = Function(VEMSpace(meshes.concave(2)), "u")
    w, p, q = Function(u.space, "w"), Function(QuadratureSpace(u.space.mesh, 4), "p"), TestFunction(u)
    F = ((Dt(u) + p) * q + dot(grad(u), grad(q))) * dx
    return Problem(F, initial={u: x, w: 0, p: 0}, odes={u: -w, w: u - w}, updates={p: t * x * y})
