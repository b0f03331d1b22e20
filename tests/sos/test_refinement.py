import itertools
import math
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from sos.sos_problems import MOTZKIN, largest, random_polynomial, x, y, z

from sosgeom import InputError, sos
from sosgeom.sos._refinement import _columns, _estimate, _pursuit

METHODS = {
    "eigenvector": partial(sos.column_generation, atoms=2),
    "triples": partial(sos.column_generation, pricing="triples"),
    "pursuit": sos.basis_pursuit,
}
every_method = pytest.mark.parametrize("method", METHODS)
both_cones = pytest.mark.parametrize("cone", ["dsos", "sdsos"])
both_sides = pytest.mark.parametrize("side", ["inner", "outer"])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    A = [np.eye(6)] + [a + a.T for a in rng.normal(size=(4, 6, 6))]
    C = rng.normal(size=(6, 6))
    C, b = C + C.T, np.array([np.trace(a) for a in A])
    X = cp.Variable((6, 6), PSD=True)
    constraints = [cp.trace(a @ X) == value for a, value in zip(A, b, strict=True)]
    return C, A, b, cp.Problem(cp.Minimize(cp.trace(C @ X)), constraints).solve("CLARABEL")


def check_sequence(result, optimum, sign):
    """`sign` is 1 for upper bounds and -1 for lower ones."""
    gaps = sign * (np.array(result.history) - optimum)
    gaps = gaps[np.isfinite(gaps)]
    assert result
    assert (gaps > -1e-5).all()
    assert (np.diff(gaps) <= 0).all()
    assert len(result.seconds) == len(result.solutions) == len(result.history)
    assert result.solution.objective == result.bound
    return gaps


@every_method
@both_cones
@both_sides
def test_a_general_sdp(data, method, cone, side):
    C, A, b, optimum = data
    sdp = sos.SDP(C, A, b)
    result = METHODS[method](sdp, cone=cone, side=side, iterations=12)
    gaps = check_sequence(result, optimum, 1 if side == "inner" else -1)
    assert gaps[-1] < (0.8 if method == "triples" else 0.15) * gaps[0]
    if side == "inner":
        matrix = result.solution.value(sdp.matrix)
        assert [np.sum(a * matrix) for a in [C, *A]] == pytest.approx([result.bound, *b], abs=1e-5)
    else:
        multipliers = result.solution.value(sdp.multipliers)
        matrix = C - np.tensordot(multipliers, A, 1)
        assert b @ multipliers == pytest.approx(result.bound)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-6


def test_sdp_in_other_units_and_sparse(data):
    C, A, b, optimum = data
    sdp = sos.SDP(1e-9 * C, [sparse.coo_array(1e5 * a) for a in A], b)
    assert sdp.solve().objective == pytest.approx(1e-14 * optimum, rel=1e-6, abs=0)
    plain = sos.basis_pursuit(sos.SDP(C, A, b), iterations=2).bound
    assert sos.basis_pursuit(sdp, iterations=2).bound == pytest.approx(1e-14 * plain, rel=1e-4, abs=0)


@every_method
@both_cones
@both_sides
def test_a_program_with_multipliers(method, cone, side):
    program = sos.Program()
    level = program.scalar()
    p = random_polynomial(np.random.default_rng(2), [x, y], 4)
    handle = program.add_sos(p - level, inequalities=[1 - x**2 - y**2])
    program.maximize(level)
    result = METHODS[method](program, cone=cone, side=side, iterations=10)
    gaps = check_sequence(result, program.solve().objective, -1 if side == "inner" else 1)
    assert gaps[-1] < gaps[0] or method == "triples"
    assert bool(result.solution[handle]) == (side == "inner")


@both_cones
def test_every_step_of_basis_pursuit_improves_on_the_lovasz_number(cone):
    pairs = [set(pair) for pair in itertools.combinations(range(5), 2)]
    unit = np.eye(10)
    edges = [np.outer(unit[i], unit[j]) for i in range(10) for j in range(i) if pairs[i] & pairs[j]]
    sdp = sos.SDP(-np.ones((10, 10)), [unit, *(e + e.T for e in edges)], [1] + [0] * len(edges))
    result = sos.basis_pursuit(sdp, cone=cone, side="outer", iterations=7)
    assert result.history[0] == pytest.approx(-4)
    assert (np.diff(result.history) > 0).all()
    assert -2.51 < result.bound < -2.5


