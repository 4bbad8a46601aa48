"""The compiler's passes, in order. `compile_form` is the place to start reading.

`assemble` calls `compile_form`. The solvers call its two halves apart, from `System` and `paired_assembler`.

The front half, `discretise`, takes the user's form to the discrete form that `explain` shows. The back half,
`compile_discrete`, takes a discrete form to kernels in the IR. Jacobians are taken between the two, so that each is
the exact derivative of the residual as it is computed. Assembly then binds the kernels to arrays, and has a back end
print and compile each when it first runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import sympy

from .._core.arrays import Array
from .._core.stats import timed
from ..language.forms import Form, Term
from ..language.halves import is_complex
from ..language.nodes import Expr
from ..language.rates import by_chain_rule
from ..language.reductions import Integral
from ..language.terminals import Argument
from .backends.cache import formula_function
from .bindings import slot_of
from .compiled import CompiledForm, CompiledIntegral, CompiledKernel, Where
from .lowering.lower import lower
from .lowering.scalarise import lower_formula
from .passes.check import check
from .passes.instabilities import warn_of_instabilities
from .passes.lumping import with_fluxes_unlumped
from .passes.periodic import with_sides_fixed
from .passes.project import with_projectors
from .passes.real import halves_of_functional, real_form, with_halves_apart
from .passes.restrict import restricted
from .passes.separate import separate, weights_of, with_tests_outside
from .passes.simplices import without_idle_stabilisers
from .passes.stabilise import with_stabilisation


def compile_form(
    form: Form, domain_of: Callable[[Term], Where], rows: Sequence[Argument] | None = None
) -> CompiledForm[Where]:
    """Take the user's form to kernels.

    Args:
        form: A functional, a linear form or a bilinear form.
        domain_of: Gives the cells or facets that a term runs over. Terms with equal domains are fused.
        rows: The test functions in the order of the rows. By default they have the form's own order.
    """
    check(form)  # refuse what has no meaning, in the user's names
    discrete = discretise(form)
    return compile_discrete(discrete, domain_of, rows)


def discretise(form: Form) -> Form:
    """The front half: the discrete form of a checked form. A discrete form is left as it is."""
    if not form.arguments and any(is_complex(term.integrand) for term in form.terms):
        real, imaginary = map(discretise, halves_of_functional(form))
        return real + sympy.I * imaginary
    form = form.map(by_chain_rule, form.arguments)  # Dt(g(u)) becomes g'(u) Dt(u)
    return with_halves_apart(real_form(form), _discretise_real)  # a complex field becomes two real ones


def _discretise_real(form: Form) -> Form:
    form = with_tests_outside(form)  # test functions leave the insides of `integral`s
    form = with_sides_fixed(form)  # ds and dS learn which periodic sides are inside the mesh
    form = with_fluxes_unlumped(form)  # a lumped rule serves only where the test function is not differentiated
    stabilised = with_stabilisation(form)  # terms with a bare test function get their stabilisers
    discrete = with_projectors(stabilised)  # fields get projectors, and integrals get degrees
    warn_of_instabilities(form, discrete)
    return discrete


@timed("compiling")
def compile_discrete(
    form: Form, domain_of: Callable[[Term], Where], rows: Sequence[Argument] | None = None
) -> CompiledForm[Where]:
    """The back half: the kernels of a discrete form. The arguments are those of `compile_form`."""
    axes = tuple(tuple(each) for each in (form.tests if rows is None else rows, form.trials) if each)
    needed = without_idle_stabilisers(form)
    local, nonlocal_products = separate(needed)  # a sparse part, and products of two linear forms
    columns = [Argument("test", trial.space, trial.unknown) for trial in form.trials]
    products = tuple(
        (compile_discrete(column, domain_of, rows), compile_discrete(row, domain_of, columns))
        for column, row in nonlocal_products
    )
    kernels = tuple(
        CompiledKernel(kernel, bindings, domain, compile_integrals(bindings.parameters, domain_of))
        for domain, terms in _fused(local.terms, domain_of).items()
        if domain.dim is not None
        for kernel, bindings in lower(terms, domain.dim, len(axes))
    )
    return CompiledForm(form, axes, kernels, products)


def compile_integrals(
    parameters: Iterable[Expr], domain_of: Callable[[Term], Where]
) -> tuple[CompiledIntegral[Where], ...]:
    """The discrete `integral`s among the parameters of a kernel or a formula, each compiled as a form of its own."""
    return tuple(
        CompiledIntegral(
            node,
            compile_discrete(Form([node.term]), domain_of),
            tuple((slot_of(field), compile_discrete(form, domain_of)) for field, form in weights_of(node)),
        )
        for node in parameters
        if isinstance(node, Integral)
    )


def compile_formula(expr: Expr) -> tuple[Callable[..., Array], list[Expr]]:
    """An expression as a function of NumPy arrays, and the symbols and nodes that its arguments stand for."""
    formula, inputs = lower_formula(expr)
    return formula_function(formula), inputs


def _fused(terms: Iterable[Term], domain_of: Callable[[Term], Where]) -> dict[Where, list[Term]]:
    by_domain: dict[Where, list[Term]] = {}
    for term in (piece for whole in terms for piece in restricted(whole, domain_of)):
        by_domain.setdefault(domain_of(term), []).append(term)
    return by_domain
