"""Polynomial regression that is monotone, convex or concave on a whole box."""

from sosgeom._extras import require

require("sklearn", "regression", "Shape-constrained regression")

from sosgeom.apps.regression._estimator import ShapeConstrainedRegressor  # noqa: E402

__all__ = ["ShapeConstrainedRegressor"]
