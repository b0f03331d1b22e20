"""Bounds on the joint spectral radius: from above by a contracting norm, from below by products."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from sosgeom import sos
from sosgeom._checks import choice, finite, positive, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image, squared_length
from sosgeom.apps._proof import EPS, slack_on_sphere
from sosgeom.apps.norms._norm import PolynomialNorm, UnknownNorm, default_names, even_degree
from sosgeom.sos import CONES

# Up to this many products of each length are all tried; beyond it, those of largest norm.
_BEAM = 2048
_MOST_STEPS = 40
# For each row: an SVD is exact for a matrix within a few n EPS of the given one, in the 2-norm.
_SINGULAR_VALUE_ROUNDING = 8 * EPS
# For each degree: a term of form(A x) is a product of that many sums, and each adds a few EPS of its terms.
_SUBSTITUTION_ROUNDING = 16 * EPS
# For each row: F A inv(F) takes an inverse, two products and a division, and each errs by at most n EPS
# of the same product in absolute values.
_SIMILARITY_ROUNDING = 4 * EPS


@dataclass(frozen=True, eq=False)
class JsrBound:
    """lower <= the joint spectral radius <= bound.

    Attributes:
        bound: norm(A x) <= bound * norm(x) is proved for every matrix A and every x.
        lower: The spectral radius of the product of `cycle`, to the power 1 / len(cycle).
        cycle: The numbers of the matrices in that product, the first applied first.
        norm: The norm that proves `bound`.
    """

    bound: float
    lower: float
    cycle: tuple[int, ...]
    norm: PolynomialNorm = field(repr=False)


def jsr_bound(
    matrices: ArrayLike,
    degree: int = 6,
    *,
    r: int = 0,
    cone: str = "sos",
    length: int = 12,
    tolerance: float = 1e-6,
    solver: str | None = None,
) -> JsrBound:
    """Bound the fastest growth rate of x -> A x when A may be any of `matrices` at every step.

    The upper bound is bisected over polynomial norms. A failed solve can only leave it higher.

    Args:
        matrices: An (m, n, n) array, or one matrix.
        degree: The even degree of the form.
        r: The form is to be r-sos-convex: |x|^2r y' Hess(x) y is in the cone.
        cone: "sos", "sdsos" or "dsos".
        length: The most factors in the products that the lower bound tries.
        tolerance: The relative width at which bisection stops.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        Both bounds, with their evidence.

    Raises:
        InputError: The matrices are not square and of one size, or an option is not valid.
    """
    family = finite(matrices, "matrices")
    family = family[None] if family.ndim == 2 else family
    if family.ndim != 3 or family.shape[1] != family.shape[2] or not family.size:
        raise InputError(f"matrices must be square matrices of one size, but have shape {family.shape}")
    degree, n = even_degree(degree), family.shape[1]
    search = _NormSearch(whole(r, "r"), choice(cone, "cone", CONES), positive(tolerance, "tolerance"), solver)
    whole(length, "length", 1)
    names = default_names(n)
    unit = 2.0 ** np.frexp(abs(family).max())[1]
    family = family / unit
    _, (scales, _) = linalg.matrix_balance(abs(family).sum(axis=0), permute=False, separate=True)
    norm = PolynomialNorm(names, 2, squared_length(names), np.diag(1 / scales))
    balanced = family * scales / scales[:, None]
    upper = float(np.linalg.norm(balanced, 2, axis=(1, 2)).max()) * (1 + n * _SINGULAR_VALUE_ROUNDING)
    lower, cycle = _best_product(balanced, length)
    upper, norm = search.bisect(family, lower, upper, norm, 2)
    if degree > 2:
        # A power of that quadratic is a form of the higher degree, so the bound cannot get worse.
        norm = PolynomialNorm(names, degree, norm._round ** (degree // 2), norm._frame)
        upper, norm = search.bisect(family, lower, upper, norm, degree)
    return JsrBound(float(upper * unit), float(min(lower, upper) * unit), cycle, norm)


@dataclass(frozen=True)
class _NormSearch:
    r: int
    cone: str
    tolerance: float
    solver: str | None

    def bisect(
        self, family: Array, low: float, upper: float, norm: PolynomialNorm, degree: int
    ) -> tuple[float, PolynomialNorm]:
        high, frame = upper, _rounder_frame(norm)
        for step in range(_MOST_STEPS):
            if high - low <= self.tolerance * high:
                break
            # The lower bound is often the answer, and one solve just above it then ends the search.
            rate = low * (1 + self.tolerance) if step == 0 and low > 0 else (low + high) / 2
            found = self._contract(family, rate, frame, degree)
            if found is None or found[0] >= upper:
                low = rate
                continue
            (upper, norm), high = found, rate
            if degree == 2:
                frame = _rounder_frame(norm)
        return upper, norm

    def _contract(
        self, family: Array, rate: float, frame: Array, degree: int
    ) -> tuple[float, PolynomialNorm] | None:
        """A proved bound barely above `rate` with its norm, if one is found."""
        names, inverse = default_names(len(frame)), np.linalg.inv(frame)
        moved = frame @ family @ inverse / rate
        program = sos.Program._as_posed()
        unknown = UnknownNorm(program, names, degree, r=self.r * (degree > 2), cone=self.cone, margin=1e-7)
        form, room = unknown.form, program.scalar("room")
        floor = unknown._ball * room
        claims = [form - affine_image(form, names, matrix) - floor for matrix in moved]
        handles = [program.add_sos(claim, cone=self.cone, r=self.r) for claim in claims]
        program.add(unknown.mean == 1)
        # Unlike the bare question, the widest margin always has an answer, and the solver's error fits in it.
        program.maximize(room)
        solution = program.solve(solver=self.solver)
        if not solution:
            return None
        widest = cast("float", solution.value(room))
        margin = widest - max(slack_on_sphere(solution[handle]) for handle in handles)
        solved, repaired = solution.value(form), unknown.value(solution)._round
        stretch = max(1.0, float(np.linalg.norm(abs(moved), 2, axis=(1, 2)).max())) ** degree
        size = float(abs(repaired.coefficients).sum())
        rounding = degree * _SUBSTITUTION_ROUNDING * size
        margin -= stretch * (float(abs((repaired - solved).coefficients).sum()) + rounding)
        if margin <= 0:
            return None
        # The change of frame was rounded. The form lies between `margin` and `size` on the unit sphere.
        blur = abs(frame) @ abs(inverse) @ abs(frame) @ abs(family) @ abs(inverse)
        error = len(frame) * _SIMILARITY_ROUNDING * float(np.linalg.norm(blur, 2, axis=(1, 2)).max())
        return rate + error * (size / margin) ** (1 / degree), PolynomialNorm(names, degree, repaired, frame)


def _rounder_frame(norm: PolynomialNorm) -> Array:
    """The frame in which a quadratic norm, or a power of one, is Euclidean."""
    jet, axes = Jet.of(norm._round, norm.variables), np.eye(norm.dimension)
    # For f = (x' P x)^(d/2), row k of P is the gradient of f^(2/d) / 2 at the k-th axis.
    matrix = jet.gradient(axes) * (jet(axes) ** (2 / norm.degree - 1) / norm.degree)[:, None]
    return np.linalg.cholesky((matrix + matrix.T) / 2).T @ norm._frame


def _best_product(family: Array, length: int) -> tuple[float, tuple[int, ...]]:
    """The largest spectral radius per factor among the products tried, and its factors."""
    count, n = family.shape[:2]
    products, logs, words = np.eye(n)[None], np.zeros(1), np.zeros((1, 0), int)
    best, cycle = 0.0, [0]
    for k in range(1, length + 1):
        products = (family[None] @ products[:, None]).reshape(-1, n, n)
        words = np.column_stack([np.repeat(words, count, axis=0), np.tile(np.arange(count), len(words))])
        sizes = np.linalg.norm(products, axis=(1, 2))
        alive = np.flatnonzero(sizes > 0)
        if not len(alive):
            break
        logs = np.repeat(logs, count)[alive] + np.log(sizes[alive])
        order = np.argsort(-logs, kind="stable")[: max(_BEAM, count)]
        kept = alive[order]
        products, words, logs = products[kept] / sizes[kept, None, None], words[kept], logs[order]
        radii = abs(np.linalg.eigvals(products)).max(axis=1)
        # Beside the product's norm, a radius this small can be the rounding of a defective zero.
        rates = np.where(radii > 1e-5 * (k > 1), radii, 0.0) ** (1 / k) * np.exp(logs / k)
        if rates.max() > best * (1 + 1e-9):
            best, cycle = float(rates.max()), words[rates.argmax()].tolist()
    return best, tuple(cycle)
