import functools
import math
import pickle

import numpy as np
import pytest
from scipy import linalg, optimize

import sosgeom as sg
from sosgeom import InputError, sos
from sosgeom.apps import norms

x, y, z = sos.variables("x y z")
PAIR = np.array([[[-1, -1], [-4, 0]], [[3, 3], [-2, 1]]])
# The form of Theorem 6.4.18 in the thesis, without its terms in x^4 y^4 and x^4 y^2 z^2.
COMMON = 32 * x**8 + 118 * x**6 * y**2 + 40 * x**6 * z**2 - 35 * x**4 * z**4 + 3 * x**2 * y**4 * z**2
COMMON += -16 * x**2 * y**2 * z**4 + 24 * x**2 * z**6 + 16 * y**8 + 44 * y**6 * z**2 + 70 * y**4 * z**4
COMMON += 60 * y**2 * z**6 + 30 * z**8
OCTIC = COMMON + 25 * x**4 * y**4 - 43 * x**4 * y**2 * z**2


def cloud(count, n, seed=0):
    return np.random.default_rng(seed).normal(size=(count, n))


def assert_is_norm(norm):
    a, b = cloud(3000, norm.dimension), cloud(3000, norm.dimension, 1)
    assert (norm(a) > 0).all() and norm(-3 * a) == pytest.approx(3 * norm(a))
    for other in b, a + 1e-2 * b:
        assert (norm(a + other) <= (norm(a) + norm(other)) * (1 + 1e-13)).all()


def test_the_octic_is_convex_but_not_sos_convex():
    assert sos.certify(OCTIC, convex=True).status == "not in cone"
    assert norms.check_norm(OCTIC, r=0).status == "undecided"
    result = norms.check_norm(OCTIC)
    assert result and result.r == 1
    assert norms.check_norm(OCTIC, r=0, multiplier_degree=2).reason.endswith("a multiplier")
    assert_is_norm(result.norm)
    # Its Hessian is only semidefinite.
    assert OCTIC.diff(x, x)([0, 1, 0]) == 0 and not result.strict


def test_the_octic_as_printed_is_sos_convex():
    assert norms.check_norm(COMMON + 25 * x**4 * y**2 * z**2).r == 0


@pytest.mark.parametrize(
    ("form", "strict"),
    [
        (x**4 + y**4, False),
        ((x + y) ** 4 + (x - 2 * y) ** 4, False),
        (x**2 + 1e-20 * y**2, True),
        (1e30 * (x**2 + y**2 + z**2) ** 3, True),
        (x**6, True),
    ],
)
def test_forms_that_give_norms(form, strict):
    result = norms.check_norm(form)
    assert result and result.strict == strict
    points = cloud(20, len(form.variables))
    assert result.norm(points) == pytest.approx(form(points) ** (1 / form.degree))


@pytest.mark.parametrize(
    "form", [(x + y) ** 4, x**3 + y**3, x**2 * y**2, x**2 - y**2, (x**2 - y**2) ** 2, x * 0]
)
def test_forms_that_are_not_positive(form):
    result = norms.check_norm(form)
    assert not result and result.status == "not a norm" and result.norm is None
    assert np.linalg.norm(result.witness) > 0.5 and form(result.witness) < 1e-12


@pytest.mark.parametrize("middle", [-1, -1e-9, 6 + 1e-6, 20])
def test_convexity_ends_where_the_closed_form_says(middle):
    # x^4 + m x^2 y^2 + y^4 is convex for m from 0 to 6.
    form = x**4 + middle * x**2 * y**2 + y**4
    result = norms.check_norm(form)
    assert result.status == "not a norm"
    assert np.linalg.det([[entry(result.witness) for entry in row] for row in form.hessian()]) < 0


def test_optimising_over_norms_reaches_the_same_end():
    program = sos.Program()
    unknown = norms.UnknownNorm(program, [x, y], 4)
    program.add(unknown.form.coefficient(x**4) == 1, unknown.form.coefficient(y**4) == 1)
    program.maximize(unknown.form.coefficient(x**2 * y**2))
    norm = unknown.value(program.solve())
    assert norm.form.coefficient(x**2 * y**2) == pytest.approx(6, abs=1e-4)
    assert norms.check_norm(norm.form).strict


