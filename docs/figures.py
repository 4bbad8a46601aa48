"""Makes the manual's pictures, and prints its tables of stabilisations: `figures.py [PART [DEMO …]]`."""

import itertools
import re
import runpy
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import sympy
from PIL import Image
from scipy.sparse.linalg import eigsh

import vemdsl
from vemdsl import DirichletBC, Function, Mesh, TestFunction, TrialFunction, VEMSpace
from vemdsl import div, dot, dx, errornorm, grad, meshes, solve, x, y, z
from vemdsl.cli.demo import scripts
from vemdsl.problems.recorders import Traces
from vemdsl.verification.report import Report
from vemdsl.viewing import show

MANUAL = Path(__file__).parent / "manual"
STRIPS = {"spiral": (0.1, 1, 1.5, 2, 10, 15), "stimulus": (0.5, 1.5, 3, 4, 4.5, 5)}


@contextmanager
def pictures_named(names):
    """Each plot goes to the next of these names, made smaller."""

    def saving(draw):
        def save(thing, warp=None, _=None, **options):
            path = MANUAL / "pictures" / f"{next(names)}.png"
            draw(thing, *([] if warp is None else [warp]), save=path, **options)
            image = Image.open(path).convert("RGB")
            image.thumbnail((1400, 640), Image.Resampling.LANCZOS)
            image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3).save(path, optimize=True)

        return save

    with (
        mock.patch.object(vemdsl, "plot", saving(show.plot)),
        mock.patch.object(show, "plot", vemdsl.plot),
        mock.patch.object(Traces, "plot", saving(Traces.plot)),
        mock.patch.object(Report, "plot", saving(Report.plot)),
    ):
        yield


def gallery(*demos):
    for name in demos or sorted(set(scripts()) - {"convergence"}):
        with mock.patch.object(sys, "argv", [name]), pictures_named(iter([name, f"{name}-2"])):
            solution = runpy.run_path(str(scripts()[name])).get("solution")
        if name in STRIPS:
            with pictures_named(iter([f"{name}-frames"])):
                solution.plot("v", times=STRIPS[name], clim=(-0.25, 1))
        if name == "spiral":
            solution.plot("v", warp=True, save=MANUAL / "pictures" / "spiral.gif")


def tutorial():
    page = (MANUAL / "tutorials" / "poisson-to-spiral.md").read_text("utf-8")
    with pictures_named(f"tutorial-{number}" for number in itertools.count(1)):
        exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), {})


def split_edges(grid, fractions):
    """With further vertices along each edge."""
    start, end = np.moveaxis(grid.points[grid.edges.vertices], 1, 0)
    points = np.vstack([grid.points, (start[:, None] + fractions[:, None] * (end - start)[:, None]).reshape(-1, 2)])
    numbers = np.arange(grid.num_vertices, len(points)).reshape(len(start), -1).tolist()
    inner = dict(zip(map(tuple, grid.edges.vertices.tolist()), numbers, strict=True))
    inner |= {(b, a): along[::-1] for (a, b), along in inner.items()}
    return Mesh(points, [[v for a, b in itertools.pairwise(c + c[:1]) for v in (a, *inner[a, b])] for c in grid.cells])


def print_tables(titles, rows):
    """Print one table for each title. A row has a label, and for each column a text for each table."""
    for table, title in enumerate(titles):
        print(f"\n{title}")
        for label, columns in rows.items():
            print(f"| {label} | {' | '.join(column[table] for column in columns)} |")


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
    rows = {}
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
            row.append((f"{errornorm(uh, exact):.1e}", f"{worst:.1e}", f"{high / low:.0e}"))
        rows[f"{name} | {k}"] = row
    print_tables(("The L² error", "The largest error at a vertex", "The condition number of the matrix"), rows)


def weights():
    exact, cube = sympy.sin(3 * x + y) * sympy.exp(z), meshes.voronoi(216, box=(0, 0, 0, 1, 1, 1))
    rows = {}
    for weight in (1, 0.3, 0.1, 0.03):
        row, measure = [], dx(stab_scale=10 * weight)
        for V in (VEMSpace(cube, k) for k in (1, 2, 3)):
            u, q, uh = TrialFunction(V), TestFunction(V), Function(V)
            a = dot(grad(u), grad(q)) * measure
            solve(a == -div(grad(exact)) * q * dx, uh, DirichletBC(V, exact))
            lowest = vemdsl.eigensolve(a, u * q * measure, DirichletBC(V, 0), 1)[0][0]
            row.append((f"{errornorm(uh, exact):.1e}", f"{lowest / (3 * np.pi**2) - 1:+.1e}"))
        rows[weight] = row
    print_tables(("The L² error of Poisson's equation", "The relative error of the first eigenvalue"), rows)


if __name__ == "__main__":
    for part in sys.argv[1:2] or ("gallery", "tutorial", "stabilisations", "weights"):
        globals()[part](*sys.argv[2:])
