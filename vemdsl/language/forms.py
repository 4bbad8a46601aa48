"""Measures, and the forms that they make: sums of integrals and stabilisations.

A measure times an integrand is a form, and each term of a form has a measure, so the two classes share a module.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, NoReturn, TypeAlias

import numpy as np
import sympy
from sympy.printing.printer import Printer

from .._core.arguments import known_options, one_of, real_number, whole_number
from .._core.errors import FormError
from .._core.identity import Identified
from .._core.limits import within_limits
from ..elements.stabilisation import KINDS
from ..mesh.mesh import Mesh
from ..spaces.parts import Part
from .fields import Field, with_sources
from .garbage import HoldsSpace
from .naming import latex_text
from .nodes import Expr, Key, find
from .printing import latex, regroup, text
from .regions import Region, RegionLike, as_region
from .scalars import ScalarLike, as_scalar
from .tensors import substitutions
from .terminals import Argument, SomeSource, Source
from .variables import Variable, unmarked

HIGHEST_DEGREE = 120
LINE = 100  # a longer form is printed with one term a line


MeasureKind: TypeAlias = Literal["dx", "ds", "dS", "dP", "sides", "cells"]


class Within(NamedTuple):
    """Keeps a measure to the cells that are in a part, or to the others. Under `dS` it speaks of one side's cells."""

    part: Part
    side: str
    is_in: bool


