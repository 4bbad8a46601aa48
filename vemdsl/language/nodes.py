"""The bases of our SymPy nodes, and walks over expressions that hold them.

Derivatives share their subexpressions, and SymPy's own walks visit each subexpression as often as it occurs. The
walks of this module visit each one once.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol, Self, SupportsIndex, TypeAlias, TypeVar

import sympy
from sympy.printing.pretty.stringpict import prettyForm
from sympy.printing.printer import Printer

from .symbols import AXES, as_variable

Expr: TypeAlias = sympy.Expr  # a scalar expression, or a condition or any other node inside one
Kinds: TypeAlias = type | tuple[type, ...]  # classes of nodes, as `isinstance` takes them
Key: TypeAlias = tuple[Hashable, ...]  # numbers, strings and tuples of them, which order and identify a thing
Found = TypeVar("Found", bound=Expr)


class Keyed(Protocol):
    """An object that a `Label` can carry."""

    @property
    def key(self) -> Key: ...


class Label(sympy.Atom):
    """Carries a Python object among a node's `args`, so that the node can be rebuilt from its arguments.

    The object's `key` orders and identifies the label, and holds only numbers, strings and tuples of those.
    """

    __slots__ = ("content", "key")
    content: Any  # each class of node has a property that gives the content its type
    key: Key

    def __new__(cls, content: Keyed) -> Self:
        label = super().__new__(cls)
        label.content, label.key = content, content.key
        return label

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[type[Label], tuple[Keyed]]:
        return Label, (self.content,)

    def _hashable_content(self) -> Key:
        return type(self.content).__name__, self.key

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        return self.class_key(), (1, (self._hashable_content(),)), sympy.S.One.sort_key(), sympy.S.One

    def _sympystr(self, printer: Printer) -> str:
        return str(self.content)

    _sympyrepr = _sympystr


class Node(sympy.Expr):
    """A real scalar of the language. Subclasses give `_sympystr` and `_latex`."""

    _args: tuple[Label]  # SymPy's slot; only the first entry is read through it
    is_commutative = True
    is_real: bool | None = True
    is_number = False

    @property
    def label(self) -> Label:
        """The first argument of a leaf or of a reduction."""
        return self._args[0]

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Callable[..., Expr], tuple[Expr, ...]]:
        return self.func, self.args

    def _pretty(self, printer: Printer) -> prettyForm:
        return prettyForm(str(self))


class Leaf(Node):
    """A node that walks do not enter. Its first argument is a `Label`."""


def walk(expr: Expr, stop: Kinds = ()) -> Iterator[Expr]:
    """Each distinct subexpression once, not looking inside leaves or instances of `stop`."""
    seen, stack = {expr}, [expr]
    while stack:
        node = stack.pop()
        yield node
        if not isinstance(node, (Leaf, stop)):
            fresh = [arg for arg in dict.fromkeys(node.args) if arg not in seen]
            seen.update(fresh)
            stack.extend(reversed(fresh))


def find(expr: Expr, kind: type[Found] | tuple[type[Found], ...], stop: Kinds = ()) -> list[Found]:
    """The distinct subexpressions that are instances of `kind`, in a repeatable order."""
    return [node for node in walk(expr, stop) if isinstance(node, kind)]


def rewrite(expr: Expr, rule: Callable[[Expr], Expr | None]) -> Expr:
    """Replace, from the top down, each subexpression for which `rule` returns something."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            result = rule(node)
            if result is None:
                args = node.args if isinstance(node, Leaf) else [visit(arg) for arg in node.args]
                result = node if all(new is old for new, old in zip(args, node.args, strict=True)) else node.func(*args)
            done[node] = node if hash(result) == hash(node) and result == node else result
        return done[node]

    return visit(expr)


def dependence(is_variable: Callable[[Expr], bool], stop: Kinds = ()) -> Callable[[Expr], bool]:
    """A test of whether an expression holds a variable. The test remembers its answers."""
    known: dict[Expr, bool] = {}

    def depends(node: Expr) -> bool:
        if node not in known:
            known[node] = is_variable(node) or (not isinstance(node, (Leaf, stop)) and any(map(depends, node.args)))
        return known[node]

    return depends


class Reduction(Node):
    """A number for each cell, or for the mesh, that is linear in each of its operands. A label precedes them."""

    @property
    def operands(self) -> tuple[Expr, ...]:
        return self.args[1:]

    def of(self, *operands: Expr) -> Expr:
        """The reduction of the same class and label, taken of other operands."""
        return self.func(self.args[0], *operands)

    def __new__(cls, label: Label, *operands: Expr) -> Expr:  # type: ignore[misc]  # 0 is no Reduction
        operands = tuple(map(sympy.sympify, operands))
        return sympy.S.Zero if sympy.S.Zero in operands else Expr.__new__(cls, label, *operands)

    @property
    def free_symbols(self) -> set[Expr]:
        return {s for operand in self.operands for s in operand.free_symbols if as_variable(s) not in AXES}

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        return self if as_variable(old) in AXES else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        if as_variable(symbol) in AXES:
            return sympy.S.Zero
        return self.product_rule(lambda operand: operand.diff(symbol))

    def product_rule(self, differentiate: Callable[[Expr], Expr]) -> Expr:
        """The derivative of the reduction, given a way to differentiate its operands."""
        operands = self.operands
        terms = (self.of(*operands[:i], differentiate(each), *operands[i + 1 :]) for i, each in enumerate(operands))
        return sympy.Add(*terms)
