"""The relaxations. Each bound is recomputed from the solver's answer, so it holds however that went."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

from sosgeom import sos
from sosgeom._checks import choice, whole
from sosgeom._errors import InputError, SolverError
from sosgeom._types import Array
from sosgeom.apps._proof import EPS, require_point, slack_on_sphere
from sosgeom.apps.graphs._graph import Graph, as_graph

if TYPE_CHECKING:
    import networkx
    from numpy.typing import ArrayLike

GraphLike: TypeAlias = "networkx.Graph | ArrayLike | sparse.sparray"
_MOST_CLIQUES = 1_000_000
# For each node: its cover is a sum of weights, which errs by EPS of their total for each addition that
# matters, and the bound adds one such shortfall a node.
_COVER_ROUNDING = 4 * EPS
# For each row: a symmetric eigensolver is exact for a matrix within a few n EPS of the given one, and by
# Weyl's inequality no eigenvalue moves by more.
_EIGENVALUE_ROUNDING = 8 * EPS


@dataclass(frozen=True, eq=False)
class StableSetBound:
    """len(stable_set) <= the stability number <= bound, with rounding allowed for.

    Attributes:
        bound: The upper bound.
        status: "converged", or why the bound may be above the relaxation's value: "inaccurate", "iterations",
            "time", "stalled" or "failed".
        stable_set: Nodes with no edge between them, found greedily.
        history: The bound after 0, 1, 2, ... iterations.
    """

    bound: float
    status: str
    stable_set: tuple[Hashable, ...]
    history: tuple[float, ...] = field(repr=False)

    @property
    def integer(self) -> int:
        """The bound, rounded down."""
        return math.floor(self.bound)

    @property
    def tight(self) -> bool:
        """Whether the bound proves that `stable_set` is a largest one."""
        return self.integer == len(self.stable_set)


def stable_set_bound(
    adjacency: GraphLike, cone: str = "sos", r: int = 0, *, solver: str | None = None
) -> StableSetBound:
    """The least t for which |x|^2r (x^2)' (t (I + A) - J) (x^2) is sos, sdsos or dsos.

    A is the adjacency matrix, given as such or as a NetworkX graph, and J is all ones. With the defaults
    this is the copositive SDP, which equals Schrijver's bound.

    Args:
        adjacency: An undirected NetworkX graph, or a dense or sparse adjacency matrix.
        cone: "sos", "sdsos" or "dsos".
        r: The level, from 0.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        A proved upper bound on the stability number, and a stable set.

    Raises:
        InputError: The graph or an option is not valid.
        SolverError: The solver returned no point.
    """
    graph = as_graph(adjacency)
    if whole(r, "r") == 0:
        return _CopositiveProgram(graph, "copositive", cone).solve(solver)
    n = len(graph.nodes)
    i, j = np.divmod(np.arange(n * n), n)
    powers, names = 2 * (np.eye(n)[i] + np.eye(n)[j]), sos.variables("x", n)
    program = sos.Program._as_posed()
    t = program.scalar("t")
    joined = sos.Polynomial(names, powers, (graph.edges + np.eye(n)).ravel())
    handle = program.add_sos(joined * t - sos.Polynomial(names, powers, np.ones(n * n)), cone=cone, r=r)
    program.minimize(t)
    solution = program.solve(solver=solver)
    require_point(solution, "the stable set bound")
    # At the unit vector spread evenly over a stable set of k nodes, the form is t / k - 1.
    slack = slack_on_sphere(solution[handle])
    return _result(
        graph, [cast("float", solution.value(t)) / (1 - slack) if slack < 1 else math.inf], _status(solution)
    )


def lovasz_theta(adjacency: GraphLike, *, solver: str | None = None) -> StableSetBound:
    """The Lovász number: the least largest eigenvalue of J - Y, over Y that are nonzero only on edges.

    Args:
        adjacency: An undirected NetworkX graph, or a dense or sparse adjacency matrix.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        A proved upper bound on the stability number, and a stable set.

    Raises:
        InputError: The graph or an option is not valid.
        SolverError: The solver returned no point.
    """
    return _CopositiveProgram(as_graph(adjacency), "theta", "sos").solve(solver)


def clique_bound(adjacency: GraphLike, size: int = 2) -> StableSetBound:
    """The LP that gives nodes weights in [0, 1], with a total of at most 1 on each clique of up to `size`.

    Args:
        adjacency: An undirected NetworkX graph, or a dense or sparse adjacency matrix.
        size: The most nodes in a clique, from 2.

    Returns:
        A proved upper bound on the stability number, and a stable set.

    Raises:
        InputError: The graph is not valid, or has over a million such cliques.
        SolverError: The LP failed.
    """
    graph = as_graph(adjacency)
    cliques = list(itertools.islice(graph.cliques(whole(size, "size", 2)), _MOST_CLIQUES + 1))
    if len(cliques) > _MOST_CLIQUES:
        raise InputError(f"the graph has over {_MOST_CLIQUES:,} cliques of size {size}; use lovasz_theta")
    members, ends = np.concatenate(cliques), np.cumsum([0, *map(len, cliques)])
    table = sparse.csc_array((np.ones(len(members)), members, ends), (len(graph.nodes), len(cliques)))
    # Solve the dual, a cover of the nodes by weighted cliques: any such cover is a bound.
    cover = optimize.linprog(np.ones(len(cliques)), -table, -np.ones(len(graph.nodes)))
    if cover.x is None:
        raise SolverError(f"the clique LP failed: {cover.message}")
    weights = np.maximum(cover.x, 0)
    bound = math.fsum(weights) + math.fsum(np.maximum(1 - table @ weights, 0))
    return _result(
        graph,
        [bound * (1 + _COVER_ROUNDING * len(graph.nodes))],
        "converged" if cover.success else "inaccurate",
    )


def column_generation(
    adjacency: GraphLike,
    cone: str = "dsos",
    *,
    relaxation: str = "copositive",
    pricing: str = "eigenvector",
    atoms: int | None = None,
    iterations: int = 20,
    time_limit: float | None = None,
    progress: Callable[[int, float], object] | None = None,
    solver: str | None = None,
) -> StableSetBound:
    """Approach a semidefinite bound from above by LPs or SOCPs that gain atoms.

    Args:
        adjacency: An undirected NetworkX graph, or a dense or sparse adjacency matrix.
        cone: "dsos" solves LPs, and "sdsos" SOCPs.
        relaxation: "theta" or "copositive": the bound to approach.
        pricing: As for `sos.column_generation`.
        atoms: As for `sos.column_generation`.
        iterations: The most improvements after the first solve.
        time_limit: The most seconds, looked at between solves.
        progress: Called as `progress(iteration, bound)` after each solve. It cancels by raising.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        A proved upper bound on the stability number, and a stable set.

    Raises:
        InputError: The graph or an option is not valid.
    """
    model = _CopositiveProgram(as_graph(adjacency), relaxation, "sos")
    limits: dict[str, Any] = {"iterations": iterations, "time_limit": time_limit, "progress": progress}
    return model.read(
        sos.column_generation(model.program, cone=cone, pricing=pricing, atoms=atoms, solver=solver, **limits)
    )


def basis_pursuit(
    adjacency: GraphLike,
    cone: str = "dsos",
    *,
    relaxation: str = "theta",
    iterations: int = 10,
    time_limit: float | None = None,
    progress: Callable[[int, float], object] | None = None,
    solver: str | None = None,
) -> StableSetBound:
    """Approach a semidefinite bound from above by LPs or SOCPs of one size in changing bases.

    Args:
        adjacency: An undirected NetworkX graph, or a dense or sparse adjacency matrix.
        cone: "dsos" solves LPs, and "sdsos" SOCPs.
        relaxation: "theta" or "copositive": the bound to approach.
        iterations: The most improvements after the first solve.
        time_limit: The most seconds, looked at between solves.
        progress: Called as `progress(iteration, bound)` after each solve. It cancels by raising.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        A proved upper bound on the stability number, and a stable set.

    Raises:
        InputError: The graph or an option is not valid.
    """
    model = _CopositiveProgram(as_graph(adjacency), relaxation, "sos")
    limits: dict[str, Any] = {"iterations": iterations, "time_limit": time_limit, "progress": progress}
    return model.read(sos.basis_pursuit(model.program, cone=cone, solver=solver, **limits))


class _CopositiveProgram:
    """Minimise t with t I + Y - J in a cone, where Y is zero on the diagonal.

    For theta, Y is free on edges and zero elsewhere. For the copositive bound it is t A less a nonnegative
    matrix. Either way x' Y x <= 0 at the indicator x of a stable set, so the set has at most t nodes.
    """

    def __init__(self, graph: Graph, kind: str, cone: str) -> None:
        self._graph, n = graph, len(graph.nodes)
        copositive = choice(kind, "relaxation", ("copositive", "theta")) == "copositive"
        self._t = cp.Variable()
        self._y: Any = self._t * (graph.edges * float(copositive))
        i, j = np.nonzero(np.triu(graph.edges | copositive, 1))
        if len(i):
            places = np.concatenate([i * n + j, j * n + i]), np.tile(np.arange(len(i)), 2)
            spread = sparse.csc_array((np.ones(2 * len(i)), places), (n * n, len(i)))
            self._y -= cp.reshape(spread @ cp.Variable(len(i), nonneg=copositive), (n, n), order="C")
        self.program = sos.Program._as_posed()
        self.program.add_sos(self._t * np.eye(n) + self._y - 1, cone=cone)
        self.program.minimize(self._t)

    def solve(self, solver: str | None) -> StableSetBound:
        solution = self.program.solve(solver=solver)
        require_point(solution, "the stable set bound")
        return _result(self._graph, [self._proved(solution)], _status(solution))

    def read(self, sequence: sos.Refinement) -> StableSetBound:
        bounds = [self._proved(solution) if solution else math.inf for solution in sequence.solutions]
        return _result(self._graph, bounds, sequence.status)

    def _proved(self, solution: sos.Solution) -> float:
        y, t = cast("Array", solution.value(self._y)), cast("float", solution.value(self._t))
        matrix = 1 - np.where(self._graph.edges, y, np.minimum(y, 0))
        values = np.linalg.eigvalsh(matrix)
        return max(float(t), values[-1] + len(y) * _EIGENVALUE_ROUNDING * abs(values).max())


def _status(solution: sos.Solution) -> str:
    return "converged" if solution.status == "optimal" else "inaccurate"


def _result(graph: Graph, bounds: Iterable[float], status: str) -> StableSetBound:
    # Where a solve gave nothing, the number of nodes is still a bound.
    known = (float(bound if math.isfinite(bound) else len(graph.nodes)) for bound in bounds)
    history = tuple(itertools.accumulate(known, min))
    return StableSetBound(history[-1], status, graph.greedy_stable_set(), history)
