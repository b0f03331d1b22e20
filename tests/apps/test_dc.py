import numpy as np
import pytest
from scipy import optimize

from sosgeom import InputError, sos
from sosgeom.apps import dc
from sosgeom.apps.dc import _procedure

x, y, z = sos.variables("x y z")
F = x**4 + y**4 - 3 * x**2 * y + 2 * x * y**2 - 4 * x * y - 2 * x**2 + y
START = [0.5, 0.3]
PLACES = {"trace": {"point": START}, "eigenvalue": {"point": START}, "ball": {"radius": 2.0, "point": START}}
OBJECTIVES = ["undominated", "feasibility", *PLACES]


def curvatures(p, points):
    matrices = np.array([[entry(points, "x y") for entry in row] for row in p.hessian("x y")])
    return np.linalg.eigvalsh(matrices.transpose(2, 0, 1))


def assert_convex(split):
    random = np.random.default_rng(0)
    points = random.normal(size=(3000, 2)) * 10 ** random.uniform(-2, 2, (3000, 1))
    assert curvatures(split.g, points).min() >= 0 and curvatures(split.h, points).min() >= 0
    assert abs((split.g - split.h - split.f).coefficients).max(initial=0) < 1e-9


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_cone_gives_convex_parts_and_larger_cones_do_better(objective):
    splits = [
        dc.decompose(F, cone=c, objective=objective, **PLACES.get(objective, {}))
        for c in ("dsos", "sdsos", "sos")
    ]
    for split, cone in zip(splits, ("dsos", "sdsos", "sos"), strict=True):
        assert_convex(split)
        assert sos.certify(split.g, cone, convex=True, tolerance=1e-6)
        assert sos.certify(split.h, cone, convex=True, tolerance=1e-6)
    assert splits[0].value + 1e-3 >= splits[1].value >= splits[2].value - 1e-3


def test_values_match_direct_measurement():
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    split = dc.decompose(F)
    assert split.value == pytest.approx(curvatures(split.g, circle).sum(axis=1).mean())
    ball = dc.decompose(F, objective="ball", **PLACES["ball"])
    # The Hessian of a convex quartic is convex in x, so its largest eigenvalue peaks on the boundary.
    assert 0.99 * ball.value <= curvatures(ball.h, START + 2 * circle).max() <= ball.value
    lowest = curvatures(F, np.array([START]))[0]
    assert dc.decompose(F, objective="eigenvalue", point=START).value == pytest.approx(-lowest[0], rel=1e-3)


@pytest.mark.parametrize(("objective", "value"), [("undominated", 16), ("trace", 20), ("eigenvalue", 16)])
def test_a_quadratic_splits_by_its_eigenvalues(objective, value):
    assert dc.decompose(8 * x**2 - 2 * y**2 - 8 * z**2, objective=objective).value == pytest.approx(value)


@pytest.mark.parametrize(
    "f", [x**3 * y**2 - x * y, 1e-9 * F, 1e5 * x * y, x**3 + y, x - 2 * y + 1, x * 0 + y * 0]
)
def test_odd_degrees_scales_and_affine_parts(f):
    assert_convex(dc.decompose(f, cone="dsos"))


def test_a_convex_polynomial_needs_nothing_subtracted():
    assert abs(dc.decompose((x + y) ** 4 + x**2).h.coefficients).max() < 1e-4


def test_the_undominated_split_beats_the_obvious_one():
    # Subtracting x^8 from both x^12 + x^6 and x^10 + x^4 leaves them convex, and lowers the value to 106.
    assert dc.decompose(x**12 - x**10 + x**6 - x**4).value < 106


