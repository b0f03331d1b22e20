"""Norms that are the d-th root of a form of degree d, known or still to be solved for."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sosgeom import sos
from sosgeom._checks import finite, positive, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image, sphere_mean, squared_length
from sosgeom.apps._proof import require_point, slack_on_sphere
from sosgeom.bodies import Body
from sosgeom.sos import Variables, names_of

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class PolynomialNorm:
    """The norm x -> form(x)^(1 / degree). The coordinates of x are in the order of `variables`.

    Get one from `check_norm`, `fit_norm`, `approximate_norm`, `jsr_bound` or `UnknownNorm.value`.

    Attributes:
        variables: The names of the coordinates.
        degree: The even degree of the form.
    """

    variables: tuple[str, ...]
    degree: int
    # The form is held in u = frame @ x, where its unit ball is nearly round and its terms do not cancel.
    _round: sos.Polynomial = field(repr=False)
    _frame: Array = field(repr=False)

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return len(self.variables)

    @cached_property
    def form(self) -> sos.Polynomial:
        """The convex, positive definite form. For a very long ball, calling the norm is more accurate."""
        return affine_image(self._round, self.variables, self._frame)

    def __call__(self, points: ArrayLike) -> float | Array:
        """Evaluate the norm.

        Args:
            points: (..., n) points.

        Returns:
            A value for each point.
        """
        directions, sizes = self._split(points)
        return (sizes * np.maximum(self._jet(directions), 0) ** (1 / self.degree))[()]

    def gradient(self, points: ArrayLike) -> Array:
        """The norm's gradients.

        Args:
            points: (..., n) points.

        Returns:
            (..., n) vectors. At the origin it is the subgradient 0.
        """
        directions, sizes = self._split(points)
        values = np.where(sizes > 0, self._jet(directions), 1.0)
        factors = values ** (1 / self.degree - 1) / self.degree
        return factors[..., None] * self._jet.gradient(directions) @ self._frame

    def to_body(self) -> Body:
        """The unit ball of a norm on R^3.

        Returns:
            The body, which is `convex` if the form is sos-convex.

        Raises:
            InputError: The dimension is not 3.
        """
        if self.dimension != 3:
            raise InputError(
                f"only a norm in 3 dimensions has a Body as its ball, not one in {self.dimension}"
            )
        ball = self._body(self._round)
        if not ball.convex:
            return self._body(self.form)
        origin = np.linalg.solve(self._frame, ball._origin)
        return Body._create(self.degree, ball._coefficients, origin, ball._frame @ self._frame, ball._gram)

    def _body(self, p: sos.Polynomial) -> Body:
        powers = p._over(self.variables).tolist()
        return Body.from_coefficients(
            {(i, j, k): c for (i, j, k), c in zip(powers, p.coefficients, strict=True)}
        )

    @cached_property
    def _jet(self) -> Jet:
        return Jet.of(self._round, self.variables)

    def _split(self, points: Any) -> tuple[Array, Array]:
        """Directions and sizes, so that the d-th power neither overflows nor underflows."""
        array = finite(points, "the points")
        if array.shape[-1:] != (self.dimension,):
            raise InputError(f"the points must have shape (..., {self.dimension}), not {array.shape}")
        inner = array @ self._frame.T
        sizes = abs(inner).max(axis=-1)
        return inner / np.where(sizes > 0, sizes, 1.0)[..., None], sizes


class UnknownNorm:
    """A form among the unknowns of a `sos.Program`, constrained so that its root is a norm.

    `form` - margin |x|^degree is required to be r-sos-convex, or the same in another `cone`. Use `form` in
    further constraints and in the objective, and read the answer with `value`.

    Args:
        program: The program that gains the unknowns and the constraint.
        variables: The variables, or their names.
        degree: The even degree of the form.
        r: The form is to be r-sos-convex: |x|^2r y' Hess(x) y is in the cone.
        cone: "sos", "sdsos" or "dsos".
        margin: A positive number, which keeps the form positive definite.

    Raises:
        InputError: An argument is not valid.
    """

    def __init__(
        self,
        program: sos.Program,
        variables: Variables,
        degree: int,
        *,
        r: int = 0,
        cone: str = "sos",
        margin: float = 1e-6,
    ) -> None:
        if not isinstance(program, sos.Program):
            raise InputError(f"program must be a sos.Program, not {type(program).__name__}")
        self._names, self._degree = names_of(variables), even_degree(degree)
        if not self._names:
            raise InputError("a norm needs at least one variable")
        self._margin = positive(margin, "margin")
        self._ball = squared_length(self._names) ** (self._degree // 2)
        self._form = program.polynomial(self._names, self._degree, homogeneous=True)
        shifted = self._form - self._ball * self._margin
        self._convex = program.add_convex(shifted, variables=self._names, cone=cone, r=r)

    @property
    def form(self) -> sos.Polynomial:
        """The form, with unknown coefficients."""
        return self._form

    @property
    def mean(self) -> cp.Expression:
        """The form's mean over the unit sphere, as a CVXPY scalar. Fixing it fixes the norm's scale."""
        return sphere_mean(self._form, self._names)

    def value(self, solution: sos.Solution) -> PolynomialNorm:
        """The norm at a solution. Solver error beyond the margin is covered by adding some |x|^degree.

        Args:
            solution: A solution of the program.

        Returns:
            The norm.

        Raises:
            SolverError: The solution has no point.
        """
        require_point(solution, "the search for a norm")
        # On the unit sphere, the Hessian of |x|^d is at least d I.
        missing = max(0.0, 2 * slack_on_sphere(solution[self._convex]) / self._degree - self._margin)
        form = solution.value(self._form) + self._ball * missing
        return PolynomialNorm(self._names, self._degree, form, np.eye(len(self._names)))


def even_degree(degree: Any) -> int:
    if whole(degree, "degree", 2) % 2:
        raise InputError(f"the degree of a polynomial norm must be even, not {degree}")
    return int(degree)


def default_names(dimension: int) -> tuple[str, ...]:
    return tuple(f"x{k}" for k in range(dimension))
