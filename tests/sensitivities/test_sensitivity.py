import tracemalloc

import numpy as np
import pytest
from support import logged
from sympy import Abs, I, exp, sin

from vemdsl import *
from vemdsl.sensitivities import sweeps

SCHEMES = ["backward-euler", "crank-nicolson", "bdf2", "sdirk3", "generalized-alpha"]


def assert_gradients(J, problem, controls, rtol=1e-6, **options):
    """Against central differences of plain solves, along a random direction in each control."""
    held = [u.values.copy() for u in problem.unknowns]

    def reset():
        for u, values in zip(problem.unknowns, held, strict=True):
            u.values = values

    value, gradients = sensitivity(J, problem, controls, **options)
    for control, gradient in zip(controls, gradients, strict=True):
        reset()
        name = "values" if isinstance(control, Function) else "value"
        start = np.copy(getattr(control, name))[()]
        assert np.shape(gradient) == np.shape(start)
        parts = np.random.default_rng(0).uniform(0.2, 1, (2, *np.shape(start)))
        direction, ends = parts[0] + 1j * parts[1] if np.iscomplexobj(start) else parts[0], []
        for step in (1e-4, -1e-4):
            reset()
            setattr(control, name, start + step * direction)
            problem.solve(**options | {"tol": 1e-13})
            ends.append(assemble(J, options.get("T", options.get("time", 0))))
        setattr(control, name, start)
        assert np.vdot(gradient, direction).real == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=rtol), control
        assert value == pytest.approx(np.mean(ends), rel=1e-5)


def field(mesh=None, k=1, **options):
    u = Function(VEMSpace(mesh or meshes.voronoi(9), k, **options), "u")
    return u, TestFunction(u)


def test_a_conductivity_and_one_for_each_cell(backend):
    (u, q), kappa = field(k=2), Constant(2, "kappa")
    cells = Function(PolynomialSpace(u.space.mesh), "cells").interpolate(1)
    problem = Problem((kappa * cells * dot(grad(u), grad(q)) - q) * dx, DirichletBC(u, 0))
    value, (slope,) = sensitivity(u * dx, problem, [kappa])
    assert isinstance(slope, float) and slope == pytest.approx(-value / 2, rel=1e-10)
    assert_gradients(u * dx, problem, [kappa, cells])


def test_a_nonlinear_nonlocal_problem_with_controls_everywhere():
    (u, q), c, wind = field(k=2), Constant(0.7, "c"), Constant([1, 2], "wind")
    g = Function(u.space, "g").interpolate(1 + x)
    F = ((1 + c * integral(u**2)) * dot(grad(u), grad(q)) + (dot(wind, grad(u)) + exp(u) - g * t) * q) * dx
    bc = DirichletBC(u, c**2 * g * y + integral(g**2), on=["left", "top"])
    J = (u - g) ** 2 * ds("right") + c * dot(grad(u), grad(u)) * dx + u * dP((0.3, 0.3))
    assert_gradients(J, Problem(F + c * u * q * ds, bc), [c, wind, g], time=2)


@pytest.mark.long
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_with_an_event_and_moving_boundary_values(scheme):
    (u, q), D, c = field(), Constant(0.3, "D"), Constant(0.5, "c")
    w, g = Function(u.space, "w"), Function(u.space, "g").interpolate(x * y)
    F = (Dt(u) * q + D * (1 + integral(u)) * dot(grad(u), grad(q)) + (u**3 + w) * q) * dx
    F += (w - D * sin(u)) * TestFunction(w) * dx
    events = [Event(0.25, {u: c * u**2 + integral(u)})]
    problem = Problem(F, DirichletBC(u, c * sin(3 * t + y), on="left"), {u: g + c}, events)
    assert_gradients((u**2 + t * w) * dx, problem, [D, c, g], T=0.55, dt=0.1, scheme=scheme)


@pytest.mark.parametrize("scheme", ["newmark", "generalized-alpha", "bdf2"])
def test_a_wave(scheme):
    (u, q), speed, c = field(), Constant(1.3, "speed"), Constant(0.5, "c")
    F = ((c * Dt(Dt(u)) + c * Dt(u) + u**3) * q + speed**2 * dot(grad(u), grad(q))) * dx
    problem = Problem(F, DirichletBC(u, c * sin(t), on="left"), {u: x * y, Dt(u): c * x})
    assert_gradients((u**2 + Dt(u) ** 2) * dx, problem, [speed, c], T=0.5, dt=0.1, scheme=scheme)


@pytest.mark.parametrize("scheme", SCHEMES[:4])
def test_a_conserved_quantity_and_the_values_that_an_unknown_starts_from(scheme):
    (u, q), c = field(), Constant(0.5, "c")
    u.interpolate(x + y)
    problem = Problem((Dt(u + c * u**3) * q + dot(grad(u), grad(q))) * dx)
    assert_gradients(x * u**2 * dx, problem, [c, u], T=0.2, dt=0.05, scheme=scheme)


