import numpy as np
import pytest
import shapely
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_patch_test, polygons, volume_of

from vemdsl import *


@pytest.mark.parametrize(
    "name, cells",
    [
        ("squares", 6),
        ("triangles", 12),
        ("distorted", 6),
        ("concave", 12),
        ("hexagons", 7),
        ("cubes", 24),
        ("tetrahedra", 144),
    ],
)
def test_a_count_for_each_axis(name, cells):
    counts = (3, 2, 4) if name in ("cubes", "tetrahedra") else (3, 2)
    mesh = getattr(meshes, name)(counts, [0] * len(counts) + list(counts))
    assert (mesh.num_cells, volume_of(mesh)) == (cells, pytest.approx(np.prod(counts)))
    assert assemble(1 * ds("left", mesh=mesh)) == pytest.approx(np.prod(counts[1:]))
    assert_patch_test(mesh, 2)
    for bad in (counts[1:], (0, *counts[1:])):
        with pytest.raises(MeshError, match="cells a side"):
            getattr(meshes, name)(bad)


def shapes_of(mesh):
    return np.array([shapely.Polygon(mesh.points[list(cell)]) for cell in mesh.cells])


def assert_follows(mesh, regions, domain):
    shapes = shapes_of(mesh)
    for tag, region in regions.items():
        shares = shapely.area(shapely.intersection(shapes, region, grid_size=1e-12)) / shapely.area(shapes)
        assert shares == pytest.approx(1.0 * np.isin(range(mesh.num_cells), mesh.cell_tags[tag]), abs=1e-7)
        assert assemble(1 * dx(tag, mesh=mesh)) == pytest.approx(region.intersection(domain).area)
    assert assemble(1 * ds(mesh=mesh)) == pytest.approx(domain.length)


def test_a_round_inclusion():
    disc = shapely.Point(0.5, 0.5).buffer(0.2, 8)
    mesh = meshes.voronoi(300, regions={"disc": disc})
    assert mesh.num_cells == 300 and sorted(mesh.boundary_tags)[:2] == ["bottom", "left"]
    assert_follows(mesh, {"disc": disc}, shapely.box(0, 0, 1, 1))
    u, r2 = Function(VEMSpace(mesh, 2)), (x - 0.5) ** 2 + (y - 0.5) ** 2
    exact = (x - 0.5) * where(r2 < 0.04, 2 / 101, 1 - 99 / 101 * 0.04 / r2)
    flux = dot(grad(u), grad(TestFunction(u)))
    solve(flux * dx + 99 * flux * dx("disc") == 0, u, DirichletBC(u, exact))
    assert errornorm(u, exact) < 1e-3


@settings(max_examples=10)
@given(polygons(), polygons())
def test_regions_may_overlap_and_leave_the_domain(first, second):
    domain = shapely.box(-0.7, -0.7, 0.7, 0.7)
    regions = {"a": shapely.Polygon(first), 2: shapely.Polygon(second)}
    assert_follows(meshes.voronoi(40, box=domain.bounds, regions=regions), regions, domain)


@settings(max_examples=10)
@given(st.integers(1, 80), st.integers(0, 1000), st.sampled_from([0, 10]), st.sampled_from(["x", "xy"]))
def test_periodic_sides_match(cells, seed, lloyd, axes):
    mesh = meshes.voronoi(cells, box=(1, 0, 3, 1), lloyd=lloyd, seed=seed, periodic=axes)
    assert (mesh.num_cells, volume_of(mesh)) == (cells, pytest.approx(2))
    one = Function(VEMSpace(mesh, 2, periodic=axes)).interpolate(1)
    assert assemble(one * ds) == pytest.approx(4 * (axes == "x"))


@pytest.mark.parametrize(
    "options",
    [
        {"box": (0, 0, 0, 1, 1, 1)},
        {"regions": {"band": [(0, 0.3), (1, 0.4), (1, 0.6), (0, 0.6)]}},
        {"domain": shapely.box(0, 0, 1, 1) - shapely.Point(0.5, 0.5).buffer(0.2, 3)},
    ],
)
def test_a_periodic_problem_on_voronoi_cells(options):
    u = Function(VEMSpace(meshes.voronoi(64, periodic=("x", "y"), **options), 2, periodic=("x", "y")))
    q, exact = TestFunction(u), sympy.sin(2 * sympy.pi * x + 1) + sympy.cos(2 * sympy.pi * y + 1)
    F = (dot(grad(u), grad(q)) + (u - exact + div(grad(exact))) * q) * dx - dot(grad(exact), normal) * q * ds
    solve(F == 0, u)
    assert errornorm(u, exact) < 0.08


@pytest.mark.parametrize(
    "options, message",
    [
        ({"regions": [(0, 0), (1, 0), (0, 1)]}, "must map tags"),
        ({"regions": {"far": [(5, 5), (6, 5), (5, 6)]}}, "outside the domain"),
        ({"regions": {"bow": [(0, 0), (1, 1), (1, 0), (0, 1)]}}, "'bow'"),
        ({"regions": {}, "box": (0, 0, 0, 1, 1, 1)}, "only in the plane"),
        ({"domain": [(0, 0), (1, 0), (0, 1)], "periodic": "x"}, "no two equal"),
        ({"periodic": "z"}, "periodic direction"),
    ],
)
def test_bad_regions_and_directions_are_refused(options, message):
    with pytest.raises(VemError, match=message):
        meshes.voronoi(20, **options)
