"""The names of FEniCS that vemdsl lacks. Using one is an error that says what to write."""

from __future__ import annotations

from typing import NoReturn

from .errors import VemError

_SEVERAL = "Make one space and one Function for each unknown, and give solve the list of them."
ADVICE = {
    "FunctionSpace": "Write VEMSpace(mesh, order), or for discontinuous fields PolynomialSpace(mesh, order).",
    "functionspace": "Write VEMSpace(mesh, order), or for discontinuous fields PolynomialSpace(mesh, order).",
    "VectorFunctionSpace": "Write VEMSpace(mesh, order, shape=(mesh.dim,)).",
    "TensorFunctionSpace": "Write VEMSpace(mesh, order, shape=(mesh.dim, mesh.dim)), or PolynomialSpace likewise.",
    "FiniteElement": "Write VEMSpace(mesh, order, family=...), or PolynomialSpace(mesh, order).",
    "VectorElement": "Write VEMSpace(mesh, order, shape=(mesh.dim,)).",
    "MixedElement": _SEVERAL,
    "MixedFunctionSpace": _SEVERAL,
    "TestFunctions": "Write TestFunction(u) for each unknown u.",
    "TrialFunctions": "Write TrialFunction(V) for each space V.",
    "SpatialCoordinate": "Use x, y and z, which vemdsl exports, or as_vector([x, y]).",
    "FacetNormal": "Use normal, which vemdsl exports.",
    "CellDiameter": "Use h, which vemdsl exports.",
    "conditional": "Write where(condition, if_true, if_false).",
    "dirichletbc": "Write DirichletBC(V, value, on=tag or condition).",
    "UnitSquareMesh": "Write meshes.triangles((nx, ny)), or meshes.squares or meshes.voronoi.",
    "RectangleMesh": "Write meshes.triangles((nx, ny), box=(x0, y0, x1, y1)).",
    "UnitCubeMesh": "Write meshes.tetrahedra((nx, ny, nz)), or meshes.cubes.",
    "BoxMesh": "Write meshes.tetrahedra((nx, ny, nz), box=(x0, y0, z0, x1, y1, z1)).",
    "PointSource": "Write q * dP([point]).",
}
# A program may import these from elsewhere, so `from vemdsl import *` leaves them alone.
COMMON_NAMES = {
    "Expression": "Write an expression of x, y, z and t with SymPy's functions, as in sympy.sin(x).",
    "Measure": 'Call dx, ds or dS with a tag or a condition, as in ds("left").',
    "MeshFunction": "Use mesh.tag_cells(name, condition) and mesh.tag_boundary(name, condition).",
    "SubDomain": "Write a condition, such as near(x, 0) & (y > 0.5).",
    "interpolate": "Write Function(V).interpolate(value).",
    "split": _SEVERAL,
    "File": 'Write u.save("u.vtu"), or give Problem.solve an output.',
    "XDMFFile": 'Write read_mesh(path), u.save("u.vtu"), or give Problem.solve an output.',
    "LinearProblem": "Write solve(a == L, u, bcs).",
    "NonlinearProblem": "Write solve(F == 0, u, bcs).",
}


class Lacking:
    """Stands under a name of FEniCS. A call says what to write instead."""

    def __init__(self, name: str) -> None:
        self.__doc__ = self._message = f"vemdsl has no {name}. {ADVICE[name]}"

    def __call__(self, *args: object, **options: object) -> NoReturn:
        raise VemError(self._message)


class NoSuchName(VemError, AttributeError):
    """An attribute that FEniCS has, and vemdsl does not."""


def no_attribute(owner: str, name: str, advice: dict[str, str]) -> AttributeError:
    """The error for an attribute that does not exist, with any advice that there is."""
    message = f"{owner} has no attribute {name!r}"
    return NoSuchName(f"{message}. {advice[name]}") if name in advice else AttributeError(message)


def lacking(name: str, advice: str) -> property:
    """A class's attribute that only says what to write instead."""

    def refuse(owner: object) -> NoReturn:
        raise NoSuchName(f"{owner} has no attribute {name!r}. {advice}")

    return property(refuse)
