"""Sum-of-squares programming, with its linear and second-order cone relatives."""

from sosgeom.sos._certificates import CONES, Certificate, ExactBlock, ExactCertificate, Moments, SumOfSquares
from sosgeom.sos._hierarchies import HierarchyBound, hierarchy_bound, hierarchy_size, positivity_form
from sosgeom.sos._modelling import SDP, Constraint, Minimum, Program, Proof, Solution, certify, minimize
from sosgeom.sos._polynomials import (
    Polynomial,
    as_cvxpy,
    as_polynomial,
    box,
    exponents_up_to,
    linear_image,
    log_det,
    monomials,
    names_of,
    ordered,
    products,
    quadratic_form,
    trace_inverse,
    variables,
)
from sosgeom.sos._refinement import Refinement, basis_pursuit, column_generation, minimize_on_sphere
from sosgeom.sos._types import Inequalities, PolynomialLike, PolynomialList, PolynomialMatrix, Variables

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = [
    "SDP",
    "Certificate",
    "Constraint",
    "ExactBlock",
    "ExactCertificate",
    "HierarchyBound",
    "Minimum",
    "Moments",
    "Polynomial",
    "Program",
    "Proof",
    "Refinement",
    "Solution",
    "SumOfSquares",
    "as_cvxpy",
    "basis_pursuit",
    "box",
    "certify",
    "column_generation",
    "hierarchy_bound",
    "hierarchy_size",
    "log_det",
    "minimize",
    "minimize_on_sphere",
    "monomials",
    "positivity_form",
    "products",
    "quadratic_form",
    "trace_inverse",
    "variables",
]
