"""Membership of one polynomial in a cone, decided from residuals."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from sosgeom._checks import positive
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates import (
    Certificate,
    Identity,
    Numbers,
    ScaledFrame,
    Statement,
    choose_frame,
    depth,
    dual_depth,
    negative_point,
    on_nearest_face,
    pinned,
    state,
)
from sosgeom.sos._modelling import _solvers as solvers
from sosgeom.sos._modelling._centring import centred, shifts_of
from sosgeom.sos._modelling._model import ConicIdentity
from sosgeom.sos._modelling._options import PRECISE
from sosgeom.sos._polynomials import Intervals, tables
from sosgeom.sos._types import Inequalities, PolynomialLike, PolynomialList, PolynomialMatrix

# A sum of k products errs by at most k EPS of their magnitudes, and this covers k up to 450.
_SUM_ROUNDING = 1e-13
# An eigenvalue errs by a few EPS of the matrix's 2-norm, which its largest absolute row sum bounds.
_EIGENVALUE_ROUNDING = 1e-14

# The most Gram entries for which a higher degree is tried, only to say whether it would do.
_MOST_HINTED_ENTRIES = 150

# Digits are dear with SCS, and away from the cone's boundary a few of them settle the question.
_ACCURACIES: dict[str, list[dict[str, Any]]] = {
    # The identity is scaled already, and on a singular face Clarabel's own scaling can cost it digits.
    "CLARABEL": [PRECISE, {**PRECISE, "equilibrate_enable": False}],
    "SCS": [{"eps_abs": 1e-5, "eps_rel": 1e-5}, {"eps_abs": 1e-9, "eps_rel": 1e-9}],
}


def certify(
    p: PolynomialLike | PolynomialMatrix,
    cone: str = "sos",
    r: int = 0,
    *,
    convex: bool = False,
    inequalities: Inequalities = (),
    equalities: PolynomialList = (),
    degree: int | None = None,
    newton: bool = True,
    symmetry: bool = True,
    chordal: bool = False,
    solver: str | None = None,
    tolerance: float = 1e-8,
    region: Intervals | None = None,
) -> Certificate:
    """Decide whether a polynomial, a symmetric matrix of them, or (if `convex`) a Hessian is in a cone.

    Args:
        p: A polynomial, or a symmetric matrix M of them or of CVXPY expressions. Then y' M y is certified,
            which makes M positive semidefinite.
        cone: "sos", "sdsos" or "dsos".
        r: First multiplies p by |x|^2r, or on a set by (1 + |x|^2)^r.
        convex: Whether to certify the Hessian of p.
        inequalities: Polynomials that are >= 0 on the set, or symmetric matrices that are positive
            semidefinite on it.
        equalities: Polynomials that are 0 on the set.
        degree: The highest degree in x of a term of Putinar's identity. By default the least even number that
            fits all the data.
        newton: Whether to drop monomials by the Newton polytope, which loses nothing.
        symmetry: Whether to split Gram matrices by sign symmetries, which loses nothing.
        chordal: Whether to keep one block for each clique of variables that appear together, which may lose
            certificates.
        solver: The name of a CVXPY solver. None chooses one.
        tolerance: the most that the identity may miss by, as a share of its scaled coefficients.
        region: As for `Program.solve`.

    Returns:
        A `Certificate`. "certified" means Gram matrices in the cone within `tolerance`, and no point found
        at which p is negative; `exact()` makes a proof of it. "not in cone" rests on such a point or on a
        checked separating functional. Anything else is "undecided".

    Raises:
        InputError: An argument is not valid.

    Examples:
        >>> from sosgeom import sos
        >>> x, y = sos.variables("x y")
        >>> bool(sos.certify(x**2 - 2 * x * y + 2 * y**2).exact())
        True
        >>> sos.certify(x**2 - y**2).status
        'not in cone'
    """
    claim = state(
        p, cone=cone, r=r, inequalities=inequalities, equalities=equalities, degree=degree, convex=convex
    )
    claim.polynomial._numeric("certify")
    positive(tolerance, "tolerance")
    solver = None if solver is None else solvers.checked_name(solver)
    reductions = {"newton": newton, "symmetry": symmetry, "chordal": chordal}
    frame = choose_frame([claim], *pinned(claim), region)
    result = _in_frames(claim, frame, reductions, solver, tolerance)
    if result.status == "not in cone" and claim.on_set and "negative at" not in result.reason:
        higher = replace(claim, degree=claim.degree + 2 - claim.degree % 2)
        reason = f"{result.reason} at degree {claim.degree}"
        small = result._identity.layout.count <= _MOST_HINTED_ENTRIES
        if small and decide(framed(higher, frame, **reductions), solver, tolerance):
            return replace(result, reason=f"{reason}, but degree={higher.degree} would do")
        hint = (
            "If it is nonnegative on the set, a higher degree or sos.products of the inequalities may show it"
        )
        return replace(result, reason=f"{reason}. {hint}")
    return result


def framed(claim: Statement, frame: ScaledFrame, **reductions: Any) -> Identity:
    """The identity of a claim with no unknowns, in a frame."""
    moved = claim.moved(frame.over(claim.names)[0], centred(claim.polynomial, claim.names, frame, {}))
    return Identity(moved, shifts=shifts_of(moved, frame), **reductions)


def _in_frames(
    claim: Statement, frame: ScaledFrame, reductions: dict[str, Any], solver: str | None, tolerance: float
) -> Certificate:
    try:
        identity = framed(claim, frame, **reductions)
    except InputError:
        # A new origin can fill in a sparse polynomial.
        identity = framed(claim, ScaledFrame({}, frame.shifts), **reductions)
    result = decide(identity, solver, tolerance)
    if result.status == "undecided" and (frame or identity.shifts.any()):
        plain = decide(Identity(claim, **reductions), solver, tolerance)
        # As posed, a small residual can hide a whole term, so only a proof is taken from there.
        if is_interior(plain) or (plain.status == "not in cone" and not (frame.centre and claim.on_set)):
            return plain
    return result


def decide(identity: Identity, solver: str | None, tolerance: float) -> Certificate:
    """Maximise t with Gram matrices in t I + cone. Unlike the plain question, this has an interior."""
    functional: Array | None
    stray = np.flatnonzero(identity.fixed_rows() & (identity.constant != 0))
    if len(stray):
        functional = np.zeros(len(identity.constant))
        functional[stray[0]] = -np.sign(identity.constant[stray[0]])
        term = tables.spell(identity.claim.names, identity.monomials[stray[0]]) or "1"
        return _refuted(identity, functional, f"no certificate can hold the term {term}")
    if not identity.constant.any():
        zeros = Numbers(
            np.zeros(identity.layout.count), np.zeros(len(identity.free_basis)), identity.constant
        )
        return Certificate("certified", "the polynomial is zero", 0.0, identity, zeros)

    margin = cp.Variable()
    part = ConicIdentity(identity, shift=margin)
    problem = cp.Problem(cp.Maximize(margin), [*part.constraints, margin <= 1])
    messages, best = [], None
    for name, options in [
        (n, o) for n in solvers.candidates(problem, solver) for o in _ACCURACIES.get(n, [{}])
    ]:
        attempt = solvers.run(problem, name, options)
        messages.append(attempt.message)
        functional = None
        if attempt.status == "infeasible":
            functional = -_closest(identity, Numbers(*_zeros(identity), identity.constant)).error(identity)
        elif attempt.status in ("optimal", "feasible"):
            functional = part.functional()
        separating = None if functional is None else _separating(identity, functional)
        if separating is not None:
            return _refuted(identity, separating, "a functional separates it from the cone")
        if attempt.status not in ("optimal", "feasible") or not np.isfinite(margin.value):
            continue
        numbers = _polished(identity, part.numbers({}))
        if identity.claim.cone == "sos" and tolerance < numbers.residual(identity) < 1e-4:
            # Where every certificate is singular, a solver stalls with half of its digits.
            numbers = on_nearest_face(identity, numbers, tolerance)
        residual = numbers.residual(identity)
        found = Certificate(
            "certified", f"the identity holds to {residual:.1e}", residual, identity, numbers, functional
        )
        if is_interior(found) and not identity.claim.centre:
            return found
        # On the boundary a small residual could hide a small negative value, so look for one.
        flaw = negative_point(found, tolerance)
        if flaw is not None and flaw.sure:
            point = np.array(list(flaw.point.values())) - (identity.claim.centre or 0.0)
            functional = tables.evaluate(identity.monomials, point[None])[0] / identity.row_scale
            return _refuted(identity, functional, str(flaw))
        if flaw is not None and residual <= tolerance:
            # Rounding, of the coefficients or of a point on the equalities, may be the cause.
            return replace(found, status="undecided", reason=str(flaw))
        if residual <= tolerance:
            return found
        messages[-1] += f", with residual {residual:.1e}"
        best = found if best is None or residual < best.residual else best
    reason = "neither a certificate nor a separating functional passed the checks: " + "; ".join(messages)
    if best is None:
        return Certificate("undecided", reason, math.inf, identity)
    return Certificate("undecided", reason, best.residual, identity, best._numbers, best._functional)


def is_interior(certificate: Certificate) -> bool:
    """Whether the leading Gram blocks lie deep enough in the cone to absorb the whole error."""
    identity, numbers = certificate._identity, certificate._numbers
    if numbers is None or not certificate:
        return False
    layout = identity.layout
    leading = np.repeat(identity.owners, layout.sizes)[layout.rows] == 0
    if not leading.any() or len(np.unique(identity.gram_map[:, leading].indices)) < len(identity.monomials):
        return False
    sizes = abs(identity.gram_map) @ abs(numbers.entries) + abs(identity.free_map) @ abs(numbers.free)
    # Each row's error can go to one Gram entry, which moves the depth by no more than that error.
    error = abs(numbers.error(identity)).sum() + _SUM_ROUNDING * (sizes.sum() + abs(numbers.target).sum())
    blocks = zip(layout.matrices(numbers.entries), identity.owners, strict=True)
    return all(depth(block, identity.claim.cone) > error for block, owner in blocks if owner == 0)


def _zeros(identity: Identity) -> tuple[Array, Array]:
    return np.zeros(identity.layout.count), np.zeros(len(identity.free_basis))


def _closest(identity: Identity, numbers: Numbers) -> Numbers:
    """The least change that satisfies the equations, whether or not it stays in the cone."""
    both = sparse.hstack([identity.gram_map, identity.free_map], format="csr")
    step = linalg.lsqr(both, numbers.error(identity), atol=1e-14, btol=1e-14, iter_lim=500)[0]
    count = identity.layout.count
    return Numbers(numbers.entries + step[:count], numbers.free + step[count:], numbers.target)


def _polished(identity: Identity, numbers: Numbers) -> Numbers:
    moved = _closest(identity, numbers)
    inside = all(depth(block, identity.claim.cone) >= 0 for block in identity.layout.matrices(moved.entries))
    return moved if inside and moved.residual(identity) < numbers.residual(identity) else numbers


def _separating(identity: Identity, functional: Array) -> Array | None:
    """A functional near this one that is negative at the polynomial and nonnegative on the cone."""

    def lowest(candidate: Array) -> float:
        blocks = identity.moment_blocks(candidate)
        return min(
            (
                dual_depth(b, identity.claim.cone) - _EIGENVALUE_ROUNDING * abs(b).sum(axis=1).max()
                for b in blocks
            ),
            default=0.0,
        )

    if not functional.any():
        return None
    functional = functional / abs(functional).max()
    violation = max(0.0, -lowest(functional), abs(identity.free_map.T @ functional).max(initial=0))
    if identity.claim.on_set:
        # No interior functional is at hand. A certificate would need entries a million times the data.
        return functional if functional @ identity.constant < -max(1e6 * violation, 1e-7) else None
    if violation:
        # The moments of a Gaussian lie inside the dual cone, and a little of them repairs the violation.
        gaussian = tables.gaussian_moments(identity.monomials)
        room = lowest(gaussian) if np.isfinite(gaussian).all() else 0.0
        if room <= 0:
            return None
        functional = functional + 2 * violation / room * gaussian
    rounding = _SUM_ROUNDING * abs(functional) @ abs(identity.constant)
    return functional if lowest(functional) >= 0 and functional @ identity.constant < -rounding else None


def _refuted(identity: Identity, functional: Array, reason: str) -> Certificate:
    reason += " (with chordal sparsity imposed)" * identity.chordal
    return Certificate("not in cone", reason, math.inf, identity, None, functional)
