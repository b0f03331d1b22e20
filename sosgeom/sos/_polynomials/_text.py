"""Polynomials as text and as SymPy expressions."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom.sos._polynomials import _monomials as tables

if TYPE_CHECKING:
    from sosgeom.sos._polynomials._polynomial import Polynomial


def spell(p: Polynomial, most: int = 200) -> str:
    """The terms from the highest degree down, cut short after `most`."""
    order = np.lexsort([*(-p._powers.T[::-1]), -p._powers.sum(axis=1)])
    terms = []
    for row in order[:most]:
        parts = [(p._values[row], "")] if p._values[row] else []
        if p._linear:
            matrix = p._linear.matrix
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            entries = sorted(zip(matrix.indices[span], matrix.data[span], strict=True))
            parts = [(weight, p._linear.label(column)) for column, weight in entries] + parts
        weight, factor = parts[0] if len(parts) == 1 else (1.0, f"({_join(parts)})")
        terms.append((weight, "*".join(filter(None, [factor, tables.spell(p._names, p._powers[row])]))))
    return _join(terms) + (f" + ... ({len(order):,} terms)" if len(order) > most else "")


def brief(p: Polynomial) -> str:
    return spell(p, 4)


def _join(terms: list[tuple[float, str]]) -> str:
    text = ""
    for weight, factor in terms:
        size = f"{abs(weight):.12g}"
        sign = (" - " if weight < 0 else " + ") if text else "-" * bool(weight < 0)
        text += sign + (size if not factor else factor if size == "1" else f"{size}*{factor}")
    return text or "0"


def to_sympy(p: Polynomial) -> Any:
    terms: dict[tuple[int, ...], Any] = p._rational or {
        tuple(row): int(value) if value.is_integer() else value
        for row, value in zip(p._powers.tolist(), p._values.tolist(), strict=True)
    }
    return terms_to_sympy(p._names, terms)


def terms_to_sympy(names: tuple[str, ...], terms: dict[tuple[int, ...], Any]) -> Any:
    sympy = require("sympy", "sympy", "Conversion to SymPy")
    symbols = [sympy.Symbol(name) for name in names]
    return sympy.Add(
        *(
            sympy.Mul(sympy.sympify(value), *(s**k for s, k in zip(symbols, row, strict=True)))
            for row, value in terms.items()
        )
    )


def from_sympy(expression: Any) -> tuple[tuple[str, ...], dict[tuple[int, ...], Fraction]]:
    """The names in natural order, and the terms. Irrational coefficients are rounded to floats."""
    sympy = require("sympy", "sympy", "Conversion from SymPy")
    if not isinstance(expression, sympy.Expr | sympy.Poly) or expression.is_Matrix:
        raise InputError(f"expected a SymPy expression, not {type(expression).__name__}")
    expression = expression.as_expr()
    symbols = {str(symbol): symbol for symbol in expression.free_symbols}
    if len(symbols) < len(expression.free_symbols):
        raise InputError(f"two different symbols of {expression} have the same name")
    names = tables.ordered(symbols)
    try:
        terms = sympy.Poly(expression, *(symbols[n] for n in names)).terms() if names else [((), expression)]
        return names, {
            row: Fraction(int(value.p), int(value.q)) if value.is_Rational else Fraction(float(value))
            for row, value in terms
            if value != 0
        }
    except (sympy.PolynomialError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{expression} is not a polynomial with finite real coefficients") from error
