"""The human ventricular cell of ten Tusscher and Panfilov (2006), with the parameters of the epicardium.

The equations are those of Am. J. Physiol. Heart Circ. Physiol. 291, H1088–H1100. Concentrations are in mM, and
currents in pA/pF. The initial values are those of Niederer's benchmark.
"""

from __future__ import annotations

from types import SimpleNamespace

from sympy import Piecewise, exp, log, sqrt

from ..language.nodes import Expr
from ..spaces.space import Space
from .model import CellModel, sealed

INITIAL = {
    "V": -85.23,
    "m": 0.00172,
    "h": 0.7444,
    "j": 0.7045,
    "Xr1": 0.00621,
    "Xr2": 0.4712,
    "Xs": 0.0095,
    "d": 3.373e-5,
    "f": 0.7888,
    "f2": 0.9755,
    "fCass": 0.9953,
    "r": 2.42e-8,
    "s": 0.999998,
    "R_prime": 0.9073,
    "Ca_i": 0.000126,
    "Ca_SR": 3.64,
    "Ca_ss": 0.00036,
    "Na_i": 8.604,
    "K_i": 136.89,
}
PARAMETERS = {
    "g_Na": 14.838,
    "g_K1": 5.405,
    "g_Kr": 0.153,
    "g_Ks": 0.392,
    "g_to": 0.294,
    "g_CaL": 3.98e-5,
    "g_bna": 0.00029,
    "g_bca": 0.000592,
    "g_pCa": 0.1238,
    "g_pK": 0.0146,
    "P_NaK": 2.724,
    "K_NaCa": 1000,
    "V_rel": 0.102,
    "V_leak": 0.00036,
    "V_xfer": 0.0038,
    "Vmax_up": 0.006375,
    "K_o": 5.4,
    "Na_o": 140,
    "Ca_o": 2,
}
FARADAY, CAPACITANCE = 96485.3415, 0.185
THERMAL = 8314.472 * 310 / FARADAY  # RT/F
CYTOPLASM, RETICULUM, SUBSPACE = 0.016404, 0.001094, 5.468e-5  # volumes


def ten_tusscher(V: Space) -> CellModel:
    """Ten Tusscher and Panfilov's epicardial cell of 2006, which has 19 states. It needs no file and no extra.

    Args:
        V: The space of the potential, as for `read_cellml`.

    Example:
        >>> cell = cardiac.ten_tusscher(VEMSpace(meshes.squares(1)))
        >>> cell.potential, cell.parameters["g_Ks"].value
        (V, 0.392)
    """
    cell = CellModel(V, "V", INITIAL, PARAMETERS)
    y, p = SimpleNamespace(**cell.states), SimpleNamespace(**cell.parameters)
    i = SimpleNamespace(**{name: sealed(current) for name, current in _currents(y, p).items()})
    per_current = CAPACITANCE / (CYTOPLASM * FARADAY)
    rates = {
        "V": -sum(vars(i).values()),
        "Na_i": -per_current * (i.Na + i.bNa + 3 * i.NaK + 3 * i.NaCa),
        "K_i": -per_current * (i.K1 + i.to + i.Kr + i.Ks + i.pK - 2 * i.NaK),
    }
    for name, (steady, pace) in _gates(y.V, y.Ca_ss).items():
        rates[name] = (sealed(steady) - cell.states[name]) * sealed(pace)
    return cell.define(rates | _calcium(y, p, i, per_current / 2))


def _sigmoid(u: Expr) -> Expr:
    return 1 / (1 + exp(u))


def _gates(V: Expr, Ca_ss: Expr) -> dict[str, tuple[Expr, Expr]]:
    """The steady value of each gate, and the inverse of its time constant."""
    s, available, calcium = _sigmoid, _sigmoid((V + 71.55) / 7.43) ** 2, 1 / (1 + (Ca_ss / 0.05) ** 2)
    h_at_rest = 0.057 * exp(-(V + 80) / 6.8) + 2.7 * exp(0.079 * V) + 3.1e5 * exp(0.3485 * V)
    j_at_rest = -(25428 * exp(0.2444 * V) + 6.948e-6 * exp(-0.04391 * V)) * (V + 37.78) * s(0.311 * (V + 79.23))
    j_at_rest += 0.02424 * exp(-0.01052 * V) * s(-0.1378 * (V + 40.14))
    tau_f = 1102.5 * exp(-((V + 27) ** 2) / 225) + 200 * s((13 - V) / 10) + 180 * s((V + 30) / 10) + 20
    tau_f2 = 562 * exp(-((V + 27) ** 2) / 240) + 31 * s((25 - V) / 10) + 80 * s((V + 30) / 10)
    tau_d = (1.4 * s((-35 - V) / 13) + 0.25) * 1.4 * s((V + 5) / 5) + s((50 - V) / 20)
    return {
        "m": (s((-56.86 - V) / 9.03) ** 2, 10 / (s((-60 - V) / 5) * (s((V + 35) / 5) + s((V - 50) / 200)))),
        "h": (available, Piecewise((h_at_rest, V < -40), (0.77 / 0.13 * s(-(V + 10.66) / 11.1), True))),
        "j": (available, Piecewise((j_at_rest, V < -40), (0.6 * exp(0.057 * V) * s(-0.1 * (V + 32)), True))),
        "Xr1": (s((-26 - V) / 7), 1 / (450 * s((-45 - V) / 10) * 6 * s((V + 30) / 11.5))),
        "Xr2": (s((V + 88) / 24), 1 / (3 * s((-60 - V) / 20) * 1.12 * s((V - 60) / 20))),
        "Xs": (s((-5 - V) / 14), 1 / (1400 / sqrt(1 + exp((5 - V) / 6)) * s((V - 35) / 15) + 80)),
        "d": (s((-8 - V) / 7.5), 1 / tau_d),
        "f": (s((V + 20) / 7), 1 / tau_f),
        "f2": (0.67 * s((V + 35) / 7) + 0.33, 1 / tau_f2),
        "fCass": (0.6 * calcium + 0.4, 1 / (80 * calcium + 2)),
        "r": (s((20 - V) / 6), 1 / (9.5 * exp(-((V + 40) ** 2) / 1800) + 0.8)),
        "s": (s((V + 20) / 5), 1 / (85 * exp(-((V + 45) ** 2) / 320) + 5 * s((V - 20) / 5) + 3)),
    }


