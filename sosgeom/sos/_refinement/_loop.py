"""The loop that column generation and basis pursuit share."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import cvxpy as cp
from scipy import sparse

from sosgeom._checks import choice, positive, whole
from sosgeom._errors import InputError
from sosgeom._progress import check_progress
from sosgeom._types import Array
from sosgeom.sos._certificates import Atoms, Identity, Inner, Outer, depth
from sosgeom.sos._modelling import SDP, ConicIdentity, Constraint, Judge, Program, Solution
from sosgeom.sos._refinement._estimate import estimate

IterationProgress: TypeAlias = Callable[[int, float], object] | None

# Below this fraction of a matrix's size, a negative eigenvalue is the solver's noise.
NOISE = 1e-7
_SCOUTING_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Refinement:
    """A sequence of improving bounds. It is truthy when it holds a checked one.

    Attributes:
        status: Why it ended: "converged", "iterations", "time", "stalled", "infeasible", "unbounded" or
            "failed".
        history: The best bound after 0, 1, 2, ... improvements. It is infinite during Phase I.
        seconds: When each was reached, from the start.
        solutions: The solution behind each.
        phase_one: The shifts of Phase I, which seeks a feasible start.
    """

    status: str
    history: tuple[float, ...]
    seconds: tuple[float, ...] = field(repr=False)
    solutions: tuple[Solution, ...] = field(repr=False)
    phase_one: tuple[float, ...] = field(default=(), repr=False)

    @property
    def bound(self) -> float:
        """The last bound, which is the best."""
        return self.history[-1]

    @property
    def solution(self) -> Solution:
        """The solution behind `bound`."""
        return self.solutions[-1]

    def __bool__(self) -> bool:
        return bool(self.solution) and math.isfinite(self.bound)


class Approximation:
    """The changing cone that stands in for one constraint's positive semidefinite cone."""

    # Whether a run of equal bounds means that no later one will be better.
    stalls = False
    # Whether rough solves choose further atoms before each accurate one.
    scouts = False

    def __init__(self, identity: Identity, cone: str) -> None:
        self.identity, self.cone = identity, cone
        self.atoms = Atoms.of(cone, identity.layout)
        self.extra: sparse.csc_array | None = None

    def improve(
        self, inside: list[Array], outside: list[Array], functional: Array, deadline: float | None
    ) -> bool:
        """Move on from a solve, or return False if there is nothing to gain.

        Of the primal and dual Gram blocks, `inside` are those that are sums of the atoms, and `outside`
        those in the dual cone. Once the latter are positive semidefinite the bound is the SDP's.
        """
        raise NotImplementedError

    def prune(self, weights: Array) -> None:
        """Drop atoms that a rough solution, with these weights, has little use for."""

    def retreat(self) -> bool:
        """Choose a better conditioned cone after a failed solve, if there is one."""
        return False


def indefinite(blocks: list[Array]) -> bool:
    size = max((abs(block).max() for block in blocks), default=0.0)
    return any(depth(block, "sos") < -NOISE * size for block in blocks)


