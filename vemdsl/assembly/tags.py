"""The members of tags, which are all that can change in a mesh, for the keys of the caches that depend on them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._core.arrays import Array
from .._core.cache import cached
from ..compiler.passes.check import mesh_if_any
from ..language.forms import Form
from ..language.nodes import Expr, find
from ..language.reductions import Integral
from ..language.regions import Region
from ..mesh.mesh import Mesh


class UsedTags:
    """The tags of a mesh that some regions name, or that the integrals in some expressions do."""

    def __init__(self, mesh: Mesh | None, regions: Iterable[Region], exprs: Iterable[Expr] = ()) -> None:
        inner = (region for expr in exprs for node in find(expr, Integral) for region in node.measure.regions)
        self._mesh, self._names = mesh, {str(tag) for region in (*regions, *inner) for tag in region.tags}

    def members(self) -> list[object]:
        """A copy of what the tags hold now, to compare with an earlier one."""
        tables = (self._mesh.cell_tags, self._mesh.boundary_tags) if self._names and self._mesh else ()
        return [(name, _frozen(tags[name])) for tags in tables for name in tags if str(name) in self._names]


def members_of_tags(form: Form) -> list[object]:
    """What the tags that a form uses hold now."""
    return _tags_of(form).members()


@cached
def _tags_of(form: Form) -> UsedTags:
    regions = (region for term in form.terms for region in term.measure.regions)
    return UsedTags(mesh_if_any(form), regions, (term.integrand for term in form.terms))


def _frozen(members: Array | Sequence[object]) -> object:
    if isinstance(members, np.ndarray):
        return members.dtype, members.shape, members.tobytes()
    return [tuple(each) if isinstance(each, list | np.ndarray) else each for each in members]
