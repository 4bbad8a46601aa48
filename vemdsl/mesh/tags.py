"""Named sets of cells and of edges."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import MeshError
from .inputs import are_indices
from .topology import Edges


def named_sets(tags: Any, argument: str) -> Mapping[Any, Any]:
    """The user's `tags`, which may be None, as a mapping."""
    if tags is not None and not isinstance(tags, Mapping):
        raise MeshError(f"{argument} must be a dict that maps each name to its members, not a {type(tags).__name__}.")
    return tags or {}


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


def tagged_edges(name: Any, members: Any, edges: Edges, num_vertices: int) -> Array:
    """The edge numbers in a tag, which lists pairs of vertices."""
    pairs = _numbers(members)
    if pairs is None or (pairs.size and pairs.shape[1:] != (2,)):
        raise MeshError(f"The boundary tag {name!r} must be a list of vertex pairs, such as [(0, 1), (1, 2)].")
    pairs = pairs.reshape(-1, 2)
    exist = are_indices(pairs, num_vertices)
    found = edges.find(np.where(exist.all(axis=1, keepdims=True), pairs, 0).astype(np.int64))
    if (found < 0).any():
        pair = tuple(pairs[found.argmin()].tolist())
        raise MeshError(f"The boundary tag {name!r} holds {pair}, but no cell has an edge between those vertices.")
    return found


def _numbers(members: Any) -> Array | None:
    try:
        numbers = np.array(members if isinstance(members, np.ndarray) else list(members))
    except (TypeError, ValueError):
        return None
    return numbers if numbers.dtype.kind in "biuf" else None
