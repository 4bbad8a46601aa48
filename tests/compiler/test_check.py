import numpy as np
import pytest
import sympy

from vemdsl import *

V = VEMSpace(meshes.squares(2), 2)
f, q, u = Function(V, "heat"), Pi0(TestFunction(V)), Pi0(TrialFunction(V))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: f * q * dx + f**2 * dx, r"heat\*\*2\*dx has no test function"),
        (lambda: (f * q + x) * dx, "no test function in its part x"),
        (lambda: where(x < 0.5, q, 1) * dx, "no test function"),
        (lambda: f * q**2 * dx, r"heat.*dx is not linear in the test function, because of Pi0\(test\)\*\*2"),
        (lambda: sympy.sin(q) * dx, r"because of sin\(Pi0\(test\)\)"),
        (lambda: where(q > 0, q, 0) * dx, "not linear in the test"),
        (lambda: q * integral(q) * dx, "not linear in the test"),
        (lambda: stab(q, q), "not linear in the test"),
        (lambda: u**2 * q * dx, "not linear in the trial function"),
        (lambda: u * q * dx - f * q * dx, "no trial function"),
        (lambda: u * dx, "no test function"),
        (lambda: sympy.Symbol("kappa") * q * dx, "symbol 'kappa' is unknown"),
        (lambda: sympy.Symbol("h", positive=True) * q * dx, "symbol 'h' is unknown"),
        (lambda: integral(sympy.Symbol("k") * f) * q * dx, "symbol 'k' is unknown"),
        (lambda: sympy.Function("g")(x) * q * dx, r"g\(x\) is undefined"),
        (lambda: z * q * dx, "mesh is plane"),
        (lambda: sympy.I * q * dx, "complex"),
        (lambda: (np.inf + x) * q * dx, "not finite"),
        (lambda: np.nan * q * dx, "not finite"),
        (lambda: sympy.DiracDelta(x) * q * dx, "DiracDelta"),
        (lambda: sympy.Integral(f * x, (x, 0, 1)) * q * dx, "two-point kernel"),
        (lambda: Dt(Dt(Dt(f))) * q * dx, "beyond the second"),
        (lambda: Dt(f) * q * dx, r"Dt\(heat\) has a value only"),
        (lambda: Function(VEMSpace(meshes.squares(3)), "other") * q * dx, "two meshes.*other"),
        (lambda: f * dx(mesh=meshes.squares(3)), "two meshes"),
        (lambda: x * dx, r"dx\(mesh="),
        (lambda: f.diff(x, 2) * q * dx, r"diff\(heat, x, x\)\) cannot be computed"),
        (lambda: stab(f - 1, q), "has no degrees of freedom"),
        (lambda: stab(Function(VEMSpace(V.mesh, 1)), q), "different spaces"),
        (lambda: f * q, "forget"),
    ],
)
def test_bad_forms_are_refused_in_the_users_names(make, message):
    with pytest.raises(FormError, match=message):
        assemble(make())
