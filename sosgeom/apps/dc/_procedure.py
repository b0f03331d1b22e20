"""The convex-concave procedure."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from sosgeom import sos
from sosgeom._checks import choice, positive, read_only, whole
from sosgeom._errors import InputError, SolverError
from sosgeom._progress import check_progress
from sosgeom._types import Array
from sosgeom.apps._algebra import known
from sosgeom.apps.dc._decompose import Decomposition, as_point, check_objective
from sosgeom.apps.dc._subproblem import Majorant, local_step, natural_length, sdp_step
from sosgeom.apps.dc._terms import Relaxed, Splitter, Term
from sosgeom.sos import CONES, PolynomialLike, Variables, names_of, ordered

_FAR = 1e12


@dataclass(frozen=True, eq=False)
class Descent:
    """A run of the convex-concave procedure. It is truthy when `point` is feasible.

    Attributes:
        point: Where it ended.
        value: f there, or infinity if it is not feasible.
        status: "converged", "iterations", "time", "diverged", "stalled" (a solver failed), or "infeasible"
            (the search for a feasible point ended at `point`, which proves nothing).
        residual: The least length of (grad f - sum(m_i grad g_i), m_i g_i) over m >= 0. It is 0 at a KKT
            point.
        variables: The names of a point's coordinates.
        history: The falling values of f along `path`.
        path: The feasible iterates, if any were found.
    """

    point: Array
    value: float
    status: str
    residual: float
    variables: tuple[str, ...]
    history: Array = field(repr=False)
    path: Array = field(repr=False)

    def __bool__(self) -> bool:
        return len(self.path) > 0


def minimize(
    f: PolynomialLike | Decomposition,
    start: ArrayLike,
    *,
    inequalities: PolynomialLike | Decomposition | Iterable[PolynomialLike | Decomposition] = (),
    cone: str = "sos",
    decomposition: str | None = None,
    radius: float | None = None,
    repeat: bool = False,
    subproblem: str = "local",
    iterations: int = 500,
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    variables: Variables | None = None,
    solver: str | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Descent:
    """Descend from `start` towards a stationary point of f subject to every inequality being >= 0.

    Args:
        f: A polynomial, or a `Decomposition` to be used as it is.
        start: The first point. If it is infeasible, the largest violation is minimised first.
        inequalities: Polynomials or `Decomposition`s, each to be kept >= 0.
        cone: "sos", "sdsos" or "dsos".
        decomposition: The objective of `decompose`: by default "undominated", or "eigenvalue" with `repeat`.
        radius: As for `decompose`.
        repeat: Whether to decompose anew about every iterate, and not just once about `start`.
        subproblem: "local" (SLSQP) or "sdp".
        iterations: The most steps.
        tolerance: The run has converged when a step is below this share of the size of the point, or lowers f
            no more.
        time_limit: The most seconds, looked at between steps.
        variables: The order of a point's coordinates. By default the natural order of the names.
        solver: The name of a CVXPY solver. None chooses one.
        progress: Called as `progress(iteration, value)`. It cancels by raising.

    Returns:
        The run, which is truthy if it ends at a feasible point.

    Raises:
        InputError: An argument is not valid.
    """
    check_progress(progress, "iteration, value")
    if not isinstance(inequalities, Iterable):
        inequalities = [inequalities]
    given = [f, *inequalities]
    labels = ["f", *(f"inequality {k}" for k in range(len(given) - 1))]
    plain = [
        p.f if isinstance(p, Decomposition) else known(p, name) for p, name in zip(given, labels, strict=True)
    ]
    names = ordered(n for p in plain for n in p.variables) if variables is None else names_of(variables)
    if not names:
        raise InputError("the problem has no variables")
    x = as_point(start, names, "start")
    objective = decomposition if decomposition is not None else "eigenvalue" if repeat else "undominated"
    check_objective(objective, radius, "decomposition")
    deadline = math.inf if time_limit is None else time.monotonic() + positive(time_limit, "time_limit")
    run = _Iterations(
        choice(subproblem, "subproblem", ("local", "sdp")),
        whole(iterations, "iterations"),
        positive(tolerance, "tolerance"),
        deadline,
        solver,
    )
    splitter = Splitter(names, choice(cone, "cone", CONES), objective, radius, bool(repeat), solver)
    # From here on every constraint reads <= 0.
    terms = [
        Term(
            p * sign,
            names,
            splitter,
            (item.g if sign > 0 else item.h) if isinstance(item, Decomposition) else None,
        )
        for item, p, sign in zip(given, plain, [1] + [-1] * (len(given) - 1), strict=True)
    ]
    terms[0].is_limit = False
    if not all(term.holds(x, x) for term in terms[1:]):
        x, status = _find_feasible(run, terms[1:], x)
        if not all(term.holds(x, x) for term in terms[1:]):
            status = "infeasible" if status in ("converged", "diverged") else status
            nowhere = read_only(np.zeros((0, len(x))))
            return Descent(read_only(x), math.inf, status, math.inf, names, nowhere[:, 0], nowhere)
    points, status = run.descend(terms, x, progress)
    path = read_only(np.array(points))
    history = read_only(np.array([terms[0].jet(point) for point in points]))
    return Descent(path[-1], float(history[-1]), status, _kkt_residual(terms, path[-1]), names, history, path)


def _kkt_residual(terms: list[Term], x: Array) -> float:
    slope, limits = terms[0].jet.gradient(x), terms[1:]
    if not limits:
        return float(np.linalg.norm(slope))
    normals = np.column_stack([term.jet.gradient(x) for term in limits])
    table = np.vstack([normals, np.diag([term.jet(x) for term in limits])])
    return float(optimize.nnls(table, np.append(-slope, np.zeros(len(limits))))[1])


def _find_feasible(run: _Iterations, limits: list[Term], x: Array) -> tuple[Array, str]:
    """Minimise the largest violation s, each measured in a unit of its own, until it is negative."""
    names = (*limits[0].names, "s" + "_".join(limits[0].names))
    s = sos.variables(names[-1:])[0]
    reach = float(np.linalg.norm(x)) or 1.0
    units = [max(np.linalg.norm(t.jet.gradient(x)), abs(t.jet(x)) / reach) or 1.0 for t in limits]
    worst = max(float(term.jet(x)) / unit for term, unit in zip(limits, units, strict=True))
    terms = [Term(p, names, limits[0].splitter, p) for p in (s, -s - 1e-3 * worst)]
    terms += [Relaxed(term, float(unit), names) for term, unit in zip(limits, units, strict=True)]
    points, status = run.descend(terms, np.append(x, worst), None, target=0.0)
    return points[-1][:-1].copy(), status


@dataclass(frozen=True)
class _Iterations:
    subproblem: str
    iterations: int
    tolerance: float
    deadline: float
    solver: str | None

    def descend(
        self, terms: list[Term], x: Array, progress: Any, target: float = -math.inf
    ) -> tuple[list[Array], str]:
        points, size = [x], float(np.linalg.norm(x)) or 1.0
        length = size
        for iteration in range(1, self.iterations + 1):
            if time.monotonic() >= self.deadline:
                return points, "time"
            if not terms[0].jet.gradient(x).any():
                return points, "converged"
            try:
                goal, *limits = (Majorant(term.split(x), x) for term in terms)
            except SolverError:
                if iteration == 1:
                    raise
                return points, "stalled"
            length = natural_length(goal, limits, length)
            if self.subproblem == "sdp":
                step, solved = sdp_step(goal, limits, length, self.solver)
            else:
                step, solved = local_step(goal, limits, length)
            better = _accept(terms, x, step)
            if better is None:
                return points, "converged" if solved else "stalled"
            moved, x = float(np.linalg.norm(better - x)), better
            points.append(x)
            value, norm = float(terms[0].jet(x)), float(np.linalg.norm(x))
            if progress:
                progress(iteration, value)
            if norm > _FAR * size:
                return points, "diverged"
            if value < target or moved <= self.tolerance * max(norm, 1e-3 * size):
                return points, "converged"
            length = max(moved, 1e-4 * norm)
        return points, "iterations"


def _accept(terms: list[Term], x: Array, step: Array) -> Array | None:
    """A point near x + step that is feasible and better by the true functions, whatever the solver did."""
    if not np.isfinite(step).all():
        return None
    goal, limits = terms[0].jet, terms[1:]
    for fraction in 0.5 ** np.arange(12):
        trial = x + fraction * step
        broken: list[Term] = []
        for _ in range(6):
            fresh = [term for term in limits if not term.holds(trial, x)]
            if not fresh:
                if goal(trial) < goal(x):
                    return trial
                break
            broken += [term for term in fresh if term not in broken]
            normals = np.array([term.jet.gradient(trial) for term in broken])
            excess = np.array([term.jet(trial) for term in broken])
            if not np.isfinite(normals).all() or not np.isfinite(excess).all():
                break
            trial = trial - np.linalg.lstsq(normals, excess)[0]
    return None