@pytest.mark.parametrize("method", ["eigenvector", "pursuit"])
@both_cones
def test_phase_one_finds_what_the_first_cone_misses(method, cone):
    p = (x + y + z) ** 2 + 0.2 * (x**2 + y**2 + z**2)
    program = sos.Program()
    handle = program.add_sos(p)
    result = METHODS[method](program, cone=cone)
    assert (result.status, result.history[0], result.bound) == ("converged", math.inf, 0)
    assert result.phase_one[0] > 0.1 > 1e-6 > result.phase_one[-1]
    assert largest(sum(q * q for q in result.solution[handle].squares) - p) < 1e-6


@every_method
def test_phase_one_never_finds_what_is_not_there(method):
    program = sos.Program()
    program.add_sos((x + y + z) ** 2 - 0.1 * x**2)
    result = METHODS[method](program, cone="sdsos", iterations=15)
    assert not result
    assert result.bound == math.inf
    assert min(result.phase_one) > 1e-3


@pytest.mark.parametrize("method", ["eigenvector", "pursuit"])
@pytest.mark.parametrize("as_program", [False, True])
def test_an_outer_approximation_that_starts_unbounded(method, as_program):
    C = np.ones((3, 3)) + 0.2 * np.eye(3)
    problem = sos.SDP(C, [np.diag([1.0, 0, 0])], [1])
    if as_program:
        problem, X = sos.Program(), cp.Variable((3, 3), symmetric=True)
        problem.add_sos(X)
        problem.add(X[0, 0] == 1)
        problem.minimize(cp.trace(C @ X))
    # With its other rows free, the least of C . X is a Schur complement.
    result = METHODS[method](problem, side="outer", iterations=15)
    gaps = check_sequence(result, 1 / np.linalg.inv(C)[0, 0], -1)
    assert result.history[0] == -math.inf
    assert gaps[-1] < 0.02


@every_method
def test_infeasible_and_unbounded_sdps(method):
    empty = sos.SDP(np.eye(2), [np.eye(2)], [-1])
    endless = sos.SDP(-np.eye(2), [np.diag([1, 0])], [1])
    for side in ("inner", "outer"):
        for sdp, status, bound in [(empty, "infeasible", math.inf), (endless, "unbounded", -math.inf)]:
            result = METHODS[method](sdp, side=side)
            assert (result.status, result.bound, bool(result)) == (status, bound, False)


@both_cones
def test_singular_iterates(cone):
    # The first iterate has rank one or two, and the last row of every feasible matrix is zero.
    C = np.pad(-np.ones((4, 4)), (0, 1))
    sdp = sos.SDP(C, [np.eye(5), np.diag([0, 0, 0, 0, 1])], [1, 0])
    gaps = check_sequence(sos.basis_pursuit(sdp, cone=cone, iterations=15), -4, 1)
    assert gaps[-1] < 0.1 * gaps[0]


@pytest.mark.parametrize("rank", [0, 1, 3, 5])
def test_the_factor_keeps_the_last_iterate_diagonal(rank):
    root = np.random.default_rng(rank).normal(size=(5, rank))
    upper = _pursuit.factor(root @ root.T, 1e-11, 1e-2)
    weights = np.linalg.lstsq(np.array([np.outer(r, r).ravel() for r in upper]).T, (root @ root.T).ravel())[0]
    assert upper.T * weights @ upper == pytest.approx(root @ root.T, abs=1e-8)
    assert weights.min() > -1e-6
    assert np.linalg.matrix_rank(upper) == 5


