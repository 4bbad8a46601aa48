"""Vectors and matrices of SymPy scalars."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from types import EllipsisType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union, cast

import numpy as np
import sympy
from numpy.typing import DTypeLike
from sympy.printing.printer import Printer

from .._core.arrays import Array
from .._core.errors import FormError
from .evaluable import Evaluable
from .fields import Field
from .halves import conjugated
from .nodes import Expr, Found, Key, Kinds, find
from .printing import tensor_text
from .scalars import ScalarLike, as_scalar
from .sides import on_side
from .symbols import NORMAL, ON_SIDE, axes_numbered, checked_side, flat, flatness

# What `as_tensor` takes: a scalar, a tensor, a SymPy matrix or a nested list.
TensorLike: TypeAlias = Union[ScalarLike, "Tensor", sympy.MatrixBase, sympy.NDimArray, Sequence["TensorLike"]]
Index: TypeAlias = int | slice | EllipsisType

IN_THE_PLANE = {NORMAL[2]: 0, ON_SIDE["+"][NORMAL[2]]: 0, flat: flatness(2)}


class Tensor(Evaluable):
    """An array of scalar expressions, such as a vector or a matrix.

    An axis may be open: its length is the dimension of a mesh that the tensor has not met yet. An open axis holds
    three entries, and is cut down when it meets an axis of length 2. Scalars that keep a third entry are right as
    they are, because nothing on a plane mesh varies along z.

    Example:
        >>> A = as_matrix([[1, x], [0, 1]])
        >>> A * as_vector([0, 1])
        as_vector([x, 1])
    """

    _op_priority = 20.0  # so that SymPy's scalars and matrices leave products to us
    __array_ufunc__ = None  # and NumPy's
    __sympy__, is_Matrix, is_extended_real, is_imaginary = True, True, None, None  # for SymPy's re, im and conjugate

    def __init__(self, entries: Array, open_axes: tuple[bool, ...] | None = None) -> None:
        self.entries = entries if isinstance(entries, np.ndarray) else object_array([entries], ())
        self.open_axes = open_axes or (False,) * self.entries.ndim

    @property
    def rank(self) -> int:
        """The number of axes."""
        return self.entries.ndim

    @property
    def shape(self) -> tuple[int | Literal["d"], ...]:
        """The lengths of the axes, with "d" for those that take their length from the mesh."""
        return tuple("d" if is_open else n for n, is_open in zip(self.entries.shape, self.open_axes, strict=True))

    def map(self, function: Callable[[Expr], Expr]) -> Tensor:
        """The tensor whose entries are `function` of this tensor's.

        Args:
            function: Takes a scalar expression to another.

        Example:
            >>> as_vector([x, 0]).map(sympy.cos)
            as_vector([cos(x), 1])
        """
        return Tensor(
            object_array([function(entry) for entry in self.entries.flat], self.entries.shape), self.open_axes
        )

    def find(self, kind: type[Found] | tuple[type[Found], ...], stop: Kinds = ()) -> list[Found]:
        """The nodes of a kind in all the entries."""
        return [node for entry in self.entries.flat for node in find(entry, kind, stop)]

    def closed(self, axis: int, length: int) -> Tensor:
        """The tensor with `axis` cut to `length`, if that axis is open."""
        if not self.open_axes[axis] or length not in (2, 3):
            return self
        dropped = self.entries.take(range(length, 3), axis).flat
        if any(entry.xreplace(IN_THE_PLANE) != 0 and not find(entry, Field) for entry in dropped):
            raise FormError(f"{self} has a component along z, but it meets an axis of length 2. Make that one 3 long.")
        open_axes = list(self.open_axes)
        open_axes[axis] = False
        return Tensor(self.entries.take(range(length), axis), tuple(open_axes))

    def result(self) -> ScalarOrTensor:
        """This tensor, or its only entry if it is a scalar."""
        return cast(ScalarOrTensor, self) if self.rank else self.entries.item()

    @property
    def T(self) -> Tensor:
        """The transpose of a matrix."""
        if self.rank != 2:
            raise FormError(f"Only a matrix has a transpose, but {self} has the shape {self.shape}.")
        return Tensor(self.entries.T, self.open_axes[::-1])

    @property
    def free_symbols(self) -> set[Expr]:
        """The symbols that the entries depend on."""
        return {symbol for entry in self.entries.flat for symbol in entry.free_symbols}

    def subs(self, *args: Any, **options: bool) -> Tensor:
        """Substitute in every entry, as SymPy's `subs` does.

        Args:
            *args: The old and the new expression, or a dict or a list of such pairs. Both may be tensors.
            **options: SymPy's options, such as `simultaneous`.

        Example:
            >>> as_vector([x, y]).subs(x, 1)
            as_vector([1, y])
        """
        pairs = substitutions(*args)
        return self.map(lambda entry: entry.subs(pairs, **options))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        """The entries as a NumPy array, so that `sympy.Matrix(tensor)` works."""
        if any(self.open_axes):
            raise FormError(f"{self} takes its length from the mesh that it meets. Take its entries by index.")
        return self.entries.copy()

    def diff(self, *variables: Expr | int, **options: bool) -> Tensor:
        """The derivative of every entry, as SymPy's `diff` gives it.

        Args:
            *variables: What to differentiate by, each followed by a count if that is more than 1.
            **options: SymPy's options.

        Example:
            >>> as_vector([x**2, y]).diff(x)
            as_vector([2*x, 0])
        """
        return self.map(lambda entry: entry.diff(*variables, **options))

    def dx(self, *axes: int) -> Tensor:
        """The derivative of every entry along the axes with these numbers, which count from 0."""
        return self.diff(*axes_numbered(axes))

    def conjugate(self) -> Tensor:
        """The complex conjugate of every entry."""
        return self.map(conjugated)

    _eval_conjugate = conjugate

    def as_real_imag(self) -> tuple[Tensor, Tensor]:
        """The real and the imaginary part."""
        return self.map(sympy.re), self.map(sympy.im)

    def __call__(self, *where: Any) -> Any:
        """The tensor on the side "+" or "-" of a facet, or its values at a point, as `at` gives them."""
        if len(where) == 1 and isinstance(where[0], str):
            return self.map(lambda entry: on_side(entry, checked_side(where[0])))
        return self._at_given(where)

    def __getitem__(self, index: Index | tuple[Index, ...]) -> ScalarOrTensor:
        index = index if isinstance(index, tuple) else (index,)
        for i, is_open in zip(index, self.open_axes, strict=False):
            if is_open and any(
                end is not None and end < 0
                for end in ((i.start, i.stop, i.step) if isinstance(i, slice) else (i,))
                if end is not Ellipsis
            ):
                raise FormError(f"{self} takes its length from the mesh that it meets, so count its entries from 0.")
        try:
            entries = self.entries[index]
        except IndexError:
            raise FormError(f"{self} has the shape {self.shape}, so it has no entry {list(index)}.") from None
        if not isinstance(entries, np.ndarray):
            return entries
        kept = zip(index + (slice(None),) * self.rank, self.open_axes, strict=False)
        open_axes = tuple(is_open and i == slice(None) for i, is_open in kept if isinstance(i, slice))
        return cast(ScalarOrTensor, Tensor(entries, open_axes))

    def __len__(self) -> int:
        return len(self.__array__() if self.open_axes[0] else self.entries)

    def __iter__(self) -> Iterator[ScalarOrTensor]:
        return (self[i] for i in range(len(self)))

    def __add__(self, other: TensorLike) -> Tensor:
        if isinstance(other, int) and other == 0:  # as sum() begins
            return self
        left, right = matched(self, other, "added")
        kind = Axial if isinstance(left, Axial) and isinstance(right, Axial) else Tensor
        total = kind(left.entries + right.entries, left.open_axes)
        return total.result() if self.rank else total

    __radd__ = __add__

    def __neg__(self) -> Tensor:
        return self.map(lambda entry: -entry)

    def __pos__(self) -> Tensor:
        return self

    def __sub__(self, other: TensorLike) -> Tensor:
        return self + -as_tensor(other).result()

    def __rsub__(self, other: TensorLike) -> Tensor:
        return -self + other

    def __mul__(self, other: TensorLike) -> Tensor:
        if getattr(other, "_op_priority", 0) > self._op_priority:
            return NotImplemented
        return _product(self, as_tensor(other))

    def __rmul__(self, other: TensorLike) -> Tensor:
        return _product(as_tensor(other), self)

    def __matmul__(self, other: TensorLike) -> ScalarOrTensor:
        return contract(self, as_tensor(other))

    def __rmatmul__(self, other: TensorLike) -> ScalarOrTensor:
        return contract(as_tensor(other), self)

    def __truediv__(self, other: ScalarLike) -> Tensor:
        divisor = as_scalar(other, "A divisor")
        return self.map(lambda entry: entry / divisor)

    def __rtruediv__(self, other: TensorLike) -> Tensor:
        raise FormError(f"A divisor must be a scalar, but {self} has the shape {self.shape}.")

    def __pow__(self, power: ScalarLike) -> Expr:
        if power != 2:
            raise FormError(f"{self} is not a scalar, so only its square is defined. Its length is sqrt(dot(a, a)).")
        return sympy.Add(*(entry * conjugated(entry) for entry in self.entries.flat))

    def __abs__(self) -> Expr:
        raise FormError(f"{self} is not a scalar. For its length, write sympy.sqrt(inner(a, a)).")

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tensor) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> Key:
        return self.shape, tuple(self.entries.flat)

    def __repr__(self) -> str:
        return tensor_text(self.entries)

    def _latex(self, printer: Printer) -> str:
        return printer._print(sympy.Array(self.entries.tolist()) if self.rank > 2 else sympy.Matrix(self.entries))

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sympy.latex(self)}$"


if TYPE_CHECKING:

    class ScalarOrTensor(Expr, Tensor):
        """A result whose rank is known only when the program runs, such as a test function or a dot product.

        To a type checker it is both a scalar and a tensor, so it can be used as either, but as nothing else.
        """

        def __add__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __radd__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __sub__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __rsub__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __mul__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __rmul__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __truediv__(self, other: ScalarLike) -> ScalarOrTensor: ...
        def __rtruediv__(self, other: TensorLike) -> ScalarOrTensor: ...
        def __pow__(self, power: ScalarLike) -> Expr: ...
        def __neg__(self) -> ScalarOrTensor: ...
        def __pos__(self) -> ScalarOrTensor: ...
        def diff(self, *variables: Expr | int, **options: bool) -> ScalarOrTensor: ...
        def subs(self, *args: Any, **options: bool) -> ScalarOrTensor: ...

else:
    ScalarOrTensor = Evaluable


class Axial(Tensor):
    """A vector along z that may be a scalar of the plane. The vector becomes that scalar where one is asked for."""

    def map(self, function: Callable[[Expr], Expr]) -> Tensor:
        return Axial(super().map(function).entries)

    def in_the_plane(self) -> Expr:
        return self.entries[2]


def object_array(entries: Sequence[Expr], shape: tuple[int, ...]) -> Array:
    """An array that holds `entries` as they are."""
    return np.fromiter(entries, dtype=object, count=len(entries)).reshape(shape)


def as_tensor(value: TensorLike, what: str = "The operand") -> Tensor:
    """A scalar, a nested list or a SymPy matrix as a tensor. A matrix with one column is a vector."""
    if isinstance(value, Tensor):
        return value
    if isinstance(value, sympy.MatrixBase):
        value = list(value) if value.cols == 1 else value.tolist()
    elif isinstance(value, np.ndarray | sympy.NDimArray):
        if len(value.shape) == 1 and value.shape[0] > 100:
            raise FormError(f"{what} is an array of {len(value)} numbers. Put them in a Function, as its .values.")
        value = value.tolist()
    if not isinstance(value, list | tuple | sympy.Tuple):
        return Tensor(object_array([as_scalar(cast(ScalarLike, value), what)], ()))  # which refuses other sequences
    rows = [as_tensor(row, what) for row in value]
    if not rows:
        raise FormError(f"{what} is empty.")
    first = rows[0]
    for row in rows[1:]:
        first = matched(first, row, "rows of one tensor")[0]
    entries = np.stack([matched(first, row, "rows of one tensor")[1].entries for row in rows])
    return Tensor(entries, (False, *first.open_axes))


def substitutions(*args: Any) -> list[tuple[Expr, Expr]]:
    """The arguments of `subs` as pairs of scalars, with tensors taken entry by entry."""
    pairs = [args] if len(args) == 2 else args[0].items() if isinstance(args[0], dict) else args[0]
    tensors = (matched(old, new, "substituted for one another") for old, new in pairs)
    return [pair for old, new in tensors for pair in zip(old.entries.flat, new.entries.flat, strict=True)]


def matched(left: TensorLike, right: TensorLike, use: str) -> tuple[Tensor, Tensor]:
    """Two tensors of one shape, with the open axes of each cut to fit the other."""
    left, right = given = as_tensor(left), as_tensor(right)
    if not (left.rank and right.rank):
        left, right = (as_tensor(each.in_the_plane()) if isinstance(each, Axial) else each for each in given)
    for axis in range(min(left.rank, right.rank)):
        left, right = _fitted(left, axis, right, axis)
    if left.shape != right.shape:
        raise _mismatch(*given, use)
    return left, right


def contract(left: Tensor, right: Tensor) -> ScalarOrTensor:
    """Sum over the last axis of `left` and the first of `right`."""
    a, b = _fitted(left, -1, right, 0) if left.rank and right.rank else (left, right)
    if a.shape[-1:] != b.shape[:1]:
        raise _mismatch(left, right, "multiplied")
    entries = np.tensordot(a.entries, b.entries, axes=min(a.rank, 1))
    return Tensor(entries, a.open_axes[:-1] + b.open_axes[1:]).result()


def _fitted(left: Tensor, left_axis: int, right: Tensor, right_axis: int) -> tuple[Tensor, Tensor]:
    if left.open_axes[left_axis] and right.open_axes[right_axis]:
        return left, right
    length = min(left.entries.shape[left_axis], right.entries.shape[right_axis])
    if length == 2 and (left.open_axes[left_axis] or right.open_axes[right_axis]):
        dims = (node.terminal.source.space.mesh.dim for each in (left, right) for node in each.find(Field))
        if 3 in dims:
            raise FormError(f"{left} and {right} do not match: on a mesh in 3D, vectors in space have 3 components.")
    return left.closed(left_axis, length), right.closed(right_axis, length)


def _product(left: Tensor, right: Tensor) -> Tensor:
    if not left.rank or not right.rank:
        factor, tensor = (right, left) if left.rank else (left, right)
        scalar = factor.result()
        return tensor.map(lambda entry: scalar * entry)
    if left.rank != 2:
        raise FormError(f"The product of {left} and {right} is ambiguous, as neither is a scalar. Use dot(a, b).")
    return contract(left, right)


def _mismatch(left: Tensor, right: Tensor, use: str) -> FormError:
    described = [
        f"{tensor.result()} {f'has the shape {tensor.shape}' if tensor.rank else 'is a scalar'}"
        for tensor in (left, right)
    ]
    return FormError(f"The shapes do not match: {described[0]} and {described[1]}, so they cannot be {use}.")
