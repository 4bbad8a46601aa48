"""The functions that NumPy kernels call. The first axis of every array runs over the cells."""

from __future__ import annotations

import numpy as np
from numpy import (  # noqa: F401
    absolute,
    acos,
    acosh,
    asin,
    asinh,
    atan,
    atan2,
    atanh,
    cos,
    cosh,
    exp,
    floor,
    log,
    maximum,
    minimum,
    nan,
    power,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    where,
)
from scipy.special import erf, erfc, exprel, gamma  # noqa: F401
from scipy.special import gammaln as lgamma  # noqa: F401

from ..._core.arrays import Array
from ...geometry.monomials import count, products
from ...geometry.monomials import evaluate as monomials  # noqa: F401
from ...geometry.polytopes import quadrature  # noqa: F401
from ...language.linearity import UNDERFLOW


def guarded(a: Array | float, b: Array | float) -> Array:
    if np.isfinite((product := np.asarray(a * b)).sum()):
        return product
    return np.where(~np.isfinite(product) & ((np.abs(a) < UNDERFLOW) | (np.abs(b) < UNDERFLOW)), 0.0, product)


def finite(a: Array) -> Array:
    return np.where(np.isfinite(a), a, 0.0)


def project(table: Array, dofs: Array) -> Array:
    """Degrees of freedom to a polynomial."""
    return np.einsum("cda,cd->ca", table, dofs)


def apply(matrices: Array, vectors: Array) -> Array:
    """Each matrix, or as many of its columns as are needed, times its vector."""
    return np.einsum("cij,cj->ci", matrices[:, :, : vectors.shape[1]], vectors)


def moments(integrand: Array | float, weights: Array, basis: Array, dim: int, degree: int) -> Array:
    return np.einsum("cq,cqa->ca", integrand * weights, basis[:, :, : count(dim, degree)])


def dof_shares(values: Array | float, table: Array) -> Array:
    """The addends of a mean over the degrees of freedom."""
    return np.broadcast_to(values, table.shape[:2]) / table.shape[1]


def gram(moments: Array, dim: int, left: int, right: int) -> Array:
    """The means of a coefficient times each pair of monomials, from its moments."""
    return moments[:, products(dim, left, right)]


def scale(factor: Array | float, matrices: Array) -> Array:
    return np.asarray(factor)[..., None] * matrices


def pair(test: Array, trial: Array) -> Array:
    """The means of the products of shape functions, from their coefficients in an orthonormal basis."""
    common = min(test.shape[2], trial.shape[2])
    return test[:, :, :common] @ trial[:, :, :common].mT


def scatter(total: Array, positions: Array, values: Array | float) -> None:
    np.add.at(total, positions.ravel(), np.broadcast_to(values, positions.shape).ravel())
