"""Problems far from the origin, or in odd units, get the answers that they would get at order one."""

import math

import cvxpy as cp
import numpy as np
import pytest
import sympy
from sos.sos_problems import largest, x, y

from sosgeom import InputError, sos


def greatest(claim, **options):
    """Solve for the greatest t with claim(program, t) sos."""
    program = sos.Program()
    t = program.scalar("t")
    program.add_sos(claim(program, t), **options)
    program.maximize(t)
    return program.solve()


def membership(p, **options):
    program = sos.Program()
    program.add_sos(p, **options)
    return program.solve()


def van_der_pol(a, b, gradient=(1, 1)):
    """(a^2 + b^2) (V - t) + q dV/dt, where x and y change a and b at the rates in `gradient`."""
    v = 1.5 * a**2 - a * b + b**2
    rate = v.gradient([x, y]) @ (np.array([-b, a + (a**2 - 1) * b]) / gradient)
    return lambda program, t: (a**2 + b**2) * (v - t) + program.polynomial([x, y], 2) * rate


@pytest.mark.parametrize("p", [(x - 10) ** 4 - 0.1, (x - 40) ** 2 - 0.1, (x - 100) ** 2 - 1], ids=str)
def test_a_distant_dip_is_infeasible(p):
    solution = membership(p)
    assert solution.status == "infeasible"
    assert not solution.certificates[0]


def test_a_distant_concave_part_is_infeasible():
    program = sos.Program()
    program.add_convex((x - 100) ** 4 - (x - 100) ** 2)
    assert program.solve().status == "infeasible"


def test_the_deeper_of_two_wells():
    p = x**2 * (x - 40) ** 2 - x
    assert greatest(lambda _, t: p - t).objective == pytest.approx(-40.000156, abs=1e-3)


def test_a_well_below_the_solvers_accuracy_is_not_passed_over():
    solution = greatest(lambda _, t: x**2 * (x - 1) ** 2 * (x - 1000) ** 2 - x - t)
    assert not solution or solution.objective <= -999.99


@pytest.mark.parametrize("length", [3, 300, 3e4])
def test_no_global_lyapunov_function_where_the_flow_escapes(length):
    program = sos.Program()
    v = program.polynomial([x], 4)
    program.add_sos(v - x**2)
    program.add_sos(-v.diff(x) * (x**3 / length**2 - x) - 0.1 * x**2)
    assert program.solve().status == "infeasible"


@pytest.mark.parametrize(
    ("degree", "margin", "shift"), [(4, 1, 0), (4, 1e-6, 0), (6, 1e-3, 0), (4, 1e-3, 20)]
)
def test_a_stable_flow_that_has_no_polynomial_lyapunov_function(degree, margin, shift):
    """x grows by a factor of about exp(y) before it decays, and no polynomial outweighs that."""
    a = x - shift
    program = sos.Program()
    v = program.polynomial([x, y], degree)
    program.add_sos(v - margin * (a**2 + y**2))
    program.add_sos(-v.gradient([x, y]) @ np.array([a * y - a, -y]))
    assert program.solve().status == "infeasible"


def test_a_region_of_attraction_away_from_the_origin():
    assert greatest(van_der_pol(x - 30, y)).objective == pytest.approx(2.3045, abs=1e-4)


@pytest.mark.parametrize("degree", [8, 16, 24])
def test_chebyshevs_leading_coefficient(degree):
    program = sos.Program()
    p = program.polynomial([x], degree)
    for side in (1 + p, 1 - p):
        program.add_sos(side, inequalities=[1 - x**2])
    program.maximize(p.coefficient(x**degree))
    solution = program.solve()
    assert solution or degree > 8
    assert not solution or solution.objective == pytest.approx(2 ** (degree - 1), rel=1e-3)


@pytest.mark.parametrize("slope", [1e-1, 1e-3, 1e-5])
def test_a_curved_valley_has_no_bound(slope):
    p = (y - x**2) ** 2 - slope * x
    assert sos.minimize(p).status == "no bound"
    assert not greatest(lambda _, t: p - t)


