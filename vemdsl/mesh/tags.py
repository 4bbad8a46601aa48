"""Named sets of cells and of edges."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import MeshError
from .inputs import are_indices
from .topology import Edges


def tagged_cells(name: Any, members: Any, num_cells: int) -> Array:
    """The cell numbers in a tag, which lists them or is a mask over all cells."""
    numbers = _numbers(members)
    if numbers is not None and numbers.dtype == bool and numbers.shape == (num_cells,):
        return np.flatnonzero(numbers)
    if numbers is None or numbers.ndim != 1 or numbers.dtype == bool:
        raise MeshError(f"The cell tag {name!r} must be a list of cell indices.")
    bad = numbers[~are_indices(numbers, num_cells)]
    if bad.size:
        raise MeshError(f"The cell tag {name!r} holds {bad[0]}, but the cells are numbered 0 to {num_cells - 1}.")
    return np.unique(numbers).astype(np.int64)


def vertex_pairs(name: Any, members: Any, num_vertices: int) -> Array:
    """The members of a boundary tag, [pair, 2]."""
    pairs = _numbers(members)
    if pairs is None or (pairs.size and pairs.shape[1:] != (2,)):
        raise MeshError(f"The boundary tag {name!r} must be a list of vertex pairs, such as [(0, 1), (1, 2)].")
    pairs = pairs.reshape(-1, 2)
    _refuse(name, pairs, are_indices(pairs, num_vertices).all(axis=1))
    return pairs.astype(np.int64)


def tagged_edges(name: Any, members: Any, edges: Edges, num_vertices: int) -> Array:
    """The edge numbers in a tag, which lists pairs of vertices."""
    found = edges.find(pairs := vertex_pairs(name, members, num_vertices))
    _refuse(name, pairs, found >= 0)
    return found


def as_tuples(edges: Edges, chosen: Array) -> list[tuple[int, ...]]:
    """Some edges, as a tag lists them."""
    return list(map(tuple, edges.vertices[np.unique(chosen)].tolist()))


def _refuse(name: Any, pairs: Array, is_edge: Any) -> None:
    if not is_edge.all():
        pair = tuple(pairs[is_edge.argmin()].tolist())
        raise MeshError(f"The boundary tag {name!r} holds {pair}, but no cell has an edge between those vertices.")


def _numbers(members: Any) -> Array | None:
    try:
        numbers = np.array(members if isinstance(members, np.ndarray) else list(members))
    except (TypeError, ValueError):
        return None
    return numbers if numbers.dtype.kind in "biuf" else None
