import pytest
from support import *

from vemdsl import *

GRID = meshes.squares(4)
MESH = Mesh(GRID.points, GRID.cells, {"low": range(4), 7: [3, 7]}, {**GRID.boundary_tags, "cut": [(6, 7), (7, 8)]})
one = Function(VEMSpace(MESH, 2)).interpolate(1)


@pytest.mark.parametrize(
    ("measure", "size"),
    [
        (dx("low"), 4 / 16),
        (dx(["low", 7]), 5 / 16),
        (dx("7"), 2 / 16),
        (dx((x < 0.4) & (y > 0.1)), 8 / 16),
        (ds, 4),
        (ds(["left", "top"]), 2),
        (ds(near(x, 1) | (y < 0.3)), 2.25),
        (ds("cut"), 0.5),
    ],
)
def test_the_size_of_a_region(measure, size):
    assert assemble(one * measure) == pytest.approx(size)
    assert assemble(integral(one, measure) * dx(mesh=MESH)) == pytest.approx(size)


def test_a_condition_takes_a_concave_cell_by_a_point_inside_it():
    mesh = one_cell([(0, 0), (9, 0), (9, 1), (1, 1), (1, 9), (0, 9)])
    assert assemble(1 * dx((x < 1) | (y < 1), mesh=mesh)) == pytest.approx(17)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_on_the_boundary_a_field_is_its_trace(k):
    u = Function(VEMSpace(meshes.concave(3), k))
    randomise(u)
    slopes = [
        assemble(grad(u)[i] * x ** (k - 1) * dx) + assemble(u * (x ** (k - 1)).diff([x, y][i]) * dx) for i in (0, 1)
    ]
    assert [assemble(u * x ** (k - 1) * normal[i] * ds) for i in (0, 1)] == pytest.approx(slopes, abs=1e-13)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: one * dx("lwo"), "Did you mean 'low'.*'low', 7"),
        (lambda: one * ds("low"), "goes with dx"),
        (lambda: one * dx(x > 2), r"selects no cell.*x in \[0, 1\]"),
        (lambda: one * ds(near(x, 0.5)), "selects no boundary edge"),
        (lambda: one * dx(one > 0), "region is fixed"),
        (lambda: one * dx([x]), "a tag, a list of tags or a condition"),
        (lambda: one * dx(degre=3), "Did you mean 'degree'"),
        (lambda: one * normal[0] * ds("cut"), "two values"),
    ],
)
def test_bad_regions_are_refused(make, message):
    with pytest.raises(VemError, match=message):
        assemble(make())