@dataclass(frozen=True)
class Measure(HoldsSpace):
    """What a term is summed over. `integrand * dx` is a form.

    The kind "dx" integrates over cells, "ds" over the boundary and "dS" over the facets inside the mesh, and "dP" sums
    over points. The kind "sides" integrates over the boundary of every cell, and "cells" adds up one number for each
    cell, as `stab` does.

    Example:
        >>> round(assemble(1 * ds(mesh=meshes.squares(2))), 8)
        4.0
    """

    kind: MeasureKind
    region: Region = Region()  # noqa: RUF009  # it is frozen
    degree: int | None = None
    mesh: Mesh | None = None
    stab: str = "dofi"
    stab_scale: float = 1.0
    is_estimated: bool = False  # the compiler chose the degree, so it changes with the order
    seams: tuple[str, ...] = ()  # the periodic directions whose sides are inside, as the compiler found them
    plus: Region = Region()  # noqa: RUF009
    minus: Region = Region()  # noqa: RUF009
    points: tuple[tuple[float, ...], ...] = ()
    lumped: bool = False
    within: tuple[Within, ...] = ()  # the compiler cuts a term where a field's part ends

    _op_priority = 30.0  # above SymPy's scalars and matrices, and our tensors
    __array_ufunc__ = None

    @known_options
    def __call__(
        self,
        on: RegionLike = None,
        degree: int | None = None,
        *,
        mesh: Mesh | None = None,
        stab: str | None = None,
        stab_scale: float | None = None,
        plus: RegionLike = None,
        minus: RegionLike = None,
        lumped: bool | None = None,
    ) -> Measure:
        """A copy of the measure, with some settings changed.

        Args:
            on: A tag, a list of tags or a condition. A condition takes whole cells, by a point inside each, or the
                facets whose vertices all meet it. For `dP`, a point or a list of points.
            degree: Polynomials up to this degree are integrated exactly.
            mesh: The mesh, for an integrand that has no field.
            stab: The kind of stabilisation that is derived for gradients: "dofi", "diagonal" or "trace".
            stab_scale: Multiplies the stabilisations that are derived. 0 leaves them out.
            plus: For `dS`, the cell tag or the condition of the cells that are the "+" side. With no `on`, the facets
                are those between these cells and the others.
            minus: Likewise for the "-" side.
            lumped: For `dx`, sum over the vertices with positive weights, which makes a mass of order 1 diagonal.

        Example:
            >>> round(assemble(1 * dx(x < 0.5, mesh=meshes.squares(2))), 8)
            0.5
        """
        changes: dict[str, Any] = {}
        if on is not None and self.kind == "dP":
            changes["points"] = _points(on)
        elif on is not None:
            changes["region"] = as_region(on, f"The region of {self.kind}")
        for name, cells in (("plus", plus), ("minus", minus)):
            if cells is not None and self.kind != "dS":
                raise FormError(f"{name}= names a side of the facets inside the mesh, so it goes with dS alone.")
            if cells is not None:
                changes[name] = as_region(cells, f"The `{name}` of dS")
        if lumped is not None:
            if lumped and (self.kind != "dx" or degree is not None):
                raise FormError("lumped=True goes with dx alone, and with no degree.")
            changes["lumped"] = bool(lumped)
        if degree is not None:
            changes["degree"] = whole_number(degree, "The quadrature degree", 0, FormError)
            if degree > HIGHEST_DEGREE:
                raise FormError(f"The quadrature degree can be {HIGHEST_DEGREE} at most, not {degree}.")
        if mesh is not None:
            if not isinstance(mesh, Mesh):
                raise FormError(f"{self.kind}(mesh=...) takes a Mesh, not a {type(mesh).__name__}.")
            changes["mesh"] = mesh
        if stab is not None:
            changes["stab"] = one_of(stab, [k for k in KINDS if k != "mass"], "kind of stabilisation", FormError)
        if stab_scale is not None:
            changes["stab_scale"] = real_number(stab_scale, "stab_scale", FormError)
            if stab_scale < 0:
                raise FormError(f"stab_scale cannot be negative, as {stab_scale} is.")
        return replace(self, **changes)

    def plain(self, degree: int | None = None) -> Measure:
        """The measure over the same places with this degree, and with the default stabilisation."""
        return replace(self, degree=degree, stab="dofi", stab_scale=1.0, is_estimated=False)

    @property
    def regions(self) -> tuple[Region, ...]:
        """All the regions that the measure names."""
        return self.region, self.plus, self.minus

    def __add__(self, other: Measure) -> NoReturn:
        raise FormError(f'Measures cannot be added. List the tags, as in {self.kind}(["a", "b"]), or add two terms.')

    def __rmul__(self, integrand: ScalarLike) -> Form:
        return form_of(integrand, self)

    __mul__ = __rmul__

    @property
    def key(self) -> Key:
        mesh = self.mesh.serial if self.mesh else ()
        return (
            self.kind,
            self.region.key,
            -1 if self.degree is None else self.degree,
            mesh,
            self.stab,
            self.stab_scale,
            self.is_estimated,
            self.seams,
            self.plus.key,
            self.minus.key,
            self.points,
            self.lumped,
        )

    def __repr__(self) -> str:
        default = Measure(self.kind)
        names = "lumped" if self.lumped else "degree", "stab", "stab_scale"
        changed = [name for name in names if getattr(self, name) != getattr(default, name)]
        sides = [f"{name}={getattr(self, name)}" for name in ("plus", "minus") if getattr(self, name)]
        points = f"<{len(self.points)} points>" if len(self.points) > 3 else str(list(self.points))
        where = points if self.points else str(self.region)
        settings = ", ".join(filter(None, [where, *sides, *(f"{name}={getattr(self, name)!r}" for name in changed)]))
        return f"{self.kind}({settings})" if settings else self.kind


def _points(given: Any) -> tuple[tuple[float, ...], ...]:
    try:
        array = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        array = np.zeros((0, 0))
    if array.shape[-1] not in (2, 3) or not array.size or not np.isfinite(array).all():
        raise FormError(f"dP takes a point or a list of points, as in dP([(0.5, 0.5)]), not {given!r}.")
    return tuple(map(tuple, array.reshape(-1, array.shape[-1]).tolist()))


