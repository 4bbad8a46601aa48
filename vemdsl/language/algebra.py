"""Products of vectors and tensors, and functions of matrices. Each operator means what it means in UFL."""

from __future__ import annotations

import numpy as np
import sympy

from .._core.arguments import whole_number
from .._core.arrays import Array
from .._core.errors import FormError
from .halves import conjugated
from .nodes import Expr
from .symbols import flat, z
from .tensors import Axial, ScalarOrTensor, Tensor, TensorLike, as_tensor, contract, matched, object_array

LARGEST_INVERTED = 8  # the cofactors of a larger matrix have millions of terms
LARGEST_IDENTITY = 100


def as_vector(entries: TensorLike) -> Tensor:
    """A vector of scalars.

    Args:
        entries: A list of numbers or expressions.

    Example:
        >>> as_vector([-y, x])[0]
        -y
    """
    return _of_rank(entries, 1, "as_vector")


def as_matrix(rows: TensorLike) -> Tensor:
    """A matrix, from its rows.

    Args:
        rows: A list of rows, each a list of numbers or expressions.

    Example:
        >>> as_matrix([[1, x], [0, 1]]).T
        as_matrix([[1, 0], [x, 1]])
    """
    return _of_rank(rows, 2, "as_matrix")


def Identity(n: int) -> Tensor:
    """The n × n identity matrix.

    Args:
        n: The number of rows.

    Example:
        >>> Identity(2)
        as_matrix([[1, 0], [0, 1]])
    """
    if whole_number(n, "The size of Identity", 1, FormError) > LARGEST_IDENTITY:
        raise FormError(f"The size of Identity can be {LARGEST_IDENTITY} at most, not {n}.")
    return as_tensor(np.eye(n, dtype=int))


def dot(a: TensorLike, b: TensorLike) -> ScalarOrTensor:
    """The product that sums over the last axis of `a` and the first axis of `b`.

    Args:
        a: A vector or a tensor.
        b: A vector or a tensor. Two scalars are simply multiplied.

    Example:
        >>> dot([1, 2], [x, y])
        x + 2*y
    """
    return contract(as_tensor(a, "The first argument of dot"), as_tensor(b, "The second argument of dot"))


def inner(a: TensorLike, b: TensorLike) -> Expr:
    """The product that sums over all axes, with the complex conjugate of `b`.

    Args:
        a: A scalar, a vector or a tensor.
        b: An expression of the same shape.

    Example:
        >>> inner(Identity(2), [[x, 1], [1, y]])
        x + y
    """
    left, right = matched(a, b, "multiplied by inner")
    return sympy.Add(*(p * conjugated(q) for p, q in zip(left.entries.flat, right.entries.flat, strict=True)))


def outer(a: TensorLike, b: TensorLike) -> ScalarOrTensor:
    """The product that sums over no axis.

    Args:
        a: The factor that gives the leading axes.
        b: The factor that gives the trailing axes.

    Example:
        >>> outer([1, 2], [x, y])
        as_matrix([[x, y], [2*x, 2*y]])
    """
    left, right = as_tensor(a, "The first argument of outer"), as_tensor(b, "The second argument of outer")
    return Tensor(np.multiply.outer(left.entries, right.entries), left.open_axes + right.open_axes).result()


def cross(a: TensorLike, b: TensorLike) -> ScalarOrTensor:
    """The cross product. The cross product of two plane vectors is a scalar.

    Args:
        a: A vector of length 2 or 3.
        b: A vector of the same length.

    Example:
        >>> cross([1, 0], [x, y])
        y
    """
    left, right = matched(as_vector(a), b, "multiplied by cross")
    if left.open_axes[0]:
        return axial_or_plane([left[i] * right[j] - left[j] * right[i] for i, j in ((1, 2), (2, 0), (0, 1))]).result()
    if len(left) not in (2, 3):
        raise FormError(f"cross needs vectors of length 2 or 3, but {left} has the length {len(left)}.")
    parts = [left[i] * right[j] - left[j] * right[i] for i, j in ((1, 2), (2, 0), (0, 1)) if max(i, j) < len(left)]
    return parts[0] if len(parts) == 1 else as_tensor(parts).result()


def axial_or_plane(entries: list[Expr]) -> Tensor:
    """A cross product or a curl of vectors that have not met a mesh, and so may yet turn out to be plane."""
    vector = as_tensor(entries)
    is_in_plane = any(entry != 0 for entry in vector.entries[:2])
    if any(entry.has(z) for entry in vector.entries) or (is_in_plane and vector.entries[2] != 0):
        return vector
    return Tensor(vector.entries, (True,)) if is_in_plane else Axial(vector.entries)


