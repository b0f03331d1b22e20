"""Solving a program in one frame after another, until no point refutes the answer."""

import math
import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from sosgeom._errors import InputError
from sosgeom.sos._certificates import Counterexample, Identity, ScaledFrame
from sosgeom.sos._modelling import _model as model
from sosgeom.sos._modelling._conditioning import Conditioned, Posed
from sosgeom.sos._modelling._facial import reduced
from sosgeom.sos._modelling._model import ConicIdentity, Constraint, Solution
from sosgeom.sos._modelling._options import PRECISE
from sosgeom.sos._polynomials import as_polynomial, filled

_MOST_FRAMES = 4
# Units this many bits from the user's are worth a second solve, and this many are tried first.
_UNEVEN, _VERY_UNEVEN = 2, 10
# The share of the objective that may be in doubt before more digits are sought, and in an "optimal" one.
_SHARP, _BLUNT = 1e-5, 1e-3
# A frame around a dip spans values this many times its depth.
ZOOM = 1e3


class Judge:
    """Solves a program, and withholds a truthy status from any solution that a point refutes."""

    def __init__(self, posed: Posed, region: Any, tolerance: float) -> None:
        self.posed, self._tolerance = posed, tolerance
        self.first = Conditioned(posed, posed.frame(region))
        self._as_posed = {constraint: constraint._identity for constraint in posed.constraints}
        # The frame of the last answer of `solve`, or None if it came from the program as posed.
        self.winner: Conditioned | None = None

    def solve(self, **settings: Any) -> Solution:
        """The first answer that stands, or else the best. The arguments are those of `model.solve`."""
        start, first = time.perf_counter() - settings.pop("spent"), self.first
        queue: list[Conditioned | None] = [None]
        if not first.rigid and (first.frame or first.unevenness >= _UNEVEN):
            ahead = first.frame or (
                first.unevenness >= _VERY_UNEVEN and self.posed.objective.expr.is_affine()
            )
            queue.insert(0 if ahead else 1, first)
        build, widened = time.perf_counter() - start, False
        results: list[tuple[Solution, Conditioned | None, list[list[Any]]]] = []
        while queue and len(results) < _MOST_FRAMES:
            stage = queue.pop(0)
            try:
                solution, flaw = self._attempt(stage, settings)
            except _TooLarge:
                continue
            build += solution.build_seconds
            blunt = self._doubt(solution) > _BLUNT
            if solution.status in ("infeasible", "unbounded") and stage is None and first.frame.centre:
                solution = _demoted(solution, "failed", "but so far from the origin its ray proves little")
            elif blunt and widened:
                solution = _demoted(solution, "inaccurate", "but on so wide a frame its values are in doubt")
            elif blunt:
                message = f"{solution.message}, but the objective is in doubt by {solution._uncertainty:.1e}"
                solution = replace(solution, status="feasible", message=message)
            results.append((solution, stage, self._duals(stage)))
            rough = blunt or (solution.solver == "CLARABEL" and self._doubt(solution) > _SHARP)
            if (solution.status not in ("failed", "inaccurate") and not rough) or _late(settings):
                break
            if flaw is not None and not first.rigid and (frame := self._next_frame(stage, solution, *flaw)):
                widened |= flaw[1].far
                queue.insert(0, Conditioned(self.posed, frame))
        best, self.winner, duals = max(
            results, key=lambda r: (model.RANKS.index(r[0].status), -r[0]._uncertainty if r[0] else 0)
        )
        self._publish(best, duals)
        message = "; in other units, ".join(solution.message for solution, _, _ in results)
        return replace(best, message=message, seconds=time.perf_counter() - start, build_seconds=build)

    def review(self, solution: Solution, stage: Conditioned | None = None) -> tuple[Solution, Any]:
        """The solution, falsy if a point refutes it; and the constraint with that point, or None."""
        if not (solution or solution.status == "inaccurate") or not math.isfinite(solution.residual):
            return solution, None
        judges = [self.first] if stage in (None, self.first) else [stage, self.first]
        flaw = next(filter(None, (j.counterexample(solution, self._tolerance) for j in judges if j)), None)
        if flaw is None:
            return solution, None
        constraint, point = flaw
        reason = f"but constraint {self.posed.constraints.index(constraint)} fails: {point}"
        if point.sure and not constraint._identity.claim.polynomial._linear:
            return self._infeasible(solution, reason), None
        return _demoted(solution, "inaccurate", reason), flaw

    def _attempt(self, stage: Conditioned | None, settings: dict[str, Any]) -> tuple[Solution, Any]:
        solution = self._solve(stage, settings)
        if _is_degenerate(solution) and not _late(settings):
            before = self._identities(stage)
            if (after := reduced(before)) is None:
                return self._infeasible(solution, "but the outermost terms cannot all have their signs"), None
            if any(after[key] is not before[key] for key in before):
                before.update(after)
                solution = self._solve(stage, settings)
        solution, flaw = self.review(solution, stage)
        near = flaw is not None and not flaw[1].far
        if (
            solution.solver == "CLARABEL"
            and not settings["options"]
            and (near or (solution and self._doubt(solution) > _SHARP))
        ):
            again = self._solve(stage, {**settings, "solver": "CLARABEL", "options": PRECISE})
            if again:
                # Short of eleven digits, it has still met the usual tolerance.
                again = (
                    replace(again, status="optimal") if again._uncertainty < solution._uncertainty else again
                )
                sharper, later = self.review(again, stage)
                if sharper or not solution:
                    return sharper, later
        return solution, flaw

    def _identities(self, stage: Conditioned | None) -> dict[Constraint, Identity]:
        try:
            return self._as_posed if stage is None else stage.identities
        except InputError as error:
            # A new origin can fill in a sparse polynomial.
            raise _TooLarge from error

    def _infeasible(self, solution: Solution, reason: str) -> Solution:
        worst = math.inf if isinstance(self.posed.objective, cp.Minimize) else -math.inf
        return replace(_demoted(solution, "infeasible", reason), objective=worst)

    def _solve(self, stage: Conditioned | None, settings: dict[str, Any]) -> Solution:
        start, posed = time.perf_counter(), self.posed
        parts = {key: ConicIdentity(identity) for key, identity in self._identities(stage).items()}
        settings = {**settings, "tolerance": self._tolerance, "spent": time.perf_counter() - start}
        if stage is None:
            return model.solve(posed.objective, parts, posed.plain, declared=posed.declared, **settings)
        solution = stage.solve(parts, **settings)
        if solution:
            # Rows that were divided by large numbers must also hold as the user wrote them.
            self._publish(solution, [])
            missed = max((model.violation(c) for c in posed.plain if c.id not in posed.gaps), default=0.0)
            if missed > 10 * self._tolerance:
                return _demoted(solution, "inaccurate", f"but a plain constraint misses by {missed:.1e}")
        return solution

    def _doubt(self, solution: Solution) -> float:
        """The share of the objective that the residuals and the duality gap could account for."""
        if not solution or self.posed.objective.expr.is_constant():
            return 0.0
        return solution._uncertainty / max(abs(solution.objective), min(1.0, self.first.unit))

    def _next_frame(
        self, stage: Conditioned | None, solution: Solution, constraint: Constraint, flaw: Counterexample
    ) -> ScaledFrame | None:
        """A frame in which the solver would see this dip, if the cones allow one."""
        claim, frame = constraint._identity.claim, (stage or self.first).frame
        point = {name: x for name, x in flaw.point.items() if name not in claim.directions}
        if flaw.far:
            other = frame.reaching(point)
        elif point and not self.posed.pins[0] & point.keys():
            q = as_polynomial(filled(claim.polynomial, solution._values or {}))
            other = frame.around(
                point, q.subs({y: flaw.point[y] for y in claim.directions}), -ZOOM * flaw.value
            )
        else:
            return None
        other = other.allowed(*self.posed.pins)
        return other if other != frame and other.fits(claim.degree) else None

    def _duals(self, stage: Conditioned | None) -> list[list[Any]]:
        return (
            stage.duals() if stage else [[dual.value for dual in c.dual_variables] for c in self.posed.plain]
        )

    def _publish(self, solution: Solution, duals: list[list[Any]]) -> None:
        """Leave values in the user's CVXPY variables and constraints, as solving them directly would."""
        for variable in self.posed.variables:
            value = (solution._values or {}).get(variable.id)
            variable.save_value(None if value is None else np.array(value))
        for constraint, values in zip(self.posed.plain, duals, strict=False):
            for dual, value in zip(constraint.dual_variables, values, strict=False):
                dual.save_value(value)


def _late(settings: dict[str, Any]) -> bool:
    return settings["deadline"] is not None and time.monotonic() >= settings["deadline"]


def _is_degenerate(solution: Solution) -> bool:
    """Whether the solver may have struggled with Gram rows that have to be zero."""
    if not solution:
        return solution.status in ("failed", "inaccurate") and bool(solution.certificates)
    diagonals = [c._found().entries[c._identity.layout.diagonal] for c in solution.certificates]
    every = np.concatenate([np.zeros(0), *diagonals])
    return bool(every.min(initial=1) < 1e-5 * every.max(initial=1))


class _TooLarge(Exception):
    pass


def _demoted(solution: Solution, status: str, reason: str) -> Solution:
    """The solution with a falsy status, and with no certificate that is truthy."""
    own = reason.removeprefix("but ")
    found = {key: replace(c, status="undecided", reason=own) for key, c in solution._certificates.items()}
    solution = replace(solution, status=status, message=f"{solution.message}, {reason}", _certificates=found)
    if status == "inaccurate":
        return solution
    found = {key: replace(c, _numbers=None, _functional=None) for key, c in found.items()}
    return replace(solution, objective=math.nan, residual=math.inf, _values=None, _certificates=found)
