"""A model in scikit-fem, on triangles with as many unknowns or the same tetrahedra. `baseline.py MODEL` prints JSON.

Backward Euler is solved to 1e-8 from an extrapolated guess, with factorisations that are kept. In space it takes rough
solves by conjugate gradients. The second field, whose rate is linear and local, is eliminated node by node.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import skfem
from models import MODELS
from scipy.sparse import diags_array
from scipy.sparse.linalg import cg, splu
from skfem.models import laplace, mass


def inverse_of(matrix):
    if model.dim == 3:
        matrix, jacobi = matrix.tocsr(), diags_array(1 / matrix.diagonal())
        return lambda vector: cg(matrix, vector, rtol=1e-2, M=jacobi)[0]
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


model = MODELS[sys.argv[1]]
if model.dim == 2:
    side = np.linspace(0, 1, {1: 181, 2: 157}[model.order])
    mesh, element = skfem.MeshTri.init_tensor(side, side), {1: skfem.ElementTriP1, 2: skfem.ElementTriP2}[model.order]()
else:
    points, corners = np.load(Path(os.environ["BENCHMARK_FOLDER"], "tetrahedra.npz")).values()
    mesh, element = skfem.MeshTet(points.T.copy(), corners.T.copy()), skfem.ElementTetP1()
basis = skfem.Basis(mesh, element, intorder=4 * model.order)
M, K = mass.assemble(basis), laplace.assemble(basis)
weights, load = M.sum(axis=0).A1, skfem.LinearForm(lambda q, given: given.rate * q)
u, *others = (np.asarray(each, float) for each in model.start(*basis.doflocs[:2], np.where))
past, factored_for, started = [u], np.inf, time.perf_counter()
for _ in range(model.steps):
    degree = min(len(past) - 1, 3)
    u = sum(c * old for c, old in zip([[1], [2, -1], [3, -3, 1], [4, -6, 4, -1]][degree], past, strict=False))
    for _ in range(500):
        fields = [u, *((old + model.dt * model.rates(u, 0)[1]) / (1 + model.dt) for old in others)]
        D = model.diffusion(weights @ u)
        if abs(D - factored_for) > 0.1 * D:
            matrix, factored_for = (1.15 * M + model.dt * D * K).tocsc(), D  # 0.15 centres the reaction's slopes
            inverse = inverse_of(matrix)
        rate = model.rates(*(np.asarray(basis.interpolate(each)) for each in fields))[0]
        correction = inverse(M @ (past[0] - u) + model.dt * (load.assemble(basis, rate=rate) - D * (K @ u)))
        u = u + correction
        if np.abs(correction).max() < 1e-8:
            break
    past, others = [u, *past[:3]], fields[1:]
print(json.dumps({"seconds": (time.perf_counter() - started) / model.steps, "answer": weights @ u}))
