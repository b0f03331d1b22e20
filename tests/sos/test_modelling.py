"""Sums of squares as unknowns, ready-made sets, integrals, and sets given by a matrix inequality."""

import numpy as np
import pytest
import sympy
from sos.sos_problems import largest, random_polynomial, x, y, z

from sosgeom import InputError, sos

DISC = [[1 + x, y], [y, 1 - x]]


def test_an_unknown_multiplier_gives_the_s_lemma():
    program = sos.Program()
    t, s = program.scalar(), program.sos_polynomial([x, y], 2)
    program.add_sos(x + y - t - s * (2 - x**2 - y**2))
    program.maximize(t)
    solution = program.solve()
    assert solution.objective == pytest.approx(-2, abs=1e-6)
    assert solution.value(s)([-1, -1]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("linear", [False, True])
def test_a_box(linear):
    sides = sos.box({x: (0.1, 2), "y": (-3, -1)}, linear=linear)
    assert len(sides) == 2 + 2 * linear
    result = sos.minimize(x - y, sides)
    assert (result.bound, *result.minimizers[0]) == pytest.approx((1.1, 0.1, -1), abs=1e-5)


def test_products_certify_what_their_factors_cannot():
    assert not sos.certify(x * y, inequalities=[x, y])
    assert sos.certify(x * y, inequalities=sos.products([x, y])).exact()
    assert sos.products([x, y, z]) == (x, y, z, x * y, x * z, y * z)
    assert sos.products([x, y, z], None)[-1] == x * y * z
    edge = sympy.Rational(0.1)
    assert sos.products([x - 0.1, 0.3 - x])[2].to_sympy().subs("x", edge) == 0


def test_integrals_against_sympy():
    p, (X, Y) = random_polynomial(np.random.default_rng(0), [x, y], 4), sympy.symbols("x y")
    expected = sympy.integrate(p.to_sympy(), (Y, -1, X**2), (X, 0.5, 2))
    assert float(p.integrate({y: (-1, x**2), x: (0.5, 2)})) == pytest.approx(float(expected))
    assert (x * y).integrate({z: (0, 3)}) == 3 * x * y
    assert (2 * x).integrate({x: (0, x)}) == x**2


def test_an_integral_as_the_objective():
    """The line above x^2 on [0, 1] with the least area is the chord."""
    program = sos.Program()
    line = program.polynomial([x], 1)
    program.add_sos(line - x**2, inequalities=sos.box({x: (0, 1)}))
    program.minimize(line.integrate({x: (0, 1)}))
    assert largest(program.solve().value(line) - x) < 1e-6


def test_chop():
    p = 1e4 * x**2 + 1e-5 * x + 1e-9
    assert p.chop() == 1e4 * x**2
    assert p.chop(1e-6, relative=False) == 1e4 * x**2 + 1e-5 * x
    assert (0 * x).chop() == 0


@pytest.mark.parametrize("shift", [0, 200])
def test_a_minimum_on_a_spectrahedron(shift):
    a = x - shift
    result = sos.minimize(3 * a + 4 * y, [[[1 + a, y], [y, 1 - a]]])
    assert (result.status, result.degree) == ("tight", 2)
    assert (result.bound, *result.minimizers[0]) == pytest.approx((-5, shift - 0.6, -0.8), abs=1e-5)


def test_the_elliptope_gives_the_cut_bound():
    result = sos.minimize(x + y + z, np.array([[1, x, y], [x, 1, z], [y, z, 1]]))
    assert (result.status, result.bound) == ("tight", pytest.approx(-1.5, abs=1e-6))


def test_a_nonconvex_matrix_inequality():
    """The matrix is semidefinite where |x y| <= 1 and x^2 + y^2 <= 4."""
    matrix = [[1, x * y, 0], [x * y, 1, 0], [0, 0, 4 - x**2 - y**2]]
    assert sos.minimize(x * y - x**2 - y**2, [matrix]).bound == pytest.approx(-5, abs=1e-5)


@pytest.mark.parametrize("shift", [0, 64])
def test_the_certificate_on_a_spectrahedron_adds_up(shift):
    a = x - shift
    matrix, p = np.array([[1 + a, y], [y, 1 - a]]), 1.5 - a + y**3
    c = sos.certify(p, inequalities=[matrix, y], equalities=[], degree=4)
    (s,) = c.matrix_multipliers
    right = sos.quadratic_form(c.gram, c.basis) + c.multipliers[0].polynomial * y + np.trace(s @ matrix)
    assert (p - right)([[shift + 0.3, 0.2], [shift - 1, 2]]) == pytest.approx(0, abs=1e-5)
    assert np.linalg.eigvalsh([[e([shift + 2, 1], "x y") for e in row] for row in s])[0] > 0
    assert sympy.expand(c.exact().to_sympy() - p.to_sympy()) == 0


def test_a_claim_that_fails_on_a_spectrahedron():
    assert sos.certify(0.99 - x, inequalities=[DISC]).status == "not in cone"
    assert sos.certify([[2, x], [x, 1]], inequalities=[DISC], degree=4)
    assert not sos.certify([[0.9, x], [x, 1]], inequalities=[DISC], degree=4)


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: sos.Program().sos_polynomial([x], 3), "even"),
        (lambda: sos.Program().sos_polynomial([x], 2, cone="psd"), "cone"),
        (lambda: sos.box({x: (1, 1)}), "low < high"),
        (lambda: sos.products(sos.variables("v", 20), None), "limit"),
        (lambda: x.integrate([0, 1]), "dictionary"),
        (lambda: x.integrate({x: 1}), "low, high"),
        (lambda: x.chop(-1), "tolerance"),
        (lambda: (x * sos.Program().scalar("t")).chop(), "unknown t"),
        (lambda: sos.certify(x, inequalities=[[[1, x], [y, 1]]]), "not symmetric"),
        (lambda: sos.certify(x, inequalities=[[x, y]]), "square"),
        (lambda: sos.certify(x, inequalities=[[[sos.Program().scalar("t")]]]), "unknown t"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(InputError, match=words):
        action()
