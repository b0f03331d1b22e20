"""Sum-of-squares programming, with its linear and second-order cone relatives."""

from sosgeom.sos._algebra import as_cvxpy, log_det, monomials, quadratic_form, trace_inverse, variables
from sosgeom.sos._certificate import Certificate, Moments, SumOfSquares
from sosgeom.sos._certify import certify
from sosgeom.sos._columns import column_generation
from sosgeom.sos._exact import ExactBlock, ExactCertificate
from sosgeom.sos._form import positivity_form
from sosgeom.sos._hierarchy import HierarchyBound, hierarchy_bound, hierarchy_size
from sosgeom.sos._minimize import Minimum, minimize
from sosgeom.sos._model import Constraint, Solution
from sosgeom.sos._polynomial import Polynomial
from sosgeom.sos._program import Program
from sosgeom.sos._pursuit import basis_pursuit
from sosgeom.sos._refinement import Refinement
from sosgeom.sos._sdp import SDP
from sosgeom.sos._sphere import minimize_on_sphere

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
    "Refinement",
    "Solution",
    "SumOfSquares",
    "as_cvxpy",
    "basis_pursuit",
    "certify",
    "column_generation",
    "hierarchy_bound",
    "hierarchy_size",
    "log_det",
    "minimize",
    "minimize_on_sphere",
    "monomials",
    "positivity_form",
    "quadratic_form",
    "trace_inverse",
    "variables",
]
