"""Polynomials and programs that several test files use."""

import numpy as np

from sosgeom import sos

x, y, z = sos.variables("x y z")
MOTZKIN = x**4 * y**2 + x**2 * y**4 + z**6 - 3 * x**2 * y**2 * z**2
CHOI_LAM = x**4 * y**2 + y**4 * z**2 + z**4 * x**2 - 3 * x**2 * y**2 * z**2


def random_polynomial(rng, variables, degree, homogeneous=False):
    terms = sos.monomials(variables, degree, homogeneous=homogeneous)
    return rng.normal(size=len(terms)) @ np.array(terms)


def largest(p):
    return abs(p.coefficients).max(initial=0)
