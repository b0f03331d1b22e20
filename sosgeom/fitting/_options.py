"""The options of `fit`, checked."""

from dataclasses import dataclass
from typing import Any

from sosgeom._checks import amount, choice, shown, whole
from sosgeom._errors import InputError
from sosgeom._poly import MAX_DEGREE
from sosgeom.bodies import POWER_DEGREES

DEFAULT_DEGREES = {"sos-convex": 6, "curvature": 6, "sos": 6, "inverse-moment": 6, "powers": 128}
METHODS = tuple(DEFAULT_DEGREES)
OBJECTIVES = ("logdet", "trace", "volume")
DEFAULT_NONCONVEXITY = 10.0
MAX_NONCONVEXITY = 1e6
MAX_PIECES = 1024
_UNION_METHODS = ("sos-convex", "powers")
_LONGEST = 1e30


@dataclass(frozen=True)
class Options:
    """Everything but the input that decides a fit's result, as plain Python values."""

    degree: int
    method: str
    objective: str
    nonconvexity: float
    margin: float
    pieces: int
    tolerance: float | None
    solver: str | None


def check_options(
    degree: Any = None,
    *,
    method: Any = "sos-convex",
    objective: Any = "logdet",
    nonconvexity: Any = None,
    margin: Any = 0.0,
    pieces: Any = 1,
    tolerance: Any = None,
    solver: Any = None,
) -> Options:
    """Raise InputError for a wrong option, or for two that do not go together."""
    pieces = whole(pieces, "pieces", 1, MAX_PIECES)
    choice(method, "method", METHODS)
    choice(objective, "objective", OBJECTIVES)
    degree = DEFAULT_DEGREES[method] if degree is None else degree
    if method == "powers":
        degree = whole(degree, "degree", *POWER_DEGREES)
        if objective == "trace" or solver is not None:
            raise InputError("method='powers' minimises the volume itself, and takes no objective or solver")
        objective = "volume"
    else:
        degree = whole(degree, "degree", 2, MAX_DEGREE, even=True)
    if solver is not None and not isinstance(solver, str):
        raise InputError(f"solver must be None or a name such as 'CLARABEL', not {shown(solver)}")
    if nonconvexity is None:
        nonconvexity = DEFAULT_NONCONVEXITY if method == "sos" else 0.0
    options = Options(
        degree,
        method,
        objective,
        amount(nonconvexity, "nonconvexity", MAX_NONCONVEXITY),
        amount(margin, "margin", _LONGEST),
        pieces,
        None if tolerance is None else amount(tolerance, "tolerance", _LONGEST),
        None if solver is None else solver.upper(),
    )
    _check_combination(options)
    return options


def _check_combination(options: Options) -> None:
    method, objective = options.method, options.objective
    if options.tolerance == 0:
        raise InputError("tolerance must be positive")
    if options.nonconvexity and method != "sos":
        raise InputError(f"nonconvexity needs method='sos', not {method!r}")
    if objective == "volume" and method not in _UNION_METHODS:
        raise InputError(f"objective='volume' needs method='sos-convex', not {method!r}")
    if method == "inverse-moment" and (objective != "logdet" or options.solver):
        raise InputError("method='inverse-moment' solves no program, so it takes no objective and no solver")
    if objective == "volume" and options.solver:
        raise InputError("objective='volume' runs only on the built-in solver; leave solver=None")
    if (options.pieces > 1 or options.tolerance) and (method not in _UNION_METHODS or options.solver):
        raise InputError("pieces and tolerance need method='sos-convex' or 'powers', and the built-in solver")