def refine(
    problem: Any,
    approximate: Callable[[Identity, str], Approximation],
    *,
    cone: str,
    side: str,
    iterations: int,
    time_limit: float | None,
    progress: IterationProgress,
    solver: str | None,
    bound_of: Callable[[Solution], float] = lambda solution: solution.objective,
) -> Refinement:
    start = time.monotonic()
    choice(cone, "cone", ("dsos", "sdsos"))
    outer = choice(side, "side", ("inner", "outer")) == "outer"
    deadline = None if time_limit is None else start + positive(time_limit, "time_limit")
    check_progress(progress, "iteration, bound")
    if not isinstance(problem, Program | SDP):
        raise InputError(f"the problem must be a sos.Program or a sos.SDP, not {type(problem).__name__}")
    # An inner approximation of an SDP's dual bounds it from the outside, and comes with a checked proof.
    dual = outer and isinstance(problem, SDP)
    program = problem._program(dual) if isinstance(problem, SDP) else problem
    cones = {c: approximate(c._identity, cone) for c in program._constraints}
    run = _Run(program, cones, outer and not dual, solver, deadline)

    # Multiplied by `sign`, a better bound is a smaller one.
    sign = 1.0 if isinstance(program._objective, cp.Minimize) != run.outer else -1.0
    history: list[float] = []
    seconds: list[float] = []
    solutions: list[Solution] = []
    status, idle = "iterations", 0
    for k in range(whole(iterations, "iterations") + 1):
        solution, end = run.step()
        best = history[-1] if history else sign * math.inf
        bound = bound_of(solution) if run.trusts(solution) else best
        if end == ("infeasible" if run.outer else "unbounded"):
            bound = -sign * math.inf
        better = sign * bound < sign * best
        history.append(bound if better else best)
        solutions.append(solution if better or math.isinf(best) else solutions[-1])
        seconds.append(time.monotonic() - start)
        if progress is not None:
            progress(k, history[-1])
        idle = idle + 1 if sign * (best - bound) <= 1e-9 * max(abs(bound), 1e-3 * program._unit) else 0
        if end in (None, "failed", "stalled") and deadline is not None and time.monotonic() >= deadline:
            end = "time"
        if end is None and idle >= 4 and all(approximation.stalls for approximation in cones.values()):
            end = "stalled"
        if end is not None or (k < iterations and (end := run.advance())):
            status = end
            break
    if dual:
        status = {"infeasible": "unbounded", "unbounded": "infeasible"}.get(status, status)
    return Refinement(status, tuple(history), tuple(seconds), tuple(solutions), tuple(run.shifts))


