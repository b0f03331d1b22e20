import dataclasses
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sos.sos_problems import CHOI_LAM, MOTZKIN, largest, random_polynomial, x, y, z

from sosgeom import InputError, SolverError, sos
from sosgeom.sos._modelling import _certify, _solvers
from sosgeom.sos._polynomials import _rational

(u,) = sos.variables("u")
REDUCTIONS = [{}, {"newton": False}, {"symmetry": False}, {"newton": False, "symmetry": False}]


@pytest.mark.parametrize("reductions", REDUCTIONS)
@pytest.mark.parametrize("p", [u**4 - 2 * x * u, x + x * y + x * y**2, 1 + x, -1, MOTZKIN, CHOI_LAM], ids=str)
def test_not_sos(p, reductions):
    result = sos.certify(p, **reductions)
    assert not result
    assert result.status == "not in cone"
    assert result.moments(p) < 0
    assert not result.exact()
    with pytest.raises(SolverError, match="no certificate"):
        _ = result.gram


def test_the_separating_functional_is_nonnegative_on_squares():
    moments = sos.certify(MOTZKIN, newton=False).moments
    assert np.linalg.eigvalsh(moments.matrix(sos.monomials([x, y, z], 3)))[0] >= 0


@pytest.mark.parametrize("reductions", [REDUCTIONS[0], REDUCTIONS[3]])
@pytest.mark.parametrize("p", [MOTZKIN, CHOI_LAM], ids=["motzkin", "choi-lam"])
def test_sos_after_one_multiplication(p, reductions):
    result = sos.certify(p, r=1, **reductions)
    assert result
    assert largest(sum(q * q for q in result.squares) - p * (x**2 + y**2 + z**2)) < 1e-7


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS"])
@pytest.mark.parametrize(
    ("p", "weakest"),
    [(0, 0), (1, 0), ((x - y) ** 2, 0), ((x + 2 * y) ** 2, 1), ((x + y + z) ** 2, 2)],
    ids=str,
)
def test_the_cones_are_nested(p, weakest, solver):
    statuses = [sos.certify(p, cone, solver=solver).status for cone in ("dsos", "sdsos", "sos")]
    assert statuses == ["not in cone"] * weakest + ["certified"] * (3 - weakest)


@pytest.mark.parametrize("seed", range(6))
def test_quadratic_forms_against_eigenvalues_and_row_sums(seed):
    a = np.random.default_rng(seed).normal(size=(4, 4))
    a = a + a.T
    comparison = np.where(np.eye(4), a, -abs(a))
    edges = np.linalg.eigvalsh(a)[0], np.linalg.eigvalsh(comparison)[0], comparison.sum(axis=1).min()
    for cone, edge in zip(("sos", "sdsos", "dsos"), edges, strict=True):
        assert sos.certify(a - (edge - 1e-5) * np.eye(4), cone).exact()
        assert sos.certify(a - (edge + 1e-5) * np.eye(4), cone).status == "not in cone"


@pytest.mark.parametrize("seed", range(8))
def test_reductions_lose_no_sparse_sum_of_squares(seed):
    rng = np.random.default_rng(seed)
    terms = np.array(sos.monomials([x, y, z], 3))
    p = sum((rng.integers(1, 4, 3) * [1, -1, 1] @ rng.choice(terms, 3, replace=False)) ** 2 for _ in range(2))
    result = sos.certify(p)
    assert result
    basis = np.array(result.basis)
    assert largest(basis @ result.gram @ basis - p) < 1e-6
    assert len(basis) < len(terms)


def test_convexity():
    assert sos.certify(x**4 + y**4, convex=True)
    assert sos.certify(x + 1, convex=True)
    assert sos.certify((x**2 - 1) ** 2)
    assert sos.certify((x**2 - 1) ** 2, convex=True).status == "not in cone"
    assert sos.certify((x**2 - 1) ** 2, convex=True, inequalities=[x - 1], degree=2)
    assert not sos.certify((x + 2 * y) ** 2, "dsos", convex=True)
    assert sos.certify((x + 2 * y) ** 2, "sdsos", convex=True)


def test_choi_matrix_is_psd_but_needs_a_multiplier():
    matrix = [
        [x**2 + 2 * y**2, -x * y, -x * z],
        [-x * y, y**2 + 2 * z**2, -y * z],
        [-x * z, -y * z, z**2 + 2 * x**2],
    ]
    assert sos.certify(matrix).status == "not in cone"
    assert sos.certify(matrix, r=1)


def test_on_a_set():
    assert sos.certify([[6 * y]], inequalities=[y])
    assert sos.certify([[6 * y]]).status == "not in cone"
    result = sos.certify(x + x**2, inequalities=[x], degree=2)
    assert largest(result.multipliers[0].polynomial - 1) < 1e-8
    assert sos.certify(x - 0.5, inequalities=[x, 1 - x]).status == "not in cone"
    assert sos.certify(y, equalities=[x]).status == "not in cone"
    assert sos.certify(y, equalities=[x], newton=False, symmetry=False).status == "not in cone"


def test_the_factor_of_an_r_version_proves_nothing_false():
    assert not sos.certify(-1, r=1)
    assert not sos.certify(x - 1, r=1, equalities=[x])
    assert not sos.certify(-1 + 0 * x, r=2, inequalities=[-(x**2)])


