"""Functions: the members of a space, which are expressions and hold degrees of freedom."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array
from .._core.errors import FormError, VemError
from .._core.lacking import lacking
from ..spaces.space import Space
from .callables import PointFunction
from .fields import Field, field
from .symbols import t
from .tensors import ScalarOrTensor, Tensor, TensorLike, object_array
from .terminals import Argument, Coefficient, Source, Terminal, checked_space

if TYPE_CHECKING:
    import pyvista

Value: TypeAlias = TensorLike | PointFunction  # what can be interpolated


class Function(ScalarOrTensor):
    """A member of a space. A function is an expression, and starts as zero.

    Args:
        V: The space.
        name: Used in messages, plots and `solution[name]`. Two functions with one name are still two functions.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> u.values[:] = 2
        >>> round(assemble(u**2 * dx), 8)
        4.0
    """

    __slots__ = ()

    sub = lacking("sub", "Write u[i] for a component. Each unknown is a Function of its own.")
    split = lacking("split", "Write u[i] for a component. Each unknown is a Function of its own.")
    vector = lacking("vector", "Its degrees of freedom are the NumPy array u.values.")
    x = lacking("x", "Its degrees of freedom are the NumPy array u.values.")
    function_space = lacking("function_space", "Write u.space.")

    def __new__(cls, V: Space, name: str | None = None) -> Function:

        return expression_of(Coefficient(checked_space(V, "Function"), name))

    @property
    def data(self) -> Coefficient:
        """The identity and the degrees of freedom behind the expression."""
        raise NotImplementedError

    @property
    def name(self) -> str:
        """The name that is used in messages, plots and stored runs."""
        return self.data.name

    @property
    def space(self) -> Space:
        """The space that the function is a member of."""
        return self.data.space

    @property
    def values(self) -> Array:
        """The degrees of freedom, as a writable array."""
        return self.space.typed(self.data.values)

    @values.setter
    def values(self, values: ArrayLike) -> None:
        array = np.asarray(values)
        if array.dtype.kind == "c" and not self.space.is_complex:
            raise VemError(f"The values of {self.name} must be real numbers. For others, make its space dtype=complex.")
        if array.dtype.kind not in "biufc":
            raise VemError(f"The values of {self.name} must be numbers. For an expression, use .interpolate.")
        if array.shape not in ((), self.values.shape):
            raise VemError(f"{self.name} has {self.space.num_dofs} values, but got an array of shape {array.shape}.")
        self.values[:] = array

    def assign(self, value: Value) -> Function:
        """Take the values of another function, or of a sum of multiples of some, or else interpolate.

        Args:
            value: Whatever `interpolate` takes. Functions of this function's space are copied exactly.

        Returns:
            This function.

        Example:
            >>> V = VEMSpace(meshes.squares(1))
            >>> Function(V).assign(2 * Function(V).interpolate(x)).values
            array([0., 2., 0., 2.])
        """
        from ..assembly.interpolation import assign_to

        return assign_to(self, value)

    def copy(self, name: str | None = None) -> Function:
        """A new function with the same values.

        Args:
            name: The name of the copy. By default the copy has this function's name.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(1)), "u").interpolate(1)
            >>> before = u.copy("before")
            >>> u.values = 0
            >>> before.values
            array([1., 1., 1., 1.])
        """
        twin = Function(self.space, name or self.name)
        twin.values, twin.data.original = self.values, self.data.original
        return twin

    def interpolate(self, value: Value) -> Function:
        """Set the degrees of freedom to those of a number or an expression.

        Args:
            value: A number, or an expression of the space's shape, in which t is 0. It may hold other functions.
                Or a Python function of an array of points, such as `lambda p: p[0] * p[1]`.

        Returns:
            This function.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(2))).interpolate(x + y)
            >>> float(u.values.max())
            2.0
        """
        from ..assembly.interpolation import interpolate_into

        return interpolate_into(self, value)

    def at(self, points: ArrayLike, outside: float | None = None) -> Array:
        """The values of the function at a point or at an array of points.

        On the edges the values are the function's own. On a face or in a cell, where the function is virtual, the
        values are those of its L² projection there.

        Args:
            points: The coordinates of one point, or an array with the coordinates along its last axis.
            outside: The value for points outside the mesh. By default such a point is an error.

        Returns:
            One value for each point. The components of a vector run along the last axis.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(2))).interpolate(x + y)
            >>> u.at([(0.25, 0.5), (2, 2)], outside=np.nan).round(8)
            array([0.75,  nan])
        """
        return super().at(points, outside)

    def save(self, path: str | os.PathLike[str], subdivide: bool | int = False) -> None:
        """Write the function to a .vtu file, for ParaView or PyVista.

        The file has the real cells, with the values at the vertices, or the cells' means if the space is not
        continuous.

        Args:
            path: The name of the file.
            subdivide: Write small simplices that show the polynomials instead: this many along each edge, or for
                True one more than the order.

        Example:
            >>> Function(VEMSpace(meshes.squares(2)), "u").interpolate(x).save("u.vtu")
        """
        from ..io.writing import save_function

        save_function(self, path, subdivide)

    def to_pyvista(self, subdivide: bool | int = False) -> pyvista.UnstructuredGrid:
        """The grid that `save` writes, as a PyVista `UnstructuredGrid`.

        Args:
            subdivide: As in `save`.

        Example:
            >>> Function(VEMSpace(meshes.squares(2)), "u").to_pyvista().n_cells
            4
        """
        from ..io.data import FieldWriter

        return FieldWriter([self.data], subdivide).to_pyvista([self.data.values])


class ScalarFunction(Field, Function):  # type: ignore[misc]  # its operators are those of Field
    """A `Function` in a scalar space."""

    copy = Function.copy

    @property
    def data(self) -> Coefficient:
        return self.label.content.source


class ComplexFunction(ScalarFunction):
    """A `Function` in a scalar space of complex numbers."""

    is_real, is_complex = None, True


Field.classes |= {(True, False): ScalarFunction, (True, True): ComplexFunction}


class TensorFunction(Function, Tensor):
    """A `Function` in a space of vectors or tensors."""

    def __new__(cls, *args: Space | Array | str | None) -> TensorFunction:
        return object.__new__(cls)

    def __init__(self, V: Space | Array, name: str | None = None) -> None:
        if isinstance(V, np.ndarray):  # the entries; Python calls this again with the arguments of Function(...)
            Tensor.__init__(self, V)

    @property
    def data(self) -> Coefficient:
        return self.entries.flat[0].terminal.source


@overload
def expression_of(source: Coefficient) -> Function: ...
@overload
def expression_of(source: Argument) -> ScalarOrTensor: ...
def expression_of(source: Source) -> ScalarOrTensor:
    """A whole field as a scalar expression, or as a tensor of them."""
    shape = source.space.shape
    entries = object_array([field(Terminal(source, component)) for component in np.ndindex(shape)], shape)
    return (TensorFunction if shape and isinstance(source, Coefficient) else Tensor)(entries).result()


def function_under_rate(expr: object) -> Coefficient | None:
    """The function u, if `expr` is `Dt(u)`."""
    first = expr.entries.flat[0] if isinstance(expr, Tensor) else expr
    if not isinstance(first, Field) or not isinstance(data := first.terminal.source, Coefficient):
        return None
    return data if expression_of(data).diff(t) == expr else None


def unknowns_of(u: Function | Sequence[Function], caller: str, distinct: bool = True) -> list[Coefficient]:
    """The fields behind a `Function` or a list of them, which `caller` was given."""
    functions = []
    for function in u if isinstance(u, list | tuple) and u else [u]:
        if not isinstance(function, Function):
            raise FormError(f"{caller} needs a Function, or a list of them, but got {function}.")
        functions.append(function)
    if distinct and len(set(functions)) < len(functions):
        raise FormError(f"{caller} was given the same Function twice: {functions}.")
    return [function.data for function in functions]
