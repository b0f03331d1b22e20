"""Points read from moments, and improved by local search."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from sosgeom._types import Array
from sosgeom.sos._certificates._certificate import Certificate, Moments
from sosgeom.sos._polynomials import Polynomial, tables

# For each factor of a term: a power and a product, each within two EPS.
_FACTOR_ROUNDING = 1e-15
# A sum of k terms errs by at most k EPS of their magnitudes. These cover 450 terms, and 45.
_SUM_ROUNDING = 1e-13
_SHORT_SUM_ROUNDING = 1e-14


class ScaledPolynomial:
    """A polynomial in the scaled variables u = x / scales, divided by its largest coefficient."""

    def __init__(self, p: Polynomial, names: tuple[str, ...], scales: Array) -> None:
        self._powers = p._over(names)
        values = p._values * tables.evaluate(self._powers, scales[None])[0]
        self.unit = float(abs(values).max(initial=0)) or 1.0
        self._values = values / self.unit
        # Only the few variables of each term are multiplied, however many there are in all.
        width = int((self._powers > 0).sum(axis=1).max(initial=0))
        self._which = np.argsort(self._powers == 0, axis=1, kind="stable")[:, :width]
        self._own = np.take_along_axis(self._powers, self._which, axis=1)

    def _terms(self, u: Array) -> Array:
        return self._values * (u[self._which] ** self._own).prod(axis=1)

    def value(self, u: Array) -> float:
        return float(self._terms(u).sum())

    def size(self, u: Array) -> float:
        """The sum of the terms' magnitudes, against which rounding is judged."""
        return float(abs(self._terms(u)).sum())

    def ceiling(self, u: Array) -> float:
        """An upper bound on the true value, with rounding allowed for."""
        size = self.size(u)
        if not 1e-100 < size < 1e100:
            return math.inf if size else 0.0
        return math.fsum(self._terms(u)) + _FACTOR_ROUNDING * (self._own.shape[1] + 3) * size

    def gradient(self, u: Array) -> Array:
        factors, result = u[self._which] ** self._own, np.zeros(len(u))
        for k, (which, own) in enumerate(zip(self._which.T, self._own.T, strict=True)):
            slope = own * u[which] ** np.maximum(own - 1, 0) * np.delete(factors, k, axis=1).prod(axis=1)
            result += np.bincount(which, self._values * slope, len(u))
        return result

    def newton_step(self, u: Array) -> Array:
        """Newton's step with every curvature taken as positive, so that it leads downhill."""
        hessian, units = np.zeros((len(u), len(u))), np.eye(self._own.shape[1], dtype=int)
        for a, b in np.ndindex(units.shape):
            weights = self._values * self._own[:, a] * (self._own[:, b] - (a == b))
            terms = (u[self._which] ** np.maximum(self._own - units[a] - units[b], 0)).prod(axis=1)
            np.add.at(hessian, (self._which[:, a], self._which[:, b]), weights * terms)
        values, vectors = np.linalg.eigh(hessian)
        floor = 1e-15 * abs(values).max(initial=0) or 1.0
        return -vectors @ (self.gradient(u) @ vectors / np.maximum(abs(values), floor))


class LocalProblem:
    """Minimise `objective` where each inequality is >= 0 and each equality is 0, in scaled variables."""

    def __init__(self, objective: Polynomial, certificate: Certificate) -> None:
        claim = certificate._identity.claim
        self.scales = 2.0**certificate._identity.shifts
        self.objective = ScaledPolynomial(objective, claim.names, self.scales)
        self._inequalities = [ScaledPolynomial(g, claim.names, self.scales) for g in claim.inequalities]
        self._equalities = [ScaledPolynomial(h, claim.names, self.scales) for h in claim.equalities]

    def feasible(self, u: Array, slack: float) -> bool:
        return all(g.value(u) >= -slack * max(g.size(u), 1) for g in self._inequalities) and all(
            abs(h.value(u)) <= slack * max(h.size(u), 1) for h in self._equalities
        )

    def inside(self, u: Array) -> bool:
        """Whether u is in the set beyond doubt, which no float point can be with equalities."""
        return not self._equalities and all(
            g.value(u) >= _SUM_ROUNDING * g.size(u) for g in self._inequalities
        )

    def height(self, u: Array) -> float:
        """A value that the objective reaches at or very near u; infinite if u is not feasible."""
        with np.errstate(all="ignore"):
            if self.inside(u):
                return self.objective.ceiling(u)
            if not self.feasible(u, 1e-9):
                return math.inf
            return self.objective.ceiling(u) + 1e-6 * self.objective.size(u)

    def deepen(self, u: Array) -> Array:
        """Follow a valley that is too flat, or too long, for one search."""
        for _ in range(4):
            height = self.height(u)
            if not 0 < abs(height) < math.inf:
                break
            step = self.objective.newton_step(u)
            ends = [self.descend(u, 1 / abs(height)), u + step, u + step / 8]
            end = min(ends, key=self.height)
            if not self.height(end) < height - 1e-3 * abs(height):
                break
            u = end
        return u

    def descend(self, start: Array, gain: float = 1.0) -> Array:
        """A local minimiser near `start`, or `start` itself if the search breaks down."""
        if not len(start):
            return start
        sides = [("ineq", g) for g in self._inequalities] + [("eq", h) for h in self._equalities]
        reach = 100 * (1 + abs(start).max())
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = optimize.minimize(
                lambda u: gain * self.objective.value(u),
                start,
                jac=lambda u: gain * self.objective.gradient(u),
                method="SLSQP",
                # On an unbounded problem the search then ends at a low feasible point, not in overflow.
                bounds=[(-reach, reach)] * len(start),
                constraints=[{"type": kind, "fun": s.value, "jac": s.gradient} for kind, s in sides],
                options={"ftol": 1e-16, "maxiter": 100},
            )
            return result.x if np.isfinite(self.objective.size(result.x)) else start


