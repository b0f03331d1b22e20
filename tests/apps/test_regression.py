import itertools
import subprocess
import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import check_estimator

from sosgeom import InputError, SosgeomWarning, sos
from sosgeom.apps.regression import ShapeConstrainedRegressor as Regressor

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(-1, 2, (150, 3))
Y = np.sin(3 * X[:, 0]) + X[:, 1] * X[:, 2] + np.cos(2 * X[:, 1]) + 0.3 * RANDOM.normal(size=150)


def grid(model, steps=21):
    return np.stack(np.meshgrid(*np.linspace(*model.box_.T, steps).T, indexing="ij"), axis=-1)


def dense(model):
    return grid(model).reshape(-1, model.n_features_in_)


def loss(model, points=X, targets=Y):
    return np.mean((model.predict(points) - targets) ** 2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"convex": 0, "separable": True, "alpha": 1e-2}])
def test_scikit_learn_accepts_it(options):
    results = check_estimator(Regressor(**options))
    assert sum(result["status"] == "passed" for result in results) > 45


def test_without_constraints_it_is_least_squares():
    weights = np.arange(150) % 4 + 1
    peer = make_pipeline(PolynomialFeatures(3), LinearRegression()).fit(
        X, Y, linearregression__sample_weight=weights
    )
    assert Regressor(3).fit(X, Y, weights).predict(X) == pytest.approx(peer.predict(X))


def test_absolute_loss_is_median_regression():
    peer = QuantileRegressor(alpha=0).fit(X, Y)
    assert Regressor(1, loss="absolute").fit(X, Y).predict(X) == pytest.approx(peer.predict(X), abs=1e-5)
    line = np.linspace(0, 1, 50)[:, None]
    spoiled = line[:, 0] ** 2 + 50 * (np.arange(50) % 17 == 5)
    model = Regressor(3, loss="absolute", increasing=True, convex=True).fit(line, spoiled)
    assert model.predict(line) == pytest.approx(line[:, 0] ** 2, abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"degree": d} for d in (1, 2, 3, 4, 5)]
    + [{"degree": 4, "cone": c} for c in ("dsos", "sdsos")]
    + [{"degree": 3, "loss": "absolute"}, {"degree": 7, "separable": True}, {"degree": 3, "level": 1}],
)
def test_the_shape_holds_on_the_whole_box(options):
    shape = {
        "increasing": 0,
        "decreasing": [1],
        "concave": 0,
        "convex": 2,
        "derivative_bounds": {2: (-0.2, 0.5)},
    }
    model = Regressor(box=[(-2, 3)] * 3, **shape, **options).fit(X, Y)
    values = model.predict(dense(model)).reshape(21, 21, 21)
    assert np.diff(values, axis=0).min() >= -1e-13 and np.diff(values, axis=1).max() <= 1e-13
    assert np.diff(values, 2, axis=0).max() <= 1e-13 and np.diff(values, 2, axis=2).min() >= -1e-13
    slopes = model.gradient(dense(model))[:, 2]
    assert slopes.min() >= -0.2 and 0.3 < slopes.max() <= 0.5 and model.repair_ < 1e-4


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_joint_curvature_is_stronger_than_curvature_in_each_feature(degree):
    joint = Regressor(degree, jointly_convex=[1, 2], jointly_concave=0).fit(X, Y)
    each = Regressor(degree, convex=[1, 2], concave=0).fit(X, Y)
    least = [np.linalg.eigvalsh(model.hessian(dense(model))[:, 1:, 1:]).min() for model in (joint, each)]
    assert least[0] >= 0 > least[1] and loss(each) < loss(joint)


def test_the_quadratic_case_is_exact():
    model = Regressor(2, increasing=True, jointly_convex=True).fit(X, Y)
    matrix, slope, constant = cp.Variable((3, 3), PSD=True), cp.Variable(3), cp.Variable()
    fitted = cp.sum(cp.multiply(X @ matrix, X), axis=1) + X @ slope + constant
    corners = [2 * matrix @ np.array(corner) + slope >= 0 for corner in itertools.product(*model.box_)]
    best = cp.Problem(cp.Minimize(cp.sum_squares(fitted - Y) / len(Y)), corners).solve(solver="CLARABEL")
    assert loss(model) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("degree", [4, 5])
