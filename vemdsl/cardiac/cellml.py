"""Reads the equations of a cell with Myokit, and writes them in the form language."""

from __future__ import annotations

import functools
import operator
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import sympy

from .._core.arguments import PathLike, as_path, known_options
from .._core.errors import VemError, warn
from .._core.limits import within_limits
from ..language.nodes import Expr
from ..language.symbols import t
from ..spaces.space import Space
from .model import CellModel, Named, sealed

POTENTIALS = "v", "vm", "v_m", "e", "voltage", "potential"  # in lower case, the likeliest first
CURRENTS = "istim", "i_stim", "i_st", "ist", "j_stim", "jstim"
COMPARISONS = {"Equal": "Eq", "NotEqual": "Ne", "More": "Gt", "Less": "Lt", "MoreEqual": "Ge", "LessEqual": "Le"}


def _piecewise(*parts: Expr) -> Expr:
    return sympy.Piecewise(*zip(parts[1::2], parts[:-1:2], strict=True), (parts[-1], True), evaluate=False)


def _power(base: Expr, exponent: Expr) -> Expr:
    return base ** (int(exponent) if exponent.is_Number and float(exponent).is_integer() else exponent)


# The meaning of each of Myokit's classes of expressions.
OPERATIONS: dict[str, Callable[..., Expr]] = {
    **{
        name: getattr(sympy, name.lower())
        for name in ["Sqrt", "Sin", "Cos", "Tan", "ASin", "ACos", "ATan", "Exp", "Log", "Floor"]
    },
    **{name: getattr(sympy, name) for name in ("Abs", "And", "Or", "Not")},
    **{name: functools.partial(getattr(sympy, own), evaluate=False) for name, own in COMPARISONS.items()},
    "Plus": operator.add,
    "Minus": operator.sub,
    "Multiply": operator.mul,
    "Divide": operator.truediv,
    "PrefixPlus": operator.pos,
    "PrefixMinus": operator.neg,
    "Power": _power,
    "Quotient": lambda a, b: sympy.floor(a / b),
    "Remainder": lambda a, b: sympy.Mod(a, b, evaluate=False),
    "Log10": lambda a: sympy.log(a) / sympy.log(10),
    "Ceil": sympy.ceiling,
    "If": _piecewise,
    "Piecewise": _piecewise,
}


@known_options
@within_limits
def read_cellml(path: PathLike, V: Space, potential: str | None = None) -> CellModel:
    """The model of a heart cell in a CellML file, of version 1.0, 1.1 or 2.0, or in one of Myokit's .mmt files.

    Time is then in ms and the potential in mV, whatever the file uses. The file's own stimulus is switched off.
    This needs the extra `cardiac`.

    Args:
        path: The file.
        V: The space of the potential. If its degrees of freedom are values, as at order 1, the other states are in
            it too. Otherwise they are in a `QuadratureSpace`.
        potential: The name of the membrane potential, if neither an annotation nor a usual name tells it.

    Example:
        >>> import pathlib
        >>> _ = pathlib.Path("c.mmt").write_text("[[model]]\\nc.V = 1\\n[c]\\nt = 0 bind time\\ng = 2\\ndot(V) = -g*V")
        >>> cardiac.read_cellml("c.mmt", VEMSpace(meshes.squares(1))).odes()
        {V: -g*V}
    """
    path = as_path(path)
    model = _load(path)
    try:
        return _Translation(model, _potential(model, potential, path), V).cell
    except (ArithmeticError, KeyError, TypeError, ValueError) as error:
        if isinstance(error, VemError):
            raise
        raise VemError(f"The equations in {path} cannot be computed ({type(error).__name__}: {error}).") from error


def _load(path: Path) -> Any:
    try:
        import myokit
        from myokit.formats.cellml import CellMLImporter
    except ImportError:
        raise VemError('Reading a cell model needs Myokit. Install it with: pip install "vemdsl[cardiac]"') from None
    try:
        text = path.read_bytes()
    except OSError as error:
        raise VemError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of units that do not agree, which published files are full of
            if path.suffix.lower() == ".mmt":
                model = myokit.parse(text.decode("utf-8-sig", "replace").splitlines())[0]  # its script is not run
            else:
                model = CellMLImporter().model(str(path))
            model.validate()
    except Exception as error:  # a damaged file can raise anything
        reason = " ".join(str(error).split())[:400]
        raise VemError(f"{path} is not a whole model in CellML or in Myokit's format: {reason}") from error
    if not model.count_states():
        raise VemError(f"{path} has no differential equation.")
    return model


def _annotated(model: Any, label: str, oxmeta: str) -> Any:
    found = (each for each in model.variables(deep=True) if each.meta.get("oxmeta", None) == oxmeta)
    return model.label(label) or next(found, None)


def _potential(model: Any, name: str | None, path: Path) -> Any:
    """The variable with the user's name, or else that with the annotation, or else the one with the likeliest name."""
    varying = [each for each in model.variables(deep=True) if not (each.is_constant() or each.is_bound())]
    if name is not None:
        return Named({each.qname(): each for each in varying}, "variable")[name]
    if (annotated := _annotated(model, "membrane_potential", "membrane_voltage")) in varying:
        return annotated
    for candidates in (list(model.states()), varying):
        for usual in POTENTIALS:
            found = [each for each in candidates if each.name().lower() == usual and _factor(each, "mV")]
            if len(found) == 1 and (usual != "e" or found[0].is_state()):
                return found[0]
    if len(found := [each for each in model.states() if each.name().lower() in POTENTIALS[:3]]) == 1:
        return found[0]  # which has no dimension
    states = ", ".join(repr(each.qname()) for each in model.states())
    raise VemError(f"{path} does not tell which variable is the potential. Give its name as potential=: {states}.")