@pytest.mark.parametrize(
    ("p", "sides", "least", "points"),
    [
        ((x - 1000) ** 3, [1 - (x - 1000) ** 2], -1, [999]),
        ((x - 100) ** 4 - (x - 100) ** 2, [], -0.25, [100 - 0.5**0.5, 100 + 0.5**0.5]),
        (1e8 * (x**2 - 1) ** 2, [], 0, [-1, 1]),
        ((x - 10) ** 4 - (x - 10) ** 2, [1e8 - x**2], -0.25, [10 - 0.5**0.5, 10 + 0.5**0.5]),
    ],
    ids=str,
)
def test_tight_means_a_small_gap(p, sides, least, points):
    result = sos.minimize(p, sides)
    assert result.status == "tight"
    assert (result.bound, result.upper) == pytest.approx((least, least), abs=1e-5)
    assert result.minimizers.ravel() == pytest.approx(points, abs=1e-3)


def test_a_well_below_the_rounding_of_the_terms():
    assert sos.minimize(x**2 * (x - 1) ** 2 * (x - 1000) ** 2 - x).bound <= -1000


@pytest.mark.parametrize(
    "root",
    [0.1 * x - 0.3 * y, 0.1 * x - 0.3 * y + 70.7, (x - 30.1) * (x - 70.3), (0.7 * x - 0.3 * y + 1.1) ** 2],
    ids=str,
)
def test_a_square_stays_one_when_its_coefficients_are_rounded(root):
    assert sos.certify(root**2)
    assert membership(root**2)


def test_a_degree_that_would_do_is_named():
    assert "degree=4 would do" in sos.certify(1.1 - x**2, inequalities=[x + 1, 1 - x]).reason
    assert "would do" not in sos.certify(0.9 - x**2, inequalities=[x + 1, 1 - x]).reason


def test_column_generation_accepts_no_distant_dip():
    program = sos.Program()
    program.add_sos((x - 100) ** 2 - 1e-3)
    assert not sos.column_generation(program, cone="sdsos")
    assert not sos.basis_pursuit(program, cone="sdsos")


def test_a_certificate_reads_in_the_users_variables():
    a, b = x - 50, 8 * y + 160
    p, g, h = a**4 + b**4 + a * b + 3, 4 - a**2 - b**2, a - b**2
    c = sos.certify(p, inequalities=[g], equalities=[h])
    assert c.polynomial == p
    right = (
        sos.quadratic_form(c.gram, c.basis) + c.multipliers[0].polynomial * g + c.equality_multipliers[0] * h
    )
    assert largest(p - right - c.error) < 1e-12 * largest(p)
    point = [50.5, -20.1]
    assert sum(q(point, "x y") ** 2 for q in c.squares) == pytest.approx(
        sos.quadratic_form(c.gram, c.basis)(point), rel=1e-4
    )
    proof = c.exact()
    assert proof.verify() and sympy.expand(proof.to_sympy() - p.to_sympy()) == 0

    moments = greatest(lambda _, t: (x - 1000) ** 4 + (x - 1000) ** 2 - t).certificates[0].moments
    assert [moments(1), moments(x)] == pytest.approx([1, 1000], rel=1e-6)
    assert moments.matrix([1, x]) == pytest.approx(np.array([[1, 1e3], [1e3, 1e6]]), rel=1e-6)
    assert moments((x - 1000) ** 4) == pytest.approx(0, abs=1e-6)


def test_cvxpy_variables_and_duals_keep_their_meaning():
    program, t, s = sos.Program(), cp.Variable(), cp.Variable(nonneg=True)
    program.add_sos(1e6 * (x - 500) ** 2 + 3e6 - t - s)
    floor = 2 * s >= 2e6
    program.add(floor, cp.square(s / 1e6) <= 4)
    program.maximize(t)
    assert program.solve().objective == pytest.approx(2e6, rel=1e-6)
    assert (t.value, s.value, floor.dual_value) == pytest.approx((2e6, 1e6, 0.5), rel=1e-5)


def test_equal_polynomials_and_samples_far_from_the_origin():
    grid = np.linspace(99, 101, 21)
    program = sos.Program()
    p, slope = program.polynomial([x], 3), program.polynomial([x], 2)
    program.add_equal(p.diff(x), slope)
    program.add_sos(slope, inequalities=sos.box({x: (99, 101)}))
    program.minimize(cp.sum_squares(p(grid) - (grid - 100) ** 3 - grid))
    assert program.solve().value(p)(grid) == pytest.approx((grid - 100) ** 3 + grid, abs=1e-4)


