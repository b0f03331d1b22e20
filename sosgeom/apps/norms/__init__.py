"""Polynomial norms: testing, fitting and optimising them, and bounds on the joint spectral radius."""

from sosgeom.apps.norms._check import NormCheck, check_norm
from sosgeom.apps.norms._fit import approximate_norm, fit_norm
from sosgeom.apps.norms._jsr import JsrBound, jsr_bound
from sosgeom.apps.norms._norm import PolynomialNorm, UnknownNorm

__all__ = [
    "JsrBound",
    "NormCheck",
    "PolynomialNorm",
    "UnknownNorm",
    "approximate_norm",
    "check_norm",
    "fit_norm",
    "jsr_bound",
]