def test_parts_are_convex_after_a_sloppy_solve(monkeypatch):
    solve = sos.Program.solve
    monkeypatch.setattr(
        sos.Program, "solve", lambda self, **_: solve(self, solver="SCS", options={"max_iters": 30})
    )
    split = dc.decompose(F)
    assert split.repair > 1e-4 and not split.optimal
    assert_convex(split)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"subproblem": "sdp", "tolerance": 1e-5},
        {"cone": "dsos"},
        {"decomposition": "ball", "radius": 3.0},
        {"repeat": True, "cone": "sdsos"},
        {"repeat": True, "cone": "dsos", "decomposition": "trace"},
    ],
)
def test_descent_stays_feasible_and_ends_where_another_solver_does(options):
    limits = [2 - x**4 - y**2, (x - 0.6) ** 2 + (y - 1.2) ** 2 - 0.16]
    run = dc.minimize(F, START, inequalities=limits, **options)
    assert run and run.status == "converged" and (np.diff(run.history) < 0).all()
    assert run.history == pytest.approx(F(run.path)) and run.path[0] == pytest.approx(START)
    assert min(limit(run.path).min() for limit in limits) > -1e-10
    rows = [{"type": "ineq", "fun": limit} for limit in limits]
    assert run.value == pytest.approx(
        optimize.minimize(F, run.point, constraints=rows, tol=1e-12).fun, abs=1e-5
    )


def test_both_subproblem_solvers_take_the_same_steps():
    split = dc.decompose(F)
    paths = [dc.minimize(split, START, subproblem=name, iterations=3).path for name in ("local", "sdp")]
    assert paths[0] == pytest.approx(paths[1], abs=2e-3)
    assert dc.minimize(split, START).value == pytest.approx(sos.minimize(F).bound, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_an_infeasible_start_at_any_scale(unit):
    outside = dc.decompose(x**2 + y**2 - unit**2)
    run = dc.minimize(x + 2 * y, [0.3 * unit, 0.1 * unit], inequalities=[outside, x, y])
    assert run.point / unit == pytest.approx([1, 0], abs=1e-6)


def test_a_problem_far_from_the_origin():
    run = dc.minimize((x - 100) ** 4 - (x - 100) ** 2, [100.1])
    assert run.point == pytest.approx([100 + 0.5**0.5], abs=1e-3)


def test_the_residual_measures_stationarity():
    limits = [1 - x**2 - y**2]
    assert dc.minimize(3 * x + 4 * y, [0, 0], inequalities=iter(limits), iterations=0).residual == 5
    assert dc.minimize(3 * x + 4 * y, [0, 0], inequalities=limits).residual < 1e-5


def test_the_order_of_variables():
    run = dc.minimize((x - 1) ** 2 + (y - 2) ** 4 + (y - 2) ** 2, [0, 0], variables=[y, x])
    assert run.variables == ("y", "x") and run.point == pytest.approx([2, 1], abs=1e-5)


def test_each_way_of_ending_has_its_status():
    empty = dc.minimize(x, [0.5], inequalities=-1 - x**2)
    assert not empty and empty.status == "infeasible" and empty.value == np.inf
    assert dc.minimize(-(x**4), [0.1]).status == dc.minimize(x + y, START).status == "diverged"
    assert dc.minimize(F, START, time_limit=1e-9).status == "time"
    seen = []
    run = dc.minimize(F, START, iterations=2, progress=lambda _, value: seen.append(value))
    assert run.status == "iterations" and seen == list(run.history[1:])


@pytest.mark.parametrize("step", [[np.nan, 0], [-50, 40], [0, 0]])
def test_a_bad_step_is_not_taken(monkeypatch, step):
    monkeypatch.setattr(_procedure, "local_step", lambda *_: (np.array(step, float), False))
    run = dc.minimize(x**2 + (y + 1) ** 2 - 4 * x, START, inequalities=[1 - x**2 - y**2])
    assert run.status == "stalled" and len(run.path) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dc.decompose("x^2"), "expected a polynomial"),
        (lambda: dc.decompose(x * sos.Program().scalar("c")), "unknown"),
        (lambda: dc.decompose(F, objective="ball"), "needs a radius"),
        (lambda: dc.decompose(F, point=START), "takes no point"),
        (lambda: dc.decompose(F, objective="trace", point=[1]), "coordinate for each"),
        (lambda: dc.decompose(F, variables="x"), "depends on y"),
        (lambda: dc.minimize(F, [0, np.nan]), "finite"),
        (lambda: dc.minimize(F, START, inequalities=[z]), "coordinate for each"),
        (lambda: dc.minimize(F, START, subproblem="newton"), "subproblem"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
