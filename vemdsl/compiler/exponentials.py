"""Rewrites products with exponentials so that they do not overflow where their value is moderate."""

from __future__ import annotations

import sympy

from ..language.nodes import Expr


def tame(product: Expr) -> Expr:
    """An equal product in which sigmoids, and their derivatives, are finite for every argument."""
    for numerator in product.args:
        if isinstance(numerator, sympy.exp):
            for denominator in product.args:
                quotient = _divided(numerator, denominator)
                if quotient is not None:
                    return sympy.Mul(*(f for f in product.args if f not in (numerator, denominator)), quotient)
            # SymPy writes exp(1000*(x - 0.9)) as 1.4e-391*exp(1000*x), and neither factor is a float.
            number = product.args[0]
            if number.is_Float and not 1e-30 < abs(number) < 1e30:
                merged = sympy.exp(numerator.exp + sympy.log(abs(number)), evaluate=False)
                others = (factor for factor in product.args[1:] if factor != numerator)
                return sympy.Mul(sympy.sign(number), merged, *others, evaluate=False)
    return product


def _divided(numerator: Expr, denominator: Expr) -> Expr | None:
    """exp(na) / (c + d exp(a))^m as d^−n (1 + (c/d) exp(−a))^−n (c + d exp(a))^(n−m), if it has that shape."""
    base, power = denominator.as_base_exp()
    if not (base.is_Add and power.is_Integer and power < 0):
        return None
    for term in base.args:
        scale, growth = term.as_coeff_Mul()
        if isinstance(growth, sympy.exp):
            for n in range(1, 1 - int(power)):
                if (numerator.exp - n * growth.exp).is_zero:
                    return scale**-n * (1 + (base - term) / term) ** -n * base ** (n + power)
    return None
