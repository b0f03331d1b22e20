import math

import cvxpy as cp
import numpy as np
import pytest
import scs
from scipy.spatial import ConvexHull
from sos.sos_problems import MOTZKIN, largest, random_polynomial, x, y, z

from sosgeom import InputError, MissingDependencyError, SolverError, sos
from sosgeom.sos._modelling import _solvers

PAIRS = [(c, s) for c in ("sos", "sdsos", "dsos") for s in (None, "CLARABEL", "SCS")] + [("dsos", "HIGHS")]


def lower_bound(p, **options):
    program = sos.Program()
    level = program.scalar()
    handle = program.add_sos(p - level, **options)
    program.maximize(level)
    return program, handle


@pytest.mark.parametrize(("cone", "solver"), PAIRS)
def test_textbook_programs_on_every_solver(cone, solver):
    program = sos.Program()
    g = program.scalar("g")
    handle = program.add_sos(g - 1 - x, equalities=[x**2 - 1], cone=cone)
    program.minimize(g)
    solution = program.solve(solver=solver)
    assert solution.status == "optimal"
    assert solution.value(g) == pytest.approx(2, abs=1e-5)
    assert [solution[handle].moments(m) for m in (1, x)] == pytest.approx([1, 1], abs=1e-4)

    program.maximize(g)
    assert program.solve(solver=solver).objective == math.inf
    program.add(g <= 1)
    refusal = program.solve(solver=solver)
    assert (refusal.status, refusal.objective) == ("infeasible", -math.inf)
    assert not refusal
    assert not refusal[handle]
    with pytest.raises(SolverError, match="infeasible"):
        refusal.value(g)
    assert solution.value(g) == pytest.approx(2, abs=1e-5)

    assert lower_bound(MOTZKIN.subs({z: 1}), cone=cone)[0].solve(solver=solver).status == "infeasible"
    assert lower_bound(x**3, cone=cone)[0].solve(solver=solver).status == "infeasible"


def test_the_parts_of_a_certificate_add_up():
    p = random_polynomial(np.random.default_rng(0), [x, y, z], 3)
    gs, h = [100 * (1 - x**2 - y**2), x + 0.5], 0.01 * (z - x * y)
    program, handle = lower_bound(p, inequalities=gs, equalities=[h])
    solution = program.solve()
    c = solution[handle]
    right = sos.quadratic_form(c.gram, c.basis) + c.equality_multipliers[0] * h
    right += sum(sum(q * q for q in s.squares) * g for s, g in zip(c.multipliers, gs, strict=True))
    assert largest(p - solution.objective - right - c.error) < 1e-10
    assert largest(c.error) < 1e-6
    assert largest(c.polynomial - p + solution.objective) < 1e-12
    assert min(np.linalg.eigvalsh(s.gram)[0] for s in (c, *c.multipliers)) > -1e-13
    assert c.moments(p) == pytest.approx(solution.objective, abs=1e-6)


@pytest.mark.parametrize("size", [1e-3, 1e4, 1e8])
def test_data_of_any_size(size):
    solution = lower_bound(size * (x**4 - 2 * x**2 + 3))[0].solve()
    assert solution.objective == pytest.approx(2 * size, rel=1e-5)


def test_newton_reduction_stays_within_half_the_polytope():
    p = 1 + x**8 * y**2 + x**2 * y**6 + x**3 * y**3 + x**2 * y + x**4 * y**2
    program = sos.Program()
    handle = program.add_sos(p + 9 * (1 + x**8 * y**2 + x**2 * y**6))
    basis = program.solve()[handle].exponents
    facets = ConvexHull(p.exponents).equations
    assert (2 * basis @ facets[:, :2].T + facets[:, 2] < 1e-9).all()
    assert program.add_sos(MOTZKIN, symmetry=False).block_sizes == (4,)


def test_sign_symmetry_splits_blocks_and_keeps_the_bound():
    p = x**4 + y**4 + z**4 - 3 * x * y * z + x**2 - y**2
    (split, parts), (whole, one) = lower_bound(p), lower_bound(p, symmetry=False)
    assert sorted(parts.block_sizes) == [2, 2, 2, 4]
    assert one.block_sizes == (10,)
    assert split.solve().objective == pytest.approx(whole.solve().objective, abs=1e-6)