def scaled_moments(certificate: Certificate) -> Moments | None:
    """The moments in the scaled variables."""
    if certificate._functional is None:
        return None
    return Moments(certificate.variables, certificate._identity.monomials, certificate._functional)


def moment_atoms(moments: Moments, basis: Array) -> list[Array]:
    """The points of a measure with these moments, if a truncation of the moment matrix is flat.

    This is the method of Henrion and Lasserre: on the matrix's range, multiplication by each variable
    is a small matrix, and their joint eigenvalues are the points.
    """
    degrees, count = basis.sum(axis=1), basis.shape[1]
    for top in range(int(degrees.max(initial=0)), 0, -1):
        part = basis[degrees <= top]
        if not len(part):
            break
        shifted = np.array([tables.locate(part, part + step) for step in np.eye(count, dtype=np.int32)])
        low = np.flatnonzero((shifted >= 0).all(axis=0))
        values, vectors = np.linalg.eigh(moments._matrix(part))
        kept = values > 1e-4 * values[-1]
        if values[-1] <= 0 or kept.sum() > len(low):
            continue
        factor = vectors[:, kept] * np.sqrt(values[kept])
        spectrum = linalg.svdvals(factor[low])
        if spectrum[-1] < 1e-3 * spectrum[0]:
            continue
        products = np.linalg.pinv(factor[low]) @ factor[shifted[:, low]]
        mixture = np.tensordot(np.random.default_rng(0).normal(size=count), products, 1)
        _, frame = np.linalg.eigh(mixture + mixture.T)
        return list(np.einsum("ak,iab,bk->ki", frame, products, frame))
    return []


def moment_samples(moments: Moments | None, width: int, count: int) -> Sequence[Array]:
    """The mean of the moments, and draws from a Gaussian that has their mean and covariance."""
    noise = np.random.default_rng(0).normal(size=(count, width))
    basis = np.eye(width + 1, width, -1, dtype=np.int32)
    matrix = np.zeros((1, 1)) if moments is None else moments._matrix(basis)
    if matrix[0, 0] <= 1e-9:
        return list(noise)
    mean = matrix[0, 1:] / matrix[0, 0]
    values, vectors = np.linalg.eigh(matrix[1:, 1:] / matrix[0, 0] - np.outer(mean, mean))
    steps = noise[: count // 2] * np.sqrt(abs(values)) @ vectors.T
    return [mean, *(mean + steps), *(mean - steps)]


def negative_point(certificate: Certificate) -> Array | None:
    """A point of the set where the polynomial is negative by more than rounding, if a search finds one.

    It meets the equalities only to rounding.
    """
    claim = certificate._identity.claim
    landscape = LocalProblem(claim.polynomial, certificate)
    ends = [
        landscape.descend(start) for start in moment_samples(scaled_moments(certificate), len(claim.names), 4)
    ]
    ends.append(landscape.deepen(min(ends, key=landscape.height)))
    f = landscape.objective
    multipliers = [
        ScaledPolynomial(t, claim.names, landscape.scales) for t in certificate.equality_multipliers
    ]
    with np.errstate(all="ignore"):
        for u in ends:
            # The certificate's own multipliers say what missing the equalities can be worth.
            doubt = sum(
                t.unit * h.unit * t.size(u) * (abs(h.value(u)) + _SHORT_SUM_ROUNDING * h.size(u))
                for t, h in zip(multipliers, landscape._equalities, strict=True)
            )
            inside = all(g.value(u) >= _SUM_ROUNDING * g.size(u) for g in landscape._inequalities)
            if inside and landscape.feasible(u, 1e-12) and f.ceiling(u) + 2 * doubt / f.unit < 0:
                return u * landscape.scales
    return None
