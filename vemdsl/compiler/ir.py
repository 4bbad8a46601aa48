"""The intermediate representation: what is computed on one cell, as plain frozen records.

Values have names. A value is a number, a polynomial (its coefficients in the cell's monomials), the moments of a
function (its means against those monomials), or a local vector (one number for each degree of freedom).
Spaces are known by their numbers, and by the tables that are asked of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from .._core.arrays import Array
from ..elements.element import Quantity
from ..elements.stabilisation import MonomialDofs, Stabiliser, Unseen, Weight

# Functions of one argument that SymPy, the run-time libraries and Python's math module have under the same name.
ELEMENTARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("exp", "log", "erf", "erfc", "gamma"),
)

External: TypeAlias = Callable[..., Array]  # a function of arrays that no run-time library has, such as Bessel's


class Op(NamedTuple):
    """An operator such as "+", or a function of the kernels' run-time libraries."""

    name: str
    args: tuple[Scalar, ...]


Scalar = Op | str | float


class Assign(NamedTuple):
    target: str
    value: Scalar


Content: TypeAlias = Quantity | Stabiliser | Unseen | Weight | MonomialDofs


class Table(NamedTuple):
    """A quantity of each shape function, [cell, dof, polynomial], or a matrix [cell, dof, dof]."""

    space: int
    content: Content
    orthonormal: bool = False  # in the cell's orthonormal basis instead of its monomials
    remainder: Quantity | None = None  # Π, if a back end may apply the matrix as a `Weight` and maps u ↦ u − Πu

    @property
    def degree(self) -> int:
        assert isinstance(self.content, Quantity)
        return self.content.polynomial_degree


ArrayName: TypeAlias = Literal[
    "dofs", "positions", "cells", "geometry", "corners", "shares", "coordinates", "means", "points", "weights"
]


class CellArray(NamedTuple):
    """Names an array about the cells, other than a table, that a printed kernel takes as an argument."""

    name: ArrayName
    spaces: tuple[int, ...] = ()  # one for "dofs"; those of the test and the trial function for "positions"
    degree: int = 0  # of the monomials for "means", and of the quadrature for "points" and "weights"
    symbol: str = ""  # for "geometry": "volume", "h", "normal_x", …


ArrayKey: TypeAlias = Table | CellArray


class Projection(NamedTuple):
    target: str
    table: Table
    operand: int


class Gather(NamedTuple):
    """Reads the local vectors of the operands in one space, and projects them to polynomials."""

    space: int
    operands: tuple[int, ...]
    projections: tuple[Projection, ...]


class Moments(NamedTuple):
    """The means of `integrand` times each monomial up to `degree`. At degree 0 that is one number."""

    target: str
    integrand: Scalar
    degree: int


class Average(NamedTuple):
    """Takes moments by a quadrature that is exact up to `degree`."""

    degree: int
    is_polynomial: bool  # then the integrands can be multiplied out instead, and no points are needed
    polynomials: tuple[tuple[str, str, int], ...]  # the name of a value at the point, of its polynomial, its degree
    axes: tuple[int, ...]  # the coordinates in use
    assignments: tuple[Assign, ...]
    moments: tuple[Moments, ...]
    stored: tuple[tuple[str, int], ...] = ()  # the name of a value at the point, and the operand that has one for each


class Sample(NamedTuple):
    """Evaluates expressions at each degree of freedom of the unseen parts of some operands."""

    table: Table
    unseen: tuple[tuple[str, int], ...]  # the name of a value at the degree of freedom, and its operand
    assignments: tuple[Assign, ...]
    means: tuple[Assign, ...]  # numbers: the means over the degrees of freedom
    shares: tuple[Assign, ...]  # local vectors: the addends of such means


class Vector(NamedTuple):
    """A local vector, which is added to `output`, or kept.

    The vector is Σ table · moments + Σ stabiliser · (Σ factor × operand) + Σ unseenᵀ · shares.
    """

    target: str
    space: int
    tested: tuple[tuple[Table, tuple[str, ...]], ...]
    stabilised: tuple[tuple[Table, tuple[tuple[str, int], ...]], ...]
    sampled: tuple[tuple[Table, str], ...]
    output: int | None


class Dot(NamedTuple):
    """The product of a local vector with that of an operand."""

    target: str
    space: int
    vector: str
    operand: int


class Matrix(NamedTuple):
    """A local matrix, added to `output`. Tables come in pairs: that of the test function, and that of the trial."""

    spaces: tuple[int, int]
    weighted: tuple[tuple[Table, Table, tuple[str, ...]], ...]  # with the moments of a coefficient
    constant: tuple[tuple[Table, Table, str], ...]  # orthonormal tables, with a coefficient that is a number
    stabilised: tuple[tuple[Table, str], ...]
    sampled: tuple[tuple[Table, str], ...]  # unseenᵀ · diag(shares) · unseen
    outer: tuple[tuple[str, str], ...]  # products of two local vectors
    output: int


class Total(NamedTuple):
    """The cell's share of a functional, added to output 0."""

    value: str


Step = Gather | Assign | Average | Sample | Vector | Dot | Matrix | Total


class Kernel(NamedTuple):
    """The steps to take on every cell. A step can read `volume`, `h`, `normal_x`, … and the parameters p0, p1, …"""

    dim: int  # of the cells, or of the facets
    num_operands: int
    num_parameters: int
    num_outputs: int
    geometry: tuple[str, ...]  # the names among `volume`, `h`, `normal_x`, … that the steps do read
    steps: tuple[Step, ...]
    externals: tuple[External, ...]  # Python functions external0, external1, …, which only NumPy can call


class Formula(NamedTuple):
    """Expressions of some named arrays."""

    inputs: tuple[str, ...]
    assignments: tuple[Assign, ...]
    results: tuple[Scalar, ...]
    externals: tuple[External, ...]


def size(kernel: Kernel) -> int:
    """The approximate number of statements that a kernel is printed as."""
    listed = ("operands", "projections", "polynomials", "assignments", "moments", "tested", "weighted", "constant")
    sampled = sum(len(step.unseen + step.means + step.shares) for step in kernel.steps if isinstance(step, Sample))
    loops = sum(3 for step in kernel.steps if not isinstance(step, Assign))
    named = sum(len(getattr(step, name, ())) for step in kernel.steps for name in listed)
    return len(kernel.steps) + loops + named + sampled
