"""The types of the engine's arguments. They are strings, so that naming one imports nothing."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

from sosgeom._types import Array

if TYPE_CHECKING:
    import cvxpy as cp
    import sympy

    from sosgeom.sos._polynomials import Polynomial

PolynomialLike: TypeAlias = "Polynomial | float | Fraction | cp.Expression | sympy.Expr"
PolynomialList: TypeAlias = "PolynomialLike | Iterable[PolynomialLike]"
PolynomialMatrix: TypeAlias = "Array | Sequence[Sequence[PolynomialLike]] | cp.Expression"
# Each is nonnegative on the set, or as a matrix positive semidefinite.
Inequalities: TypeAlias = "PolynomialLike | Iterable[PolynomialLike | PolynomialMatrix]"
# Variables, or their names. One string may hold several.
Variables: TypeAlias = "str | Polynomial | Iterable[str | Polynomial]"
