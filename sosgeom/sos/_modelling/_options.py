"""Each solver's settings: our defaults, the user's options over them, and the time limit."""

import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from cvxpy.reductions.solvers.kktsolver import setup_ldl_factor

from sosgeom._errors import InputError, SosgeomWarning

# For Clarabel, when the usual eight digits did not settle a question.
PRECISE: dict[str, Any] = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}

_DEFAULTS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"accept_unknown": True, "max_threads": 1},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 20_000},
    # HiGHS takes matrix entries up to small_matrix_value for zeros, and allows no lower value than this.
    "HIGHS": {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
    },
}
_TIME_LIMITS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs", "HIGHS": "time_limit"}
# CVXOPT alone passes over an option that it does not know.
_CVXOPT_OPTIONS = (
    *("abstol", "reltol", "feastol", "refinement", "maxiters", "max_iters"),
    *("kktsolver", "kktreg", "debug", "show_progress", "verbose", "use_quad_obj"),
)


def settings_for(solver: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Our defaults, each of which gives way to the user's option of that name."""
    given = dict(options or {})
    if solver == "HIGHS":
        given |= _nested(given, "highs_options")
    elif solver == "MOSEK":
        given["mosek_params"] = {"MSK_IPAR_NUM_THREADS": 1, **_nested(given, "mosek_params")}
    elif solver == "CVXOPT" and (unknown := [name for name in given if name not in _CVXOPT_OPTIONS]):
        raise InputError(f"CVXOPT has no option {unknown[0]!r}. It has {', '.join(_CVXOPT_OPTIONS)}")
    return {**_DEFAULTS.get(solver, {}), **given}


def with_deadline(solver: str, settings: Mapping[str, Any], deadline: float | None) -> dict[str, Any]:
    """A copy of the settings that stops the solver at `deadline`, or at its own limit if that is sooner."""
    limited = dict(settings)
    if solver == "MOSEK":
        limited["mosek_params"] = dict(limited["mosek_params"])
    if deadline is None:
        return limited
    if solver == "CVXOPT":
        given = limited.get("kktsolver")
        limited["kktsolver"] = _timed(given if callable(given) else setup_ldl_factor, deadline)
    elif solver == "MOSEK" or solver in _TIME_LIMITS:
        table = limited["mosek_params"] if solver == "MOSEK" else limited
        name = _TIME_LIMITS.get(solver, "MSK_DPAR_OPTIMIZER_MAX_TIME")
        left, own = max(deadline - time.monotonic(), 1e-3), float(table.get(name, 0))
        table[name] = min(left, own) if own > 0 else left
    return limited


def warn_if_untimed(solver: str, deadline: float | None) -> None:
    if deadline is not None and solver not in (*_TIME_LIMITS, "MOSEK", "CVXOPT"):
        message = f"time_limit cannot stop {solver}. Give that solver's own limit in options"
        warnings.warn(message, SosgeomWarning, stacklevel=2)


def _nested(options: dict[str, Any], name: str) -> dict[str, Any]:
    inner = options.pop(name, {})
    if not isinstance(inner, Mapping):
        raise InputError(f"{name} must be a dictionary, not {type(inner).__name__}")
    return dict(inner)


def _timed(setup: Callable[..., Any], deadline: float) -> Callable[..., Any]:
    """CVXOPT has no time limit, but it factorises once in each iteration and stops if that fails."""

    def timed_setup(*data: Any) -> Callable[..., Any]:
        factor = setup(*data)

        def timed_factor(*arguments: Any) -> Any:
            if time.monotonic() >= deadline:
                raise ArithmeticError("the time limit has passed")
            return factor(*arguments)

        return timed_factor

    return timed_setup
