import numpy as np
import pytest
import pyvista
from support import *

from vemdsl import *

NAME = 'scar <&> "é" \'s'


def tagged(family):
    grid = mesh_of(family, 3, box=(0.1, 0.2, 1 / 3, 2 / 3))
    data = {"point_data": {NAME: grid.points[:, 0]}, "cell_data": {"fibre": np.ones((grid.num_cells, 2))}}
    return Mesh(
        grid.points,
        grid.cells,
        {NAME: [0, 2], 7: [2]},
        {NAME: grid.boundary_tags["top"], 3: grid.boundary_tags["left"]},
        **data,
    )


def assert_same(first, second, tags=True, data=True):
    assert np.array_equal(first.points, second.points)
    assert first.cells == second.cells
    for kind in ["cell_tags", "boundary_tags"] * tags + ["point_data", "cell_data"] * data:
        assert {k: np.array(v).tolist() for k, v in getattr(first, kind).items()} == {
            k: np.array(v).tolist() for k, v in getattr(second, kind).items()
        }


@pytest.mark.parametrize("suffix", [".vtu", ".vtp", ".vtk"])
def test_vtk_files_hold_the_whole_mesh(tmp_path, suffix):
    mesh = tagged("voronoi")
    mesh.save(tmp_path / f"a{suffix}")
    assert_same(read_mesh(tmp_path / f"a{suffix}"), mesh)
    assert pyvista.read(tmp_path / f"a{suffix}").n_cells == mesh.num_cells


@pytest.mark.parametrize("suffix", [".off", ".obj", ".ply", ".typ2", ".mat", ".msh", ".xdmf"])
def test_other_formats_keep_every_digit_and_say_what_they_drop(tmp_path, suffix):
    mesh = tagged("distorted" if suffix in (".msh", ".xdmf") else "voronoi")
    with pytest.warns(VemWarning, match="but not .*scar"):
        mesh.save(tmp_path / f"a{suffix}")
    assert_same(read_mesh(tmp_path / f"a{suffix}"), mesh, tags=suffix == ".msh", data=suffix == ".xdmf")


@pytest.mark.parametrize("name", ["a.msh", "a.xdmf", "a.stl", "no/a.vtu", "no/a.vtk"])
def test_what_cannot_be_written_leaves_no_file(tmp_path, name):
    with pytest.raises(VemError, match=r"\.vtu|no folder"):
        meshes.hexagons(3).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_conversions():
    mesh = tagged("voronoi")
    assert_same(Mesh.from_pyvista(mesh.to_pyvista()), mesh)
    assert_same(Mesh.from_meshio(mesh.to_meshio()), mesh)
    assert Mesh.from_pyvista(pyvista.ImageData(dimensions=(3, 2, 1))).cells == [[0, 1, 4, 3], [1, 2, 5, 4]]
    with pytest.raises(MeshError, match="not flat"):
        Mesh.from_pyvista(pyvista.Sphere())


def test_functions_are_written_at_the_vertices_as_means_or_subdivided(tmp_path):
    mesh, path = meshes.concave(2), tmp_path / "u.vtu"
    u = Function(VEMSpace(mesh, 3, shape=(2,)), NAME).interpolate((x**3, x * y))
    for subdivide in (False, True, 2):
        u.save(path, subdivide)
        grid = pyvista.read(path)
        X, Y, Z = grid.points.T
        assert grid.point_data[NAME] == pytest.approx(np.column_stack([X**3, X * Y, Z]), abs=1e-13)
        assert grid.n_cells == {False: 8, True: 8 * 3 * 16, 2: 8 * 3 * 4}[subdivide]
    assert grid.area == pytest.approx(1)
    Function(PolynomialSpace(meshes.squares(2), 1), "p").interpolate(x).save(path)
    assert pyvista.read(path).cell_data["p"] == pytest.approx([0.25, 0.75, 0.25, 0.75])