def test_triples_pricing_against_enumeration(monkeypatch):
    a = np.random.default_rng(0).normal(size=(6, 6))
    a = a + a.T
    vectors = np.array([v for v in itertools.product([-1, 0, 1], repeat=6) if np.count_nonzero(v) == 3])
    values = np.sort(np.einsum("ki,ij,kj->k", vectors, a, vectors))[::2]
    found = _columns.violated_triples(a, 0, 1000, 0)[0].toarray()
    assert np.einsum("ki,ij,kj->k", found, a, found) == pytest.approx(values[values < 0])
    monkeypatch.setattr(_columns, "_TRIPLES_SEEN", 1)
    found, cursor = _columns.violated_triples(a - 10 * np.eye(6), 0, 1, 2)
    assert (found.indices.min(), cursor) == (2, 3)


def test_a_large_lp_gains_more_from_rough_solves(monkeypatch):
    monkeypatch.setattr(_columns, "_MANY_ROWS", 100)
    xs = sos.variables("x", 8)
    form = random_polynomial(np.random.default_rng(0), xs, 4, homogeneous=True)
    plain, scouted = (
        sos.minimize_on_sphere(form, cone="dsos", pricing="triples", iterations=1, atoms=atoms).history
        for atoms in (5000, None)
    )
    best = sos.minimize_on_sphere(form).bound
    assert plain[1] + 0.2 * (best - plain[0]) < scouted[1] < best


def test_a_rough_solution_is_near_the_true_one():
    rng, v = np.random.default_rng(0), cp.Variable(30, nonneg=True)
    a = rng.normal(size=(10, 30))
    equations = a @ v == a @ rng.random(30)
    problem = cp.Problem(cp.Minimize(rng.random(30) @ v), [equations, cp.sum(v) <= 12])
    point, prices = _estimate.estimate(problem.get_problem_data("CLARABEL")[0])
    problem.solve("HIGHS")
    assert point == pytest.approx(v.value, abs=0.05)
    assert prices == pytest.approx(equations.dual_value, abs=0.01)


def test_amgm_atoms_go_past_the_sos_bound():
    (w,) = sos.variables("w")
    choi_lam = w**4 + x**2 * y**2 + y**2 * z**2 + z**2 * x**2
    for form in (MOTZKIN, choi_lam - 4 * w * x * y * z, choi_lam + 4 * w * x * y * z):
        assert sos.minimize_on_sphere(form).bound < -1e-3
        assert -1e-6 < sos.minimize_on_sphere(form, cone="dsos", iterations=10, amgm=True).bound <= 0


@every_method
def test_budgets_and_progress(data, method):
    sdp, seen = sos.SDP(*data[:3]), []
    result = METHODS[method](sdp, iterations=1, progress=lambda *call: seen.append(call))
    assert (result.status, seen) == ("iterations", list(enumerate(result.history)))
    assert len(seen) == 2
    late = METHODS[method](sdp, time_limit=1e-9)
    assert (late.status, len(late.history)) == ("time", 1)

    def cancel(iteration, bound):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        METHODS[method](sdp, progress=cancel)


def large_program():
    program = sos.Program()
    program.add_sos(np.ones((120, 120)))
    return program


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: sos.SDP([[1, 2], [0, 1]], [np.eye(2)], [1]), "C is not symmetric"),
        (lambda: sos.SDP(np.eye(2), [np.eye(3)], [1]), r"A\[0\] must be 2 by 2"),
        (lambda: sos.SDP(np.eye(2), [np.eye(2)], [1, 2]), "a number each"),
        (lambda: sos.SDP(np.eye(2), [np.eye(2)], [np.nan]), "finite"),
        (lambda: sos.basis_pursuit(x), "Program"),
        (lambda: sos.basis_pursuit(large_program()), "order 120"),
        (lambda: sos.basis_pursuit(sos.Program(), cone="sos"), "cone"),
        (lambda: sos.basis_pursuit(sos.Program(), iterations=-1), "iterations"),
        (lambda: sos.column_generation(sos.Program(), pricing="pairs"), "pricing"),
        (lambda: sos.column_generation(sos.Program(), side="outer", amgm=True), "inner"),
        (lambda: sos.minimize_on_sphere(x**2, iterations=3), "dsos"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(InputError, match=words):
        action()


def test_an_sdp_needs_a_list_of_matrices():
    with pytest.raises(InputError, match="list of matrices"):
        sos.SDP(np.eye(2), None, [1])