def _currents(y: SimpleNamespace, p: SimpleNamespace) -> dict[str, Expr]:
    """The outward currents through the membrane."""
    V, u, richness = y.V, y.V / THERMAL, sqrt(p.K_o / 5.4)
    sodium, potassium = (sealed(V - THERMAL * log(ratio)) for ratio in (p.Na_o / y.Na_i, p.K_o / y.K_i))
    opening = 0.1 * _sigmoid(0.06 * (potassium - 200))
    closing = (3 * exp(0.0002 * (potassium + 100)) + exp(0.1 * (potassium - 10))) * _sigmoid(-0.5 * potassium)
    shifted = 2 * (V - 15) / THERMAL
    flux = 2 * FARADAY * shifted * (0.25 * y.Ca_ss * exp(shifted) - p.Ca_o) / (exp(shifted) - 1)
    pump = p.K_o / (p.K_o + 1) * y.Na_i / (y.Na_i + 40) / (1 + 0.1245 * exp(-0.1 * u) + 0.0353 * exp(-u))
    exchange = exp(0.35 * u) * y.Na_i**3 * p.Ca_o - 2.5 * exp(-0.65 * u) * p.Na_o**3 * y.Ca_i
    return {
        "Na": p.g_Na * y.m**3 * y.h * y.j * sodium,
        "K1": p.g_K1 * richness * opening / (opening + closing) * potassium,
        "to": p.g_to * y.r * y.s * potassium,
        "Kr": p.g_Kr * richness * y.Xr1 * y.Xr2 * potassium,
        "Ks": p.g_Ks * y.Xs**2 * (V - THERMAL * log((p.K_o + 0.03 * p.Na_o) / (y.K_i + 0.03 * y.Na_i))),
        "CaL": p.g_CaL * y.d * y.f * y.f2 * y.fCass * flux,
        "NaK": p.P_NaK * pump,
        "NaCa": p.K_NaCa * exchange / ((87.5**3 + p.Na_o**3) * (1.38 + p.Ca_o) * (1 + 0.1 * exp(-0.65 * u))),
        "bNa": p.g_bna * sodium,
        "bCa": p.g_bca * (V - THERMAL / 2 * log(p.Ca_o / y.Ca_i)),
        "pCa": p.g_pCa * y.Ca_i / (y.Ca_i + 0.0005),
        "pK": p.g_pK * potassium * _sigmoid((25 - V) / 5.98),
    }


def _calcium(y: SimpleNamespace, p: SimpleNamespace, i: SimpleNamespace, per_current: float) -> dict[str, Expr]:
    """The rates of the three pools of calcium, and of the channels that release it."""

    def free(calcium: Expr, buffer: float, half: float) -> Expr:
        return 1 / (1 + buffer * half / (calcium + half) ** 2)

    load = sealed(2.5 - 1.5 * y.Ca_SR**2 / (y.Ca_SR**2 + 1.5**2))
    drive = 0.15 / load * y.Ca_ss**2
    release = sealed(p.V_rel * drive * y.R_prime / (0.06 + drive) * (y.Ca_SR - y.Ca_ss))
    uptake = sealed(p.Vmax_up * y.Ca_i**2 / (y.Ca_i**2 + 0.00025**2) - p.V_leak * (y.Ca_SR - y.Ca_i))
    transfer = p.V_xfer * (y.Ca_ss - y.Ca_i)
    into_cytoplasm = transfer - uptake * RETICULUM / CYTOPLASM - per_current * (i.bCa + i.pCa - 2 * i.NaCa)
    into_subspace = (release * RETICULUM - (transfer + per_current * i.CaL) * CYTOPLASM) / SUBSPACE
    return {
        "R_prime": 0.005 * (1 - y.R_prime) - 0.045 * load * y.Ca_ss * y.R_prime,
        "Ca_i": free(y.Ca_i, 0.2, 0.001) * into_cytoplasm,
        "Ca_SR": free(y.Ca_SR, 10, 0.3) * (uptake - release),
        "Ca_ss": free(y.Ca_ss, 0.4, 0.00025) * into_subspace,
    }