def test_the_separable_case_is_exact(degree):
    model = Regressor(degree, separable=True, increasing=[0, 2], convex=1).fit(X, Y)
    parts, constraints = [cp.Variable(degree + 1) for _ in range(3)], []
    for part, ends, order in zip(parts, model.box_, (1, 2, 1), strict=True):
        derivative = np.polynomial.polynomial.polyder(np.eye(degree + 1), order)
        constraints.append(
            np.vander(np.linspace(*ends, 1500), len(derivative), True) @ derivative @ part >= 0
        )
    fitted = sum(np.vander(column, degree + 1, True) @ part for column, part in zip(X.T, parts, strict=True))
    best = cp.Problem(cp.Minimize(cp.sum_squares(fitted - Y) / len(Y)), constraints).solve(solver="CLARABEL")
    assert loss(model) == pytest.approx(best, rel=1e-5)


def test_a_polynomial_of_the_right_shape_is_recovered():
    truth = (X[:, 0] + 2) ** 3 + X[:, 1] ** 2 + X[:, 0] * X[:, 1]
    model = Regressor(3, increasing=0, jointly_convex=[0, 1]).fit(X, truth)
    assert model.predict(X) == pytest.approx(truth, abs=1e-4)
    assert model.gradient(X)[:, 1] == pytest.approx(2 * X[:, 1] + X[:, 0], abs=1e-4)
    assert model.hessian(X)[:, 0, 0] == pytest.approx(6 * (X[:, 0] + 2), abs=1e-4)
    assert model.to_polynomial()(X) == pytest.approx(model.predict(X))


def test_opposed_constraints_are_met_exactly():
    model = Regressor(3, increasing=0, decreasing=0, jointly_convex=True, concave=1).fit(X, Y)
    assert not model.gradient(X)[:, 0].any() and not model.hessian(X)[:, 1].any()
    pinned = Regressor(3, derivative_bounds=[(2, 2)] * 3, convex=True).fit(X, Y)
    assert pinned.predict(X) == pytest.approx(2 * X.sum(axis=1) + np.mean(Y - 2 * X.sum(axis=1)))


def test_generous_bounds_change_nothing():
    model = Regressor(3, derivative_bounds={0: (-1e12, 1e12)}).fit(X, Y)
    assert model.predict(X) == pytest.approx(Regressor(3).fit(X, Y).predict(X), abs=1e-5)


def test_units_do_not_matter():
    scale, shift = np.array([1e-6, 1, 1e8]), np.array([0, 1e6, -1e9])
    plain = Regressor(3, increasing=0, derivative_bounds={2: (None, 0.1)}).fit(X, Y)
    moved = Regressor(3, increasing=0, derivative_bounds={2: (None, 1e-4)}).fit(
        X * scale + shift, 1e5 * Y + 1e9
    )
    assert (moved.predict(X * scale + shift) - 1e9) / 1e5 == pytest.approx(plain.predict(X), abs=1e-4)


def test_few_rows_constant_columns_and_constant_targets():
    points = np.column_stack([X[:6, :2], np.full(6, 7.0)])
    model = Regressor(4, increasing=True, jointly_convex=True).fit(points, Y[:6])
    assert model.gradient(dense(model)).min() >= 0 and loss(model, points, Y[:6]) <= Y[:6].var()
    assert Regressor(3, increasing=True).fit(X, np.full(150, 0.1)).predict(X) == pytest.approx(0.1, abs=1e-5)


