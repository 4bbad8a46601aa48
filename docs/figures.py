"""Makes the pictures in this folder, and prints the table of stabilisations. It takes about three minutes."""

import itertools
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


def split_edges(grid, fractions):
    """With further vertices along each edge."""
    start, end = np.moveaxis(grid.points[grid.edges.vertices], 1, 0)
    points = np.vstack([grid.points, (start[:, None] + fractions[:, None] * (end - start)[:, None]).reshape(-1, 2)])
    numbers = np.arange(grid.num_vertices, len(points)).reshape(len(start), -1).tolist()
    inner = dict(zip(map(tuple, grid.edges.vertices.tolist()), numbers, strict=True))
    inner |= {(b, a): along[::-1] for (a, b), along in inner.items()}
    return Mesh(points, [[v for a, b in itertools.pairwise(c + c[:1]) for v in (a, *inner[a, b])] for c in grid.cells])


def stabilisations():
    exact = sympy.sin(3 * x + y) * sympy.exp(y)
    stretched = meshes.voronoi(256, box=(0, 0, 1, 20))
    families = {
        "Voronoi": meshes.voronoi(64),
        "concave": meshes.concave(6),
        "tiny edges": split_edges(meshes.hexagons(8), np.array([1e-4])),
        "64 vertices a cell": split_edges(meshes.squares(6), np.arange(1, 16) / 16),
        "stretched 20 to 1": Mesh(stretched.points / [1, 20], stretched.cells),
    }
    for (name, mesh), k in ((item, k) for item in families.items() for k in (1, 5)):
        V, row = VEMSpace(mesh, k), []
        u, q, uh, bc = TrialFunction(V), TestFunction(V), Function(V), DirichletBC(V, exact)
        nodal = Function(V).interpolate(exact).values
        for kind in ("dofi", "diagonal", "trace"):
            a = dot(grad(u), grad(q)) * dx(stab=kind)
            solve(a == -div(grad(exact)) * q * dx, uh, bc)
            free = np.delete(np.arange(V.num_dofs), bc.dofs)
            matrix = vemdsl.assemble(a)[free][:, free]
            (high,), (low,) = (eigsh(matrix, 1, sigma=sigma, return_eigenvectors=False) for sigma in (None, 0))
            worst = np.abs(uh.values - nodal)[: mesh.num_vertices].max()
            row.append(f"{errornorm(uh, exact):.1e}, {worst:.1e}, {high / low:.0e}")
        print(f"| {name} | {k} | {' | '.join(row)} |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("pictures", "stabilisations"):
        globals()[part]()