def _factor(variable: Any, wanted: str) -> float:
    """What turns a variable into the `wanted` unit: 1 if it has no unit, and 0 if it has one of another kind."""
    import myokit

    if (unit := variable.unit()) is None:
        return 1.0
    try:
        return float(myokit.Unit.conversion_factor(unit, myokit.parse_unit(wanted)))
    except myokit.IncompatibleUnitError:
        return 0.0


class _Translation:
    """Myokit's model as a `cell`. The potential may be a state, or a linear function of one, whose place it takes."""

    def __init__(self, model: Any, potential: Any, V: Space) -> None:
        self._state = potential if potential.is_state() else _only_state(potential)
        self._silent = _stimuli(model, self._state)
        self._per_ms, millivolts = 1 / _known_factor(model.time(), "ms"), _known_factor(potential, "mV")
        at_zero, at_one = (millivolts * each for each in _line(potential, self._state))
        scale = at_one - at_zero
        states, values = list(model.states()), model.initial_values(as_floats=True)
        names = {each: (potential if each is self._state else each).qname() for each in states}
        initial = {names[each]: value for each, value in zip(states, values, strict=True)}
        initial[potential.qname()] = at_zero + scale * initial[potential.qname()]
        literals = (each for each in _used(states, self._silent) if each.is_literal())
        self.cell = CellModel(V, potential.qname(), initial, {each.qname(): each.eval() for each in literals})
        self._known: dict[Any, Expr] = {each: self.cell.states[names[each]] for each in states}
        self._known[self._state] = (self.cell.potential - _tidy(at_zero)) / _tidy(scale)
        self._rates: dict[Any, Expr] = {}
        factors = {each: _tidy(self._per_ms * (scale if each is self._state else 1)) for each in states}
        self.cell.define({names[each]: factors[each] * self._rate(each) for each in states})

    def _rate(self, state: Any) -> Expr:
        if state not in self._rates:
            self._rates[state] = sealed(self._expression(state.rhs()))
        return self._rates[state]

    def _variable(self, variable: Any) -> Expr:
        if variable in self._silent:
            return sympy.S.Zero
        if variable.binding() == "time":
            return t * _tidy(self._per_ms)
        if variable.is_literal():
            return self.cell.parameters[variable.qname()]
        if variable not in self._known:
            self._known[variable] = sealed(self._expression(variable.rhs()))
        return self._known[variable]

    def _expression(self, node: Any) -> Expr:
        match kind := type(node).__name__:
            case "Number":
                return _tidy(node.eval())
            case "Name":
                return self._variable(node.var())
            case "Derivative":
                return self._rate(node.var())
        return OPERATIONS[kind](*map(self._expression, node))


def _tidy(number: float) -> Expr:
    """A number for SymPy, which drops the integers 0 and 1 from sums and products."""
    return sympy.S(int(number)) if number in (0, 1) else sympy.Float(number)


def _known_factor(variable: Any, wanted: str) -> float:
    if not (factor := _factor(variable, wanted)):
        warn(f"{variable.qname()} is in {variable.unit()}, which cannot be turned into {wanted}. It stays as it is.")
    return factor or 1.0


def _used(variables: list[Any], silent: Collection[Any] = ()) -> list[Any]:
    """The variables that some equations read, directly or through others, in the order in which they are met."""
    found, waiting = dict[Any, None](), list(variables)
    while waiting:
        for name in sorted(waiting.pop(0).rhs().references(), key=str):
            if (each := name.var()) not in found and each not in silent:
                found[each] = None
                waiting += [] if each.is_state() or each.is_bound() else [each]
    return list(found)


def _only_state(potential: Any) -> Any:
    states = [each for each in _used([potential]) if each.is_state()]
    if len(states) != 1:
        raise VemError(
            f"The potential {potential.qname()} is no state, but follows from {len(states)} of them, so it cannot "
            "diffuse. Name a state as potential=, or use a version of the model with a differential equation for it."
        )
    return states[0]


def _line(potential: Any, state: Any) -> tuple[float, float]:
    """The potential where its state is 0 and where it is 1."""
    if potential is state:
        return 0.0, 1.0
    import myokit

    first, second, third = (potential.rhs().eval({myokit.Name(state): value}) for value in (0, 1, 3))
    if first == second or abs(third - first - 3 * (second - first)) > 1e-9 * abs(second - first):
        raise VemError(f"The potential {potential.qname()} is not linear in {state.qname()}. Give that as potential=.")
    return first, second


def _stimuli(model: Any, potential: Any) -> set[Any]:
    """The variables that are set to 0: inputs, the stimulus current, and what else drives the potential in time."""
    variables, time = list(model.variables(deep=True)), model.time()
    silent = {each for each in variables if each.is_bound() and each is not time}
    named = (each for each in variables if each.name().lower() in CURRENTS and not each.is_state())
    silent |= {_annotated(model, "stimulus_current", "membrane_stimulus_current"), *named} - {None}
    for each in _used([potential], silent):
        read = [] if each.is_state() or each.is_bound() else _used([each], silent)
        if time in read and not any(other.is_state() for other in read):
            silent.add(each)
    if time in _used([potential], silent):
        warn(f"The rate of {potential.qname()} depends on the time itself. If that is a stimulus, it is still on.")
    return silent
