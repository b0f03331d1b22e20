"""Lasserre's lower bound on a polynomial, and the minimisers when it is tight."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, cast

import numpy as np

from sosgeom._checks import read_only
from sosgeom._types import Array
from sosgeom.sos._certificates import (
    FAR,
    Certificate,
    ExactValues,
    LocalProblem,
    ScaledFrame,
    Setting,
    Statement,
    choose_frame,
    low_points,
    moment_atoms,
    moment_samples,
    pinned,
    scaled_moments,
    state,
)
from sosgeom.sos._modelling._certify import decide, framed, is_interior
from sosgeom.sos._modelling._conditioning import Conditioned
from sosgeom.sos._modelling._judging import ZOOM
from sosgeom.sos._modelling._options import PRECISE
from sosgeom.sos._modelling._program import Program
from sosgeom.sos._polynomials import Intervals, as_polynomial, tables, translated
from sosgeom.sos._types import Inequalities, PolynomialLike, PolynomialList

# "Tight" means a gap below this share of |upper|, or near zero of the lesser of 1 and the scaled data.
_TIGHT = 1e-5
# A gap below this share of the scaled data may be the solver's error alone.
_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Minimum:
    """`bound` <= the minimum <= `upper`, to the solver's accuracy.

    Attributes:
        bound: The lower bound.
        upper: The least value found at a feasible point.
        minimizers: A row for each point that attains the bound.
        variables: The names of its columns.
        status: "tight" (the two agree to five digits, and each row of `minimizers` attains them), "bound" (no
            point was found that does), "empty" (the set is certified empty, and both are infinite), or "no
            bound".
        degree: The degree of Putinar's identity.
        certificate: That of the bound.
    """

    bound: float
    upper: float
    minimizers: Array
    variables: tuple[str, ...]
    status: str
    degree: int
    certificate: Certificate = field(repr=False)


def minimize(
    p: PolynomialLike,
    inequalities: Inequalities = (),
    equalities: PolynomialList = (),
    degree: int | None = None,
    *,
    cone: str = "sos",
    chordal: bool = False,
    solver: str | None = None,
    region: Intervals | None = None,
) -> Minimum:
    """Bound p from below where every inequality is >= 0 and every equality is 0.

    Args:
        p: The polynomial to bound from below.
        inequalities: Polynomials that are >= 0 on the set, or symmetric matrices that are positive
            semidefinite on it.
        equalities: Polynomials that are 0 on the set.
        degree: that of Putinar's identity, twice the order of the relaxation. It defaults to the least even
            one that fits, and a higher one gives a bound at least as good.
        cone: "sos", "sdsos" or "dsos".
        chordal: Whether to keep one block for each clique of variables that appear together, which may lose
            certificates.
        solver: The name of a CVXPY solver. None chooses one.
        region: As for `Program.solve`.

    Returns:
        The bound, the least value found, and the points that attain the bound if any do.

    Raises:
        InputError: An argument is not valid.

    Examples:
        >>> from sosgeom import sos
        >>> x, y = sos.variables("x y")
        >>> result = sos.minimize(x * y, inequalities=[2 - x**2 - y**2])
        >>> result.status, round(result.bound, 4)
        ('tight', -1.0)
    """
    objective = as_polynomial(p)._numeric("minimize")
    claim = state(objective, cone=cone, inequalities=inequalities, equalities=equalities, degree=degree)
    first = choose_frame([replace(claim, polynomial=objective - Program().scalar())], *pinned(claim), region)
    search, results = _Relaxations(claim, chordal, solver), []
    for frame in [first, ScaledFrame(first.centre)] if first.shifts else [first]:
        results.append(search.settled(frame))
        if results[-1].status in ("tight", "empty") or search.contradicted:
            return results[-1]
    # A point that one frame found tests the other's bound too.
    upper = min(result.upper for result in results)
    sound = [result for result in results if result.bound <= upper] or [
        search.nothing(results[0].certificate)
    ]
    best = max(sound, key=lambda result: result.status == "bound")
    return replace(best, upper=upper) if best.status == "bound" else best


@dataclass(frozen=True, eq=False)
class _Bound:
    """One solve's bound on the objective, and the size of the data in its frame."""

    level: float
    certificate: Certificate
    problem: LocalProblem
    unit: float
    solver: str