def test_a_named_region_sets_the_frame():
    """The data of a free polynomial say nothing of where it is used."""
    grid = np.linspace(299, 301, 21)
    program = sos.Program()
    p = program.polynomial([x], 4)
    program.add_convex(p)
    program.minimize(cp.norm(p(grid) - (grid - 300) ** 4))
    assert program.solve(region={x: (299, 301)}).value(p)(grid) == pytest.approx((grid - 300) ** 4, abs=1e-3)
    # A region is no constraint.
    assert sos.minimize((x - 3) ** 2, region={x: (0, 1)}).minimizers.ravel() == pytest.approx([3])
    assert not sos.certify(5 - x, region={x: (0, 1)})


@pytest.mark.parametrize(
    ("region", "words"),
    [
        ({y: (0, 1)}, "names y"),
        ({x: (1, 0)}, "low < high"),
        ([0, 1], "dictionary"),
        ({x: (0, math.inf)}, "range of x"),
    ],
)
def test_a_bad_region(region, words):
    with pytest.raises(InputError, match=words):
        sos.certify(x**2, region=region)


# Each family takes variables a and b, in which its answer is known, and returns whether the answer given
# was right, or None if there was none.


def positive(rng, a, b, rates):
    solution = membership((a**2 + b**2 - 1) ** 2 + rng.uniform(0.5, 2) * (a - b) ** 2 + 0.1)
    return True if solution else False if solution.status == "infeasible" else None


def negative(rng, a, b, rates):
    solution = membership((a**2 + b**2 - 1) ** 2 + rng.uniform(0.5, 2) * (a - b) ** 2 - 0.1)
    return False if solution else True if solution.status == "infeasible" else None


def certified(rng, a, b, rates):
    margin = rng.choice([-0.1, 0.1])
    result = sos.certify(a**4 + (a - b) ** 2 + margin)
    return None if result.status == "undecided" else bool(result) == (margin > 0)


def close(solution, expected):
    if solution.status in ("failed", "inaccurate"):
        return None
    return abs(solution.objective - expected) < 0.02


def lower_bound(rng, a, b, rates):
    reference = np.polynomial.Polynomial([*rng.normal(size=4), 1])
    least = reference(reference.deriv().roots().real).min()
    return close(greatest(lambda _, t: sum(c * a**k for k, c in enumerate(reference.coef)) - t), least)


def on_a_disc(rng, a, b, rates):
    weight = rng.uniform(1, 3)
    return close(greatest(lambda _, t: weight * a * b - t, inequalities=[1 - a**2 - b**2]), -weight / 2)


def minimum(rng, a, b, rates):
    result = sos.minimize(a**4 - 4 * a + (b - a) ** 2, sos.products([a + 2, 2 - a]) * rng.integers(2))
    if result.status != "tight":
        return None if result.bound < -2.98 else False
    places = np.array([a(result.minimizers, "x y"), b(result.minimizers, "x y")])
    return abs(result.bound + 3) < 0.02 and abs(places - 1).max() < 0.01


def stability(rng, a, b, rates):
    damping = rng.choice([-1, 1]) * rng.uniform(0.5, 2)
    program = sos.Program()
    v = program.polynomial([x, y], 2)
    flow = np.array([b, -a - damping * b]) / rates
    program.add_sos(v - a**2 - b**2)
    program.add_sos(-v.gradient([x, y]) @ flow - a**2 - b**2)
    solution = program.solve()
    return None if solution.status in ("failed", "inaccurate") else bool(solution) == (damping > 0)


FAMILIES = [positive, negative, certified, lower_bound, on_a_disc, minimum, stability]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_shifted_and_scaled_problems(family):
    rng, outcomes = np.random.default_rng(FAMILIES.index(family)), []
    for shift in np.geomspace(1, 1000, 20):
        rates = 10 ** rng.uniform(-3, 3, 2)
        centre = shift * rng.choice([-1, 1], 2) * [1, rng.uniform(0.1, 1)]
        outcomes.append(family(rng, rates[0] * x - centre[0], rates[1] * y - centre[1], rates))
    assert False not in outcomes
    assert outcomes.count(True) >= 18


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_a_region_of_attraction_in_other_units(size):
    solution = greatest(van_der_pol(size * x - 10, y / size + 3, (size, 1 / size)))
    assert solution.objective == pytest.approx(2.3045, abs=1e-4)
