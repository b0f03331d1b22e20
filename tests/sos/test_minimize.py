import itertools
import math

import numpy as np
import pytest
from sos.sos_problems import MOTZKIN, largest, random_polynomial, x, y, z

from sosgeom import InputError, sos

ROOT = math.sqrt(0.5)


@pytest.mark.parametrize(
    ("p", "options", "least", "points"),
    [
        ((x**2 - 1) ** 2, {}, 0, [[-1], [1]]),
        (-1 - x, {"equalities": [x**2 - 1]}, -2, [[1]]),
        (x + y, {"inequalities": [1 - x**2 - y**2]}, -2 * ROOT, [[-ROOT, -ROOT]]),
        (x * y, {"equalities": [1 - x**2 - y**2]}, -0.5, [[-ROOT, ROOT], [ROOT, -ROOT]]),
        ((x**2 - 1) ** 2 + (y**2 - 1) ** 2, {}, 0, list(itertools.product([-1, 1], repeat=2))),
        ((x * (x - 1) * (x + 2)) ** 2 + 5, {}, 5, [[-2], [0], [1]]),
        (100 * (y - x**2) ** 2 + (1 - x) ** 2, {}, 0, [[1, 1]]),
        (1e-9 * (x - 2) ** 2, {}, 0, [[2]]),
        ((x - 1000) ** 2 + (1000 * y - 1) ** 2, {}, 0, [[1000, 1e-3]]),
        (x, {"inequalities": [1e6 - x**2]}, -1000, [[-1000]]),
        (
            -((x - 1) ** 2) - (x - y) ** 2 - (y - 3) ** 2,
            {"inequalities": [1 - (x - 1) ** 2, 1 - (x - y) ** 2, 1 - (y - 3) ** 2], "degree": 4},
            -2,
            [[1, 2], [2, 2], [2, 3]],
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_known_minimisers(p, options, least, points):
    result = sos.minimize(p, **options)
    assert result.status == "tight"
    assert result.bound <= least + 1e-9
    assert result.bound == pytest.approx(least, abs=1e-6 * max(abs(p.coefficients)), rel=1e-6)
    assert result.minimizers == pytest.approx(np.array(points), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_univariate_polynomials_against_their_critical_points(seed):
    reference = np.polynomial.Polynomial([*np.random.default_rng(seed).normal(size=8), 1])
    roots = reference.deriv().roots()
    best = min(roots[abs(roots.imag) < 1e-9].real, key=reference)
    result = sos.minimize(sos.Polynomial("x", np.arange(9)[:, None], reference.coef))
    assert result.bound == pytest.approx(reference(best), abs=1e-5)
    assert result.minimizers.ravel() == pytest.approx([best], abs=1e-5)


def test_a_loose_relaxation_claims_no_minimiser():
    cut, corners = x * y + y * z + z * x, [v**2 - 1 for v in (x, y, z)]
    loose, tight = sos.minimize(cut, equalities=corners), sos.minimize(cut, equalities=corners, degree=6)
    assert (loose.status, loose.minimizers.shape) == ("bound", (0, 3))
    assert (loose.bound, loose.upper) == pytest.approx((-1.5, -1), abs=1e-6)
    assert (tight.bound, len(tight.minimizers)) == (pytest.approx(-1, abs=1e-6), 6)


def test_a_wide_box_is_rescaled_even_when_the_objective_is_uneven():
    p = -1.25 * x**4 * z + 0.97 * x * y * z**2 + 0.08 * x**2 * y - 1.59 * x * y**2
    least = p(list(itertools.product([-1, 1], repeat=3))).min()
    result = sos.minimize(p.subs({v: v / 10 for v in (x, y, z)}), [100 - v**2 for v in (x, y, z)])
    assert (result.status, result.bound) == ("tight", pytest.approx(least, abs=1e-5))


def test_flat_and_continuous_minima():
    assert sos.minimize(x**4).minimizers == pytest.approx(np.zeros((1, 1)), abs=1e-2)
    circle = sos.minimize((x**2 + y**2 - 1) ** 2)
    assert circle.status == "tight"
    assert np.linalg.norm(circle.minimizers, axis=1) == pytest.approx(1, abs=1e-5)
    assert sos.minimize(3).bound == pytest.approx(3)


@pytest.mark.parametrize(
    ("p", "sides"),
    [
        (x**3, []),
        (x, []),
        (-(x**2), [x]),
        (MOTZKIN.subs({z: 1}), []),
        (x, [y - x**2]),
        (x, [y**2 - x**2 - 1]),
    ],
    ids=str,
)
@pytest.mark.parametrize("degree", [None, 6])
def test_no_finite_bound(p, sides, degree):
    result = sos.minimize(p, sides, degree=degree)
    assert (result.bound, result.status, len(result.minimizers)) == (-math.inf, "no bound", 0)


def test_an_empty_set_comes_with_a_proof():
    result = sos.minimize(x, [x - 2, 1 - x**2])
    assert (result.bound, result.status) == (math.inf, "empty")
    assert result.certificate.exact().polynomial == {(0,): -1}


def test_a_long_chain_by_chordal_sparsity():
    xs = sos.variables("x", 30)
    p = sum((b - a**2) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(xs))
    result = sos.minimize(p, chordal=True)
    assert result.bound == pytest.approx(0, abs=1e-4)
    assert result.minimizers == pytest.approx(np.ones((1, 30)), abs=1e-4)


def test_sphere_bounds_are_ordered_and_valid():
    rng = np.random.default_rng(0)
    form = 1000 * random_polynomial(rng, [x, y, z], 4, homogeneous=True)
    points = rng.normal(size=(200_000, 3))
    least = form(points / np.linalg.norm(points, axis=1, keepdims=True)).min()
    dsos, sdsos, full = (sos.minimize_on_sphere(form, cone=cone).bound for cone in ("dsos", "sdsos", "sos"))
    assert dsos < sdsos < full <= least
    assert dsos < sos.minimize_on_sphere(form, cone="dsos", r=3).bound <= least
    solution = sos.minimize_on_sphere(form).solution
    squares = sum(q * q for q in solution.certificates[0].squares)
    assert largest(form - solution.objective * (x**2 + y**2 + z**2) ** 2 - squares) < 1e-3
    # Hilbert: nonnegative ternary quartics are sums of squares.
    assert full == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("p", [x**3, x**2 + y, 1, 0], ids=str)
def test_the_sphere_needs_an_even_form(p):
    with pytest.raises(InputError, match="homogeneous"):
        sos.minimize_on_sphere(p)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: sos.minimize(x**2, equalities=[x**2 == 1]),
        lambda: sos.certify(x, equalities=x == 1),
        lambda: sos.certify(x == y),
        lambda: sos.hierarchy_bound(x, equalities=[x**2 == 1], radius=2),
        lambda: sos.Program().add_equal(x == y),
    ],
)
def test_a_comparison_is_not_read_as_a_number(mistake):
    with pytest.raises(InputError, match="give p - q"):
        mistake()