class _Relaxations:
    """Solves the relaxation in several frames, and keeps every feasible point that turns up."""

    def __init__(self, claim: Statement, chordal: bool, solver: str | None) -> None:
        self._claim, self._chordal, self._solver = claim, chordal, solver
        self._exact = ExactValues(claim, {})
        self._points: list[tuple[float, Array]] = []
        self.contradicted = False

    def nothing(self, certificate: Certificate) -> Minimum:
        names = self._claim.names
        if certificate:
            certificate = replace(
                certificate, status="undecided", reason="a feasible point lies below the solver's bound"
            )
        return Minimum(
            -math.inf,
            math.inf,
            read_only(np.zeros((0, len(names)))),
            names,
            "no bound",
            self._claim.degree,
            certificate,
        )

    def settled(self, frame: ScaledFrame) -> Minimum:
        """The result in this frame, sharpened in others where that is safe."""
        wide = self._solve(frame)
        if isinstance(wide, Minimum):
            return wide
        if self._gap(wide) < -self._allowance(wide) and self._reach(wide) > FAR:
            # The residuals were small only where the moments live. Only a frame that holds both will do.
            self.contradicted, frame = True, frame.reaching(self._best()).allowed(*pinned(self._claim))
            again = self._solve(frame) if frame.fits(self._claim.degree) else None
            if not isinstance(again, _Bound) or not self._is_tight(again):
                return self.nothing(wide.certificate)
            return self._result(again, again)
        best = wide
        if not self._is_tight(wide) and abs(self._gap(wide)) <= _NOISE * wide.unit:
            # The solver's error hides the gap. It is small in a frame around the best point.
            sharp = self._solve(frame, precise=True) if wide.solver == "CLARABEL" else None
            if isinstance(sharp, _Bound) and abs(self._gap(sharp)) < abs(self._gap(wide)):
                best = sharp
            if not self._is_tight(best) and self._claim.names and not pinned(self._claim)[0]:
                height = ZOOM * self._allowance(wide)
                narrow = self._solve(frame.around(self._best(), self._claim.polynomial, height))
                if isinstance(narrow, _Bound) and self._is_tight(narrow, wide):
                    best = narrow
        if self._gap(best) < -_NOISE * max(abs(self._upper()), wide.unit):
            return self.nothing(best.certificate)
        return self._result(best, wide)

    def _solve(self, frame: ScaledFrame, precise: bool = False) -> _Bound | Minimum:
        claim, objective = self._claim, self._claim.polynomial
        centre = frame.over(claim.names)[0]
        # Less its value at the centre, the objective is no larger than it must be.
        level = objective - self._exact.value(centre)
        offset = float(Fraction(objective.coefficient(1)) - Fraction(level.coefficient(1)))
        program = Program()
        unknown = program.scalar("bound")
        gap = level - unknown
        handle = program._require(replace(claim, subject=gap, polynomial=gap), 0.0, chordal=self._chordal)
        program.maximize(unknown)
        stage = Conditioned(program._posed(), frame)
        solution = stage.solve(
            solver="CLARABEL" if precise else self._solver, options=PRECISE if precise else None
        )
        certificate = solution[handle]
        if not solution:
            if claim.on_set and solution.status != "infeasible" and not self._points:
                minus_one = as_polynomial(-1)
                contradiction = replace(claim, subject=minus_one, polynomial=minus_one)
                proof = decide(framed(contradiction, frame, chordal=self._chordal), self._solver, 1e-8)
                # On a set far from the origin, a tiny residual is worth more than the -1.
                if proof and (is_interior(proof) or proof.exact()):
                    return replace(
                        self.nothing(certificate), bound=math.inf, status="empty", certificate=proof
                    )
            return self.nothing(certificate)
        identity, moments, bound = (
            certificate._identity,
            scaled_moments(certificate),
            cast("float", solution.value(unknown)),
        )
        if moments is not None:
            # At a minimiser, the error in the identity is worth about this much.
            weight = identity.unit / max(abs(moments._at(np.zeros((1, len(centre)), np.int32))[0]), 1e-3)
            bound -= weight * float(abs(certificate._found().error(identity)) @ abs(moments.values))
        problem = LocalProblem(translated(level, claim.names, centre), Setting.of(certificate))
        found = _Bound(bound + offset, certificate, problem, problem.objective.unit, solution.solver)
        self._explore(found)
        return found

    def _explore(self, found: _Bound) -> None:
        """Descend from the points of the moments, and then look for lower ones anywhere."""
        identity, problem, moments = (
            found.certificate._identity,
            found.problem,
            scaled_moments(found.certificate),
        )
        basis = tables.distinct(identity.basis[np.repeat(identity.owners, identity.layout.sizes) == 0])[0]
        width = len(problem.scales)

        def search(starts: Any) -> list[tuple[float, Array]]:
            ends = [(problem.descend(start), start) for start in starts]
            with np.errstate(all="ignore"):
                kept = [u for pair in ends for u in [v for v in pair if problem.feasible(v, 1e-9)][:1]]
            return [(self._exact.value(x), x) for x in map(problem.place, kept)]

        starts = [] if moments is None or identity.chordal else moment_atoms(moments, basis)
        points = search(starts)
        near = _TIGHT * 0.1 * found.unit
        if not points or len(points) < len(starts) or any(value - found.level > near for value, _ in points):
            points += search(moment_samples(moments, width, 32 if width <= 8 else 8))
        self._points += points
        f, pool = problem.objective, low_points(problem, [problem.scaled(x) for _, x in points[:2]])
        with np.errstate(all="ignore"):
            pool = pool[problem.admits(pool)]
            # Those that may be lowest come first, and rounding may hide which is.
            order = np.argsort(f.values(pool) - 1e-15 * f.values(pool, absolute=True))
        for x in map(problem.place, pool[order[: int(np.clip(50_000 // max(f.count, 1), 1, 24))]]):
            if f.size(problem.scaled(x)) * f.unit < 1e300 and self._exact.inside(x):
                value = self._exact.value(x)
                if value < self._upper() - 1e-9 * f.unit * f.size(problem.scaled(x)) * bool(
                    problem.equalities
                ) - 1e-9 * self._allowance(found):
                    self._points.append((value, x))

    def _upper(self) -> float:
        return min((value for value, _ in self._points), default=math.inf)

    def _best(self) -> dict[str, float]:
        return dict(zip(self._claim.names, min(self._points, key=lambda p: p[0])[1].tolist(), strict=True))

    def _reach(self, found: _Bound) -> float:
        return float(abs(found.problem.scaled(np.array(list(self._best().values())))).max(initial=0))

    def _gap(self, found: _Bound) -> float:
        return self._upper() - found.level

    def _allowance(self, found: _Bound) -> float:
        return _TIGHT * max(abs(self._upper()) if self._points else 0.0, min(1.0, found.unit))

    def _is_tight(self, found: _Bound, wide: _Bound | None = None) -> bool:
        return abs(self._gap(found)) <= self._allowance(wide or found)

    def _result(self, best: _Bound, wide: _Bound) -> Minimum:
        claim, problem, upper = self._claim, wide.problem, self._upper()
        f = problem.objective
        kept: list[Array] = []
        for value, x in sorted(self._points, key=lambda p: p[0]) if self._is_tight(best, wide) else ():
            # The searches are far more accurate than the bound, and tell a local minimum from the least.
            u = problem.scaled(x)
            blur = (1e-7 if claim.on_set else 1e-11) * f.unit * max(f.size(u), 0.1)
            same = value - upper <= min(self._allowance(wide), _TIGHT * f.unit * abs(f.value(u)) + blur)
            if same and not any(_same_minimiser(u, other, problem) for other in kept):
                kept.append(u)
        kept.sort(key=lambda u: np.round(u, 4).tolist())
        minimizers = read_only(problem.place(np.array(kept).reshape(len(kept), len(claim.names))))
        # A bound above a feasible value is wrong by at least the difference, and is lowered by twice that.
        bound = min(best.level, 2 * upper - best.level)
        status = "tight" if kept else "bound"
        return Minimum(float(bound), upper, minimizers, claim.names, status, claim.degree, best.certificate)


def _same_minimiser(u: Array, v: Array, problem: LocalProblem) -> bool:
    """Searches stop far apart in a flat valley, so near points with no ridge between them are one."""
    gap = abs(u - v).max(initial=0) / abs(u).max(initial=1)
    f, middle = problem.objective, (u + v) / 2
    flat = f.value(middle) <= max(f.value(u), f.value(v)) + 1e-14 * f.size(middle)
    return bool(gap <= 1e-5 or (gap <= 5e-2 and flat and problem.feasible(middle, 1e-9)))
