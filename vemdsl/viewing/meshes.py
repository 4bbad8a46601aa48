"""A mesh, with its tags in colour."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..io.lattice import Lattice
from ..io.vtu import in_space
from ..mesh.mesh import Mesh
from .drawing import Colour, Drawing, Frame, Overlay
from .style import Style

UNTAGGED = (0.89, 0.92, 0.95)
LONGEST_LEGEND = 18


class MeshDrawing(Drawing):
    """Where tags overlap, the smaller one is on top."""

    def __init__(self, mesh: Mesh, style: Style) -> None:
        super().__init__("mesh", mesh, style)
        self.has_edges, self.edge_shade = style.edges is not False, 2 * self.edge_shade - 0.9
        self.legend = []
        fills = _palette("Set3")
        colours: list[Colour] = [UNTAGGED]
        numbers = np.zeros(mesh.num_cells)
        for name, cells in sorted(mesh.cell_tags.items(), key=lambda item: -len(item[1])):
            numbers[cells] = len(colours)
            colours.append(next(fills))
            self.legend.append((str(name), colours[-1]))
        self.colours, self.limits = np.array(colours), (-0.5, len(colours) - 0.5)
        lattice = Lattice(mesh, 1 if mesh.cell_tags else 0)
        edges = lattice.edges[: None if self.has_edges else 0]
        points, values = in_space(lattice.points), numbers[lattice.cells]
        self._frame = Frame(points, values, lattice.simplices, edges, tuple(self._boundary_tags(self.legend)))
        if len(self.legend) > LONGEST_LEGEND:
            self.legend[LONGEST_LEGEND - 1 :] = [(f"and {len(self.legend) - LONGEST_LEGEND + 1} more", (1, 1, 1))]

    def frame(self, number: int) -> Frame:
        return self._frame

    def _boundary_tags(self, legend: list[tuple[str, Colour]]) -> Iterator[Overlay]:
        """A tag that later ones cover is drawn wider, so that it shows beside them."""
        tags = sorted(
            (item for item in self.mesh.boundary_tags.items() if len(item[1])), key=lambda item: -len(item[1])
        )
        for number, ((name, pairs), colour) in enumerate(zip(tags, _palette("tab10"), strict=False)):
            is_covered = any(set(pairs).intersection(later) for _, later in tags[number + 1 :])
            legend.append((str(name), colour))
            yield Overlay(in_space(self.mesh.points)[np.array(pairs)], colour, 8.0 if is_covered else 4.0)


def _palette(name: str) -> Iterator[Colour]:
    from matplotlib import colormaps

    return itertools.cycle(colormaps[name].colors)  # type: ignore[attr-defined]
