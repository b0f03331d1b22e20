"""Identities and plain constraints as one CVXPY problem, solved and then checked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from sosgeom._errors import InputError, SolverError
from sosgeom._types import Array
from sosgeom.sos._certificates import Atoms, Certificate, Identity, Inner, Numbers, Outer, balance
from sosgeom.sos._modelling import _solvers as solvers
from sosgeom.sos._polynomials import Polynomial, filled
from sosgeom.sos._types import PolynomialList, PolynomialMatrix

RANKS = ("failed", "inaccurate", "infeasible", "unbounded", "feasible", "optimal")
# How far beyond the tolerance a residual may grow away from the origin.
_GROWTH = 1e3


@dataclass(frozen=True, eq=False)
class Constraint:
    """The handle of a cone constraint. `solution[handle]` is its `Certificate`."""

    _identity: Identity = field(repr=False)

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The orders of its Gram blocks after the reductions."""
        return tuple(self._identity.layout.sizes.tolist())


@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of `Program.solve`. It is truthy when its point passed the checks.

    Attributes:
        status: "optimal", "feasible" (checked, but the solver stopped short of its optimality tolerance),
            "inaccurate" (a point that failed the checks), "infeasible" or "unbounded" (only with a checked
            ray or a refuting point), or "failed".
        objective: Its value: infinite for "infeasible" and "unbounded", and NaN for "failed".
        residual: The largest relative violation of a constraint.
        solver: The solver that gave the answer.
        message: More about the status.
        seconds: The wall time of the solve.
        build_seconds: The time spent on building the program.
    """

    status: str
    objective: float
    residual: float
    solver: str
    message: str
    seconds: float
    build_seconds: float
    _values: Mapping[int, Array] | None = field(default=None, repr=False)
    _certificates: Mapping[Constraint, Certificate] = field(default_factory=dict, repr=False)
    # What the residuals and the duality gaps of the cone constraints are worth in the objective.
    _uncertainty: float = field(default=0.0, repr=False)

    def __bool__(self) -> bool:
        return self.status in ("optimal", "feasible")

    def __getitem__(self, constraint: Constraint) -> Certificate:
        if not isinstance(constraint, Constraint) or constraint not in self._certificates:
            raise InputError("that is not the handle of a cone constraint of the solved program")
        return self._certificates[constraint]

    @property
    def certificates(self) -> tuple[Certificate, ...]:
        """One for each cone constraint, in the order in which they were added."""
        return tuple(self._certificates.values())

    def value(self, unknown: PolynomialList | PolynomialMatrix) -> Polynomial | float | Array:
        """A polynomial, CVXPY expression or array of them with the solution put in.

        Args:
            unknown: What to read.

        Returns:
            The same with numbers for unknowns. What has no variables becomes a float, or an array of floats.

        Raises:
            SolverError: There is no point to read.
        """
        if self._values is None:
            raise SolverError(f"the program is {self.status} and has no solution to read ({self.message})")
        return filled(unknown, self._values)


class ConicIdentity:
    """One identity in CVXPY's terms.

    Its Gram matrices are `shift` * I plus a point of the cone of `atoms`, or of the dual cone if `outer`.
    The columns of `extra` are further nonnegative polynomials.
    """

    def __init__(
        self,
        identity: Identity,
        atoms: Atoms | None = None,
        *,
        outer: bool = False,
        shift: Any = None,
        extra: sparse.csc_array | None = None,
    ) -> None:
        self.identity, self._shift, self._extra = identity, shift, extra
        layout = identity.layout
        self.outer = outer and layout.count > 0
        atoms = atoms or Atoms.of(identity.claim.cone, layout)
        self.gram = Outer(atoms, layout) if self.outer else Inner(atoms, layout)
        terms = self.gram.image(identity.gram_map)
        self._free = cp.Variable(identity.free_map.shape[1]) if identity.free_map.shape[1] else None
        if self._free is not None:
            terms.append(cp.Constant(identity.free_map) @ self._free)
        if shift is not None and layout.count:
            terms.append(shift * (identity.gram_map @ (layout.weights == 1)))
        if extra is not None:
            self._amounts = cp.Variable(extra.shape[1], nonneg=True)
            terms.append(cp.Constant(extra) @ self._amounts)
        if identity.linear:
            terms.append(-identity.linear.to_cvxpy())
        fixed = identity.fixed_rows()
        self.impossible = bool((abs(identity.constant[fixed]) > 1e-12).any())
        self._equation = sum(terms[1:], terms[0]) == np.where(fixed, 0, identity.constant) if terms else None
        self.constraints = self.gram.constraints + ([self._equation] if terms else [])

    def numbers(self, values: Mapping[int, Array]) -> Numbers:
        """The solver's point, moved into the cone. A negative shift is left out, and shows as residual."""
        entries = self.gram.entries()
        if self._shift is not None:
            entries[self.identity.layout.diagonal] += max(float(self._shift.value), 0.0)
        free = np.zeros(0) if self._free is None else np.array(self._free.value)
        amgm = 0.0 if self._extra is None else self._extra @ np.maximum(self._amounts.value, 0)
        return Numbers(entries, free, self.identity.target(values), amgm, values)

    def functional(self) -> Array | None:
        dual = None if self._equation is None else self._equation.dual_value
        return None if dual is None or not np.isfinite(dual).all() else np.array(dual, float).reshape(-1)


