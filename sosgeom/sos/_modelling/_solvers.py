"""Which solver to try, in which order, and how to call it."""

import contextlib
import functools
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from sosgeom._errors import InputError, MissingDependencyError
from sosgeom._types import Array
from sosgeom.sos._modelling._options import settings_for, warn_if_untimed, with_deadline
from sosgeom.sos._modelling._rays import confirms

# An interior-point step factorises a dense matrix of order n(n+1)/2 for each psd block of order n.
_INTERIOR_WORK = 1300**3
_INTERIOR_LIMIT = 9000**3
_SIMPLEX_VARIABLES = 5000
_SCS_INTERRUPTED = -5
_SMALL_ENTRY = 1e-7
# The caller checks the accuracy and reports it, so the solvers' warnings about it are dropped.
_OWN_WARNINGS = r"cvxpy|scs|sosgeom\.sos\."

_SHARP_RAYS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_infeas_abs": 1e-13, "tol_infeas_rel": 1e-13},
    "SCS": {"eps_infeas": 1e-10},
}
_STATUSES = {
    cp.OPTIMAL: "optimal",
    cp.OPTIMAL_INACCURATE: "feasible",
    cp.USER_LIMIT: "feasible",
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
    # "Unbounded" never means more than this, until a feasible point is found.
    cp.settings.INFEASIBLE_OR_UNBOUNDED: "unbounded",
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
    if problem.is_mixed_integer():
        return ["HIGHS"]
    work = _interior_work(problem)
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


def _interior_work(problem: Any) -> int:
    orders = [c.args[0].shape[0] for c in problem.constraints if isinstance(c, cp.PSD)]
    orders += [v.shape[0] for v in problem.variables() if v.attributes["PSD"] or v.attributes["NSD"]]
    if set(problem.atoms()) & set(cp.atoms.PSD_ATOMS):
        # Atoms such as log_det and lambda_max bring blocks of their own, which only compiling shows.
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError, cp.error.ParameterError):
            warnings.filterwarnings("ignore", module=_OWN_WARNINGS)
            orders = problem.get_problem_data("SCS")[0]["dims"].psd
    return sum((n * (n + 1) // 2) ** 3 for n in orders)


def run(
    problem: Any, solver: str, options: Mapping[str, Any] | None = None, deadline: float | None = None
) -> Attempt:
    """Call one solver. Its failure, of whatever kind, is a status; only an option that it refuses raises."""
    warn_if_untimed(solver, deadline)
    attempt = _attempt(problem, solver, options, deadline)
    if attempt.status == "failed" and options:
        _check_options(solver, options)
    if attempt.doubtful:
        # The solver gave no ray, or a blunt one. A sharp one for the same problem serves as well.
        witness = "CLARABEL" if _interior_work(problem) <= _INTERIOR_LIMIT else "SCS"
        second = _attempt(problem, witness, _SHARP_RAYS[witness], deadline)
        if second.status in ("infeasible", "unbounded") and not second.doubtful:
            message = f"{attempt.message}, and {witness} has a ray for {second.status}"
            return replace(attempt, status=second.status, message=message, doubtful=False)
    return attempt


def _attempt(problem: Any, solver: str, options: Mapping[str, Any] | None, deadline: float | None) -> Attempt:
    settings = settings_for(solver, options)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=_OWN_WARNINGS)
            seconds, data, raw = _call(problem, solver, settings, deadline)
    except BaseException as error:
        # A panic in Clarabel's Rust code is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        return Attempt(solver, "failed", f"{solver}: {error}")
    status = _STATUSES.get(problem.status, "failed")
    if status in ("optimal", "feasible") and any(v.value is None for v in problem.variables()):
        status = "failed"
    # No ray can show that an integer program is infeasible, and one with no unknowns goes to no solver.
    has_ray = bool(problem.variables()) and not problem.is_mixed_integer()
    doubtful = status in ("infeasible", "unbounded") and has_ray and not confirms(solver, status, data, raw)
    return Attempt(solver, status, f"{solver}: {problem.status}", seconds, doubtful)


def _check_options(solver: str, options: Mapping[str, Any]) -> None:
    """Raise if the solver cannot even start on a trivial problem with these options, and can without."""

    def refusal(given: Mapping[str, Any] | None) -> Exception | None:
        x, settings = cp.Variable(), settings_for(solver, given)
        probe = cp.Problem(cp.Minimize(x), [x >= 1])
        settings.pop("verbose", None)
        try:
            data, chain, _ = probe.get_problem_data(solver, solver_opts=settings)
            chain.solve_via_data(probe, data, False, False, settings)
        except Exception as error:
            return error
        return None

    if (error := refusal(options)) is not None and refusal(None) is None:
        raise InputError(f"{solver} refuses the options {dict(options)}: {error}") from error


def _call(problem: Any, solver: str, settings: dict[str, Any], deadline: float | None) -> tuple[Any, ...]:
    """CVXPY's solve, step by step. Returns the seconds spent compiling, and the solver's input and output."""
    start = time.perf_counter()
    verbose = settings.pop("verbose", False)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
    seconds = time.perf_counter() - start
    gains = _lift_small_rows(data) if solver == "HIGHS" and problem.variables() and "F" not in data else None
    raw = chain.solve_via_data(problem, data, False, verbose, with_deadline(solver, settings, deadline))
    # SCS catches Ctrl-C itself, and CVXPY would report that as one more failure.
    if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    if gains is not None:
        raw["solution"].row_dual = gains * np.array(raw["solution"].row_dual)
    problem.unpack_results(raw, chain, inverse)
    return seconds, data, raw


def _lift_small_rows(data: dict[str, Any]) -> Array | None:
    """Multiply rows by powers of two, so that HiGHS keeps their small entries. Returns those powers."""
    matrix = sparse.coo_array(data["A"])
    sizes, rows = abs(matrix.data[matrix.data != 0]), matrix.row[matrix.data != 0]
    if sizes.min(initial=1) >= _SMALL_ENTRY:
        return None
    least, most = np.ones(matrix.shape[0]), np.full(matrix.shape[0], 1e-300)
    np.minimum.at(least, rows, sizes)
    np.maximum.at(most, rows, sizes)
    # A row's tolerance is absolute, so its large entries must not grow without limit.
    gains = 2.0 ** np.ceil(np.log2(np.maximum(1, np.minimum(_SMALL_ENTRY / least, 1e5 / most))))
    data["A"], data["b"] = sparse.csc_array(sparse.diags_array(gains) @ matrix), gains * data["b"]
    return gains
