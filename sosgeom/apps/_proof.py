"""How far a numerical certificate can be from proving its claim.

The Gram matrices of a certificate lie in their cones, so its polynomial is at least its `error`.
Bounding that error turns a solver's approximate answer into a proof of a slightly weaker claim.
"""

import numpy as np

from sosgeom import sos
from sosgeom._errors import SolverError

EPS = float(np.finfo(float).eps)
# A coefficient of the error is a sum of Gram entries and one of the polynomial's, and the eigenvalues of a
# Gram matrix of order n are found to about n EPS times its trace. Each errs by a few EPS of those sizes.
_CERTIFICATE_ROUNDING = 16 * EPS


def slack_on_box(certificate: sos.Certificate) -> float:
    """An s such that the certified polynomial is >= -s on its set, within [-1, 1]^n.

    For a matrix, s bounds the least eigenvalue in the same way.
    """
    return float(abs(certificate.error.coefficients).sum()) + _rounding(certificate)


def slack_on_sphere(certificate: sos.Certificate) -> float:
    """An s such that a certified form, or the least eigenvalue of a matrix of forms, is >= -s at |x| = 1.

    A polynomial of degree k that is no form is >= -s (1 + |x|^2)^(k/2) everywhere. Both follow from
    Cauchy-Schwarz, as the squares of the monomials add up to at most that power.
    """
    return float(np.linalg.norm(certificate.error.coefficients)) + _rounding(certificate)


def require_point(solution: sos.Solution, task: str) -> None:
    """Raise unless the solver left a point, however inaccurate, that can be checked and repaired."""
    if not solution and solution.status != "inaccurate":
        raise SolverError(f"{task} failed: the program is {solution.status} ({solution.message})")


def _rounding(certificate: sos.Certificate) -> float:
    """Room for rounding in the error's coefficients and in the Gram matrices' eigenvalues."""
    grams = [certificate.gram, *(multiplier.gram for multiplier in certificate.multipliers)]
    size = sum(abs(gram).sum() + len(gram) * gram.trace() for gram in grams)
    return float(_CERTIFICATE_ROUNDING * (size + abs(certificate.polynomial.coefficients).sum()))
