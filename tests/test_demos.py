import re

import numpy as np
import pytest
from scipy import special
from support import FAMILIES, ROOT, fitzhugh_nagumo, mesh_of, run_demo

import vemdsl
from vemdsl import Solution, assemble, dx
from vemdsl.problems.recorders import Traces


@pytest.fixture(autouse=True)
def plotted(monkeypatch):
    """The fields that a demo asks to see. Drawing has its own tests."""
    calls = []
    monkeypatch.setattr(Solution, "plot", lambda self, field, **options: calls.append(field))
    monkeypatch.setattr(vemdsl, "plot", lambda thing, **options: calls.append(thing))
    for recorder in (vemdsl.ActivationTime, Traces):
        monkeypatch.setattr(recorder, "plot", lambda self, **options: calls.append(self))
    return calls


@pytest.mark.parametrize("family", [*FAMILIES, "cubes"])
def test_spiral(family, plotted):
    demo = run_demo("spiral", "--mesh", family, "--size", 8, "--end", 0.1)
    problem, v, _ = fitzhugh_nagumo(mesh_of(family, 8), example=3)
    assert demo["solution"]["v"][-1] == pytest.approx(problem.solve(T=0.1, dt=1 / 200)[v][-1], abs=1e-7)
    assert plotted == [demo["v"]]


def test_the_spiral_is_short():
    assert len((ROOT / "demos" / "spiral.py").read_text(encoding="utf-8").splitlines()) <= 70


@pytest.mark.long
def test_stimulus_at_full_size(capsys):
    run_demo("stimulus")
    integrals = [float(number) for number in re.findall(r"is (\d\.\d+)", capsys.readouterr().out)]
    assert integrals[:3] + integrals[4:] == pytest.approx([0.1085, 0.2425, 0.3140, 0.1902], rel=1e-3)


@pytest.mark.long
def test_convergence(capsys):
    errors = run_demo("convergence", "--size", 16, "--reference", 96)["errors"]
    assert [errors[8, steps] for steps in (10, 20, 40, 80)] == pytest.approx([0.5686, 0.5596, 0.5554, 0.5534], abs=1e-3)
    assert [errors[16, steps] for steps in (10, 20, 40, 80)] == pytest.approx(
        [0.0769, 0.0464, 0.0317, 0.0252], abs=1e-3
    )
    assert "(0.0391)" in capsys.readouterr().out


def test_poisson():
    uh = run_demo("poisson")["uh"]
    assert assemble(uh * dx) == pytest.approx(0.0351442537, rel=2e-6)
    assert uh.at((0.5, 0.5)) == pytest.approx(0.0736713533, rel=2e-6)


def test_cook():
    demo = run_demo("cook")
    assert (demo["middle"], demo["tip"]) == pytest.approx((23.97, 7.77), rel=2e-3)


def test_eigenvalues():
    assert run_demo("eigenvalues")["values"] == pytest.approx([9.6397238440, 15.1972519265, 2 * np.pi**2], rel=5e-5)


def test_allen_cahn():
    demo = run_demo("allen_cahn", "--size", 24)
    assert np.ptp(demo["means"]) < 1e-7
    assert np.diff(demo["energies"]).max() < 1e-9
    assert demo["energies"][-1] < demo["energies"][0] / 2


def test_hyperelastic():
    """The reference is the same block in scikit-fem's quadratic triangles, with a tangent derived by hand."""
    demo = run_demo("hyperelastic")
    assert (demo["force"], demo["waist"]) == pytest.approx(neo_hookean_reference(), rel=3e-3)