def test_chordal_sparsity_on_a_cycle_and_a_banded_matrix():
    xs = sos.variables("x", 6)
    p = sum((a - b) ** 2 + a**4 - a * b**2 + a for a, b in zip(xs, xs[1:] + xs[:1], strict=True))
    (sparse, parts), (dense, _) = lower_bound(p, chordal=True), lower_bound(p)
    assert len(parts.block_sizes) == 4
    assert max(parts.block_sizes) <= 10
    assert sparse.solve().objective == pytest.approx(dense.solve().objective, abs=1e-5)

    program = sos.Program()
    t = program.scalar()
    handle = program.add_sos(np.eye(9, k=1) + np.eye(9, k=-1) + t * np.eye(9), chordal=True)
    program.minimize(t)
    assert handle.block_sizes == (2,) * 8
    assert program.solve().objective == pytest.approx(2 * math.cos(math.pi / 10), abs=1e-6)


@pytest.mark.parametrize(
    ("cone", "r", "expected"), [("dsos", 0, 4), ("dsos", 1, 2.714), ("sdsos", 0, 4), ("sdsos", 1, 2.519)]
)
def test_table_2_3_of_the_thesis(cone, r, expected):
    pairs = [{i, j} for i in range(5) for j in range(i)]
    meets = np.array([[bool(a & b) for b in pairs] for a in pairs], float)
    squares = [v * v for v in sos.variables("x", 10)]
    program = sos.Program()
    level = program.scalar()
    program.add_sos(level * sos.quadratic_form(meets, squares) - sum(squares) ** 2, cone=cone, r=r)
    program.minimize(level)
    assert program.solve().objective == pytest.approx(expected, abs=1e-3)


def test_log_det_and_trace_objectives_find_known_ellipses():
    corners = np.array([[2, 1], [2, -1], [-2, 1], [-2, -1]])
    program = sos.Program()
    gram = cp.Variable((2, 2), symmetric=True)
    p = sos.quadratic_form(gram, [x, y])
    program.add(p(corners) <= 1)
    program.maximize(sos.log_det(gram))
    assert program.solve().value(gram) == pytest.approx(np.diag([1 / 8, 1 / 2]), abs=1e-4)
    program.minimize(sos.trace_inverse(p.hessian() / 2))
    assert program.solve().value(gram) == pytest.approx(np.diag([1 / 6, 1 / 3]), abs=1e-4)


def test_quadratic_objective_with_a_convexity_constraint():
    grid = np.linspace(-1, 1, 21)
    program = sos.Program()
    p = program.polynomial([x], 3)
    handle = program.add_convex(p, inequalities=[1 - x**2])
    program.minimize(cp.sum_squares(p(grid) + grid**2))
    solution = program.solve()
    # The convex function nearest to a symmetric concave one is its mean.
    assert solution.value(p)(grid) == pytest.approx(-np.mean(grid**2), abs=1e-4)
    assert solution[handle]


def test_convexity_in_some_variables_and_a_fixed_basis():
    program = sos.Program()
    p = x**4 + x**2 * y**2 - y**2
    handle = program.add_convex(p, variables=[x], basis=sos.monomials([y, x], 1))
    certificate = program.solve()[handle]
    assert certificate.gram == pytest.approx(np.diag([0, 2, 12]), abs=1e-6)
    assert certificate.exact()
    program.add_convex(p)
    assert program.solve().status == "infeasible"


def test_exact_certificate_of_a_solved_constraint():
    program = sos.Program()
    t = program.scalar()
    handle = program.add_sos(x**2 + x + t)
    program.add(t >= 1)
    program.minimize(t)
    solution = program.solve()
    assert solution[handle].exact().polynomial == {(2,): 1, (1,): 1, (0,): solution.value(t)}


def test_programs_with_little_in_them():
    program = sos.Program()
    unused = program.scalars(2)
    program.add_sos(0)
    assert program.solve().value(unused).tolist() == [0, 0]
    with pytest.raises(InputError, match="stranger"):
        program.solve().value(sos.Program().scalar("stranger"))
    program.add_equal(x, y)
    assert program.solve().status == "infeasible"


