"""The operators for integrals over the facets inside the mesh."""

from __future__ import annotations

from .algebra import dot
from .sides import on_side
from .symbols import checked_side
from .tensors import ScalarOrTensor, TensorLike, as_tensor


def side(e: TensorLike, which: str) -> ScalarOrTensor:
    """An expression as the cell on one side of a facet sees it. For a field or a tensor, `u("+")` says the same.

    Args:
        e: A scalar, a vector or a tensor.
        which: "+" or "-". `normal("+")` points from the first into the second.

    Example:
        >>> c = Function(PolynomialSpace(meshes.squares((2, 1)))).interpolate(where(x < 0.5, 2, 3))
        >>> round(assemble(side(c**2, "-") * dS), 8)
        9.0
    """
    checked_side(which)
    return as_tensor(e, "The argument of side").map(lambda entry: on_side(entry, which)).result()


def avg(e: TensorLike) -> ScalarOrTensor:
    """The mean of the values on the two sides of a facet.

    Args:
        e: A scalar, a vector or a tensor.

    Example:
        >>> round(assemble(avg(where(x < 0.5, 2, 3)) * dS(mesh=meshes.squares((2, 1)))), 8)
        2.5
    """
    return (side(e, "+") + side(e, "-")) / 2


def jump(e: TensorLike, normal: TensorLike | None = None) -> ScalarOrTensor:
    """The jump across a facet: e⁺ − e⁻, or with a normal e⁺ n⁺ + e⁻ n⁻, which does not depend on which side is "+".

    Args:
        e: A scalar, a vector or a tensor.
        normal: `normal`. A scalar is multiplied by it, and anything else is contracted with it, as by `dot`.

    Example:
        >>> round(assemble(jump(where(x < 0.5, 2, 3), normal)[0] * dS(mesh=meshes.squares((2, 1)))), 8)
        -1.0
    """
    if normal is None:
        return side(e, "+") - side(e, "-")
    plus, minus = (
        dot(side(e, which), side(normal, which)) if as_tensor(e).rank else side(e, which) * side(normal, which)
        for which in "+-"
    )
    return plus + minus
