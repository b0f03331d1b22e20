"""Points read from moments, and improved by local search."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from sosgeom._types import Array
from sosgeom.sos._certificates._certificate import Certificate, Moments
from sosgeom.sos._certificates._statement import Statement
from sosgeom.sos._polynomials import Polynomial, tables

# For each factor of a term: a power and a product, each within two EPS.
_FACTOR_ROUNDING = 1e-15
# A sum of k terms errs by at most k EPS of their magnitudes. This covers 450 terms.
_SUM_ROUNDING = 1e-13


class ScaledPolynomial:
    """A polynomial in the scaled variables u = x / scales, divided by its largest coefficient."""

    def __init__(self, p: Polynomial, names: tuple[str, ...], scales: Array) -> None:
        self._powers, self.degree, self.count = p._over(names), p.degree, len(p._values)
        values = p._values * tables.evaluate(self._powers, scales[None])[0]
        self.unit = float(abs(values).max(initial=0)) or 1.0
        self._values = values / self.unit
        # Only the few variables of each term are multiplied, however many there are in all.
        width = int((self._powers > 0).sum(axis=1).max(initial=0))
        self._which = np.argsort(self._powers == 0, axis=1, kind="stable")[:, :width]
        self._own = np.take_along_axis(self._powers, self._which, axis=1)

    def values(self, points: Array, *, absolute: bool = False) -> Array:
        """`value`, or with `absolute` `size`, at each row."""
        terms = self._values * tables.evaluate(self._powers, points)
        return (abs(terms) if absolute else terms).sum(axis=1)

    def uses(self, axis: int) -> bool:
        return bool(self._powers[:, axis].any())

    def along(self, points: Array, axis: int) -> Array:
        """For each point, the coefficients of the polynomial in that one variable, the lowest first."""
        others, own = points.copy(), self._powers[:, axis]
        others[:, axis] = 1
        ladder = others[:, :, None] ** np.arange(self.degree + 1)
        terms = ladder[:, self._which, self._own].prod(axis=2)
        return terms @ (self._values[:, None] * (own[:, None] == np.arange(own.max(initial=0) + 1)))

    def matrix(self, u: Array, axes: list[int]) -> Array:
        """The symmetric matrix of a polynomial that is a quadratic form in these variables."""
        others, powers = u.copy(), self._powers[:, axes]
        others[axes] = 1
        half = np.zeros((len(axes), len(axes)))
        places = (powers > 0).argmax(axis=1), (powers.cumsum(axis=1) > 1).argmax(axis=1)
        np.add.at(half, places, self._terms(others) / 2)
        return half + half.T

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


@dataclass(frozen=True, eq=False)
class Setting:
    """A centred claim, and the shifts of its variables' units."""

    claim: Statement
    shifts: Array

    @classmethod
    def of(cls, certificate: Certificate) -> "Setting":
        return cls(certificate._identity.claim, certificate._identity.shifts)


class LocalProblem:
    """Minimise `objective` where each inequality is >= 0 and each equality is 0, in scaled variables."""

    def __init__(self, objective: Polynomial, setting: Setting) -> None:
        """`objective` is centred like the setting's claim, whose set this is."""
        claim = setting.claim
        self.scales, self._centre = 2.0**setting.shifts, np.array(claim.centre or 0.0)
        self.directions = [claim.names.index(y) for y in claim.directions]
        self.objective = ScaledPolynomial(objective, claim.names, self.scales)
        walls = [*claim.inequalities, *(minor for m in claim.matrices for minor in _minor_sums(m))]
        self.inequalities = [ScaledPolynomial(g, claim.names, self.scales) for g in walls]
        self.equalities = [ScaledPolynomial(h, claim.names, self.scales) for h in claim.equalities]

    def place(self, u: Array) -> Array:
        """The point in the user's variables."""
        return self._centre + self.scales * u

    def scaled(self, x: Array) -> Array:
        return (x - self._centre) / self.scales

    def settled(self, points: Array) -> Array:
        """The points moved onto the equalities, with the y of y' M y along M's lowest eigenvector."""
        points = points.copy()
        for u in points[:16] if self.equalities else ():
            for _ in range(12):
                misses = np.array([h.value(u) for h in self.equalities])
                slopes = np.array([h.gradient(u) for h in self.equalities])
                if not (np.isfinite(slopes).all() and 1e-16 < abs(misses).max() < math.inf):
                    break
                u -= np.linalg.lstsq(slopes, misses, rcond=1e-12)[0]
        if len(self.directions) == points.shape[1]:
            points = points[:1]
        for u in points if self.directions else ():
            matrix = self.objective.matrix(u, self.directions)
            u[self.directions] = np.linalg.eigh(matrix)[1][:, 0] if np.isfinite(matrix).all() else np.nan
        return points

    def admits(self, points: Array) -> Array:
        """Which rows are in the set, to rounding."""
        kept = np.isfinite(self.objective.values(points, absolute=True))
        for g in self.inequalities:
            kept &= g.values(points) >= -_SUM_ROUNDING * g.values(points, absolute=True)
        for h in self.equalities:
            kept &= abs(h.values(points)) <= 1e-12 * np.maximum(h.values(points, absolute=True), 1)
        return kept

    def feasible(self, u: Array, slack: float) -> bool:
        return all(g.value(u) >= -slack * max(g.size(u), 1) for g in self.inequalities) and all(
            abs(h.value(u)) <= slack * max(h.size(u), 1) for h in self.equalities
        )

    def inside(self, u: Array) -> bool:
        """Whether u is in the set beyond doubt, which no float point can be with equalities."""
        return not self.equalities and all(g.value(u) >= _SUM_ROUNDING * g.size(u) for g in self.inequalities)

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

    def descend(self, start: Array, gain: float = 1.0, steps: int = 100) -> Array:
        """A local minimiser near `start`, or `start` itself if the search breaks down."""
        if not len(start):
            return start
        sides = [("ineq", g) for g in self.inequalities] + [("eq", h) for h in self.equalities]
        reach = 100 * (1 + abs(start).max())
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = optimize.minimize(
                lambda u: gain * self.objective.value(u),
                start,
                jac=lambda u: gain * self.objective.gradient(u),
                method="SLSQP",
                # On an unbounded problem the search then ends at a low feasible point, not in overflow.
                bounds=[(-1, 1) if k in self.directions else (-reach, reach) for k in range(len(start))],
                constraints=[{"type": kind, "fun": s.value, "jac": s.gradient} for kind, s in sides],
                options={"ftol": 1e-16, "maxiter": steps},
            )
            return result.x if np.isfinite(self.objective.size(result.x)) else start


def _minor_sums(matrix: Array) -> list[Polynomial]:
    """The sums of the principal minors of each order. All are >= 0 just where the matrix is semidefinite."""
    sums, power = [], matrix
    for order in range(1, len(matrix) + 1):
        # The recursion of Faddeev and LeVerrier.
        sums.append(np.trace(power) / order)
        if order < len(matrix):
            power = matrix * sums[-1] - matrix @ power
    return sums


def scaled_moments(certificate: Certificate) -> Moments | None:
    """The moments in the scaled variables."""
    if certificate._functional is None:
        return None
    identity, values = certificate._identity, certificate._functional
    mass = values[~identity.monomials.any(axis=1)].sum()
    # A mass of 1 keeps later cut-offs clear of the objective's units.
    return Moments(
        certificate.variables,
        identity.monomials,
        values / mass if mass > 1e-9 * abs(values).max(initial=0) else values,
    )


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
