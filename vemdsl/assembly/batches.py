"""The arrays that kernels read about a batch of cells or facets. Each is computed when a kernel first asks for it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._core.arrays import Array, Indices
from .._core.cache import Cache, cached
from .._core.threads import map_in_parallel
from ..compiler.backends.interleaving import interleave, tile
from ..compiler.ir import ArrayKey, CellArray, Content, Table
from ..elements.element import Quantity
from ..elements.facets import Facets, facets_at
from ..elements.stabilisation import MonomialDofs, Unseen, Weight, factor_table, stabilisation_matrix, unseen_matrix
from ..geometry.frames import frames_of
from ..geometry.polytopes import Polytopes, is_compiled, polytopes_of, repeated
from ..geometry.quadrature import has_conical_rules, simplex_rule
from ..geometry.selections import by_group, groups_of
from ..geometry.translates import Shapes, Translates, shapes_of
from ..language.symbols import flatness
from ..mesh.mesh import Mesh
from ..mesh.topology.groups import CellGroup
from ..spaces.space import Space
from .sparsity import Pattern, pattern_of


class Batch:
    """Cells that a kernel takes in one call: some rows of a group."""

    def __init__(self, group: CellGroup, rows: Array | slice, polytopes: Polytopes) -> None:
        self.group, self.rows, self.polytopes = group, rows, polytopes
        self.cache = Cache()

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def cells(self) -> Indices:
        """The number in the mesh of each cell, or of each facet's cell."""
        return self.group.cells[self.rows]

    @property
    def first_vertex(self) -> int:
        """A vertex that tells roughly where in the mesh's numbering the batch starts."""
        return int(self.group.vertices[self.rows][0, 0])

    @property
    def placed(self) -> Polytopes:
        """The geometry of every cell of the batch."""
        return self.polytopes

    def array(self, key: ArrayKey, spaces: Sequence[Space], interleaved: bool, keep: bool = True) -> Array:
        """The array that a printer named by `key`, as [cell, …], or as [block, …, lane] if `interleaved`.

        Without `keep`, it is kept only if it has been asked for before.
        """
        if isinstance(key, CellArray) and is_rule(key):
            return simplex_rule(self.polytopes.dim, key.degree)[key.name == "weights"]

        def make() -> Array:
            array = self._plain_array(key, _owners(key, spaces))
            return interleave(array) if interleaved else array

        return self._kept(key, spaces, interleaved, make, keep)

    def _kept(
        self, key: ArrayKey, spaces: Sequence[Space], layout: Hashable, make: Callable[[], Array], keep: bool = True
    ) -> Array:
        owners = _owners(key, spaces)
        # Each kernel numbers the spaces in its own way, so the numbers stay out of the key.
        content = key._replace(space=0) if isinstance(key, Table) else key._replace(spaces=())
        cache = owners[0].cache if owners else self.cache  # so that the array goes when its space does
        name, request = (self, content, *(space.serial for space in owners[1:]), layout), object()
        is_first = cache.get((*name, "asked"), lambda: request) is request
        return make() if is_first and not keep else cache.get(name, make)

    def _plain_array(self, key: ArrayKey, owners: Sequence[Space]) -> Array:
        if isinstance(key, Table):
            return self._table(owners[0], key.content, key.orthonormal)
        return self._cell_array(key, owners)

    def _cell_array(self, key: CellArray, spaces: Sequence[Space]) -> Array:
        match key.name:
            case "dofs":
                return self.dofs(*spaces)
            case "positions":
                rows = self.dofs(spaces[0])
                columns = rows if spaces[1] is spaces[0] else self.dofs(spaces[1])
                return self._pattern(spaces).positions(rows, columns, is_compiled(self.group))
            case "cells":
                return self.cells
            case "geometry":
                return self._geometry(key.symbol)
            case "corners":
                return self.polytopes.corners
            case "shares":
                return self.polytopes.shares
            case "coordinates":  # x, y, … as polynomials, [cell, axis, monomial]
                placed = self.placed
                return np.concatenate([placed.origin[:, :, None], placed.axes], axis=2)
        assert key.name == "means"
        return self.polytopes.monomial_means(key.degree)

    def _pattern(self, spaces: Sequence[Space]) -> Pattern:
        return pattern_of(*spaces)

    def _coefficients(self, space: Space, quantity: Quantity) -> Array:
        return space.local(self.group).coefficients(quantity)[self.rows]

    def _table(self, space: Space, content: Content, orthonormal: bool) -> Array:
        if isinstance(content, Weight | MonomialDofs):
            return factor_table(space.local(self.group), content)[self.rows]
        if isinstance(content, Unseen):
            return unseen_matrix(space.local(self.group), content)[self.rows]
        if not isinstance(content, Quantity):
            return stabilisation_matrix(space.local(self.group), content)[self.rows]
        table = self._coefficients(space, content).mT
        if orthonormal:
            return table
        size = table.shape[2]
        return (
            table @ self.polytopes.basis(max(space.order, content.polynomial_degree)).to_monomials[:, :size, :size].mT
        )

    def dofs(self, space: Space) -> Array:
        """The nodes of a space that each cell or facet has."""
        return space.dofs(self.group)[self.rows]

    def local_size(self, space: Space) -> int:
        """The length of a row of `dofs`."""
        return space.local_size(self.group)

    def _geometry(self, name: str) -> Array:
        if name == "flat":
            return np.full(len(self), float(flatness(self.group.points.shape[1])))
        if name.startswith("stretch"):
            return frames_of(self.polytopes).stretch[:, "xy".index(name[-2]), "xy".index(name[-1])]
        return self.polytopes.volumes if name == "volume" else self.group.diameters[self.rows]


