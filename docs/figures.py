"""Makes the pictures in this folder, and prints the table of stabilisations. It takes about three minutes."""

import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import sympy
from matplotlib.figure import Figure
from scipy.sparse.linalg import eigsh

import vemdsl
from vemdsl import DirichletBC, Function, Mesh, TestFunction, TrialFunction, VEMSpace
from vemdsl import div, dot, dx, errornorm, grad, meshes, solve, x, y

HERE = Path(__file__).parent


def demo(name):
    with mock.patch.object(sys, "argv", [name]), mock.patch.object(vemdsl.Solution, "plot"):
        return runpy.run_path(str(HERE.parent / "demos" / f"{name}.py"))["solution"]


def strip(solution, times, name):
    figure = Figure(figsize=(2 * len(times), 2.2), layout="constrained")
    for axes, time in zip(figure.subplots(1, len(times)), times, strict=True):
        values = solution["v"][np.abs(solution.times - time).argmin()]
        colours = axes.tripcolor(*solution.mesh.points.T, values, shading="gouraud", vmin=-0.25, vmax=1)
        axes.set(title=f"t = {time:g}", aspect="equal", xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1))
    figure.colorbar(colours, ax=figure.axes, label="v", shrink=0.85)
    figure.savefig(HERE / "pictures" / f"{name}.png", dpi=80)


def pictures():
    spiral = demo("spiral")
    print("integrals of v:", [round(vemdsl.assemble(spiral.function("v", i) * dx), 4) for i in (10, 20, -1)])
    strip(spiral, (0.1, 1, 1.5, 2, 10, 15), "spiral-frames")
    spiral.plot("v", warp=True, save=HERE / "pictures" / "spiral.png")
    strip(demo("stimulus"), (0.5, 1.5, 3, 4, 4.5, 5), "stimulus-frames")


def stabilisations():
    exact, grid = sympy.sin(3 * x + y) * sympy.exp(y), meshes.hexagons(8)
    start, end = np.moveaxis(grid.points[grid.edges.vertices], 1, 0)
    crowded = np.vstack([grid.points, start + 1e-4 * (end - start)])  # a second vertex next to each first one
    number = {tuple(edge): grid.num_vertices + i for i, edge in enumerate(grid.edges.vertices.tolist())}
    cells = [
        [v for a, b in zip(c, c[1:] + c[:1], strict=True) for v in (a, number[min(a, b), max(a, b)])]
        for c in grid.cells
    ]
    stretched = meshes.voronoi(256, box=(0, 0, 1, 20))
    families = {
        "Voronoi": meshes.voronoi(64),
        "concave": meshes.concave(6),
        "tiny edges": Mesh(crowded, cells),
        "stretched 20 to 1": Mesh(stretched.points / [1, 20], stretched.cells),
    }
    for (name, mesh), k in ((item, k) for item in families.items() for k in (1, 5)):
        V, row = VEMSpace(mesh, k), []
        u, q, uh, bc = TrialFunction(V), TestFunction(V), Function(V), DirichletBC(V, exact)
        for kind in ("dofi", "diagonal", "trace"):
            a = dot(grad(u), grad(q)) * dx(stab=kind)
            solve(a == -div(grad(exact)) * q * dx, uh, bc)
            free = np.delete(np.arange(V.num_dofs), bc.dofs)
            matrix = vemdsl.assemble(a)[free][:, free]
            (high,), (low,) = (eigsh(matrix, 1, sigma=sigma, return_eigenvectors=False) for sigma in (None, 0))
            row.append(f"{errornorm(uh, exact):.1e}, {high / low:.0e}")
        print(f"| {name} | {k} | {' | '.join(row)} |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("pictures", "stabilisations"):
        globals()[part]()
