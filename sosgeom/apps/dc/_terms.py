"""The objective and the constraints of a run, and how each is decomposed as the run moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom import sos
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image
from sosgeom.apps.dc._decompose import decompose
from sosgeom.apps.dc._subproblem import Split

# Keeps a decomposition at a point bounded, at a small price in curvature there.
_REGULARIZATION = 1e-2
_FEASIBILITY = 1e-12


@dataclass(frozen=True)
class Splitter:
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
        # The objectives and the dsos and sdsos cones depend on the origin, and fit best about it.
        moved = affine_image(p, self.names, np.eye(len(x)), x)
        if not self.repeat:
            return decompose(moved, radius=self.radius, **options).g, x, 1.0
        length = self.radius or _working_length(moved, is_limit)
        scaled = moved.coefficients * length ** moved.exponents.sum(axis=1)
        options["radius"] = 1.0 if self.radius else None
        options["regularization"] = _REGULARIZATION * (self.objective in ("trace", "eigenvalue"))
        return decompose(sos.Polynomial(moved.variables, moved.exponents, scaled), **options).g, x, length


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


class Term:
    """The objective or one constraint, with its current decomposition."""

    is_limit = True

    def __init__(
        self, p: sos.Polynomial, names: tuple[str, ...], splitter: Splitter, g: sos.Polynomial | None
    ) -> None:
        self.p, self.names, self.jet, self.splitter = p, names, Jet.of(p, names), splitter
        self._split = None if g is None else Split(names, self.jet, g, np.zeros(len(names)))
        # A quadratic's best decomposition is the same about every point.
        self._renew = g is None and splitter.repeat and p.degree > 2

    def split(self, x: Array) -> Split:
        if self._split is None or self._renew:
            self._split = Split(self.names, self.jet, *self.splitter.split(self.p, x, self.is_limit))
        return self._split

    def holds(self, x: Array, previous: Array) -> bool:
        """Whether p(x) <= 0, to rounding at the size of the two points."""
        reach = np.maximum(abs(x), abs(previous))
        size = abs(self.p.coefficients) @ (reach ** self.p._over(self.names)).prod(axis=1)
        return bool(self.jet(x) <= _FEASIBILITY * size)


class Relaxed(Term):
    """p(x) / unit - s, where s is a further, last variable."""

    def __init__(self, term: Term, unit: float, names: tuple[str, ...]) -> None:
        super().__init__(term.p / unit - sos.variables(names[-1:])[0], names, term.splitter, None)
        self._term, self._unit = term, unit

    def split(self, x: Array) -> Split:
        inner = self._term.split(x[:-1])
        return Split(self.names, self.jet, inner.g / self._unit, np.append(inner.origin, 0), inner.length)