def test_complex_fields_and_controls():
    (u, q), c, kappa = field(dtype=complex), Constant(1 + 2j, "c"), Constant(3, "kappa")
    F = (inner(grad(u), grad(q)) + (Abs(u) ** 2 - kappa**2) * u * q - c * x * q) * dx - I * kappa * u * q * ds
    assert_gradients(Abs(u - 1) ** 2 * dx, Problem(F, DirichletBC(u, c / 9, on="left")), [c, kappa])


def test_interior_facets_parts_and_a_component():
    mesh, c = meshes.squares(4), Constant(2, "c")
    (u, q), w = field(mesh, shape=2, on=x < 0.75), Function(PolynomialSpace(mesh), "w")
    F = (inner(grad(u), grad(q)) + dot(u, q) + w * div(q) + (w - c * x - u[0]) * TestFunction(w)) * dx
    F += c * jump(w) * jump(TestFunction(w)) * dS
    assert_gradients(dot(u, u) * dx + jump(w) ** 2 * dS, Problem(F, DirichletBC(u, c * y, component=1)), [c])


@pytest.mark.parametrize("options", [{}, {"T": 0.5, "dt": 0.1}])
def test_nodes_at_a_bound_stay_there(options):
    (u, q), f = field(meshes.squares(5)), Constant(10, "f")
    problem = Problem(((Dt(u) - f * x) * q + dot(grad(u), grad(q))) * dx, [DirichletBC(u, 0), Bounds(u, upper=0.3)])
    assert_gradients(u * dx, problem, [f], **options)
    assert u.values.max() == 0.3


def test_steps_that_are_chosen_to_a_tolerance():
    u, k = Function(RealSpace(meshes.squares(1)), "u"), Constant(2, "k")
    problem = Problem((Dt(u) + k * u) * TestFunction(u) * dx, initial={u: 1})
    assert sensitivity(u * dx, problem, [k], T=1, scheme="sdirk3")[1] == pytest.approx([-np.exp(-2)], rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("scheme, dt", [("bdf2", 0.01), ("generalized-alpha", 0.01), ("sdirk3", None)])
def test_checkpoints_change_no_gradient(scheme, dt, monkeypatch):
    (u, q), D = field(), Constant(0.3, "D")
    F = ((Dt(u) + u**2) * q + D * dot(grad(u), grad(q))) * dx
    problem = Problem(F, initial={u: x}, events=[Event(0.2, {u: u + D * y})])
    whole = sensitivity(u**2 * dx, problem, [D], T=0.5, dt=dt, scheme=scheme, tol=1e-12)
    monkeypatch.setattr(sweeps, "TAPE", 3)
    monkeypatch.setattr(sweeps, "MOST_CHECKPOINTS", 4)
    with logged("taken again") as again:
        value, gradients = sensitivity(u**2 * dx, problem, [D], T=0.5, dt=dt, scheme=scheme, tol=1e-12)
    assert len(again) > 10
    assert (value, *gradients) == pytest.approx((whole[0], *whole[1]), rel=1e-8)


def test_the_memory_of_a_long_run_is_bounded(monkeypatch):
    monkeypatch.setattr(sweeps, "TAPE", 10)
    monkeypatch.setattr(sweeps, "MOST_CHECKPOINTS", 4)
    u, k = Function(PolynomialSpace(meshes.squares(50)), "u"), Constant(1, "k")
    J, problem, peaks = u * dx, Problem((Dt(u) + k * u) * TestFunction(u) * dx, initial={u: 1}), []
    for steps in (2, 40, 160):
        tracemalloc.start()
        sensitivity(J, problem, [k], T=1, dt=1 / steps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 50 * u.values.nbytes


def test_what_has_no_gradient_is_refused():
    (u, q), c = field(), Constant(1, "c")
    F = (Dt(u) + u**2 - 1) * q * dx
    problem = Problem(F + c * u * q * dx)
    for arguments, options, message in [
        ((u * q * dx, problem, [c]), {}, "real functional"),
        ((u * dx, F, [c]), {}, "needs a Problem"),
        ((u * dx, problem, [2 * c]), {}, "Constant or a whole Function"),
        ((u * dx, problem, [c]), {"T": 1, "dt": 0.5, "scheme": "imex"}, "imex"),
        ((u * dx, problem, [c]), {"T": 1, "callback": print}, "has no callback="),
        ((u * dx, Problem(F, Bounds(u, c)), [c]), {}, "stands in Bounds"),
    ]:
        with pytest.raises(VemError, match=message):
            sensitivity(*arguments, **options)
    with pytest.warns(VemWarning, match="its gradient is 0"):
        assert sensitivity(u * dx, Problem(F), [c], T=1, dt=1)[1] == [0]