class Term(NamedTuple):
    """One addend of a form: an integrand and its measure."""

    integrand: Expr
    measure: Measure

    def __str__(self) -> str:
        integrand = f"({text(self.integrand)})" if regroup(self.integrand).is_Add else text(self.integrand)
        if self.measure.kind != "cells":
            return f"{integrand}*{self.measure}"
        region = self.measure.region
        return text(self.integrand, f", over=dx({region})") if region else integrand

    def latex(self) -> str:
        """The term, typeset as an integral or as a sum over cells."""
        integrand, kind, region = self.integrand, self.measure.kind, self.measure.region
        body = rf"\left({latex(integrand)}\right)" if regroup(integrand).is_Add else latex(integrand)
        sign, body = ("-", body[1:].lstrip()) if body.startswith("-") else ("", body)
        tags = ", ".join(latex_text(str(tag)) for tag in region.tags)
        part = tags if region.condition is None else latex(region.condition)
        if kind == "cells":
            return rf"{sign}\sum_{{K{': ' + part if part else ''}}} {body}"
        if kind == "dP":
            return rf"{sign}\sum_{{x \in P}} {body}"
        domain = {"dx": r"\Omega", "ds": r"\partial\Omega", "dS": r"\Gamma_h", "sides": r"\bigcup \partial K"}[kind]
        variable = "x" if kind == "dx" else "s"
        return rf"{sign}\int_{{{domain}{': ' + part if part else ''}}} {body} \, \mathrm{{d}}{variable}"


class Form(Identified):
    """A sum of terms. Forms add, subtract, and scale by any scalar expression.

    Attributes:
        terms: The integrands, each with its measure.
        arguments: The test and trial functions, in the order of the rows and of the columns. A form remembers its
            arguments when a term vanishes, so that a zero form has a size.

    Example:
        >>> u = Function(VEMSpace(meshes.squares(2)), "u")
        >>> 2 * (u * dx) - u * ds
        2*u*dx - u*ds
    """

    _op_priority = 30.0
    __array_ufunc__ = None

    def __init__(self, terms: Iterable[Term] = (), arguments: Iterable[Argument] = ()) -> None:
        super().__init__()
        terms = list(terms)
        nodes = [node for term in terms for node in find(term.integrand, (Field, Variable))]
        if any(isinstance(node, Variable) for node in nodes):
            terms = [Term(unmarked(integrand), measure) for integrand, measure in terms]
        found = {node.terminal.source for node in nodes if isinstance(node, Field)}
        in_order = sorted((source for source in found if isinstance(source, Argument)), key=lambda a: a.key)
        self.arguments = tuple(dict.fromkeys([*arguments, *in_order]))
        self.terms = tuple(term for term in terms if term.integrand.as_coeff_Mul()[0].is_zero is not True)

    @property
    def tests(self) -> tuple[Argument, ...]:
        """The test functions, in the order of the rows."""
        return tuple(sorted((a for a in self.arguments if a.role == "test"), key=lambda a: a.key))

    @property
    def trials(self) -> tuple[Argument, ...]:
        """The trial functions, in the order of the columns."""
        return tuple(a for a in self.arguments if a.role == "trial")

    def map(self, function: Callable[[Expr], Expr], arguments: Iterable[Argument] = ()) -> Form:
        """The form whose integrands are `function` of this form's.

        Args:
            function: Takes an integrand to a new one.
            arguments: Test and trial functions that the new form has even if its terms lack them.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(2)), "u")
            >>> (u * dx).map(lambda integrand: integrand**2)
            u**2*dx
        """
        return Form((Term(function(integrand), measure) for integrand, measure in self.terms), arguments)

    def subs(self, *args: Any, **options: bool) -> Form:
        """Substitute in every term, as SymPy's `subs` does. Replacing a field also replaces its derivatives.

        Args:
            *args: The old and the new expression, or a dict or a list of such pairs. Both may be tensors.
            **options: SymPy's options, such as `simultaneous`.

        Example:
            >>> u = Function(VEMSpace(meshes.squares(2)), "u")
            >>> (u * dx).subs(u, x)
            x*dx
        """
        pairs = substitutions(*args)
        return self.map(lambda integrand: as_scalar(integrand.subs(pairs, **options)))

    def __eq__(self, other: Form | float) -> Equality:  # type: ignore[override]  # an equation, as in UFL
        """`a == L` and `F == 0` are equations for `solve`."""
        if isinstance(other, Form):
            return Equality(self, other)
        return Equality(self, Form()) if _is_zero(other) else NotImplemented

    __hash__ = Identified.__hash__

    def __add__(self, other: Form | float) -> Form:
        if _is_zero(other):
            return self
        other = as_form(other, "A sum of forms")
        total = Form()
        total.terms = self.terms + other.terms
        arguments = dict.fromkeys(self.arguments + other.arguments)
        keeps_order = set(self.trials) == set(other.trials) or not (self.trials and other.trials)
        total.arguments = tuple(arguments if keeps_order else sorted(arguments, key=lambda a: a.key))
        return total

    __radd__ = __add__

    def __neg__(self) -> Form:
        return self * -1

    def __pos__(self) -> Form:
        return self

    def __sub__(self, other: Form | float) -> Form:
        return self + (-other if isinstance(other, Form) else other)

    def __rsub__(self, other: Form | float) -> Form:
        return -self + other

    def __mul__(self, factor: ScalarLike) -> Form:
        if isinstance(factor, Form | Measure):
            raise FormError(
                f"The form {self} cannot be multiplied by {factor}. "
                "To use a functional as a number in a form, write integral(expr)."
            )
        scalar = as_scalar(factor, "The factor of a form")
        return self.map(lambda integrand: sympy.Mul(scalar, integrand), self.arguments)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ScalarLike) -> Form:
        return self * (1 / as_scalar(divisor, "The divisor of a form"))

    def __repr__(self) -> str:
        return form_text(self)

    def _latex(self, printer: Printer) -> str:
        terms = [term.latex() for term in self.terms] or ["0"]
        if len(terms) <= 2:
            return _joined(terms, " ")
        return r"\begin{aligned} &" + _joined(terms, r" \\ &") + r" \end{aligned}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {sympy.latex(self)}$"