def neo_hookean_reference(mu=1, lam=4):
    skfem = pytest.importorskip("skfem")
    from skfem.helpers import ddot, det, inv, trace, transpose

    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 2, 33), np.linspace(0, 1, 17))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    pulled, held = (basis.get_dofs(lambda p, end=end: p[0] == end) for end in (2, 0))

    @skfem.LinearForm
    def residual(q, w):
        return ddot(mu * w.F + w.pressure * transpose(w.inverse), q.grad)

    @skfem.BilinearForm
    def tangent(u, q, w):
        a, b = (np.einsum("ij...,jk...->ik...", w.inverse, each.grad) for each in (u, q))
        return mu * ddot(u.grad, q.grad) + lam * trace(a) * trace(b) - w.pressure * ddot(transpose(a), b)

    u = basis.project(lambda p: np.array([p[0] / 2, 0 * p[0]]))
    for _ in range(7):
        F = basis.interpolate(u).grad + np.eye(2)[:, :, None, None]
        state = {"F": F, "inverse": inv(F), "pressure": lam * np.log(det(F)) - mu}
        forces = residual.assemble(basis, **state)
        u = u - skfem.solve(
            *skfem.condense(tangent.assemble(basis, **state), forces, D=np.r_[pulled.all(), held.all()])
        )
    top, bottom = (
        u[basis.nodal_dofs[1, mesh.nodes_satisfying(lambda p, y=y: (p[0] == 1) & (p[1] == y))]] for y in (1, 0)
    )
    return forces[pulled.all("u^1")].sum(), 1 + top[0] - bottom[0]


