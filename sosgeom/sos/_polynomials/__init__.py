"""Sparse polynomials in any number of variables."""

from sosgeom.sos._polynomials import _monomials as tables
from sosgeom.sos._polynomials import _rational as rational
from sosgeom.sos._polynomials._algebra import (
    as_cvxpy,
    as_monomials,
    as_polynomials,
    exponents_up_to,
    filled,
    fresh_names,
    hessian_form,
    is_matrix,
    log_det,
    monomials,
    no_comparison,
    quadratic_form,
    square_matrix,
    squared_norm,
    trace_inverse,
    variables,
)
from sosgeom.sos._polynomials._monomials import count_monomials, ordered, ranges
from sosgeom.sos._polynomials._polynomial import Polynomial, as_polynomial, collect, names_of
from sosgeom.sos._polynomials._rational import Monomial, Terms
from sosgeom.sos._polynomials._sets import Intervals, box, intervals, products
from sosgeom.sos._polynomials._text import terms_to_sympy
from sosgeom.sos._polynomials._translation import (
    linear_image,
    translate,
    translate_terms,
    translated,
    translation_matrix,
)
from sosgeom.sos._polynomials._unknowns import Linear, Unknown, stack, value_of
