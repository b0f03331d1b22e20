"""The options of `fit`, checked."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from sosgeom._errors import InputError
from sosgeom.bodies._monomials import MAX_DEGREE

METHODS = ("sos-convex", "curvature", "sos", "inverse-moment")
OBJECTIVES = ("logdet", "trace", "volume")
DEFAULT_NONCONVEXITY = 10.0
MAX_NONCONVEXITY = 1e6
MAX_PIECES = 1024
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
    degree: Any = 6,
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
    if not _is(degree, numbers.Integral) or degree % 2 or not 2 <= degree <= MAX_DEGREE:
        raise InputError(f"degree must be an even integer from 2 to {MAX_DEGREE}, not {_shown(degree)}")
    if not _is(pieces, numbers.Integral) or not 1 <= pieces <= MAX_PIECES:
        raise InputError(f"pieces must be an integer from 1 to {MAX_PIECES}, not {_shown(pieces)}")
    for name, value, choices in (("method", method, METHODS), ("objective", objective, OBJECTIVES)):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {_shown(value)}")
    if solver is not None and not isinstance(solver, str):
        raise InputError(f"solver must be None or a name such as 'CLARABEL', not {_shown(solver)}")
    if nonconvexity is None:
        nonconvexity = DEFAULT_NONCONVEXITY if method == "sos" else 0.0
    options = Options(
        int(degree),
        method,
        objective,
        _amount(nonconvexity, "nonconvexity", MAX_NONCONVEXITY),
        _amount(margin, "margin", _LONGEST),
        int(pieces),
        None if tolerance is None else _amount(tolerance, "tolerance", _LONGEST),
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
    if objective == "volume" and method != "sos-convex":
        raise InputError(f"objective='volume' needs method='sos-convex', not {method!r}")
    if method == "inverse-moment" and (objective != "logdet" or options.solver):
        raise InputError("method='inverse-moment' solves no program, so it takes no objective and no solver")
    if objective == "volume" and options.solver:
        raise InputError("objective='volume' runs only on the built-in solver; leave solver=None")
    if (options.pieces > 1 or options.tolerance) and (method != "sos-convex" or options.solver):
        raise InputError("pieces and tolerance need method='sos-convex' and the built-in solver")


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    # Python refuses to print an integer of thousands of digits.
    return "a huge number" if isinstance(value, int) and abs(value) > 10**30 else f"{value!r:.60}"


def _amount(value: Any, name: str, most: float) -> float:
    if not _is(value, numbers.Real) or not 0 <= value < math.inf or value > int(most):
        raise InputError(f"{name} must be a number from 0 to {most:g}, not {_shown(value)}")
    return abs(float(value))
