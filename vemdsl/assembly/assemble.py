"""Forms to numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._core.arguments import one_of, real_number
from .._core.cache import cached, cached_latest
from .._core.errors import VemError
from .._core.limits import within_limits
from ..compiler.bindings import Slot
from ..compiler.passes.check import check, mesh_if_any, mesh_of
from ..compiler.passes.real import halves_of_functional, real_form
from ..compiler.pipeline import compile_form
from ..language.forms import Form, Term, as_form
from ..language.halves import is_complex
from ..language.terminals import Argument, Coefficient
from ..linalg.lowrank import SparsePlusLowRank
from .assembler import Assembler, Result
from .calls import PRINTERS
from .complex_arrays import complex_matrix, complex_vector
from .domains import domain_of
from .finite import check_data, guilty_term, is_finite
from .loads import check_loads
from .state import State
from .tags import members_of_tags

MOST_DENSE_ENTRIES = 2**22


@within_limits
def assemble(form: Form, time: float = 0.0) -> Any:
    """Evaluate a form with the values that its functions hold now.

    Args:
        form: A functional, a linear form or a bilinear form.
        time: The value of t.

    Returns:
        A float for a functional, a NumPy vector for a linear form, and a SciPy CSR array for a bilinear form. The
            rows of several test functions follow one another in the order in which their unknowns were made. The
            Jacobian of a form with an `integral` is dense, so beyond about 2,000 unknowns it is returned as a SciPy
            `LinearOperator` that stands for `J.sparse + J.left @ J.right.T`. Each is complex if the form is.

    Example:
        >>> V = VEMSpace(meshes.squares(2))
        >>> round(assemble(x * dx(mesh=V.mesh)), 8)
        0.5
        >>> assemble(TrialFunction(V) * TestFunction(V) * dx).shape
        (9, 9)
    """
    if not as_form(form, "assemble").terms and not form.arguments:
        return 0.0
    if halves := _halves(form):
        real, imaginary = (assemble(half, time) for half in halves)
        return complex(real, imaginary) if halves[1].terms else real
    assembler = _assembler_for(form)
    result = finite_result(assembler, assembler, real_number(time, "time"))
    tests, trials = ([argument.space for argument in axis] for axis in (form.tests, form.trials))
    if not isinstance(result, SparsePlusLowRank):
        return complex_vector(result, tests) if isinstance(result, np.ndarray) else result
    matrix = complex_matrix(result, tests, trials)
    return matrix.tocsr() if matrix.entries_added() <= MOST_DENSE_ENTRIES else matrix


@cached
def _halves(form: Form) -> tuple[Form, ...]:
    """The real and the imaginary part of a functional that holds anything complex, and otherwise nothing."""
    if form.arguments or not any(is_complex(term.integrand) for term in form.terms):
        return ()
    check(form)
    mesh = mesh_of(form)
    return tuple(
        Form(Term(each, measure(mesh=mesh)) for each, measure in half.terms) for half in halves_of_functional(form)
    )


def assembler_of(form: Form, rows: Sequence[Argument] | None = None) -> Assembler:
    """Check and compile a user's form, and bind it to its mesh. `rows` orders its test functions."""
    mesh = mesh_if_any(form)
    if mesh is None:
        check(form)  # a fault in a term is a better message than the missing mesh
        mesh = mesh_of(form)
    compiled = compile_form(form, partial(domain_of, mesh), rows)
    check_loads(real_form(form), mesh)
    return Assembler(compiled, mesh)


def finite_result(assembler: Assembler, evaluate: Callable[[State], Result], time: float = 0.0) -> Result:
    """Call `evaluate`, a method of `assembler`, refusing data and results that are not finite."""
    operands = (slot.source for kernel in assembler.all_kernels() for slot in kernel.bindings.operands)
    check_data(source for source in dict.fromkeys(operands) if isinstance(source, Coefficient))
    result = evaluate(state := State(time))
    if not is_finite(result):
        raise VemError(
            f"The term {guilty_term(assembler.form, assembler.mesh, state) or assembler.form} is NaN or infinite on "
            "some cells. Look for a division by zero, or a root or a logarithm of a negative number."
        )
    return result


def kernel_source(form: Form, backend: str = "numba") -> str:
    """The Python that is generated for a form, to be read.

    Args:
        form: A functional, a linear form or a bilinear form.
        backend: The printer: "numba" or "numpy".

    Example:
        >>> q = TestFunction(VEMSpace(meshes.squares(2)))
        >>> "def kernel(" in kernel_source(x * q * dx)
        True
    """
    printer = PRINTERS[one_of(backend, PRINTERS, "backend")]
    if not as_form(form, "kernel_source").terms:
        return "# The form is zero, and needs no kernel.\n"

    def name(slot: Slot) -> str:
        return ascii(slot.source.name) + (f", component {slot.copy}" if slot.source.space.shape else "")

    texts = []
    for part in (k for half in _halves(form) or [form] if half.terms for k in _assembler_for(half).all_kernels()):
        bindings = part.bindings
        legend = [f"u{i}: {'Dt ' * slot.rate}{name(slot)}" for i, slot in enumerate(bindings.operands)]
        legend += [f"p{i}: {str(node)!a}" for i, node in enumerate(bindings.parameters)]
        for i, slots in enumerate(bindings.outputs):
            legend.append(f"out{i}: {', '.join(map(name, slots)) or 'a share for each cell'}")
        texts.append("\n".join(["# A kernel, in which", *(f"#   {line}" for line in legend)]))
        texts.append(printer(part.runner.kernel).text)
    return "\n".join(texts)


@cached_latest(members_of_tags)
def _assembler_for(form: Form) -> Assembler:
    return assembler_of(form)
