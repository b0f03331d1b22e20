"""Each solver's verdicts, options and limits."""

import time

import cvxpy as cp
import numpy as np
import pytest
from sos.sos_problems import random_polynomial, x, y

from sosgeom import InputError, SosgeomWarning, sos
from sosgeom.sos._modelling import _options, _solvers


def lyapunov(matrix, cone="sos", homogeneous=True):
    xs = np.array(sos.variables("x", len(matrix)))
    program = sos.Program()
    v = program.polynomial(xs, 2, homogeneous=homogeneous)
    program.add_sos(v - xs @ xs, cone=cone)
    program.add_sos(-v.gradient(xs) @ (np.array(matrix) @ xs) - xs @ xs, cone=cone)
    return program


def capped(cone="dsos"):
    program = sos.Program()
    t = program.scalar()
    program.add_sos(x**2 + 1 - t, cone=cone)
    program.maximize(t)
    return program, t


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS"])
@pytest.mark.parametrize("homogeneous", [True, False])
def test_a_saddle_has_no_lyapunov_function(solver, homogeneous):
    assert lyapunov([[0, 1], [1, 0]], homogeneous=homogeneous).solve(solver=solver).status == "infeasible"


@pytest.mark.parametrize("seed", range(30))
def test_lyapunov_functions_against_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 3
    matrix = (rng.normal(size=(n, n)) if seed % 2 else rng.integers(-2, 3, (n, n))) - seed % 4 // 2 * np.eye(
        n
    )
    stable = np.linalg.eigvals(matrix).real.max() < -1e-6
    assert lyapunov(matrix, homogeneous=seed < 15).solve().status == ("optimal" if stable else "infeasible")


@pytest.mark.parametrize("length", [200, 2000])
def test_highs_keeps_small_entries(length):
    program = sos.Program()
    t = program.scalar()
    handle = program.add_sos(1 + (1 - t) * (x / length) ** 4, cone="dsos")
    program.maximize(t)
    solution = program.solve(solver="HIGHS")
    assert solution.objective == pytest.approx(1, abs=1e-6)
    assert solution[handle].moments((x / length) ** 4) == pytest.approx(1)


def test_the_ray_of_highs_is_checked_with_the_bounds():
    v = cp.Variable(2, nonneg=True)
    attempt = _solvers.run(cp.Problem(cp.Minimize(0), [v[0] + v[1] == -1]), "HIGHS")
    assert (attempt.status, attempt.doubtful, attempt.message) == ("infeasible", False, "HIGHS: infeasible")


def says(monkeypatch, status):
    """Make HiGHS give a verdict, with no ray."""
    call = _solvers._call

    def lying(problem, solver, *settings):
        seconds, data, raw = call(problem, solver, *settings)
        if solver == "HIGHS" and not problem.objective.expr.is_constant():
            problem._status, raw = status, {"dual_ray": (None, False, [])}
        return seconds, data, raw

    monkeypatch.setattr(_solvers, "_call", lying)


VERDICTS = [*cp.settings.INF_OR_UNB]


@pytest.mark.parametrize("status", VERDICTS)
def test_a_false_verdict_goes_to_the_next_solver(monkeypatch, status):
    says(monkeypatch, status)
    program, _ = capped()
    solution = program.solve()
    assert (solution.solver, solution.objective) == ("CLARABEL", pytest.approx(1))
    assert program.solve(solver="HIGHS").status == "failed"


@pytest.mark.parametrize("status", VERDICTS)
def test_a_vague_verdict_is_settled_by_a_ray(monkeypatch, status):
    says(monkeypatch, status)
    program, t = capped()
    program.minimize(t)
    assert program.solve(solver="HIGHS").status == "unbounded"
    program.add(t >= 2)
    assert program.solve(solver="HIGHS").status == "infeasible"


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL", "SCS"])
def test_a_program_with_no_point_is_not_unbounded(solver):
    program = sos.Program()
    t, s = program.scalar(), program.scalar()
    program.add(s >= 1e-2, s <= 0)
    program.maximize(100 * t)
    assert program.solve(solver=solver).status == "infeasible"


def test_rays_through_exponential_cones():
    program, t = sos.Program(), cp.Variable()
    program.add(cp.exp(t) <= 1)
    program.minimize(t)
    assert program.solve().status == "unbounded"
    program.add(t >= 1)
    assert program.solve().status == "infeasible"


def test_the_users_highs_options_replace_ours():
    options = {"highs_options": {"primal_feasibility_tolerance": 1e-8, "time_limit": 5.0}}
    assert capped()[0].solve(solver="HIGHS", options=options, time_limit=9).objective == pytest.approx(1)
    settings = _options.with_deadline("HIGHS", _options.settings_for("HIGHS", options), time.monotonic() + 9)
    assert (settings["primal_feasibility_tolerance"], settings["time_limit"]) == (1e-8, 5)


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL", "SCS", "CVXOPT"])
def test_a_misspelt_option_raises(solver):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    with pytest.raises(InputError, match="max_itres"):
        capped()[0].solve(solver=solver, options={"max_itres": 5})


def test_mosek_gets_one_thread_and_the_time_limit():
    options = {"mosek_params": {"MSK_IPAR_LOG": 0}}
    settings = _options.with_deadline("MOSEK", _options.settings_for("MOSEK", options), time.monotonic() + 9)
    limits = {"MSK_IPAR_NUM_THREADS": 1, "MSK_DPAR_OPTIMIZER_MAX_TIME": pytest.approx(9, abs=2)}
    assert settings == {"mosek_params": {"MSK_IPAR_LOG": 0, **limits}}
    assert options == {"mosek_params": {"MSK_IPAR_LOG": 0}}


def test_cvxopt_stops_at_the_time_limit():
    pytest.importorskip("cvxopt")
    program = sos.Program()
    t = program.scalar()
    program.add_sos(random_polynomial(np.random.default_rng(0), [x, y], 3) + x**4 + y**4 - t)
    program.maximize(t)
    best = program.solve().objective
    assert program.solve(solver="CVXOPT", time_limit=60).objective == pytest.approx(best, abs=1e-5)
    assert program.solve(solver="CVXOPT", time_limit=1e-6).status == "failed"
    program.add(t >= best + 1)
    assert program.solve(solver="CVXOPT").status == "infeasible"


def test_a_time_limit_that_cannot_be_kept_warns():
    with pytest.warns(SosgeomWarning, match="cannot stop SCIPY"):
        assert capped()[0].solve(solver="SCIPY", time_limit=9)


@pytest.mark.parametrize(("order", "first"), [(4, "CLARABEL"), (60, "SCS")])
def test_routing_sees_hidden_blocks(order, first):
    matrix, negative = cp.Variable((order, order), symmetric=True), cp.Variable((order, order), NSD=True)
    for goal in (-cp.log_det(matrix), cp.lambda_max(matrix), -cp.trace(negative)):
        tried = _solvers.candidates(cp.Problem(cp.Minimize(goal)), None)
        assert next(name for name in tried if name != "MOSEK") == first