def test_a_higher_level_reaches_more_forms():
    def least_rounding(r):
        program = sos.Program()
        unknown, extra = norms.UnknownNorm(program, "x y z", 8, r=r, margin=1e-8), program.scalar()
        program.add_equal(unknown.form, OCTIC / 30 + (x**2 + y**2 + z**2) ** 4 * extra)
        program.minimize(extra)
        return program.solve().objective

    assert least_rounding(1) < 1e-6 < 1e-5 < least_rounding(0)


def test_a_polynomial_norm_is_recovered_with_its_gradient_and_ball():
    frame = np.array([[300.0, 100, 0], [0, 1, 2], [1, 0, 5]])
    norm = norms.approximate_norm(lambda v: np.linalg.norm(frame @ v, 4), 3, samples=200)
    points = cloud(50, 3) @ np.linalg.inv(frame).T
    images = points @ frame.T
    truth = np.linalg.norm(images, 4, axis=1)
    assert norm(points) == pytest.approx(truth, rel=1e-5)
    assert norm.gradient(points) @ np.linalg.inv(frame) == pytest.approx(
        (images / truth[:, None]) ** 3, abs=1e-4
    )
    assert norm(1e200 * points[0]) == pytest.approx(1e200 * truth[0], rel=1e-5)
    assert norm([0, 0, 0]) == 0 and not norm.gradient([0, 0, 0]).any()
    assert pickle.loads(pickle.dumps(norm))(points) == pytest.approx(norm(points))
    ball = norm.to_body()
    assert ball.convex and ball.verify() and ball.level(points) == pytest.approx(norm(points) ** 4)
    volume = (2 * math.gamma(1.25)) ** 3 / math.gamma(1.75) / abs(np.linalg.det(frame))
    assert ball.volume == pytest.approx(volume, rel=1e-4)


def test_a_very_elongated_target():
    norm = norms.approximate_norm(lambda v: abs(v * [1, 1e4, 1e-4]).sum(), 3, samples=300)
    assert norm.to_body().volume == pytest.approx(4 / 3, rel=0.1)


def test_a_ball_works_in_queries():
    ball = norms.check_norm(x**4 + y**4 + z**4).norm.to_body()
    pose = np.eye(4)
    pose[1, 3] = 4
    assert sg.distance(ball, ball, None, pose).distance == pytest.approx(2)


def test_higher_degrees_fit_a_polytope_better():
    points = cloud(500, 2)
    fits = [norms.approximate_norm(lambda v: abs(v).sum(), 2, degree, samples=300) for degree in (2, 4, 8)]
    errors = [np.std(fit(points) / abs(points).sum(axis=1)) for fit in fits]
    assert errors[0] > 1.5 * errors[1] > 2 * errors[2]
    assert_is_norm(fits[-1])


def test_noise_biases_the_power_loss_but_not_the_default():
    points = cloud(2000, 2)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    truth = np.linalg.norm(points, 6, axis=1)
    noisy = truth * (1 + 0.15 * cloud(2000, 1, 1)[:, 0])
    fits = [norms.fit_norm(points, noisy, 6, loss=loss) for loss in ("norm", "power")]
    assert abs(fits[0](points) / truth - 1).max() < 0.025 and (fits[1](points) / truth).mean() > 1.03


def test_the_power_loss_is_plain_least_squares_where_convexity_is_slack():
    points, weights = cloud(80, 2), np.arange(80) % 3
    values = np.linalg.norm(points, axis=1) * (1 + 0.02 * cloud(80, 1, 1)[:, 0])
    table = np.column_stack([points[:, 0] ** k * points[:, 1] ** (4 - k) for k in range(5)])
    best = optimize.lsq_linear(table * np.sqrt(weights)[:, None], values**4 * np.sqrt(weights)).x
    fit = norms.fit_norm(points, values, loss="power", weights=weights)
    assert fit(points) ** 4 == pytest.approx(table @ best, rel=1e-5)


def test_values_of_no_norm_still_give_a_norm():
    points = cloud(200, 2)
    assert_is_norm(norms.fit_norm(points, np.sqrt(abs(points)).sum(axis=1) ** 2, 6))
    assert_is_norm(norms.fit_norm(points, np.maximum(points[:, 0], 0), 4))


def assert_proved(result, matrices, points):
    for matrix in matrices:
        assert (result.norm(points @ np.transpose(matrix)) <= result.bound * result.norm(points)).all()
    product = functools.reduce(lambda total, k: matrices[k] @ total, result.cycle, np.eye(points.shape[1]))
    assert abs(linalg.eigvals(product)).max() ** (1 / len(result.cycle)) == pytest.approx(result.lower)


