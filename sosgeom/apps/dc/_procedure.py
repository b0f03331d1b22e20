"""The convex-concave procedure."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sosgeom import sos
from sosgeom._errors import InputError, SolverError
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image, known
from sosgeom.apps.dc._decompose import Decomposition, as_point, check_objective, decompose
from sosgeom.apps.dc._subproblem import Model, Split, local_step, natural_length, sdp_step
from sosgeom.sos import _monomials
from sosgeom.sos._checks import CONES, choice, frozen, positive, whole
from sosgeom.sos._polynomial import names_of

# Keeps a decomposition at a point bounded, at a small price in curvature there.
_REGULARIZATION = 1e-2
_FEASIBILITY = 1e-12
_FAR = 1e12


@dataclass(frozen=True, eq=False)
class Descent:
    """A run of the convex-concave procedure. It is truthy when `point` is feasible.

    `path` holds the feasible iterates, and `history` their falling values; both are empty if none was
    found. `status` is "converged", "iterations", "time", "diverged", "stalled" (a solver failed), or
    "infeasible" (the search for a feasible point ended at `point`, which proves nothing).
    """

    point: Array
    value: float
    status: str
    variables: tuple[str, ...]
    history: Array = field(repr=False)
    path: Array = field(repr=False)

    def __bool__(self) -> bool:
        return len(self.path) > 0


def minimize(
    f: Any,
    start: Any,
    *,
    inequalities: Any = (),
    cone: str = "sos",
    decomposition: str | None = None,
    radius: float | None = None,
    repeat: bool = False,
    subproblem: str = "local",
    iterations: int = 500,
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    variables: Any = None,
    solver: str | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Descent:
    """Descend from `start` towards a stationary point of f subject to every inequality being >= 0.

    f and the inequalities are polynomials, or `Decomposition`s to be used as they are. Polynomials are
    decomposed in `cone` with the objective `decomposition`: once, about `start`, or with `repeat` anew about
    every iterate. The default objective is "undominated", or "eigenvalue" with `repeat`. `subproblem` is
    "local" (SLSQP) or "sdp". From an infeasible start, the largest violation is minimised first.

    The run has converged when a step is below `tolerance` times the size of the point, or lowers f no more.
    `time_limit`, in seconds, is checked between steps. `progress(iteration, value)` may raise to cancel.
    """
    if not isinstance(inequalities, list | tuple | np.ndarray):
        inequalities = [inequalities]
    given = [f, *inequalities]
    labels = ["f", *(f"inequality {k}" for k in range(len(given) - 1))]
    plain = [
        p.f if isinstance(p, Decomposition) else known(p, name) for p, name in zip(given, labels, strict=True)
    ]
    names = (
        _monomials.ordered(n for p in plain for n in p.variables)
        if variables is None
        else names_of(variables)
    )
    if not names:
        raise InputError("the problem has no variables")
    x = as_point(start, names, "start")
    objective = decomposition if decomposition is not None else "eigenvalue" if repeat else "undominated"
    check_objective(objective, radius, "decomposition")
    deadline = math.inf if time_limit is None else time.monotonic() + positive(time_limit, "time_limit")
    run = _Run(
        choice(subproblem, "subproblem", ("local", "sdp")),
        whole(iterations, "iterations"),
        positive(tolerance, "tolerance"),
        deadline,
        solver,
    )
    splitter = _Splitter(names, choice(cone, "cone", CONES), objective, radius, bool(repeat), solver)
    # From here on every constraint reads <= 0.
    terms = [
        _Term(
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
            return Descent(
                frozen(x), math.inf, status, names, frozen(np.zeros(0)), frozen(np.zeros((0, len(x))))
            )
    points, status = run.descend(terms, x, progress)
    path = frozen(np.array(points))
    history = frozen(np.array([terms[0].jet(point) for point in points]))
    return Descent(path[-1], float(history[-1]), status, names, history, path)


@dataclass(frozen=True)
class _Splitter:
    names: tuple[str, ...]
    cone: str
    objective: str
    radius: float | None
    repeat: bool
    solver: str | None

    def split(self, p: sos.Polynomial, x: Array, is_limit: bool) -> tuple[sos.Polynomial, Array, float]:
        """The convex part of p, with the origin and unit of length of its variables."""
        options: dict[str, Any] = {"cone": self.cone, "objective": self.objective, "solver": self.solver}
        options["variables"] = self.names
        pointwise = self.objective in ("trace", "eigenvalue")
        if not self.repeat:
            point = x if pointwise or self.radius else None
            return decompose(p, point=point, radius=self.radius, **options).g, np.zeros(len(x)), 1.0
        # The dsos and sdsos cones depend on the origin, and fit best about it.
        moved = affine_image(p, self.names, np.eye(len(x)), x)
        length = self.radius or _working_length(moved, is_limit)
        degrees = moved.exponents.sum(axis=1)
        moved = sos.Polynomial(moved.variables, moved.exponents, moved.coefficients * length**degrees)
        radius = 1.0 if self.radius else None
        return (
            decompose(moved, radius=radius, regularization=_REGULARIZATION * pointwise, **options).g,
            x,
            length,
        )


def _working_length(p: sos.Polynomial, is_limit: bool) -> float:
    """How far from the origin the curved terms overtake the slope, or use up a constraint's slack.

    The dsos cone depends on the unit of length too, and a decomposition is tight at about one unit.
    """
    sizes = np.sqrt(np.bincount(p.exponents.sum(axis=1), p.coefficients**2))
    curved = [k for k in range(2, len(sizes)) if sizes[k]]
    lengths = [
        min((sizes[low] / sizes[k]) ** (1 / (k - low)) for k in curved)
        for low in ((0, 1) if is_limit else (1,))
        if curved
    ]
    return float(max(lengths, default=0.0)) or 1.0


class _Term:
    """The objective or one constraint, with its current decomposition."""

    is_limit = True

    def __init__(
        self, p: sos.Polynomial, names: tuple[str, ...], splitter: _Splitter, g: sos.Polynomial | None
    ) -> None:
        self.p, self.names, self.jet, self._splitter = p, names, Jet.of(p, names), splitter
        self._split = None if g is None else Split(names, self.jet, g, np.zeros(len(names)))
        # A quadratic's best decomposition is the same about every point.
        self._renew = g is None and splitter.repeat and p.degree > 2

    def split(self, x: Array) -> Split:
        if self._split is None or self._renew:
            self._split = Split(self.names, self.jet, *self._splitter.split(self.p, x, self.is_limit))
        return self._split

    def holds(self, x: Array, previous: Array) -> bool:
        """Whether p(x) <= 0, to rounding at the size of the two points."""
        reach = np.maximum(abs(x), abs(previous))
        size = abs(self.p.coefficients) @ (reach ** self.p._over(self.names)).prod(axis=1)
        return bool(self.jet(x) <= _FEASIBILITY * size)


class _Relaxed(_Term):
    """p(x) / unit - s, where s is a further, last variable."""

    def __init__(self, term: _Term, unit: float, names: tuple[str, ...]) -> None:
        super().__init__(term.p / unit - sos.variables(names[-1:])[0], names, term._splitter, None)
        self._term, self._unit = term, unit

    def split(self, x: Array) -> Split:
        inner = self._term.split(x[:-1])
        return Split(self.names, self.jet, inner.g / self._unit, np.append(inner.origin, 0), inner.length)


def _find_feasible(run: "_Run", limits: list[_Term], x: Array) -> tuple[Array, str]:
    """Minimise the largest violation s, each measured in a unit of its own, until it is negative."""
    names = (*limits[0].names, "s" + "_".join(limits[0].names))
    s = sos.variables(names[-1:])[0]
    reach = float(np.linalg.norm(x)) or 1.0
    units = [max(np.linalg.norm(t.jet.gradient(x)), abs(t.jet(x)) / reach) or 1.0 for t in limits]
    worst = max(float(term.jet(x)) / unit for term, unit in zip(limits, units, strict=True))
    terms = [_Term(p, names, limits[0]._splitter, p) for p in (s, -s - 1e-3 * worst)]
    terms += [_Relaxed(term, unit, names) for term, unit in zip(limits, units, strict=True)]
    points, status = run.descend(terms, np.append(x, worst), None, target=0.0)
    return points[-1][:-1].copy(), status


@dataclass(frozen=True)
class _Run:
    subproblem: str
    iterations: int
    tolerance: float
    deadline: float
    solver: str | None

    def descend(
        self, terms: list[_Term], x: Array, progress: Any, target: float = -math.inf
    ) -> tuple[list[Array], str]:
        points, size = [x], float(np.linalg.norm(x)) or 1.0
        length = size
        for iteration in range(1, self.iterations + 1):
            if time.monotonic() >= self.deadline:
                return points, "time"
            if not terms[0].jet.gradient(x).any():
                return points, "converged"
            try:
                goal, *limits = (Model(term.split(x), x) for term in terms)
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


def _accept(terms: list[_Term], x: Array, step: Array) -> Array | None:
    """A point near x + step that is feasible and better by the true functions, whatever the solver did."""
    if not np.isfinite(step).all():
        return None
    goal, limits = terms[0].jet, terms[1:]
    for fraction in 0.5 ** np.arange(12):
        trial = x + fraction * step
        broken: list[_Term] = []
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