@pytest.mark.long
def test_verification(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = run_demo("verification", "--size", 16, "--mesh", "concave")
    assert demo["in_space"].rates["v"]["L2"][-1] == pytest.approx(3, abs=0.2)
    assert demo["in_time"].rates["w"]["L2"][-1] == pytest.approx(1, abs=0.05)


def test_the_spiral_can_be_stored_twice(tmp_path):
    for end in (0.1, 0.2):
        run_demo("spiral", "--size", 6, "--end", end, "--output", tmp_path)
    assert vemdsl.load(tmp_path).times.tolist() == [0, 0.1, 0.2]


@pytest.mark.long
def test_a_beat_goes_round_the_scar_and_faster_along_the_fibres():
    demo = run_demo("aliev_panfilov", "--size", 40)
    arrival = demo["activation"].function.at
    assert arrival((0, 15)) > 1.3 * arrival((15, 0))  # equal, were the tissue isotropic
    assert arrival((30.5, 36)) > max(arrival((26, 36)), arrival((35, 28)))  # the two fronts meet behind the scar
    assert demo["probes"].values.max(axis=0) == pytest.approx(1, abs=0.05)


@pytest.mark.long
def test_two_stimuli_give_more_than_two_beats():
    assert len(run_demo("reentry", "--size", 48, "--end", 112)["beats"]) == 3


@pytest.mark.long
def test_bidomain():
    demo = run_demo("bidomain", "--size", 24)
    assert abs(assemble(demo["u"] * dx)) < 1e-9
    assert demo["v"].at((9, 0)) > 0.9 and abs(demo["v"].at((0, 9))) < 0.1
    assert demo["solution"].stats.counts["factorisations"] < 10  # its multiplier is 0, and rounding must not stall it


def test_barkley():
    u = run_demo("barkley", "--size", 40, "--end", 4)["u"]
    assert u.at([(x, y) for x in range(-20, 20) for y in (-10, -5)]).max() > 0.9  # the wave has come round its end


def test_kovasznay():
    report = run_demo("kovasznay", "--size", 24)["report"]
    assert report and vemdsl.errornorm(vemdsl.div(report.solutions[-1]["u"]), 0) < 1e-12


def test_cylinder():
    demo = run_demo("cylinder", "--cells", 800)
    assert (demo["drag"], demo["drop"]) == (pytest.approx(5.5795, rel=0.005), pytest.approx(0.1175, rel=0.03))


def test_darcy():
    demo = run_demo("darcy", "--size", 10)
    assert demo["outflow"] == pytest.approx(-demo["inflow"], rel=1e-12) and demo["outflow"] > 0
    assert np.abs(demo["leaks"]).max() < 1e-15


def test_plate():
    assert run_demo("plate")["uh"].at((0.5, 0.5)) == pytest.approx(0.00126532, rel=1e-3)


def test_cahn_hilliard():
    demo = run_demo("cahn_hilliard", "--size", 16, "--width", 0.04, "--end", 0.06)
    assert np.ptp(demo["masses"]) < 1e-10
    assert np.diff(demo["energies"]).max() < 0 and demo["energies"][-1] < 0.9 * demo["energies"][0]


def test_the_scroll_wave_differs_from_layer_to_layer():
    v = run_demo("scroll", "--size", 16, "--end", 0.05)["v"]
    assert v.at([(0.2, 0.5, 0), (0.2, 0.5, 0.25)]) == pytest.approx([0, 1], abs=0.25)


def test_the_ventricle_has_its_volume_and_its_fibres_and_is_activated():
    demo = run_demo("ventricle", "--size", 16)
    cap = lambda short, long: np.pi * short**2 * (5 - 5**3 / (3 * long**2) + 2 * long / 3)  # noqa: E731
    assert assemble(1 * dx(mesh=demo["mesh"])) == pytest.approx(cap(10, 20) - cap(7, 17), rel=0.015)
    rises = demo["fibre"].at([(7.7, 0.5, 0), (9.2, 0.5, 0)])[:, 2]
    assert rises == pytest.approx([0.5, -0.5], abs=0.05)  # in the middles of two layers, ±30°
    assert np.isfinite(demo["activation"].function.values).all()


def test_cantilever():
    demo = run_demo("cantilever", "--cells", 40)
    assert demo["tip"] == pytest.approx(demo["theory"], rel=0.02)


def test_transport():
    demo = run_demo("transport", "--size", 16)
    assert demo["after"] == pytest.approx(demo["before"], rel=0.01)
    assert demo["c"].at((0.5, 0.28)) == pytest.approx(1, abs=0.2)


def test_the_elastic_waves_have_their_speeds():
    u, radii = run_demo("elastic_wave", "--size", 32)["u"], np.linspace(0, 1, 101)
    pressure, shear = u[0].dx(0).at(np.outer(radii, [1, 0])), u[0].dx(1).at(np.outer(radii, [0, 1]))
    assert radii[[np.abs(pressure).argmax(), np.abs(shear).argmax()]] == pytest.approx([0.84, 0.42], abs=0.05)


def test_the_echo_of_a_cylinder_is_that_of_the_series():
    n = np.arange(-20, 21)
    terms = -(1j**n) * special.jvp(n, 2.4) / special.h1vp(n, 2.4) * special.hankel1(n, 7.2) * (-1.0) ** n
    assert run_demo("scattering", "--cells", 500, "--wavenumber", 8)["echo"] == pytest.approx(terms.sum(), rel=0.01)


def test_contact():
    demo = run_demo("contact", "--cells", 400)
    assert demo["width"] == pytest.approx(demo["theory"], rel=0.1)


def test_the_heated_strip_bends_like_a_beam():
    demo = run_demo("thermal_solid", "--cells", 200)
    drop = -np.diff(demo["T"].at([(0.4, 0.42), (0.4, 0.58)]))[0]
    assert demo["rise"] == pytest.approx(0.05 * drop / 0.16 * 1.1**2 / 2, rel=0.1)


def test_fit():
    assert run_demo("fit", "--cells", 200)["error"] < 0.25


def test_plasticity():
    """With no hardening, Hill's plastic zone has the radius c with ln c + (1 − c²/4) / 2 = 0.95 ln 2."""
    demo = run_demo("plasticity", "--cells", 60, "--hardening", 0)
    strains = demo["p"].at(np.outer([1.5, 1.75], [0.6, 0.8]))  # c = 1.64
    assert strains[0] > 1e-4 > 10 * abs(strains[1])
    lame = 0.95 * demo["collapse"] / 3 * (4 / (2 * 80e3) + 1 / (2 * (170e3 + 80e3 / 3)))
    assert demo["most"] - demo["last"] == pytest.approx(lame, rel=0.01)


@pytest.mark.long
def test_niederer():
    """The reference is fenicsx-beat, which has the same tetrahedra."""
    assert run_demo("niederer", "--sizes", 0.5, "--meshes", "tetrahedra")["times"] == pytest.approx([55.9], rel=0.02)


@pytest.mark.long
def test_heartbeat():
    demo = run_demo("heartbeat", "--size", 20, "--end", 100)
    assert np.isfinite(demo["activation"].function.values).all()
    assert demo["ecg"].values[:, 0].max() > -5 * demo["ecg"].values[:, 0].min()