@pytest.mark.parametrize(("degree", "bound"), [(2, 3.9805), (4, 3.9241), (6, 3.9174)])
def test_the_joint_spectral_radius_of_the_thesis_pair(degree, bound):
    result = norms.jsr_bound(PAIR, degree=degree)
    assert result.bound == pytest.approx(bound, abs=5e-5) and result.lower == pytest.approx(3.91738, abs=1e-5)
    assert result.norm.degree == degree
    assert_proved(result, PAIR, cloud(5000, 2))


@pytest.mark.parametrize(
    ("matrices", "radius"),
    [
        ([[[1, 1], [0, 1]], [[1, 0], [1, 1]]], (1 + 5**0.5) / 2),
        ([[[1, 1e6], [0, 1]], [[1, 0], [1e-6, 1]]], (1 + 5**0.5) / 2),
        ([[[1, 1], [0, 1]]], 1),
        ([[[0, 1], [0, 0]]], 0),
        ([[[0, 0], [0, 0]]], 0),
        ([[[-3e100]], [[2]]], 3e100),
    ],
)
def test_known_radii(matrices, radius):
    result = norms.jsr_bound(matrices, 2, tolerance=1e-4)
    assert result.lower == pytest.approx(radius) and radius <= result.bound <= radius * 1.001 + 1e-6


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
def test_random_matrices_in_three_dimensions(cone):
    matrices = cloud(9, 3, 4).reshape(3, 3, 3)
    result = norms.jsr_bound(matrices, 4, cone=cone, length=6, tolerance=2e-2)
    assert result.lower <= result.bound <= np.linalg.norm(matrices, 2, axis=(1, 2)).max()
    assert_proved(result, matrices, cloud(5000, 3))
    assert_is_norm(result.norm)


def test_a_sloppy_solver_cannot_prove_too_much(monkeypatch):
    solve = sos.Program.solve
    sloppy = {"solver": "SCS", "tolerance": 1.0, "options": {"eps_abs": 3e-2, "eps_rel": 3e-2}}
    monkeypatch.setattr(sos.Program, "solve", lambda self, **_: solve(self, **sloppy))
    result = norms.jsr_bound(PAIR, 2, tolerance=1e-3)
    assert result.bound >= 3.98049
    assert_proved(result, PAIR, cloud(5000, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: norms.check_norm(x**4 + y**2), "degrees from 2 to 4"),
        (lambda: norms.check_norm(1.0), "constant"),
        (lambda: norms.check_norm(x**2 + y**2).norm([1, 2, 3]), "shape"),
        (lambda: norms.check_norm(x**2 + y**2).norm.to_body(), "3 dimensions"),
        (lambda: norms.fit_norm([[1, 1], [2, 2]], [1, 2]), "do not span"),
        (lambda: norms.fit_norm(np.eye(2), [1, -1]), "negative"),
        (lambda: norms.fit_norm(np.eye(2), [0, 0]), "positive value"),
        (lambda: norms.fit_norm(np.eye(2), [1, 1], 3), "even"),
        (lambda: norms.approximate_norm(lambda v: v @ v, 2), "not a norm"),
        (lambda: norms.approximate_norm(abs, 2), "one number"),
        (lambda: norms.jsr_bound(np.ones((2, 2, 3))), "square"),
        (lambda: norms.jsr_bound([[1j]]), "real"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("shear", [10, 1000, 4096])
@pytest.mark.parametrize(("middle", "status"), [(5, "norm"), (7, "not a norm")])
def test_a_shear_does_not_change_the_verdict(shear, middle, status):
    """a^4 + m a^2 b^2 + b^4 is convex just for m from 0 to 6."""
    a, b = sos.variables("a b")
    u = b + shear * a
    check = norms.check_norm(a**4 + middle * a**2 * u**2 + u**4)
    assert check.status == status
    if check:
        assert check.norm([[1, -shear], [1, 1 - shear]]) == pytest.approx([1, 7**0.25], rel=1e-9)
    else:
        p, q = check.witness[0], check.witness[1] + shear * check.witness[0]
        assert (12 * p**2 + 14 * q**2) * (14 * p**2 + 12 * q**2) < (28 * p * q) ** 2
