"""What an expression reads from a field: its value or a derivative, bare or under a projector."""

from __future__ import annotations

import itertools
import uuid
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict, TypeVar

import numpy as np

from .._core.errors import VemError
from .._core.identity import Identified
from ..elements.element import Part
from ..spaces.space import Space
from .garbage import HoldsSpace, note_mesh
from .naming import checked_name, latex_name, latex_text
from .nodes import Key
from .symbols import AXES

_UNNAMED = itertools.count(1)


class Coefficient(Identified, HoldsSpace):
    """The identity and the degrees of freedom of a `Function`."""

    def __init__(self, space: Space, name: str | None) -> None:
        super().__init__()
        note_mesh(space.mesh)
        self.space = space
        self.name = checked_name(name, f"f{next(_UNNAMED)}")
        self.values = np.zeros(space.size)  # real numbers, also in a complex space
        self.velocity: Coefficient | None = None  # ∂t of it, if the last problem that set it was of second order
        self.lineage = uuid.uuid4()  # shared with its counterparts in the same problem on other meshes, or processes
        self.original = self.lineage  # and with its copies
        # The scalar or tensor that was last interpolated. It is untyped, because tensors lie above this module.
        self.recipe: Any = None

    @property
    def key(self) -> tuple[tuple[int, int], str]:
        return self.serial, "data"

    def latex(self) -> str:
        return latex_name(self.name)

    @property
    def velocity_lineage(self) -> uuid.UUID:
        """The lineage of the fields that hold this function's rate."""
        return uuid.uuid5(self.lineage, "Dt")

    def new_velocity(self) -> Coefficient:
        """A field to hold this function's rate."""
        velocity = Coefficient(self.space, f"Dt({self.name})")
        velocity.lineage = velocity.original = self.velocity_lineage
        return velocity


@dataclass(frozen=True)
class Argument(HoldsSpace):
    """A test or a trial function, which belongs to an unknown, or only to a space."""

    role: str  # "test" or "trial"
    space: Space
    unknown: Coefficient | None = None

    def __post_init__(self) -> None:
        if self.space.element.rule is not None:
            raise VemError(
                "A QuadratureSpace has no test or trial functions, so nothing can be solved for or differentiated by "
                "in it. Give its fields in odes= or updates=, or use a PolynomialSpace."
            )

    @property
    def key(self) -> tuple[tuple[int, int], str]:
        return (self.unknown or self.space).serial, self.role + ("" if self.unknown else " of a space")

    @property
    def name(self) -> str:
        return f"{self.role}({self.unknown.name})" if self.unknown else self.role

    def latex(self) -> str:
        if self.unknown is None:
            return r"\varphi" if self.role == "test" else latex_text("trial")
        return (r"\varphi_{%s}" if self.role == "test" else r"\delta %s") % self.unknown.latex()


Source: TypeAlias = Coefficient | Argument
SomeSource = TypeVar("SomeSource", bound=Source)  # for the keys of mappings, which are invariant
SpaceKind: TypeAlias = tuple[str, int, tuple[str, ...]]  # a `Space.kind`: the family, the order and the periodic axes


class TerminalChanges(TypedDict, total=False):
    """Some attributes of a `Terminal`, as keyword arguments."""

    source: Source
    component: tuple[int, ...]
    rate: int
    inner: tuple[int, ...]
    projector: str
    degree: int
    outer: tuple[int, ...]
    is_pinned: bool
    side: str
    half: str


@dataclass(frozen=True)
class Terminal(HoldsSpace):
    """∂_outer Π ∂_inner ∂t^rate u, for one field u. With no projector, all derivatives in space are `inner`."""

    source: Source
    component: tuple[int, ...] = ()
    rate: int = 0
    inner: tuple[int, ...] = ()  # the axes of the derivatives, in ascending order
    projector: str = ""
    degree: int = -1
    outer: tuple[int, ...] = ()
    is_pinned: bool = False  # the user chose the degree, so it stays when the order changes
    side: str = ""  # "+" or "-", of a facet inside the mesh
    half: str = ""  # "re" or "im", of a complex field

    @property
    def key(self) -> Key:
        return (
            *self.source.key,
            self.component,
            self.rate,
            self.inner,
            self.projector,
            self.degree,
            self.outer,
            self.is_pinned,
            self.side + self.half,
        )

    @property
    def is_complex(self) -> bool:
        """Whether the terminal has complex values. A test function stands for basis functions, which are real."""
        return self.source.space.is_complex and not self.half and self.role != "test"

    @property
    def role(self) -> str:
        return self.source.role if isinstance(self.source, Argument) else "data"

    @property
    def derivatives(self) -> tuple[int, ...]:
        return self.inner + self.outer

    @property
    def part(self) -> Part:
        """The component and the derivative that the terminal takes of its element's function, before any projector."""
        return self.source.space.place_of(self.component)[1], self.inner

    def text(self, gradient: bool = False) -> str:
        """The terminal as the user would type it. With `gradient`, the last derivative stands for all the axes."""

        def differentiate(text: str, axes: tuple[int, ...], as_gradient: bool) -> str:
            if as_gradient:
                return f"grad({differentiate(text, axes[:-1], False)})"
            return f"diff({text}, {', '.join(AXES[axis].name for axis in axes)})" if axes else text

        index = str(list(self.component)) if self.component else ""
        text = "Dt(" * self.rate + self.source.name + index + ")" * self.rate
        text = differentiate(text, self.inner, gradient and not self.outer)
        if self.projector not in ("", "trace", "facet", "points"):
            text = f"{self.projector}({text}{f', degree={self.degree}' * self.is_pinned})"
        text = differentiate(text, self.outer, gradient and bool(self.outer))
        text += f"({self.side!r})" if self.side else ""
        return f"{self.half}({text})" if self.half else text

    def latex(self, gradient: bool = False) -> str:
        """The terminal in LaTeX. With `gradient`, the last derivative stands for all the axes."""
        outer, inner = ([rf"\partial_{AXES[axis].name}" for axis in axes] for axes in (self.outer, self.inner))
        if gradient:
            (outer or inner)[-1] = r"\nabla"
        projector = {"Pi0": rf"\Pi^0_{{{self.degree}}}", "PiGrad": rf"\Pi^\nabla_{{{self.degree}}}"}
        name = self.source.latex()
        name = f"{{{name}}}_{{{','.join(map(str, self.component))}}}" if self.component else name
        parts = [*outer, projector.get(self.projector), *inner, *[r"\partial_t"] * self.rate, name]
        text = " ".join(filter(None, parts))
        text = rf"\left({text}\right)^{{{self.side}}}" if self.side else text
        return rf"\operatorname{{{self.half.title()}}} {text}" if self.half else text

    @property
    def vanishes(self) -> bool:
        """Whether the terminal differentiates a polynomial more often than its degree."""
        element = self.source.space.element
        if self.projector:
            return len(self.outer) > self.degree
        return element.is_polynomial and element.rule is None and len(self.inner) > element.order


def checked_space(space: Space, what: str) -> Space:
    """Return `space`, or raise an error that names `what` if the user gave something else."""
    if not isinstance(space, Space):
        raise VemError(f"{what} needs a space, such as VEMSpace(mesh), not a {type(space).__name__}.")
    return space


def function_of(source: Source) -> Coefficient | None:
    """The function that a source is, or the unknown of a test or trial function; None for that of a bare space."""
    return source.unknown if isinstance(source, Argument) else source