@pytest.mark.parametrize(
    "p",
    [
        -1e-30 * x**2,
        x**2 - 1e-12,
        1e12 * x**2 - 1,
        x**2 + y**2 - 1e-14 * z**2,
        (x**2 - 1) ** 2 - 1e-11,
        (x - 1000) ** 2 - 1e-3,
        (x - y) ** 2 + (y - 1) ** 4 - 1e-10,
        x**2 + 1 - 1e-13 * x**4,
    ],
    ids=str,
)
def test_slightly_negative_polynomials_are_not_certified(p):
    result = sos.certify(p)
    assert not result
    assert not result.exact()


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize("length", [1e-3, 1e3])
def test_units_do_not_matter(size, length):
    p = size * ((x**2 - y) ** 2 + (x * y - 1) ** 2 + x**2).subs({x: x / length, y: y * length})
    result = sos.certify(p)
    assert result.exact()
    points = np.random.default_rng(0).normal(size=(5, 2)) * [length, 1 / length]
    assert sum(q(points, "x y") ** 2 for q in result.squares) == pytest.approx(p(points), rel=1e-7, abs=0)
    assert sos.certify(p - 2 * size).status == "not in cone"


def test_a_solver_that_lies_or_fails_gives_undecided(monkeypatch):
    def lie(problem, solver, options=None):
        for variable in problem.variables():
            variable.value = np.ones(variable.shape)
        return _solvers.Attempt(solver, "optimal", "optimal")

    for status in ("infeasible", "failed"):
        monkeypatch.setattr(_solvers, "run", lambda _, name, __, s=status: _solvers.Attempt(name, s, s))
        assert sos.certify(x**2 + x + 1).status == "undecided"
    monkeypatch.setattr(_solvers, "run", lie)
    assert sos.certify(MOTZKIN).status == "undecided"
    monkeypatch.setattr(_certify, "negative_point", lambda *_: None)
    assert sos.certify(x**2 + 3 * x + 1).status == "undecided"


@pytest.mark.parametrize(
    ("p", "options"),
    [
        ((x - y) ** 2, {}),
        ((x - y) ** 2 + (y + z) ** 2, {"cone": "dsos"}),
        ((x + 2 * y) ** 2, {"cone": "sdsos"}),
        ((x**2 - 1) ** 2, {}),
        ((x**2 - 2) ** 2, {}),
        ((x - 1000) ** 2 * (x + 3) ** 2, {}),
        ((x * y - 1) ** 2 + (x - 3 * y) ** 4, {}),
        (1 - x, {"equalities": [x**2 - 1]}),
        (2 - x**2, {"inequalities": [1 - x, 1 + x], "degree": 4}),
        (0 * x, {}),
    ],
    ids=str,
)
def test_exact_certificates_expand_to_the_polynomial(p, options):
    proof = sos.certify(p, **options).exact()
    assert proof.verify()
    assert sympy.expand(proof.to_sympy() - p.to_sympy()) == 0
    assert all(weight > 0 for block in proof.blocks for weight, _ in block.squares)


def test_exact_certificates_of_products_hessians_and_true_fractions():
    X, Y, Z, A, B = sympy.symbols("x y z _y0 _y1")
    proof = sos.certify(MOTZKIN, r=1).exact()
    assert sympy.expand(proof.to_sympy() - MOTZKIN.to_sympy() * (X**2 + Y**2 + Z**2)) == 0
    proof = sos.certify((X / 3 - Y) ** 4 + Y**4, convex=True).exact()
    hessian = sympy.hessian((X / 3 - Y) ** 4 + Y**4, [X, Y])
    assert sympy.expand(proof.to_sympy() - (sympy.Matrix([[A, B]]) * hessian * sympy.Matrix([A, B]))[0]) == 0


def test_exact_certificate_of_a_dense_float_polynomial():
    rng = np.random.default_rng(0)
    p = sum(random_polynomial(rng, [x, y, z], 2) ** 2 for _ in range(12))
    proof = sos.certify(p).exact()
    assert proof.polynomial == dict(zip(map(tuple, p.exponents.tolist()), p.coefficients, strict=True))
    assert proof.verify()


def test_no_exact_certificate_below_the_tolerance():
    proof = sos.certify((x**2 - 1) ** 2 - 1e-15).exact()
    assert not proof
    assert not proof.verify()
    assert "no rational certificate" in proof.reason


def test_verify_rejects_a_wrong_identity_and_a_wrong_cone():
    proof = sos.certify((x + 2 * y) ** 2).exact()
    assert not dataclasses.replace(
        proof, polynomial={**proof.polynomial, (0, 0): Fraction(1, 10**40)}
    ).verify()
    assert not dataclasses.replace(proof, cone="dsos").verify()


def test_exact_semidefiniteness_agrees_with_sympy():
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(40):
        root = rng.integers(-2, 3, (4, rng.integers(1, 5)))
        matrix = root @ root.T - np.diag(rng.random(4) < 0.15)
        verdict = _rational.in_cone(matrix.astype(object) * Fraction(1, 3), "sos")
        assert verdict == sympy.Matrix(matrix).is_positive_semidefinite
        verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: sos.certify(x, "psd"), "'sos', 'sdsos', 'dsos'"),
        (lambda: sos.certify(x, r=-1), "r must"),
        (lambda: sos.certify("x^2"), "polynomial"),
        (lambda: sos.certify(x**4, degree=2), "below the degree"),
        (lambda: sos.certify([[1, x], [y, 1]]), "not symmetric"),
        (lambda: sos.certify(np.array([[1, 2], [0, 1]])), "not symmetric"),
        (lambda: sos.certify([x, y]), "square"),
        (lambda: sos.certify(x * sos.Program().scalar("t")), "unknown t"),
        (lambda: sos.certify(x, solver="nothing"), "solver must"),
        (lambda: sos.certify(sum(v**8 for v in sos.variables("x", 30)) + 1, symmetry=False), "limit"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(InputError, match=words):
        action()
