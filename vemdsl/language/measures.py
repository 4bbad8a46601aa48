"""What a term is summed over."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..arguments import whole_number
from ..errors import FormError
from ..mesh.mesh import Mesh

if TYPE_CHECKING:
    from .forms import Form

HIGHEST_DEGREE = 120


@dataclass(frozen=True)
class Measure:
    """`integrand * dx` is a form.

    The kind "dx" integrates over the cells. The kind "cells" adds up one number for each cell, as `stab` does.
    """

    kind: str
    degree: int | None = None
    mesh: Mesh | None = None

    _op_priority = 30.0  # above SymPy's scalars and matrices, and our tensors
    __array_ufunc__ = None

    def __call__(self, *, degree: int | None = None, mesh: Mesh | None = None) -> Measure:
        """The same measure, with a quadrature `degree`, or with a `mesh` for an integrand that has no field."""
        if degree is not None and whole_number(degree, "The quadrature degree", 0, FormError) > HIGHEST_DEGREE:
            raise FormError(f"The quadrature degree can be {HIGHEST_DEGREE} at most, not {degree}.")
        if mesh is not None and not isinstance(mesh, Mesh):
            raise FormError(f"{self.kind}(mesh=...) takes a Mesh, not a {type(mesh).__name__}.")
        return replace(self, degree=self.degree if degree is None else int(degree), mesh=mesh or self.mesh)

    def __rmul__(self, integrand: Any) -> Form:
        from .forms import form_of

        return form_of(integrand, self)

    __mul__ = __rmul__

    @property
    def key(self) -> tuple[Any, ...]:
        return self.kind, -1 if self.degree is None else self.degree, self.mesh.serial if self.mesh else 0

    def __repr__(self) -> str:
        return self.kind if self.degree is None else f"{self.kind}(degree={self.degree})"


dx = Measure("dx")
over_cells = Measure("cells")
