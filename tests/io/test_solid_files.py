import numpy as np
import pytest
import pyvista
from support import *

from vemdsl import *

# A unit cube, with a pyramid on top, a prism at its right, and a tetrahedron on that.
POINTS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
POINTS += [(0.5, 0.5, 2), (2, 0, 0), (2, 0, 1), (1.5, 0.2, 2)]
CELLS = [[0, 1, 2, 3, 4, 5, 6, 7], [4, 5, 6, 7, 8], [1, 9, 2, 5, 10, 6], [5, 10, 6, 11]]
VOLUMES = [1, 1 / 3, 1 / 2, 1 / 6]


def rows(lists, pattern, first=1, between=" "):
    return "".join(
        pattern.format(number + 1, between.join(str(each + first) for each in row)) + "\n"
        for number, row in enumerate(lists)
    )


FILES = {
    "a.msh": '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n2 1 "wall"\n3 2 "scar"\n$EndPhysicalNames\n'
    + f"$Nodes\n12\n{rows(POINTS, '{} {}', 0)}$EndNodes\n$Elements\n5\n"
    + "".join(
        rows([cell], f"{number + 1} {kind} 2 {tag} 1 {{1}}")
        for number, (cell, kind, tag) in enumerate(zip(CELLS, (5, 7, 6, 4), (0, 2, 2, 0), strict=True))
    )
    + "5 3 2 1 1 1 4 8 5\n$EndElements\n",
    "a.inp": f"*NODE\n{rows(POINTS, '{}, {}', 0, ', ')}"
    + "".join(
        f"*ELEMENT, TYPE=C3D{len(cell)}\n" + rows([cell], f"{number + 1}, {{1}}", between=", ")
        for number, cell in enumerate(CELLS)
    )
    + "*ELSET, ELSET=scar\n2, 3\n*SURFACE, NAME=wall\n1, S6\n",
    "a.pts": f"12\n{rows(POINTS, '{1}', 0)}",
    "a.elem": "4\nHx 4 7 6 5 0 1 2 3 1\nPy 4 5 6 7 8 2\nPr 1 9 2 5 6 10 2\nTt 5 10 6 11 1\n",
}


def volumes_of(mesh):
    return assemble(TestFunction(PolynomialSpace(mesh)) * dx)


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("name", ["a.msh", "a.inp", "a.elem"])
def test_shapes_are_mixed_freely(folder, name):
    mesh = read_mesh(folder / name)
    assert volumes_of(mesh) == pytest.approx(VOLUMES)
    assert list(mesh.cell_tags.get("scar", mesh.cell_tags.get(2))) == [1, 2]
    assert name == "a.elem" or [sorted(face) for face in mesh.boundary_tags["wall"]] == [[0, 3, 4, 7]]
    assert_patch_test(mesh)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_the_shapes_of_vtk(tmp_path, suffix):
    cells = [number for cell in CELLS for number in (len(cell), *cell)]
    pyvista.UnstructuredGrid(cells, [12, 14, 13, 10], np.array(POINTS)).save(tmp_path / f"a{suffix}")
    assert volumes_of(read_mesh(tmp_path / f"a{suffix}")) == pytest.approx(VOLUMES)


def test_polyhedra_mix_with_the_shapes_of_vtk(tmp_path):
    faces = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    stream = [len(faces), *(number for face in faces for number in (len(face), *face))]
    cells = [number for cell in (stream, *CELLS[1:]) for number in (len(cell), *cell)]
    pyvista.UnstructuredGrid(cells, [42, 14, 13, 10], np.array(POINTS)).save(tmp_path / "a.vtu")
    assert volumes_of(read_mesh(tmp_path / "a.vtu")) == pytest.approx(VOLUMES)


def test_tetgen(tmp_path):
    (tmp_path / "a.node").write_text("5 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n5 1 1 1\n")
    (tmp_path / "a.ele").write_text("2 4 0\n1 1 2 3 4\n2 2 3 4 5\n")
    (tmp_path / "a.face").write_text("1 1\n1 1 2 3 7\n")
    mesh = read_mesh(tmp_path / "a.ele")
    assert (*volumes_of(mesh), assemble(1 * ds(7, mesh=mesh))) == pytest.approx([1 / 6, 1 / 3, 1 / 2])


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh", ".xdmf"])
def test_standard_shapes_come_back(folder, suffix):
    mesh = read_mesh(folder / "a.msh")
    Mesh(mesh.points, mesh.cells).save(folder / f"b{suffix}")
    assert volumes_of(read_mesh(folder / f"b{suffix}")) == pytest.approx(VOLUMES)


@pytest.mark.parametrize("family", SOLIDS)
def test_a_saved_mesh_opens_in_pyvista_with_its_volume_and_comes_back_whole(tmp_path, family):
    mesh = SOLIDS[family](2).tag_cells("low", z < 0.5)
    mesh.save(tmp_path / "a.vtu")
    grid, again = pyvista.read(tmp_path / "a.vtu"), read_mesh(tmp_path / "a.vtu")
    assert grid.extract_surface(algorithm="dataset_surface").triangulate().volume == pytest.approx(1)
    assert family == "concave" or grid.volume == pytest.approx(1)  # VTK measures a polyhedron by its convex hull
    assert volumes_of(again) == pytest.approx(volumes_of(mesh))
    assert np.array_equal(again.cell_tags["low"], mesh.cell_tags["low"])
    for name, faces in mesh.boundary_tags.items():
        assert set(map(frozenset, again.boundary_tags[name])) == set(map(frozenset, faces))


@pytest.mark.parametrize("suffix", [".msh", ".off"])
def test_a_format_that_cannot_hold_the_cells_names_one_that_can(tmp_path, suffix):
    with pytest.raises(VemError, match=r"\.vtu"):
        SOLIDS["voronoi"](2).save(tmp_path / f"a{suffix}")


@pytest.mark.parametrize("family", ["tetrahedra", "voronoi"])
def test_a_stored_run_loads_and_goes_on(tmp_path, family):
    problem, v, _ = fitzhugh_nagumo(SOLIDS[family](2), example=1, order=2)
    problem.solve(T=0.02, dt=0.01, output=tmp_path / "run")
    points, stored = np.random.default_rng(0).random((10, 3)), load(tmp_path / "run")
    assert stored.function("v", -1).at(points) == pytest.approx(v.at(points), abs=1e-13)
    frame = pyvista.read(sorted((tmp_path / "run").rglob("*.vtu"))[-1])
    assert (frame.volume, frame["v"]) == (pytest.approx(1), pytest.approx(v.at(frame.points)))
    problem.solve(T=0.04, dt=0.01, output=tmp_path / "run", resume=True)
    assert v.values == pytest.approx(problem.solve(T=0.04, dt=0.01)[v][-1], abs=1e-7)
