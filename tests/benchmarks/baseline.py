"""A model in scikit-fem, on triangles with as many unknowns. `baseline.py MODEL` prints one line of JSON.

Backward Euler is solved to 1e-8 from an extrapolated guess, with factorisations that are kept. The second field,
whose rate is linear and local, is eliminated node by node.
"""

import json
import sys
import time

import numpy as np
import skfem
from models import MODELS
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass

model = MODELS[sys.argv[1]]
side = np.linspace(0, 1, {1: 181, 2: 157}[model.order])
element = skfem.ElementTriP1() if model.order == 1 else skfem.ElementTriP2()
basis = skfem.Basis(skfem.MeshTri.init_tensor(side, side), element, intorder=4 * model.order)
M, K = mass.assemble(basis), laplace.assemble(basis)
weights, load = M.sum(axis=0).A1, skfem.LinearForm(lambda q, given: given.rate * q)
u, *others = (np.asarray(each, float) for each in model.start(*basis.doflocs, np.where))
past, factored_for, started = [u], np.inf, time.perf_counter()
for _ in range(model.steps):
    degree = min(len(past) - 1, 3)
    u = sum(c * old for c, old in zip([[1], [2, -1], [3, -3, 1], [4, -6, 4, -1]][degree], past, strict=False))
    for _ in range(500):
        fields = [u, *((old + model.dt * model.rates(u, 0)[1]) / (1 + model.dt) for old in others)]
        D = model.diffusion(weights @ u)
        if abs(D - factored_for) > 0.1 * D:
            matrix, factored_for = (1.15 * M + model.dt * D * K).tocsc(), D  # 0.15 centres the reaction's slopes
            lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        rate = model.rates(*(np.asarray(basis.interpolate(each)) for each in fields))[0]
        correction = lu.solve(M @ (past[0] - u) + model.dt * (load.assemble(basis, rate=rate) - D * (K @ u)))
        u = u + correction
        if np.abs(correction).max() < 1e-8:
            break
    past, others = [u, *past[:3]], fields[1:]
print(json.dumps({"seconds": (time.perf_counter() - started) / model.steps, "answer": weights @ u}))