class _Run:
    """Solves the current approximation, or the auxiliary problem that leads towards a solvable one."""

    def __init__(
        self,
        program: Program,
        cones: dict[Constraint, Approximation],
        outer: bool,
        solver: str | None,
        deadline: float | None,
    ) -> None:
        self._program, self._cones, self.outer = program, cones, outer
        self._solver, self._deadline = solver, deadline
        self.shifts: list[float] = []
        self._judge = None if outer or program._trusting else Judge(program._posed(), None, 1e-6)
        self._started = False
        self._refused: Solution | None = None
        self._last: tuple[Solution, dict[Constraint, ConicIdentity]]

    def trusts(self, solution: Solution) -> bool:
        """Any checked point of a restriction gives a bound; a relaxation has to be solved to the end."""
        return solution.status == "optimal" if self.outer else bool(solution)

    def step(self) -> tuple[Solution, str | None]:
        """The outcome for the current cones, and the final status if the sequence cannot go on."""
        searching = self._refused is not None and not self._started and not self.outer
        if searching:
            end = self._phase_one()
            if self._refused is not None and (end or self.shifts[-1] > NOISE):
                return self._refused, end
        search = self._last if searching else None
        solution = self._solve()
        while (
            self._started and not self.trusts(solution) and any([c.retreat() for c in self._cones.values()])
        ):
            solution = self._solve()
        if self.trusts(solution):
            self._started = True
            return (
                solution,
                "converged" if self._program._objective.expr.is_constant() and not self.outer else None,
            )
        if solution.status == ("infeasible" if self.outer else "unbounded"):
            return solution, solution.status
        if self._started:
            return solution, "stalled"
        self._refused = solution
        if search:
            self._last = search
            return solution, None
        return solution, self._capped() if self.outer else self._phase_one()

    def advance(self) -> str | None:
        """Improve every cone from the last solve; the final status if none can be."""
        solution, parts = self._last
        moved = False
        for constraint, part in parts.items():
            certificate, identity = solution[constraint], part.identity
            if certificate._functional is None or not identity.layout.count:
                continue
            primal = identity.layout.matrices(certificate._found().entries)
            if isinstance(part.gram, Outer):
                inside, outside = identity.layout.matrices(part.gram.slack()), primal
            else:
                inside, outside = primal, identity.moment_blocks(certificate._functional)
            moved |= self._cones[constraint].improve(inside, outside, certificate._functional, self._deadline)
        if moved and self._started and not self.outer and any(cone.scouts for cone in self._cones.values()):
            self._scout()
        if moved or self._started:
            return None if moved else "converged"
        # Phase I has run out of atoms. Only with a positive semidefinite dual does that settle the SDP.
        duals = [(p.identity, solution[c]._functional) for c, p in parts.items()]
        settled = all(y is not None and not indefinite(identity.moment_blocks(y)) for identity, y in duals)
        if not settled or self.outer or self.shifts[-1] <= 100 * NOISE:
            return "stalled"
        # Phase I also stops short of a solution that is merely large, which the check of a ray tells apart.
        return "infeasible" if self._solve().status == "infeasible" else "stalled"

    def _scout(self) -> None:
        """Add atoms by rough solves while they and half of the time last, and keep those that are used."""
        now = time.monotonic()
        stop = math.inf if self._deadline is None else (now + self._deadline) / 2
        for turn in range(_SCOUTING_ROUNDS):
            parts = self._parts()
            own = [constraint for part in parts.values() for constraint in part.constraints]
            problem = cp.Problem(self._program._objective, [*own, *self._program._plain])
            if not problem.is_lp() or problem.is_mixed_integer():
                return
            data = problem.get_problem_data("CLARABEL")[0]
            x, prices = estimate(data)
            last = turn == _SCOUTING_ROUNDS - 1 or time.monotonic() >= stop
            # The equations keep their order, after any that CVXPY adds for the variables.
            compiled = data[cp.settings.PARAM_PROB]
            sizes = {c.id: c.size for c in compiled.constraints if isinstance(c, cp.Zero)}
            starts = dict(zip(sizes, itertools.accumulate(sizes.values(), initial=0), strict=False))
            for key, cone in self._cones.items():
                if cone.scouts and isinstance(gram := parts[key].gram, Inner) and gram._weights is not None:
                    functional = prices[starts[parts[key].constraints[-1].id] :][
                        : len(cone.identity.monomials)
                    ]
                    if last:
                        cone.prune(x[compiled.var_id_to_col[gram._weights.id] :][: gram._weights.size])
                    else:
                        cone.improve([], cone.identity.moment_blocks(functional), functional, self._deadline)
            if last:
                return

    def _parts(self, shift: Any = None) -> dict[Constraint, ConicIdentity]:
        return {
            key: ConicIdentity(cone.identity, cone.atoms, outer=self.outer, shift=shift, extra=cone.extra)
            for key, cone in self._cones.items()
        }

    def _solve(self, parts: dict[Constraint, ConicIdentity] | None = None, **changes: Any) -> Solution:
        parts = self._parts() if parts is None else parts
        # The centre of an optimal face gives far better atoms and factors than one of its vertices.
        solution = self._program._solve(
            parts, solver=self._solver, deadline=self._deadline, interior=True, **changes
        )
        if self._judge is not None and solution and not changes:
            solution = self._judge.review(solution)[0]
        self._last = solution, parts
        return solution

    def _phase_one(self) -> str | None:
        """Find the least shift that puts every Gram matrix + shift * I in its cone."""
        shift = cp.Variable(nonneg=True)
        # The shift is all residual, so the usual check does not apply.
        solution = self._solve(self._parts(-shift), objective=cp.Minimize(shift), tolerance=math.inf)
        if not solution:
            return "infeasible" if solution.status == "infeasible" else "failed"
        self.shifts.append(float(solution.value(shift)))
        return None

    def _capped(self) -> str | None:
        """Cap the traces of an unbounded relaxation, which is Phase I for its dual."""
        for cap in (1e3, 1e6):
            parts = self._parts()
            grams = [(p.gram, p.identity.layout.order) for p in parts.values() if isinstance(p.gram, Outer)]
            solution = self._solve(parts, more=[gram.trace() <= cap * order for gram, order in grams])
            if solution.status != "infeasible":
                break
        return None if solution else "unbounded" if solution.status == "unbounded" else "failed"