class TranslatedBatch(Batch):
    """Translates of the one cell of `model`. `group` and `polytopes` are the model's, and so are most arrays.

    NumPy gets those arrays broadcast, and the points and weights of the whole cell. Numba gets a short `tile` of each.
    """

    def __init__(self, translates: Translates, model: Batch) -> None:
        super().__init__(model.group, model.rows, model.polytopes)
        self._translates, self._model = translates, model

    @property
    def cells(self) -> Indices:
        return self._translates.cells

    @property
    def first_vertex(self) -> int:
        return int(self._translates.anchors[0])

    @property
    def placed(self) -> Polytopes:
        return self.polytopes.moved_to(self._translates.origins)

    def array(self, key: ArrayKey, spaces: Sequence[Space], interleaved: bool, keep: bool = True) -> Array:
        if isinstance(key, CellArray) and is_rule(key) and not interleaved:
            return self.polytopes.quadrature(key.degree, simplex_rule)[key.name == "weights"][0]
        if isinstance(key, Table):
            is_shared = spaces[key.space].shares_tables()
        else:
            is_shared = key.name in ("geometry", "corners", "shares", "means")
        if not is_shared:
            return super().array(key, spaces, interleaved, keep)
        own = self._model.array(key, spaces, False)
        return self._model._kept(key, spaces, "tile", lambda: tile(own[0])) if interleaved else repeated(own, len(self))

    def _table(self, space: Space, content: Content, orthonormal: bool) -> Array:
        parts = [Batch(group, slice(None), polytopes_of(group)) for group in groups_of(space.mesh, self.cells)]
        return np.concatenate([part._table(space, content, orthonormal) for part in parts])

    def dofs(self, space: Space) -> Array:
        return space.dofs_of_cells(self.cells)


class FacetBatch(Batch):
    """Facets, each with the degrees of freedom of its cell. To a kernel, a facet is a cell of a lower dimension."""

    def __init__(self, facets: Facets) -> None:
        super().__init__(facets.group, facets.rows, facets.polytopes)
        self._facets = facets

    def _coefficients(self, space: Space, quantity: Quantity) -> Array:
        return self._facets.coefficients(space.local(self.group), quantity)

    def _table(self, space: Space, content: Content, orthonormal: bool) -> Array:
        if isinstance(content, Quantity):
            return super()._table(space, content, orthonormal)
        return self._facets.stabilisation_matrix(space.local(self.group))

    def _geometry(self, name: str) -> Array:
        if not name.startswith("normal"):
            return super()._geometry(name)
        return np.pad(self._facets.normals, ((0, 0), (0, 1)))[:, "xyz".index(name[-1])]


def is_rule(key: ArrayKey) -> bool:
    """Whether an array holds the points or the weights of a quadrature, and so has no row for each cell."""
    return isinstance(key, CellArray) and key.name in ("points", "weights")


def _owners(key: ArrayKey, spaces: Sequence[Space]) -> list[Space]:
    return [spaces[number] for number in ([key.space] if isinstance(key, Table) else key.spaces)]


def cell_batches(mesh: Mesh, cells: Array | None, own_simplices: bool = False) -> list[Batch]:
    """Some cells of a mesh, or with None all of them. A translate is cut like its model, unless it needs its own."""
    return _cell_batches(mesh, cells, not (own_simplices or has_conical_rules()))  # as older stored runs do


@cached
def _cell_batches(mesh: Mesh, cells: Array | None, finds_translates: bool) -> list[Batch]:
    def whole(group: CellGroup) -> Batch:
        return Batch(group, slice(None), polytopes_of(group))

    translates, others = shapes_of(mesh) if finds_translates else Shapes([], list(mesh.groups))
    if cells is not None and not translates:
        return [Batch(group, rows, Polytopes(group.tiles[rows])) for group, _, rows in by_group(mesh, cells)]
    if cells is not None:
        is_in = np.isin(np.arange(mesh.num_cells), cells)
        translates = [each.among(is_in) for each in translates if is_in[each.cells].any()]
        left = [group.cells[is_in[group.cells]] for group in others]
        others = groups_of(mesh, np.concatenate(left)) if any(map(len, left)) else []
    models = {model: whole(model) for model in {each.model for each in translates}}
    shared = (TranslatedBatch(each, models[each.model]) for each in translates)
    return [*shared, *map_in_parallel(whole, others, mesh.groups[0].is_large)]


@cached
def facet_batches(mesh: Mesh, slots: Array) -> list[Batch]:
    """Some sides of the cells."""
    return [FacetBatch(facets) for facets in facets_at(mesh, slots)]