def solve(
    objective: Any,
    parts: Mapping[Constraint, ConicIdentity],
    plain: Sequence[Any],
    *,
    declared: Sequence[Any] = (),
    solver: str | None = None,
    tolerance: float = 1e-6,
    options: Mapping[str, Any] | None = None,
    deadline: float | None = None,
    interior: bool = False,
    spent: float = 0.0,
    restore: Callable[[Mapping[int, Array]], dict[int, Array]] = dict,
) -> Solution:
    """Try solvers until one gives an answer that passes the checks; failing that, return the best.

    `declared` variables that nothing mentions are zero. `spent` is the time already used for building.
    `restore` adds the values of the user's variables, where the problem is in others.
    """
    start = time.perf_counter() - spent
    problem = cp.Problem(objective, [*(c for part in parts.values() for c in part.constraints), *plain])
    order = solvers.candidates(problem, solver, interior=interior)
    worst = math.inf if isinstance(objective, cp.Minimize) else -math.inf
    build = time.perf_counter() - start
    messages: list[str] = []
    best: tuple[Any, ...] = ("failed", math.nan, math.inf, order[0], None, {})
    if any(part.impossible for part in parts.values()):
        messages.append("a term of a polynomial can appear in no certificate")
        best, order = ("infeasible", worst, math.inf, "", None, {}), []
    for name in order:
        attempt = solvers.run(problem, name, options, deadline)
        build += attempt.compile_seconds
        messages.append(attempt.message)
        if attempt.doubtful:
            messages[-1] += ", but its proof of that fails. If the numbers are far from 1, rescale them"
        status, value, residual, values, found = attempt.status, math.nan, math.inf, None, {}
        if attempt.doubtful:
            status = "failed"
        elif status == "unbounded":
            # A ray shows only that there is no optimum, which is also so if there is no point.
            point = solvers.run(cp.Problem(cp.Minimize(0), problem.constraints), name, options, deadline)
            if point.status not in ("optimal", "feasible"):
                messages[-1] += f", but with no objective {point.message}"
                status = "infeasible" if point.status == "infeasible" and not point.doubtful else "failed"
        if status in ("optimal", "feasible"):
            values = {v.id: np.zeros(v.shape) for v in declared}
            values |= {v.id: np.array(v.value) for v in problem.variables() + problem.parameters()}
            values = restore(values)
            if all(np.isfinite(array).all() for array in values.values()):
                found = {key: _certificate(part, values, tolerance) for key, part in parts.items()}
                residual = float(max([0, *(c.residual for c in found.values()), *map(violation, plain)]))
                value = float(problem.value)
                worth = _worth(found.values(), value)
                if residual <= tolerance and worth > _GROWTH * tolerance:
                    residual = worth
                    reason = "small as it is, the residual accounts for much of the objective"
                    found = {key: replace(c, status="undecided", reason=reason) for key, c in found.items()}
            if not (residual <= tolerance and math.isfinite(value)):
                status = "inaccurate" if found or math.isfinite(residual) else "failed"
                messages[-1] += f", with residual {residual:.1e}"
        elif status != "failed":
            value = worst if status == "infeasible" else -worst
        if (RANKS.index(status), -residual) > (RANKS.index(best[0]), -best[2]):
            best = status, value, residual, name, None if status == "failed" else values, found
        if RANKS.index(status) > 1 or (deadline is not None and time.monotonic() >= deadline):
            break
    status, value, residual, name, values, found = best
    message = "; ".join(messages)
    for key, part in parts.items():
        found.setdefault(key, Certificate("undecided", f"the program is {status}", math.inf, part.identity))
    seconds, doubt = time.perf_counter() - start, sum(map(_uncertainty, found.values()), 0.0)
    return Solution(status, value, residual, name, message, seconds, build, values, found, doubt)


