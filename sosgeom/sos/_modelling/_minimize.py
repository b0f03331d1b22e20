"""Lasserre's lower bound on a polynomial, and the minimisers when it is tight."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sosgeom._checks import read_only
from sosgeom._types import Array
from sosgeom.sos._certificates import (
    Certificate,
    Identity,
    LocalProblem,
    moment_atoms,
    moment_samples,
    scaled_moments,
    state,
)
from sosgeom.sos._modelling._certify import decide, is_interior
from sosgeom.sos._modelling._model import Constraint
from sosgeom.sos._modelling._program import Program
from sosgeom.sos._polynomials import Polynomial, as_polynomial, tables


@dataclass(frozen=True, eq=False)
class Minimum:
    """`bound` <= the minimum <= `upper`, to the solver's accuracy.

    `status` is "tight" (the two agree, and each row of `minimizers` attains them), "bound" (no point
    was found that does), "empty" (the set is certified empty, and both are infinite), or "no bound".
    The columns of `minimizers` are `variables`.
    """

    bound: float
    upper: float
    minimizers: Array
    variables: tuple[str, ...]
    status: str
    degree: int
    certificate: Certificate = field(repr=False)


def minimize(
    p: Any,
    inequalities: Any = (),
    equalities: Any = (),
    degree: int | None = None,
    *,
    cone: str = "sos",
    chordal: bool = False,
    solver: str | None = None,
) -> Minimum:
    """Bound p from below where every inequality is >= 0 and every equality is 0.

    `degree` is that of Putinar's identity, twice the order of the relaxation. It defaults to the least
    even one that fits, and a higher one gives a bound at least as good.
    """
    objective = as_polynomial(p)._numeric("minimize")
    claim = state(objective, cone=cone, inequalities=inequalities, equalities=equalities, degree=degree)
    # The constant term says nothing about the scale of the rest.
    offset = float(objective.coefficient(1))
    results = []
    for balanced in (True, False):
        program = Program()
        unknown = program.scalar("bound")
        gap = objective - offset - unknown
        identity = Identity(replace(claim, subject=gap, polynomial=gap), chordal=chordal, balanced=balanced)
        # In the equations' own units the unknown is of order one, as the solver expects.
        level = unknown * identity.unit
        identity.stretch_unknowns(objective - offset - level)
        program._constraints.append(Constraint(identity))
        program.maximize(unknown)
        solution = program.solve(solver=solver)
        certificate = solution[program._constraints[0]]
        if solution:
            result = _with_points(objective - offset, solution.value(level), certificate)
            results.append(replace(result, bound=result.bound + offset, upper=result.upper + offset))
        else:
            nothing = read_only(np.zeros((0, len(claim.names))))
            result = Minimum(-math.inf, math.inf, nothing, claim.names, "no bound", claim.degree, certificate)
            if claim.on_set and solution.status != "infeasible":
                minus_one = as_polynomial(-1)
                contradiction = replace(claim, subject=minus_one, polynomial=minus_one)
                proof = decide(Identity(contradiction, chordal=chordal, balanced=balanced), solver, 1e-8)
                # On a set far from the origin, a tiny residual is worth more than the -1.
                if proof and (is_interior(proof) or proof.exact()):
                    return replace(result, bound=math.inf, status="empty", certificate=proof)
            results.append(result)
        if results[-1].status == "tight" or not identity.shifts.any():
            break
    return max(results, key=lambda r: ("no bound", "bound", "tight").index(r.status))


def _with_points(objective: Polynomial, level: float, certificate: Certificate) -> Minimum:
    identity, names = certificate._identity, certificate.variables
    moments = scaled_moments(certificate)
    if moments is not None:
        # At a minimiser, the error in the identity is worth about this much.
        weight = identity.unit / max(abs(moments._at(np.zeros((1, len(names)), np.int32))[0]), 1e-3)
        level -= weight * float(abs(certificate._found().error(identity)) @ abs(moments.values))
    problem = LocalProblem(objective, certificate)
    f = problem.objective
    basis = tables.distinct(identity.basis[np.repeat(identity.owners, identity.layout.sizes) == 0])[0]

    def search(starts: Any) -> list[Array]:
        ends = [(problem.descend(start), start) for start in starts]
        with np.errstate(all="ignore"):
            return [u for pair in ends for u in [v for v in pair if problem.feasible(v, 1e-9)][:1]]

    def attains(u: Array) -> bool:
        value = f.value(u) * f.unit
        return value - level <= 1e-5 * abs(value) + 1e-6 * f.unit * min(max(f.size(u), 0.1), 10)

    starts = [] if moments is None or identity.chordal else moment_atoms(moments, basis)
    points = search(starts)
    if not points or len(points) < len(starts) or not all(map(attains, points)):
        points += search(moment_samples(moments, len(names), 32 if len(names) <= 8 else 8))
    # The residuals are small only where the moments live, so look for lower points far from there.
    noise = np.random.default_rng(0).normal(size=len(names))
    far = search(reach * noise / abs(noise).max(initial=1e-9) for reach in (30, -30, 1000, -1000))
    if points or far:
        lowest = problem.deepen(min(points + far, key=problem.height))
        if problem.height(lowest) * f.unit < level:
            points.append(lowest)
    points.sort(key=f.value)
    upper = f.value(points[0]) * f.unit if points else math.inf
    if level - upper > 1e-4 * max(abs(upper), f.unit):
        # A feasible point below the bound: the residuals were small only where the moments live.
        reason = "a feasible point lies below the solver's bound"
        level, points, certificate = -math.inf, [], replace(certificate, status="undecided", reason=reason)
    kept: list[Array] = []
    on_set = identity.claim.on_set
    for u in filter(attains, points):
        # The searches are far more accurate than the bound, and tell a local minimum from the least.
        size = max(f.size(u), f.size(points[0]), 0.1)
        if f.value(u) - upper / f.unit > 1e-5 * abs(f.value(u)) + (1e-7 if on_set else 1e-11) * size:
            continue
        if not any(_same_minimiser(u, other, problem) for other in kept):
            kept.append(u)
    kept.sort(key=lambda u: np.round(u, 4).tolist())
    minimizers = read_only(np.array(kept).reshape(len(kept), len(names)) * problem.scales)
    status = "tight" if kept else "bound" if level > -math.inf else "no bound"
    return Minimum(
        float(min(level, upper)), upper, minimizers, names, status, identity.claim.degree, certificate
    )


def _same_minimiser(u: Array, v: Array, problem: LocalProblem) -> bool:
    """Searches stop far apart in a flat valley, so near points with no ridge between them are one."""
    gap = abs(u - v).max(initial=0) / abs(u).max(initial=1)
    f, middle = problem.objective, (u + v) / 2
    flat = f.value(middle) <= max(f.value(u), f.value(v)) + 1e-14 * f.size(middle)
    return bool(gap <= 1e-5 or (gap <= 5e-2 and flat and problem.feasible(middle, 1e-9)))