def test_solvers_are_chosen_by_cone_and_size():
    def chosen(count, cone):
        xs = sos.variables("x", count)
        form = random_polynomial(np.random.default_rng(0), xs, 4, homogeneous=True)
        return sos.minimize_on_sphere(form, cone=cone).solution.solver

    if _solvers.mosek_licensed():
        pytest.skip("a licensed MOSEK is preferred to these")
    cases = (3, "dsos"), (3, "sdsos"), (3, "sos"), (11, "sos")
    assert [chosen(*case) for case in cases] == ["HIGHS", "CLARABEL", "CLARABEL", "SCS"]


@pytest.mark.parametrize("fault", ["crash", "panic", "lie"])
def test_another_solver_is_tried_when_one_fails(monkeypatch, fault):
    solve = _solvers._call

    def faulty(problem, solver, *options):
        if solver != "SCS" and fault != "lie":
            raise cp.SolverError() if fault == "crash" else type("PanicException", (BaseException,), {})()
        outcome = solve(problem, solver, *options)
        for variable in problem.variables() if solver != "SCS" else []:
            variable.value = variable.value + 0.01
        return outcome

    program, handle = lower_bound(x**4 - 2 * x**2)
    monkeypatch.setattr(_solvers, "_call", faulty)
    solution = program.solve()
    assert (solution.solver, solution.objective) == ("SCS", pytest.approx(-1, abs=1e-5))
    alone = program.solve(solver="CLARABEL")
    assert alone.status == ("inaccurate" if fault == "lie" else "failed")
    assert not alone
    assert not alone[handle]


def test_a_solve_cut_short_is_not_trusted():
    program, _ = lower_bound(random_polynomial(np.random.default_rng(0), [x, y], 3) + x**4 + y**4)
    assert program.solve(solver="SCS", options={"max_iters": 10}).status in ("inaccurate", "failed")


def test_ctrl_c_inside_scs_is_not_a_solver_failure(monkeypatch):
    solve = scs.solve

    def interrupted(*arguments, **options):
        result = solve(*arguments, **options)
        return {**result, "info": {**result["info"], "status_val": scs.SIGINT}}

    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lower_bound(x**4 - x)[0].solve(solver="SCS")


def test_mosek_without_a_licence(monkeypatch):
    solve = _solvers._call

    def unlicensed(problem, solver, *options):
        if solver == "MOSEK":
            raise RuntimeError("rescode.err_missing_license_file(1008)")
        return solve(problem, solver, *options)

    monkeypatch.setattr(_solvers, "_call", unlicensed)
    monkeypatch.setattr(_solvers, "_installed", lambda: ("CLARABEL", "HIGHS", "MOSEK", "SCS"))
    monkeypatch.setattr(_solvers, "mosek_licensed", _solvers.mosek_licensed.__wrapped__)
    program, _ = lower_bound(x**4 - 2 * x**2)
    assert program.solve().message == "CLARABEL: optimal"
    with pytest.raises(MissingDependencyError, match="licence"):
        program.solve(solver="MOSEK")


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda p: p.add(p.scalar() == 1), "add_equal"),
        (lambda p: p.add(cp.square(cp.Variable()) >= 1), "not convex"),
        (lambda p: p.maximize(cp.square(cp.Variable())), "not concave"),
        (lambda p: p.minimize(p.scalar() * x), "depends on x"),
        (lambda p: p.minimize(p.scalars(2)), "scalar"),
        (lambda p: p.add_sos(x, inequalities=[p.scalar("t") - x]), "unknown t"),
        (lambda p: p.add_sos(x**2, basis=[x + 1]), "monomials"),
        (lambda p: p.polynomial([x], -1), "degree"),
        (lambda p: p.solve(options={"eps": 1}), "solver="),
        (lambda p: p.solve(time_limit=-1), "time_limit"),
        (lambda p: p.solve()[sos.Program().add_sos(1)], "handle"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(InputError, match=words):
        action(sos.Program())