def _uncertainty(certificate: Certificate) -> float:
    prices, numbers = certificate._functional, certificate._numbers
    if prices is None or numbers is None:
        return 0.0
    return float(abs(numbers.error(certificate._identity)) @ abs(prices) + abs(numbers.target @ prices))


def _worth(certificates: Iterable[Certificate], objective: float) -> float:
    """The residuals' share of the objective, at the prices of the dual solution."""
    worth, size = 0.0, max(abs(objective), 1.0)
    for certificate in certificates:
        if certificate._functional is not None:
            numbers, prices = certificate._found(), abs(certificate._functional)
            worth += float(abs(numbers.error(certificate._identity)) @ prices)
            size = max(size, float(abs(numbers.target) @ prices))
    return worth / size


def _certificate(part: ConicIdentity, values: Mapping[int, Array], tolerance: float) -> Certificate:
    numbers = part.numbers(values)
    residual = numbers.residual(part.identity)
    status = "certified" if residual <= tolerance and not part.outer else "undecided"
    reason = f"the identity holds to {residual:.1e}"
    if part.outer:
        reason = "an outer approximation does not keep its Gram matrices positive semidefinite"
    elif residual <= tolerance and (wide := _residual_on_set(part.identity, numbers)) > _GROWTH * tolerance:
        status, residual = "undecided", wide
        reason += f", but only to {wide:.1e} at the scale of its set"
    return Certificate(status, reason, residual, part.identity, numbers, part.functional())


def _residual_on_set(identity: Identity, numbers: Numbers) -> float:
    """The residual with the variables in units that suit the set, if those are larger."""
    claim = identity.claim
    if not claim.on_set or claim.original is not None:
        return 0.0
    sides = [(side._over(claim.names), side._values) for side in claim.sides]
    weights = 2.0 ** np.minimum(identity.monomials @ np.maximum(balance(sides), 0), 400)
    error, target = weights * numbers.error(identity), weights * numbers.target
    return float(abs(error).max(initial=0) / abs(target).max(initial=1))


def violation(constraint: Any) -> float:
    """How far a plain constraint is from holding, relative to the size of its two sides."""
    sides = [side.value for side in constraint.args]
    size = max(
        1.0,
        *(float(abs(side).max()) if sparse.issparse(side) else np.abs(side).max(initial=0) for side in sides),
    )
    with np.errstate(all="ignore"):
        miss = float(np.max(constraint.violation(), initial=0))
    return miss / size if math.isfinite(miss) else math.inf
