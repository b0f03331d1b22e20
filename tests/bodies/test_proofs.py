import math
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sosgeom as sg
from sosgeom._poly import _convexity as _certificate
from sosgeom._poly import _gram
from sosgeom._poly._monomials import exponents, index_of, monomials, term_count

x, y, z = sympy.symbols("x y z")
R2 = x**2 + y**2 + z**2


def terms(expression):
    pairs = sympy.Poly(expression, x, y, z).terms()
    return {powers: Fraction(c.p, c.q) if c.is_Rational else float(c) for powers, c in pairs}


def coefficients(degree, expression):
    table, result = terms(expression), np.zeros(term_count(degree))
    result[index_of(degree, np.array(list(table)))] = list(table.values())
    return result


def assert_is_the_set(body, expression):
    """The body has the polynomial's values, and its bounds are tight around the polynomial's set."""
    low, high = body.bounds
    points = np.random.default_rng(0).uniform(1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low, (50_000, 3))
    values = sympy.lambdify((x, y, z), expression)(*points.T)
    assert np.allclose(body.level(points), values, rtol=1e-7, atol=1e-7)
    inside = points[values <= 1]
    spare = np.array([inside.min(axis=0) - low, high - inside.max(axis=0)]) / (high - low)
    assert 0 <= spare.min() <= spare.max() < 0.1
    assert body.verify()