def tr(A: TensorLike) -> Expr:
    """The trace of a matrix.

    Args:
        A: A square matrix.

    Example:
        >>> tr([[x, 1], [2, y]])
        x + y
    """
    return sympy.Add(*_square(A, "tr").entries.diagonal())


def sym(A: TensorLike) -> Tensor:
    """The symmetric part of a matrix, (A + Aᵀ) / 2.

    Args:
        A: A square matrix.

    Example:
        >>> sym([[0, 2], [0, 0]])
        as_matrix([[0, 1], [1, 0]])
    """
    square = _square(A, "sym")
    return (square + square.T) / 2


def skew(A: TensorLike) -> Tensor:
    """The antisymmetric part of a matrix, (A − Aᵀ) / 2.

    Args:
        A: A square matrix.

    Example:
        >>> skew([[0, 2], [0, 0]])
        as_matrix([[0, 1], [-1, 0]])
    """
    square = _square(A, "skew")
    return (square - square.T) / 2


def dev(A: TensorLike) -> Tensor:
    """The deviatoric part of a matrix, which is the matrix with its trace taken out.

    Args:
        A: A square matrix.

    Example:
        >>> dev([[3, 0], [0, 1]])
        as_matrix([[1, 0], [0, -1]])
    """
    square = _square(A, "dev")
    if square.open_axes[0]:
        return square - tr(square) / (3 - flat) * Tensor(
            as_tensor([[1, 0, 0], [0, 1, 0], [0, 0, 1 - flat]]).entries, square.open_axes
        )
    return square - tr(square) / len(square) * Identity(len(square))


def det(A: TensorLike) -> Expr:
    """The determinant of a matrix.

    Args:
        A: A square matrix, of at most 8 rows.

    Example:
        >>> det([[x, 1], [1, y]])
        x*y - 1
    """
    return _determinant(_completed(_square(A, "det")))


def inv(A: TensorLike) -> Tensor:
    """The inverse of a matrix.

    Args:
        A: A square matrix, of at most 8 rows.

    Example:
        >>> inv([[1, x], [0, 1]])
        as_matrix([[1, -x], [0, 1]])
    """
    return cofactors(A, "inv").T / det(A)


def cofactors(A: TensorLike, operator: str) -> Tensor:
    """The matrix of cofactors, for the user's `operator`."""
    square = _square(A, operator)
    entries = _completed(square)
    found = as_tensor([[_cofactor(entries, i, j) for j in range(len(entries))] for i in range(len(entries))]).entries
    if square.open_axes[0]:
        found[2, 2] *= 1 - flat
    return Tensor(found, square.open_axes)


def made_square(tensor: Tensor, operator: str, argument: TensorLike) -> Tensor:
    """`tensor`, with its last two axes fitted to one another."""
    length = min(tensor.entries.shape[-2:])
    fitted = tensor if all(tensor.open_axes[-2:]) else tensor.closed(-1, length).closed(-2, length)
    if fitted.shape[-1] != fitted.shape[-2]:
        raise FormError(
            f"{operator} cannot take {argument}, of shape {as_tensor(argument).shape}: two axes must match."
        )
    return fitted


def _of_rank(value: TensorLike, rank: int, operator: str) -> Tensor:
    tensor = as_tensor(value, f"The argument of {operator}")
    if tensor.rank != rank:
        kind = "vector" if rank == 1 else "matrix"
        raise FormError(f"{operator} needs a {kind}, but {tensor.result()} has the shape {tensor.shape}.")
    return tensor


def _square(A: TensorLike, operator: str) -> Tensor:
    return made_square(_of_rank(A, 2, operator), operator, A)


def _completed(square: Tensor) -> Array:
    """The entries of a matrix. If its size is open, the third row and column change nothing on a plane mesh."""
    if len(square.entries) > LARGEST_INVERTED:
        raise FormError(
            f"det and inv take matrices up to {LARGEST_INVERTED} × {LARGEST_INVERTED}, not of shape {square.shape}."
        )
    return (
        square.entries + np.diag(object_array([sympy.S.Zero, sympy.S.Zero, flat], (3,)))
        if square.open_axes[0]
        else square.entries
    )


def _determinant(entries: Array) -> Expr:
    """The determinant by cofactors, with nothing expanded."""
    return (
        sympy.Add(*(entries[0, j] * _cofactor(entries, 0, j) for j in range(len(entries))))
        if entries.size
        else sympy.S.One
    )


def _cofactor(entries: Array, row: int, column: int) -> Expr:
    return (-1) ** (row + column) * _determinant(np.delete(np.delete(entries, row, axis=0), column, axis=1))
