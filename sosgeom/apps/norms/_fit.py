"""Fitting a polynomial norm to samples, or to another norm."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from sosgeom import sos
from sosgeom._checks import choice, finite, whole
from sosgeom._errors import InputError, SolverError
from sosgeom._types import Array
from sosgeom.apps._algebra import monomial_values, squared_length
from sosgeom.apps.norms._norm import PolynomialNorm, UnknownNorm, default_names, even_degree


def fit_norm(
    points: ArrayLike,
    values: ArrayLike,
    degree: int = 4,
    *,
    loss: str = "norm",
    weights: ArrayLike | None = None,
    r: int = 0,
    cone: str = "sos",
    solver: str | None = None,
) -> PolynomialNorm:
    """The norm N, with an r-sos-convex form, that fits `values` (N,) at `points` (N, n).

    With loss="norm" it is a local minimiser of the weighted sum of (N(x) - value)^2, by Gauss-Newton steps.
    With "power" it is the minimiser of the sum of (N(x)^degree - value^degree)^2, by one convex program;
    noise biases that fit upwards, and the largest values dominate it.

    Args:
        points: The (N, n) points.
        values: The (N,) values of the norm there.
        degree: The even degree of the form.
        loss: "norm" or "power".
        weights: The (N,) weights of the errors. By default they are equal.
        r: The form is to be r-sos-convex: |x|^2r y' Hess(x) y is in the cone.
        cone: "sos", "sdsos" or "dsos".
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The fit, which is a norm whatever the data.

    Raises:
        InputError: An argument is not valid.
        SolverError: The solver returned no point.
    """
    points, values, weights = _samples(points, values, weights)
    degree, names = even_degree(degree), default_names(points.shape[1])
    choice(loss, "loss", ("norm", "power"))
    # Small values are mostly noise, and would throw their points far off the unit sphere.
    clear = values >= 1e-2 * np.median(values[values > 0])
    frame = _whitening(points[clear] / values[clear, None])
    unit = np.sqrt(weights @ values**2)
    inner, values = points @ frame.T / unit, values / unit
    lengths = np.linalg.norm(inner, axis=1)
    gain = (weights * lengths) @ values / (weights @ lengths**2)
    frame, inner, lengths = frame * gain, inner * gain, lengths * gain
    directions = inner / lengths[:, None]

    program = sos.Program._as_posed()
    unknown = UnknownNorm(program, names, degree, r=r, cone=cone, margin=1e-7)
    table = monomial_values(unknown.form.exponents, directions)

    def closest(row_weights: Array, targets: Array) -> sos.Polynomial:
        """The form of least weighted squared distance from `targets` at the directions."""
        rows = row_weights[:, None] / np.linalg.norm(row_weights) * np.column_stack([table, targets])
        factor = np.asarray(np.linalg.qr(rows, mode="r"))[: table.shape[1]]
        program.minimize(cp.norm(factor[:, :-1] @ unknown.form.coefficients - factor[:, -1]))
        return unknown.value(program.solve(solver=solver))._round

    def misfit(p: sos.Polynomial) -> float:
        return float(weights @ (lengths * p(directions, names) ** (1 / degree) - values) ** 2)

    ratios = values / lengths
    if loss == "power":
        return PolynomialNorm(
            names, degree, closest(np.sqrt(weights) * lengths**degree, ratios**degree), frame
        )
    form = squared_length(names) ** (degree // 2)
    for iteration in range(30):
        roots = form(directions, names) ** (1 / degree)
        slopes = roots ** (1 - degree) / degree
        try:
            goal = closest(np.sqrt(weights) * lengths * slopes, roots**degree + (ratios - roots) / slopes)
        except SolverError:
            if iteration == 0:
                raise
            break
        # Every mix of two convex, positive definite forms is another.
        mixes = [form * (1 - share) + goal * share for share in (1.0, 0.9, 0.5, 0.2, 0.05, 0.0)]
        before, form = misfit(form), min(mixes, key=misfit)
        if misfit(form) > (1 - 1e-4) * before or misfit(form) < 1e-18:
            break
    return PolynomialNorm(names, degree, form, frame)


def approximate_norm(
    norm: Callable[[Array], float],
    dimension: int,
    degree: int = 4,
    *,
    samples: int | None = None,
    seed: int = 0,
    r: int = 0,
    cone: str = "sos",
    solver: str | None = None,
) -> PolynomialNorm:
    """The polynomial norm of least squared relative error from a given norm.

    Args:
        norm: A function of one (n,) vector.
        dimension: n.
        degree: The even degree of the form.
        samples: At how many random points of that norm's unit sphere the error is measured. By default 500 a
            dimension.
        seed: The seed of those points.
        r: The form is to be r-sos-convex: |x|^2r y' Hess(x) y is in the cone.
        cone: "sos", "sdsos" or "dsos".
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The fit, which is a norm whatever the data.

    Raises:
        InputError: The function is plainly no norm, or an option is not valid.
    """
    if not callable(norm):
        raise InputError(f"norm must be a function of one vector, not {type(norm).__name__}")
    n, degree = whole(dimension, "dimension", 1), even_degree(degree)
    count = 500 * n if samples is None else whole(samples, "samples", n)
    random = np.random.default_rng(whole(seed, "seed"))

    def on_sphere(points: Array) -> Array:
        values = finite([norm(point.copy()) for point in points], "the values of norm")
        if values.shape != (len(points),):
            raise InputError(f"norm must return one number for a vector, not shape {values.shape[1:]}")
        if (values <= 0).any():
            raise InputError(f"norm is {values.min():g} at {points[values.argmin()]}, so it is not a norm")
        return points / values[:, None]

    probes = on_sphere(random.normal(size=(10, n)))
    if not np.allclose(on_sphere(-2 * probes), -probes, rtol=1e-3, atol=0):
        raise InputError("norm(-2 x) differs from 2 norm(x), so it is not a norm")
    # Directions that are uniform in x would seldom reach the ends of an elongated ball.
    inverse = np.eye(n)
    for _ in range(40):
        frame = _whitening(on_sphere(random.normal(size=(50 * n, n)) @ inverse.T))
        change, inverse = np.linalg.cond(frame @ inverse), np.linalg.inv(frame)
        if change < 1.5:
            break
    points = on_sphere(random.normal(size=(count, n)) @ inverse.T)
    return fit_norm(points, np.ones(count), degree, r=r, cone=cone, solver=solver)


def _samples(points: Any, values: Any, weights: Any) -> tuple[Array, Array, Array]:
    points, values = finite(points, "points"), finite(values, "values")
    if points.ndim != 2 or 0 in points.shape:
        raise InputError(f"points must have shape (samples, dimension), not {points.shape}")
    weights = np.ones(len(points)) if weights is None else finite(weights, "weights")
    for array, name in (values, "values"), (weights, "weights"):
        if array.shape != (len(points),):
            raise InputError(f"{name} must have shape ({len(points)},), not {array.shape}")
        if (array < 0).any():
            raise InputError(f"{name} cannot be negative, but entry {array.argmin()} is {array.min():g}")
    # Every norm is 0 at the origin, so a sample there tells nothing.
    useful = (weights > 0) & points.any(axis=1)
    if not values[useful].any():
        raise InputError("no sample away from the origin has a positive value and weight")
    return points[useful], values[useful], weights[useful] / weights[useful].sum()


def _whitening(points: Array) -> Array:
    """A matrix that maps the points near to the unit sphere."""
    n = points.shape[1]
    scales = abs(points).max(axis=0)
    scales[scales == 0] = 1.0
    _, sizes, axes = np.linalg.svd(points / scales, full_matrices=False)
    if len(sizes) < n or sizes[-1] < 1e-12 * sizes[0]:
        raise InputError(
            f"the points with positive values do not span all {n} dimensions, so they fix no norm"
        )
    return np.sqrt(len(points) / n) * (axes.T / sizes) @ axes / scales
