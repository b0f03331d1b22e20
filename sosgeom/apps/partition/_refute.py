"""Refutation by a positive lower bound on sum((x_i^2 - 1)^2) + (a' x)^2, whose zeros are the even splits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from sosgeom import sos
from sosgeom._checks import choice, whole
from sosgeom._errors import InputError
from sosgeom.apps._algebra import squared_length
from sosgeom.apps._proof import slack_on_box
from sosgeom.sos import CONES

_LARGEST_UNSCALED = 16
_SEQUENCES = {"basis-pursuit": sos.basis_pursuit, "column-generation": sos.column_generation}


@dataclass(frozen=True, eq=False)
class Refutation:
    """It is truthy only when no even split exists. A falsy one proves nothing.

    Attributes:
        value: The largest epsilon found with p - epsilon in the cone, for the numbers divided by `scale`.
        gap: A proved lower bound on the difference between the two sums of any split.
        status: How the solver ended.
        scale: A power of two.
        history: The value after 0, 1, 2, ... iterations, and minus infinity while there is none.
    """

    value: float
    gap: int
    status: str
    scale: int
    history: tuple[float, ...] = field(repr=False)

    def __bool__(self) -> bool:
        return self.gap > 0


def refute(
    numbers: Iterable[int],
    cone: str = "sos",
    *,
    homogeneous: bool | None = None,
    method: str = "basis-pursuit",
    iterations: int = 20,
    time_limit: float | None = None,
    solver: str | None = None,
) -> Refutation:
    """Try to prove that positive integers cannot be split into two parts of equal sum.

    Args:
        numbers: The integers.
        cone: "sos" solves one SDP. "dsos" and "sdsos" solve a sequence of LPs or SOCPs.
        homogeneous: Whether to use the quartic form that agrees with p on the sphere through the sign
            vectors. It is the default for the sequences, whose first program it makes feasible.
        method: How a sequence improves: "basis-pursuit" or "column-generation".
        iterations: The most improvements after the first solve.
        time_limit: The most seconds, looked at between solves.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The outcome, which is truthy only with a proof.

    Raises:
        InputError: An argument is not valid.
    """
    if not isinstance(numbers, Iterable) or isinstance(numbers, Set | Mapping | str | bytes):
        raise InputError(f"numbers must be a list of positive integers, not {type(numbers).__name__}")
    given = [whole(number, f"numbers[{k}]", 1) for k, number in enumerate(numbers)]
    if not given:
        raise InputError("numbers is empty")
    choice(cone, "cone", CONES)
    sequence: Any = _SEQUENCES[choice(method, "method", tuple(_SEQUENCES))]
    whole(iterations, "iterations")
    # Whether some epsilon > 0 is sos does not depend on the scale, but what a solver can resolve does.
    scale = 1 if max(given) <= _LARGEST_UNSCALED else 2 ** (max(given).bit_length() - 1)
    n, xs = len(given), sos.variables("x", len(given))
    one: Any = squared_length(xs) / n if (cone != "sos" if homogeneous is None else homogeneous) else 1
    balance = sos.Polynomial(xs, np.eye(n), [number / scale for number in given])
    p = sum((x**2 - one) ** 2 for x in xs) + balance**2 * one
    program = sos.Program._as_posed()
    epsilon = program.scalar("epsilon")
    handle = program.add_sos(p - epsilon * one**2)
    program.maximize(epsilon)
    if cone == "sos":
        solution = program.solve(solver=solver, time_limit=time_limit)
        history = (solution.objective if solution else -math.inf,)
        status = {"optimal": "converged", "feasible": "inaccurate"}.get(solution.status, solution.status)
    else:
        run = sequence(program, cone=cone, iterations=iterations, time_limit=time_limit, solver=solver)
        solution, history, status = run.solution, run.history, run.status
    # At a sign vector p is (a' x)^2, and no monomial exceeds 1.
    floor = cast("float", solution.value(epsilon)) - slack_on_box(solution[handle]) if solution else 0.0
    return Refutation(history[-1], _least_gap(floor, scale), status, scale, history)


def _least_gap(floor: float, scale: int) -> int:
    """The least integer whose square is at least floor * scale^2."""
    top, bottom = max(float(floor), 0.0).as_integer_ratio()
    square = -(-top * scale**2 // bottom)
    return math.isqrt(square - 1) + 1 if square else 0
