import copy
import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import sympy
from sos.sos_problems import largest, random_polynomial, x, y, z

from sosgeom import InputError, sos


def test_every_public_name_exists():
    assert all(getattr(sos, name).__doc__ for name in sos.__all__)


@pytest.mark.parametrize("seed", range(3))
def test_algebra_agrees_with_sympy(seed):
    rng = np.random.default_rng(seed)
    p, q = random_polynomial(rng, [x, y], 3), random_polynomial(rng, [y, z], 2)
    P, Q, (X, Y) = p.to_sympy(), q.to_sympy(), sympy.symbols("x y")
    for ours, theirs in [
        (p * q - 2 * q + 1, P * Q - 2 * Q + 1),
        (3 - q**3 / 4, 3 - Q**3 / 4),
        (p.diff(x, y), P.diff(X, Y)),
        (p.diff(z), sympy.Integer(0)),
        (p.subs({x: q, y: x - 1}), P.subs({X: Q, Y: X - 1}, simultaneous=True)),
        (p.subs({"y": 0.5}), P.subs(Y, 0.5)),
    ]:
        assert largest(ours - sos.Polynomial.from_sympy(theirs)) < 1e-11


def test_batched_evaluation_and_column_order():
    points = np.random.default_rng(0).normal(size=(4, 5, 2))
    p = x**2 * y - 3 * y + 1
    a, b = points[..., 0], points[..., 1]
    assert p(points) == pytest.approx(a**2 * b - 3 * b + 1)
    assert p(points, [y, x]) == pytest.approx(b**2 * a - 3 * a + 1)
    assert p([2, 1]) == 2
    assert (x**2)([1, 2, 3]).tolist() == [1, 4, 9]
    assert p(np.zeros((0, 2))).shape == (0,)
    assert (x - x)(points, "x y").tolist() == np.zeros((4, 5)).tolist()


def test_printing():
    t = sos.Program().scalar("t")
    assert str((x - 2 * y) ** 2 - 0.5) == "x^2 - 4*x*y + 4*y^2 - 0.5"
    assert str(x - x) == "0"
    assert str((t + 1) * x - 2 * t) == "(t + 1)*x - 2*t"


def test_names_sort_naturally_and_monomials_follow_the_given_order():
    xs = sos.variables("x", 12)
    assert sum(reversed(xs)).variables == tuple(f"x{k}" for k in range(12))
    assert sos.monomials([y, x], 2) == (1, y, x, y**2, x * y, x**2)
    assert sos.monomials([x, y], 1, homogeneous=True) == (x, y)


def test_many_variables_need_several_words_per_monomial():
    xs = sos.variables("x", 90)
    square = sum(xs) ** 2
    assert len(square.coefficients) == 90 * 91 // 2
    assert square.coefficient(xs[0] * xs[89]) == 2
    assert square.coefficient(xs[89] ** 2) == 1
    assert square.coefficient(1) == 0


def test_a_long_sum_is_right_and_pickles():
    p = sum(k * x ** (k % 7) * y ** (k % 31) for k in range(217))
    for _ in range(3000):
        p = p + x
    expected = sum(k * 0.5 ** (k % 7) for k in range(217)) + 1500
    assert pickle.loads(pickle.dumps(p))([0.5, 1]) == pytest.approx(expected)
    assert copy.deepcopy(p + 1) - p == 1


def test_numpy_arrays_of_polynomials():
    assert (np.array([[1, 2], [0, 1]]) @ (x, y)).tolist() == [x + 2 * y, y]
    assert (x * np.array([1.0, 2.0])).tolist() == [x, 2 * x]
    assert np.float32(2) * x == x * Fraction(2) == x + x
    assert (x**3 * y).hessian().tolist() == [[6 * x * y, 3 * x**2], [3 * x**2, 0]]
    assert (x * y).gradient([y, z]).tolist() == [x, 0]
    assert sos.quadratic_form([[1, z], [z, 2]], [x + 1, y]) == (x + 1) ** 2 + 2 * z * (x + 1) * y + 2 * y**2


def test_unknown_coefficients_follow_the_same_algebra():
    rng = np.random.default_rng(1)
    known = random_polynomial(rng, [x, y], 3)
    program = sos.Program()
    p, t = program.polynomial([x, y], 3), program.scalar()
    program.add_equal(p, known)
    program.add_equal(t, 2)
    solution = program.solve()

    def formula(p, t):
        return (p * (x - z)).diff(x).subs({y: z**2 + 1}) / 3 - t * x + (x * y).subs({x: t})

    assert largest(solution.value(formula(p, t)) - formula(known, 2)) < 1e-8
    points = rng.normal(size=(6, 2))
    assert solution.value(p(points)) == pytest.approx(known(points))
    assert solution.value(p.coefficient(x * y)) == pytest.approx(known.coefficient(x * y))


def test_a_product_of_decision_variables_names_them():
    program = sos.Program()
    a, b = program.scalar("alpha"), program.scalars(3, "beta")
    with pytest.raises(InputError, match=r"alpha and beta\[2\]"):
        (a * x) * (b[2] + y)
    with pytest.raises(InputError, match="alpha and alpha"):
        a**2


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: x**-1, "power"),
        (lambda: x**0.5, "power"),
        (lambda: x / y, "nonzero number"),
        (lambda: x / 0, "nonzero number"),
        (lambda: x * float("nan"), "finite"),
        (lambda: (1e200 * x) ** 2, "overflow"),
        (lambda: (x + y)([1, 2, 3]), "column"),
        (lambda: (x + y)([1], [x]), "depends on y"),
        (lambda: x.diff(2 * x), "not a variable"),
        (lambda: x.coefficient(x + 1), "not a monomial"),
        (lambda: x >= 0, "add_sos"),
        (lambda: x * cp.square(cp.Variable()), "affine"),
        (lambda: sos.variables("x x"), "twice"),
        (lambda: sos.variables(""), "at least one"),
        (lambda: sos.Polynomial("x", [[-1]], [1]), "exponents"),
        (lambda: sos.Polynomial("x", [[1]], [1, 2]), "coefficients"),
        (lambda: sos.Polynomial("x", [[1]], [1j]), "real"),
        (lambda: sos.Polynomial.from_sympy(sympy.sin(sympy.Symbol("x"))), "not a polynomial"),
        (lambda: sos.monomials(sos.variables("x", 50), 10), "75,394,027,566 monomials"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(InputError, match=words):
        action()