@pytest.mark.parametrize("degree", [2, 4, 6, 12])
def test_the_bowl_has_the_gram_matrix_it_claims(degree):
    values, gram = _certificate.strongly_convex(degree)
    u, v, step = np.array([0.3, -0.2, 0.5]), np.array([1.0, 2.0, -0.5]), 1e-4
    along = monomials(degree, u + step * np.outer([-1, 0, 1], v)) @ values
    w = np.kron(v, monomials(degree // 2 - 1, u[None])[0])
    assert along[1] == pytest.approx((1 + u @ u) ** (degree // 2) - 1)
    assert w @ gram @ w == pytest.approx(along @ [1, -2, 1] / step**2, rel=1e-5)
    assert _certificate.proves_convex(degree, values, gram)


@pytest.mark.parametrize("dent", [1e-3, 1e-9, 1e-17, 1e-200])
def test_no_gram_matrix_passes_for_a_dented_polynomial(dent):
    flat = coefficients(4, x**4 + y**4 + z**4)
    labels = _certificate.hessian_labels(4)
    gram = _gram.find_gram(labels, _certificate.hessian_form(4, flat))
    assert _certificate.proves_convex(4, flat, gram)
    dented = coefficients(4, x**4 + y**4 + z**4 - dent * x**2)
    target = _certificate.hessian_form(4, dented)
    for lift in (0, 1e-300, dent, 10 * dent, 1e-6):
        lifted = gram + lift * np.eye(12)
        assert not _certificate.proves_convex(4, dented, lifted)
        assert not _certificate.proves_convex(4, dented, _gram.project_gram(labels, target, lifted))


def test_the_check_agrees_with_exact_arithmetic_at_the_edge_of_the_cone():
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(300):
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        hessian = turn * [1, 0.5, random.choice([-1, 1]) * 10 ** random.uniform(-18, -11)] @ turn.T
        hessian = (hessian + hessian.T) / 2
        values = np.zeros(10)
        for a, b in np.ndindex(3, 3):
            values[index_of(2, np.eye(3, dtype=int)[[a, b]].sum(axis=0))] += hessian[a, b] / 2
        a, b, c = np.vectorize(Fraction)(hessian)
        verdict = _certificate.proves_convex(2, values, hessian)
        assert a @ np.cross(b, c) > 0 or not verdict
        verdicts.add(verdict)
    assert verdicts == {True, False}


def test_the_check_refuses_a_convex_but_unbounded_set():
    assert not _certificate.proves_convex(2, coefficients(2, x**2 + y**2), np.diag([2.0, 2.0, 0.0]))


@pytest.mark.parametrize("noise", [0, 1e-10, 1e-5])
def test_repair_changes_p_in_step_with_the_noise(noise):
    random, flat = np.random.default_rng(0), coefficients(6, x**6 + y**6 + z**6)
    gram = _gram.find_gram(_certificate.hessian_labels(6), _certificate.hessian_form(6, flat))
    basis = np.eye(10) + 0.2 * random.normal(size=(10, 10))
    inverse = np.kron(np.eye(3), np.linalg.inv(basis))
    noisy = inverse.T @ (gram + noise * random.normal(size=gram.shape)) @ inverse
    repaired, proof = _certificate.absorb_residual(6, flat, noisy, basis)
    assert _certificate.proves_convex(6, repaired / 3.7, proof / 3.7)
    assert np.abs(repaired - flat).max() <= 30 * noise + 1e-10
    assert not repaired[exponents(6).sum(axis=1) < 2].any()


@pytest.mark.parametrize(
    ("expression", "center"),
    [
        (x**4 + y**4 + z**4, (0, 0, 0)),
        (0.1 * x**4 + y**2 + z**12 / 3, (0, 0, 0)),
        (1e12 * x**4 + 1e-12 * y**4 + z**4, (0, 0, 0)),
        ((x - 1) ** 4 + (y - 2) ** 2 + z**6, (1, 2, 0)),
        ((x - 0.1) ** 6 + (y + 0.3) ** 4 + z**4, (0.1, -0.3, 0)),
        ((x - 10**6) ** 2 + y**2 + z**2, (1e6, 0, 0)),
        (x**4 + y**4 + z**4 + x, (-(0.25 ** (1 / 3)), 0, 0)),
        ((x + y) ** 4 + (x - y) ** 2 + z**2, (0, 0, 0)),
        ((x + y) ** 12 + (x - y) ** 12 + z**12, (0, 0, 0)),
        ((0.6 * x + 0.8 * y) ** 6 + (0.8 * x - 0.6 * y) ** 6 + z**6, (0, 0, 0)),
        ((x + y) ** 8 + (x - y) ** 8 + (x + z) ** 8 + (y - z) ** 8, (0, 0, 0)),
        (((x + y) ** 2 + z**2) ** 3 + (x - y) ** 6, (0, 0, 0)),
        (R2**3 - 5, (0, 0, 0)),
    ],
    ids=str,
)
def test_convex_polynomials(expression, center):
    body = sg.Body.from_coefficients(terms(expression))
    assert body.convex
    assert pickle.loads(pickle.dumps(body)).convex
    assert body.center == pytest.approx(center, abs=1e-9)
    assert_is_the_set(body, expression)


@pytest.mark.parametrize(
    "expression",
    [
        x**4 + y**4 + z**4 - 1e-4 * x**2,
        2 * (x**2 - 1) ** 2 + y**2 + z**2,
        ((x - 100) ** 2 - 1) ** 2 + y**2 + z**2,
        x**4 - 5 * x**2 + y**4 - 5 * y**2 + z**4 - 5 * z**2 + 12.8,
        (x**2 + 9 * y**2 / 4 + z**2 - 1) ** 3 - x**2 * z**3 - 9 * y**2 * z**3 / 80 + 1,
        R2 + x**2 * y**2,
        (y - x**2) ** 2 + x**2 + z**2,
    ],
    ids=str,
)
def test_nonconvex_polynomials(expression):
    body = sg.Body.from_coefficients(terms(expression))
    assert not body.convex
    assert_is_the_set(body, expression)


def test_a_small_far_component_is_within_the_bounds():
    body = sg.Body.from_coefficients(terms(x**2 * (x - 50) ** 2 / 2500 + x / 51 + y**2 + z**2))
    assert body.contains([[0, 0, 0], [50, 0, 0], [25, 0, 0]]).tolist() == [True, True, False]
    assert 50.1 < body.bounds[1, 0] < 50.3


def test_a_change_in_the_last_digits_only_grows_the_body():
    table = terms(x**4 + y**4 + z**4 - 1e-12 * x**2)
    body = sg.Body.from_coefficients(table)
    points = np.random.default_rng(0).uniform(-1, 1, (1000, 3))
    drop = sum(float(c) * (points**powers).prod(axis=1) for powers, c in table.items()) - body.level(points)
    assert body.convex
    assert 0 <= drop.min() <= drop.max() < 1e-9


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (terms(R2 + 2), "empty"),
        (terms(R2 + 1), "no interior"),
        (terms((x**2 - 1) ** 2 + y**2 + z**2 + 1.5), "empty"),
        ({(0, 0, 0): 2}, "empty"),
        ({}, "unbounded"),
        (terms(x**2 + y**2), r"unbounded.*\(0, 0, 1\)"),
        (terms(x**3 + R2), "unbounded"),
        (terms(x**4 + y**4 + z), "unbounded"),
        (terms(R2 - 1e-20 * x**4), "unbounded"),
        (terms(x**2 * y**2 + y**2 * z**2 + z**2 * x**2), "unbounded"),
        (terms((10 * x - 33 * y) ** 2 + z**2), "unbounded"),
        (terms((y - x**2) ** 2 + z**2), "unbounded"),
        ({(10**9, 0, 0): 1}, "at most 12"),
        ({(2, 0): 1}, "three whole numbers"),
        ({(2, 0, -1): 1}, "three whole numbers"),
        ({(2, 0, 0): math.nan}, "finite"),
        ({(2, 0, 0): "1"}, "finite"),
        ([1, 2, 3], "must map"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(sg.InputError, match=message):
        sg.Body.from_coefficients(table)


def test_simple_polynomials_and_loading_need_no_solver(tmp_path):
    script = """
import sys, sosgeom as sg
sg.Body.from_coefficients({(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1}).save(sys.argv[1])
body = sg.load(sys.argv[1])
print(body.convex, body.verify(), round(body.volume, 3), {"scipy", "cvxpy", "trimesh"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "q.sosg"], capture_output=True, text=True)
    assert run.stdout == "True True 6.482 set()\n", run.stderr