@dataclass(frozen=True, eq=False)
class Equality:
    """The equation `left == right`. As a truth value, an equation says whether its sides have the same terms."""

    left: Form
    right: Form

    def __bool__(self) -> bool:
        return Counter(self.left.terms) == Counter(self.right.terms)


@within_limits
def form_of(integrand: ScalarLike, measure: Measure) -> Form:
    """The form `integrand * measure`."""
    if isinstance(integrand, Form | Measure):
        raise FormError(f"{integrand} has a measure already, so it cannot be multiplied by {measure}.")
    if measure.kind == "dP" and not measure.points:
        raise FormError("dP needs its points, as in q * dP([(0.5, 0.5)]).")
    return Form([Term(as_scalar(integrand, "An integrand"), measure)])


@within_limits
def form_text(form: Form) -> str:
    """A form as the user would type it."""
    terms = [str(term) for term in form.terms] or ["0*dx"]
    return _joined(terms, " " if sum(map(len, terms)) <= LINE else "\n")


def _joined(terms: list[str], gap: str) -> str:
    signed = [f"- {term[1:].lstrip()}" if term.startswith("-") else f"+ {term}" for term in terms[1:]]
    return gap.join([terms[0], *signed])


def as_form(value: Form | float | None, what: str) -> Form:
    """Return `value`, or raise an error that names `what` if the value is no form."""
    if value is sympy.nan:  # it swallows whatever it is combined with, measures and forms too
        raise FormError(f"{what} got a form with a number that is not finite in it. Check the data for a NaN.")
    if not isinstance(value, Form):
        raise FormError(f"{what} needs a form, such as u * q * dx, but got {value}. Did you forget `* dx`?")
    return value


def replace_sources(form: Form, new: Mapping[SomeSource, Source]) -> Form:
    """The form with other fields in the places of some."""
    sources: dict[Source, Source] = dict(new.items())
    arguments = (sources.get(argument, argument) for argument in form.arguments)
    return form.map(lambda integrand: with_sources(integrand, new), (a for a in arguments if isinstance(a, Argument)))


def _is_zero(value: Form | float) -> bool:
    return isinstance(value, int | float | sympy.Number) and not value
