"""Sum-of-squares programming, with its linear and second-order cone relatives."""

from sosgeom.sos._algebra import as_cvxpy, log_det, monomials, quadratic_form, trace_inverse, variables
from sosgeom.sos._certificate import Certificate, Moments, SumOfSquares
from sosgeom.sos._certify import certify
from sosgeom.sos._minimize import Minimum, minimize
from sosgeom.sos._model import Constraint, Solution
from sosgeom.sos._polynomial import Polynomial
from sosgeom.sos._program import Program

__all__ = [
    "Certificate",
    "Constraint",
    "Minimum",
    "Moments",
    "Polynomial",
    "Program",
    "Solution",
    "SumOfSquares",
    "as_cvxpy",
    "certify",
    "log_det",
    "minimize",
    "monomials",
    "quadratic_form",
    "trace_inverse",
    "variables",
]
