"""One convex step: the least of a convex overestimate, over a convex part of the feasible set."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from sosgeom import sos
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image, largest

# A step of the local solver is at most this many natural lengths, so an unbounded model ends too.
_LONGEST_STEP = 1e4


@dataclass(frozen=True, eq=False)
class Split:
    """A function f, and a convex g for which g((x - origin) / length) - f(x) is convex too."""

    names: tuple[str, ...]
    f: Jet
    g: sos.Polynomial
    origin: Array
    length: float = 1.0

    @cached_property
    def jet(self) -> Jet:
        return Jet.of(self.g, self.names)


class Majorant:
    """The convex overestimate of a split function that touches it at x, as a function of the step."""

    def __init__(self, split: Split, x: Array) -> None:
        self._split, self._at = split, (x - split.origin) / split.length
        self.start, self.slope = float(split.f(x)), split.f.gradient(x)
        self._base = split.jet(self._at)
        self._tilt = self.slope - split.jet.gradient(self._at) / split.length

    def change(self, step: Array) -> float:
        moved = self._split.jet(self._at + step / self._split.length)
        return float(moved - self._base + self._tilt @ step)

    def gradient(self, step: Array) -> Array:
        return (
            self._split.jet.gradient(self._at + step / self._split.length) / self._split.length + self._tilt
        )

    def hessian(self) -> Array:
        return self._split.jet.gradient.gradient(self._at) / self._split.length**2

    def polynomial(self, length: float) -> sos.Polynomial:
        """`change` at the step length * u, as a polynomial in u."""
        names, n = self._split.names, len(self.slope)
        p = affine_image(self._split.g, names, np.eye(n) * length / self._split.length, self._at)
        powers = p._over(names)
        curved = powers.sum(axis=1) > 1
        table = np.vstack([powers[curved], np.eye(n)])
        return sos.Polynomial(names, table, np.append(p.coefficients[curved], self.slope * length))


def local_step(goal: Majorant, limits: list[Majorant], length: float) -> tuple[Array, bool]:
    """A step by SLSQP, and whether the solver was content with it."""
    n = len(goal.slope)
    size = float(np.linalg.norm(goal.slope)) * length
    # In these coordinates the model's Hessian is near the identity, which is SLSQP's first guess.
    values, vectors = np.linalg.eigh(goal.hessian() * length**2 / size)
    frame = length * vectors / np.sqrt(np.maximum(values, 1e-4) if values[-1] > 1e-4 else np.ones(n))
    rows = []
    for limit in limits:
        unit = max(float(np.linalg.norm(limit.slope @ frame)), abs(limit.start)) or 1.0
        rows.append(
            {
                "type": "ineq",
                "fun": lambda z, m=limit, unit=unit: -(min(m.start, 0) + m.change(frame @ z)) / unit,
                "jac": lambda z, m=limit, unit=unit: -m.gradient(frame @ z) @ frame / unit,
            }
        )
    result = optimize.minimize(
        lambda z: goal.change(frame @ z) / size,
        np.zeros(n),
        jac=lambda z: goal.gradient(frame @ z) @ frame / size,
        method="SLSQP",
        bounds=[(-_LONGEST_STEP, _LONGEST_STEP)] * n,
        constraints=rows,
        options={"ftol": 1e-12, "maxiter": 60},
    )
    # Modes 8 and 9, a failed line search and the iteration limit, are how it ends at rounding level.
    return frame @ result.x, result.status in (0, 8, 9)


def sdp_step(goal: Majorant, limits: list[Majorant], length: float, solver: str | None) -> tuple[Array, bool]:
    """A step from the first moments of: maximise c with goal - c + sum(weight * limit) a sum of squares."""
    program = sos.Program._as_posed()
    bound = program.scalar("bound")
    total: Any = goal.polynomial(length)
    total = total / largest(total) - bound
    for limit in limits:
        p = limit.polynomial(length) + min(limit.start, 0)
        total = total + p / (largest(p) or 1.0) * program.scalar(nonnegative=True)
    variables = sos.variables(goal._split.names)
    basis = sos.monomials(variables, (total.degree + 1) // 2)
    handle = program.add_sos(total, basis=basis)
    program.maximize(bound)
    solution = program.solve(solver=solver)
    if not solution and solution.status != "inaccurate":
        return np.zeros(len(variables)), False
    moments = solution[handle].moments
    return length * np.array([moments(u) for u in variables]) / moments(1), bool(solution)


def natural_length(goal: Majorant, limits: list[Majorant], guess: float) -> float:
    """Roughly how far the step can go: to the model's least value downhill, or else `guess`."""
    direction = -goal.slope / np.linalg.norm(goal.slope)
    length = guess
    for _ in range(60):
        if goal.gradient(length * direction) @ direction < 0:
            break
        length /= 4
    for _ in range(8):
        step = 4 * length * direction
        if goal.gradient(step) @ direction >= 0 or any(m.start + m.change(step) > 0 for m in limits):
            break
        length *= 4
    return length
