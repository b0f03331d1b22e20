"""The scikit-learn estimator."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sosgeom import sos
from sosgeom._checks import amount, choice, finite, whole
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image
from sosgeom.apps._proof import EPS
from sosgeom.apps.regression._fit import Data, Settings, fit
from sosgeom.apps.regression._shape import Features, ShapeConstraints, outside, read_box, read_shape
from sosgeom.sos import CONES

_NOTABLE_REPAIR = 1e-3
# The share of the fit's size by which its expanded form may differ from it in silence.
_NOTABLE_CANCELLATION = 1e-6

FeatureList: TypeAlias = int | str | Iterable[int | str]
Ends: TypeAlias = tuple[float | None, float | None]
FeatureEnds: TypeAlias = Mapping[int, Ends] | Mapping[str, Ends] | Sequence[Ends] | Array


class ShapeConstrainedRegressor(RegressorMixin, BaseEstimator):
    """The polynomial of least loss among those certified to have a given shape on a box.

    A feature is a column number, or a column name of a DataFrame. The six options from `increasing` to
    `jointly_concave` take one feature, a list of them, or True for all.

    Args:
        degree: The total degree.
        increasing: Features in which the fit never falls.
        decreasing: Features in which it never rises.
        convex: Features in each of which it is convex, the others held fixed.
        concave: Likewise, concave.
        jointly_convex: Features in which it is convex as a function of them together.
        jointly_concave: Likewise, concave.
        derivative_bounds: {feature: (low, high)} for the partial derivative, in the data's units. None leaves
            an end open.
        box: {feature: (low, high)}, or a pair for each feature. Ends left out are those of the training data.
        loss: "squared" or "absolute".
        separable: Whether to fit a sum of polynomials of one feature each.
        alpha: The weight of the squared coefficients beside the mean loss, with features scaled to [-1, 1]
            and the target to unit variance.
        cone: "sos", "sdsos" or "dsos".
        level: Raises the certificates' degree by this much, which admits more polynomials.
        extrapolation: "warn", "raise", "ignore", or "clip" to the box, for points outside it.
        solver: The name of a CVXPY solver. None chooses one.

    Attributes:
        box_: (n_features, 2), where the shape holds.
        powers_: The exponents of the fit's terms, in x with the box mapped to [-1, 1]^n.
        coef_: The coefficient of each term.
        repair_: The share of a strictly feasible quadratic that was mixed in to cover the solver's error.
    """

    def __init__(
        self,
        degree: int = 2,
        *,
        increasing: FeatureList | None = None,
        decreasing: FeatureList | None = None,
        convex: FeatureList | None = None,
        concave: FeatureList | None = None,
        jointly_convex: FeatureList | None = None,
        jointly_concave: FeatureList | None = None,
        derivative_bounds: FeatureEnds | None = None,
        box: FeatureEnds | None = None,
        loss: str = "squared",
        separable: bool = False,
        alpha: float = 0.0,
        cone: str = "sos",
        level: int = 0,
        extrapolation: str = "warn",
        solver: str | None = None,
    ) -> None:
        self.degree = degree
        self.increasing = increasing
        self.decreasing = decreasing
        self.convex = convex
        self.concave = concave
        self.jointly_convex = jointly_convex
        self.jointly_concave = jointly_concave
        self.derivative_bounds = derivative_bounds
        self.box = box
        self.loss = loss
        self.separable = separable
        self.alpha = alpha
        self.cone = cone
        self.level = level
        self.extrapolation = extrapolation
        self.solver = solver

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the polynomial.

        Args:
            X: (N, n) features, as an array or a DataFrame.
            y: The (N,) targets.
            sample_weight: The (N,) weights. Rows of weight zero are left out, of the box too.

        Returns:
            The estimator itself.

        Raises:
            InputError: An argument is not valid.
            SolverError: The solver returned no point.
        """
        # A refit that fails must not leave old coefficients beside new feature names.
        if self.__sklearn_is_fitted__():
            delattr(self, "coef_")
        settings = self._settings()
        points, targets = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        weights = _weights(sample_weight, len(targets))
        points, targets, weights = (
            points[weights > 0],
            targets[weights > 0].astype(float),
            weights[weights > 0],
        )
        columns = self._columns()
        shape = read_shape(self.get_params(), columns)
        self.box_ = read_box(self.box, points, columns)
        centre, half = self._frame()
        mean = weights @ targets
        spread = np.sqrt(weights @ (targets - mean) ** 2) if np.ptp(targets) else 1.0
        slopes = shape.slopes * half[:, None] / spread
        # The data say nothing about a constant feature, so it gets the least slope allowed.
        flat = self.box_[:, 0] == self.box_[:, 1]
        slopes[flat] = np.clip(0.0, slopes[flat, :1], slopes[flat, 1:])
        data = Data((points - centre) / half, (targets - mean) / spread, weights)
        self.powers_, coefficients, self.repair_ = fit(data, ShapeConstraints(slopes, shape.bends), settings)
        self.coef_ = coefficients * spread
        self.coef_[0] += mean
        if self.repair_ > _NOTABLE_REPAIR:
            warnings.warn(
                f"the solver's answer was inaccurate, and making the shape hold moved the fit by "
                f"{self.repair_:.1%}. Lower the degree, widen narrow derivative_bounds, or set alpha",
                SosgeomWarning,
                stacklevel=2,
            )
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Evaluate the fit.

        Args:
            X: (N, n) features, as an array or a DataFrame.

        Returns:
            The (N,) values.

        Raises:
            InputError: A row is outside the box, with `extrapolation="raise"`.
        """
        points = self._scaled(X)
        return self._jet()(points)

    def gradient(self, X: ArrayLike) -> Array:
        """The polynomial's first derivatives.

        Args:
            X: (N, n) features, as an array or a DataFrame.

        Returns:
            An (N, n) array, in the data's units.

        Raises:
            InputError: A row is outside the box, with `extrapolation="raise"`.
        """
        points = self._scaled(X)
        return self._jet().gradient(points) / self._frame()[1]

    def hessian(self, X: ArrayLike) -> Array:
        """The polynomial's second derivatives.

        Args:
            X: (N, n) features, as an array or a DataFrame.

        Returns:
            An (N, n, n) array, in the data's units.

        Raises:
            InputError: A row is outside the box, with `extrapolation="raise"`.
        """
        points, half = self._scaled(X), self._frame()[1]
        return self._jet().gradient.gradient(points) / np.outer(half, half)

    def to_polynomial(self, *, centred: bool = False) -> sos.Polynomial:
        """The fit as a polynomial in the column names, or else in x0, x1, ...

        Args:
            centred: let each variable stand for its feature less the middle of the box,
                `box_.mean(axis=1)`. The terms then never cancel.

        Returns:
            The polynomial.

        Warns:
            SosgeomWarning: if the box is so far from the origin that the result may differ from `predict`.
        """
        check_is_fitted(self)
        centre, half = self._frame()
        names = self._columns().names or tuple(f"x{k}" for k in range(len(half)))
        scaled, shift = sos.Polynomial(names, self.powers_, self.coef_), centre / half * (not centred)
        # Expanded, each term is at most this on the box, and is rounded about once for each factor.
        terms = abs(self.coef_) @ np.prod((1 + 2 * abs(shift)) ** self.powers_, axis=1)
        error = EPS * (scaled.degree + 1) * terms
        if error > _NOTABLE_CANCELLATION * (abs(self.coef_[1:]).sum() + 1e-6 * abs(self.coef_[0])):
            warnings.warn(
                f"the box is far from the origin for its width, so the terms cancel and the polynomial may "
                f"differ from predict by {error:.2g}. to_polynomial(centred=True) gives it accurately, in "
                "each feature less box_.mean(axis=1)",
                SosgeomWarning,
                stacklevel=2,
            )
        return affine_image(scaled, names, np.diag(1 / half), -shift)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _settings(self) -> Settings:
        self._policy()
        amount(self.alpha, "alpha", bools=True)
        if not isinstance(self.separable, bool | np.bool_):
            raise InputError(f"separable must be True or False, not {self.separable!r}")
        return Settings(
            degree=whole(self.degree, "degree", 1),
            separable=bool(self.separable),
            loss=choice(self.loss, "loss", ("squared", "absolute")),
            alpha=float(self.alpha),
            cone=choice(self.cone, "cone", CONES),
            level=whole(self.level, "level"),
            solver=self.solver,
        )

    def _policy(self) -> str:
        return choice(self.extrapolation, "extrapolation", ("warn", "raise", "ignore", "clip"))

    def _columns(self) -> Features:
        names = getattr(self, "feature_names_in_", None)
        return Features(self.n_features_in_, None if names is None else tuple(names))

    def _frame(self) -> tuple[Array, Array]:
        low, high = self.box_.T
        return low / 2 + high / 2, np.where(high > low, high / 2 - low / 2, 1.0)

    def _jet(self) -> Jet:
        return Jet(self.powers_, self.coef_[None])

    def _scaled(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        policy, beyond = self._policy(), outside(X, self.box_)
        if policy == "clip":
            X = np.clip(X, *self.box_.T)
        elif policy != "ignore" and beyond.any():
            features = ", ".join(map(self._columns().label, np.flatnonzero(beyond.any(axis=0))))
            message = (
                f"{beyond.any(axis=1).sum()} of {len(X)} rows lie outside the box in {features}, where the "
                "shape is not guaranteed. Widen box, or set extrapolation"
            )
            if policy == "raise":
                raise InputError(message)
            warnings.warn(message, SosgeomWarning, stacklevel=3)
        centre, half = self._frame()
        return (X - centre) / half


def _weights(given: Any, count: int) -> Array:
    weights = np.ones(count) if given is None else finite(np.asarray(given), "sample_weight")
    if weights.ndim == 0:
        weights = np.full(count, weights)
    if weights.shape != (count,):
        raise InputError(f"sample_weight must have shape ({count},), not {weights.shape}")
    if (weights < 0).any() or not weights.any():
        raise InputError("sample_weight must be nonnegative, and the weights cannot all be zero")
    return weights / weights.sum()
