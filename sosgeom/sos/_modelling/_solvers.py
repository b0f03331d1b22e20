"""Which solver to try, in which order, and how to call it."""

import functools
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from sosgeom._errors import InputError, MissingDependencyError
from sosgeom.sos._modelling._rays import confirms

# An interior-point step factorises a dense matrix of order n(n+1)/2 for each psd block of order n.
_INTERIOR_WORK = 1300**3
_INTERIOR_LIMIT = 9000**3
_SIMPLEX_VARIABLES = 5000
_SCS_INTERRUPTED = -5

_SETTINGS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"accept_unknown": True, "max_threads": 1},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 20_000},
    "HIGHS": {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
}
PRECISE: dict[str, Any] = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
_TIME_LIMITS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs", "HIGHS": "time_limit"}
_STATUSES = {
    cp.OPTIMAL: "optimal",
    cp.OPTIMAL_INACCURATE: "feasible",
    cp.USER_LIMIT: "feasible",
    cp.INFEASIBLE: "infeasible",
    cp.UNBOUNDED: "unbounded",
}


@dataclass(frozen=True)
class Attempt:
    """What a solver said. It is `doubtful` if it says "infeasible" or "unbounded" and its ray does not."""

    solver: str
    status: str
    message: str
    compile_seconds: float = 0.0
    doubtful: bool = False


@functools.cache
def _installed() -> tuple[str, ...]:
    return tuple(cp.installed_solvers())


@functools.cache
def mosek_licensed() -> bool:
    """CVXPY lists MOSEK with or without a licence, and only a solve tells them apart."""
    if "MOSEK" not in _installed():
        return False
    x = cp.Variable()
    return run(cp.Problem(cp.Minimize(x), [x >= 1]), "MOSEK").status == "optimal"


def checked_name(solver: Any) -> str:
    name = solver.upper() if isinstance(solver, str) else None
    if name == "MOSEK" and not mosek_licensed():
        raise MissingDependencyError(
            "MOSEK is not installed, or has no licence. Leave solver unset to use another"
        )
    if name is None or name not in _installed():
        raise InputError(f"solver must be one of {', '.join(_installed())}, not {solver!r}")
    return name


def candidates(problem: Any, solver: str | None, *, interior: bool = False) -> list[str]:
    """The solvers to try in turn. `interior` asks for the centre of the optimal face, not a vertex."""
    if solver is not None:
        return [checked_name(solver)]
    orders = [c.args[0].shape[0] for c in problem.constraints if isinstance(c, cp.PSD)]
    orders += [v.shape[0] for v in problem.variables() if v.attributes["PSD"]]
    work = sum((n * (n + 1) // 2) ** 3 for n in orders)
    if problem.is_mixed_integer():
        return ["HIGHS"]
    if problem.is_lp():
        small = sum(v.size for v in problem.variables()) <= _SIMPLEX_VARIABLES and not interior
        order = ["HIGHS", "CLARABEL", "SCS"] if small else ["CLARABEL", "HIGHS", "SCS"]
    elif work <= _INTERIOR_WORK:
        order = ["CLARABEL", "SCS"]
    else:
        order = ["SCS", "CLARABEL"] if work <= _INTERIOR_LIMIT else ["SCS"]
    if order[0] != "HIGHS" and mosek_licensed():
        order.insert(int(work > _INTERIOR_LIMIT), "MOSEK")
    return order


def run(
    problem: Any, solver: str, options: Mapping[str, Any] | None = None, deadline: float | None = None
) -> Attempt:
    """Call one solver. Its failure, of whatever kind, is a status."""
    settings = {**_SETTINGS.get(solver, {}), **(options or {})}
    try:
        with warnings.catch_warnings():
            # The caller checks the accuracy, and reports it.
            warnings.filterwarnings("ignore", module=r"cvxpy|scs|sosgeom\.sos\.")
            seconds, data, raw = _call(problem, solver, settings, deadline)
    except BaseException as error:
        # A panic in Clarabel's Rust code is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        return Attempt(solver, "failed", f"{solver}: {error}")
    status = _STATUSES.get(problem.status, "failed")
    if status in ("optimal", "feasible") and any(v.value is None for v in problem.variables()):
        status = "failed"
    has_ray = status in ("infeasible", "unbounded") and solver in ("CLARABEL", "SCS")
    doubtful = has_ray and not confirms(solver, status, data, raw)
    return Attempt(solver, status, f"{solver}: {problem.status}", seconds, doubtful)


def _call(problem: Any, solver: str, settings: dict[str, Any], deadline: float | None) -> tuple[Any, ...]:
    """CVXPY's solve, step by step. Returns the seconds spent compiling, and the solver's input and output."""
    start = time.perf_counter()
    verbose = settings.pop("verbose", False)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
    seconds = time.perf_counter() - start
    if deadline is not None and solver in _TIME_LIMITS:
        settings[_TIME_LIMITS[solver]] = max(deadline - time.monotonic(), 1e-3)
    raw = chain.solve_via_data(problem, data, False, verbose, dict(settings))
    # SCS catches Ctrl-C itself, and CVXPY would report that as one more failure.
    if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    problem.unpack_results(raw, chain, inverse)
    return seconds, data, raw