def test_the_program_does_not_grow_with_the_rows(monkeypatch):
    sizes, solve = [], cp.Problem.get_problem_data

    def recording(problem, *arguments, **options):
        sizes.append(problem.size_metrics.num_scalar_data)
        return solve(problem, *arguments, **options)

    monkeypatch.setattr(cp.Problem, "get_problem_data", recording)
    fits = [Regressor(3, increasing=0).fit(np.tile(X, (k, 1)), np.tile(Y, k)) for k in (1, 800)]
    fits.append(Regressor(3, increasing=0).fit(X, Y, np.full(150, 800)))
    assert len(set(sizes)) == 1
    assert all(fit.predict(X) == pytest.approx(fits[0].predict(X), abs=1e-5) for fit in fits)


def test_the_shape_survives_a_sloppy_solver(monkeypatch):
    solve = sos.Program.solve
    monkeypatch.setattr(
        sos.Program, "solve", lambda self, **_: solve(self, solver="SCS", options={"max_iters": 40})
    )
    with pytest.warns(SosgeomWarning, match="inaccurate"):
        model = Regressor(4, decreasing=True, jointly_concave=True).fit(X, Y)
    assert (
        model.gradient(dense(model)).max() <= 0 and np.linalg.eigvalsh(model.hessian(dense(model))).max() <= 0
    )


def test_column_names_in_a_search():
    table = pd.DataFrame(X, columns=["z cost", "b", "a"])
    named = Regressor(increasing="z cost", concave=["b"], box={"z cost": (-1, 2)}, extrapolation="ignore")
    best = GridSearchCV(named, {"degree": [1, 2]}, cv=2, error_score="raise").fit(table, Y).best_estimator_
    numbered = Regressor(2, increasing=0, concave=1, box={0: (-1, 2)}).fit(X, Y)
    assert best.predict(table) == pytest.approx(numbered.predict(X))
    assert best.to_polynomial()(X, list(table)) == pytest.approx(numbered.predict(X))


def test_points_outside_the_box():
    table, far = pd.DataFrame({"age": X[:, 0]}), pd.DataFrame({"age": [0, 50]})
    model = Regressor(3, increasing=True).fit(table, Y)
    with pytest.warns(SosgeomWarning, match="1 of 2 rows .* 'age'"):
        model.predict(far)
    with pytest.raises(InputError, match="outside the box"):
        model.set_params(extrapolation="raise").predict(far)
    with warnings.catch_warnings(action="error"):
        assert model.set_params(extrapolation="clip").predict(far)[1] == model.predict(table).max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"increasing": "age"}, "no column names"),
        ({"increasing": [3]}, "columns 0 to 2"),
        ({"increasing": [1, 0, 1]}, "not a mask"),
        ({"increasing": [True, False, True]}, "names or numbers"),
        ({"increasing": {0: -1}}, "not a mapping"),
        ({"increasing": 0, "derivative_bounds": {0: (None, -1)}}, "contradict"),
        ({"derivative_bounds": {0: (2, 1)}}, "empty interval"),
        ({"derivative_bounds": {0: 1}}, "low, high"),
        ({"box": {1: (0, 1)}}, "training values run"),
        ({"box": (0, 1)}, "pair for each"),
        ({"degree": 0}, "degree"),
        ({"degree": 60}, "terms"),
        ({"loss": "huber"}, "loss"),
        ({"alpha": -1}, "alpha"),
    ],
)
def test_bad_options_leave_it_unfitted(options, message):
    model = Regressor().fit(X, Y).set_params(**options)
    with pytest.raises(InputError, match=message):
        model.fit(X, Y)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; from sosgeom.apps import regression"
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "MissingDependencyError" in errors and ".[regression]" in errors


def test_a_polynomial_whose_terms_cancel_warns_and_has_a_centred_form():
    X = np.linspace(47.50, 47.52, 40)[:, None]
    model = Regressor(5).fit(X, np.sin(300 * X[:, 0]))
    with pytest.warns(SosgeomWarning, match="centred=True"):
        model.to_polynomial()
    centred = model.to_polynomial(centred=True)
    assert centred(X - model.box_.mean(axis=1)) == pytest.approx(model.predict(X), abs=1e-9)
