import math
from fractions import Fraction

import numpy as np
import pytest
from sos.sos_problems import x, y

from sosgeom import InputError, sos
from sosgeom.sos._hierarchies import _positivity
from sosgeom.sos._polynomials import _rational

METHODS = ["reznick", "artin", "polya", "dsos", "sdsos"]


def test_the_form_is_the_thesis_s():
    s0, s1, s2, w = sos.variables("_s0 _s1 _s2 _y0")
    # With radius 3: R = 9, eta = 9, beta = 3.
    expected = (
        (-4 * w**2 - x * w - s0**2) ** 2
        + (9 * w**2 - x**2 - s1**2) ** 2
        + ((9 + 9 + 3 - 4) * w**2 - x**2 - s0**2 - s1**2 - s2**2) ** 2
    )
    assert sos.positivity_form(x, -4, [9 - x**2], radius=3) == expected


@pytest.mark.parametrize("radius", [10, None])
def test_the_form_has_a_zero_above_the_minimum_on_a_wide_set(radius):
    # At x = -10 and gamma = -9 the slacks are 1 and 0; the last one exists only if R bounds |x|^2.
    form = sos.positivity_form(x, -9, [100 - x**2], radius=radius)
    (s2,) = sos.variables("_s2")
    rest = form.subs({x: -10, "_s0": 1, "_s1": 0, "_y0": 1})
    last = math.sqrt(-rest.coefficient(s2**2) / 2)
    assert rest([last]) == pytest.approx(0, abs=1e-8)


def test_the_form_at_degree_four():
    form = sos.positivity_form(x**3 * y, 0.5, [1 - x**2 - y**2], [x - y], radius=1)
    assert len(form.variables) == 2 + 3 + 3
    assert set(form.exponents.sum(axis=1)) == {8}


@pytest.mark.parametrize("method", ["reznick", "artin"])
def test_the_semidefinite_hierarchies_come_close(method):
    result = sos.hierarchy_bound(5 + 2 * x, [(x + 3) * (10 - x)], method=method, tolerance=3e-3)
    assert -1.3 < result.bound < -1
    assert result.converged
    assert 10 < result.radius < 10.2
    assert {passed for _, passed in result.trials} == {True, False}


@pytest.mark.parametrize(("method", "r"), [("polya", 3), ("dsos", 1), ("sdsos", 1)])
@pytest.mark.slow
def test_the_other_hierarchies_reach_a_finite_bound(method, r):
    result = sos.hierarchy_bound(x, method=method, r=r, radius=1, tolerance=20)
    assert -math.inf < result.bound < -1


def test_a_level_may_certify_nothing():
    result = sos.hierarchy_bound(x, [1 - x**2], method="polya", r=1)
    assert (result.bound, bool(result), result.converged) == (-math.inf, False, True)


def test_a_fixed_scale_improves_with_the_level():
    first, second = (sos.hierarchy_bound(x, radius=1, r=r, scale=30, tolerance=0.02).bound for r in (1, 2))
    assert -math.inf < first < second < -1


@pytest.mark.parametrize("scale", [None, 1.0, 1e3])
@pytest.mark.parametrize("method", METHODS)
def test_no_test_passes_a_form_with_a_zero(method, scale):
    level = getattr(_positivity.Level(2, 4, 6 if method == "polya" else 1, scale, None), method)
    for form in [(x**2 - y**2) ** 2, (x - y) ** 2 * (x**2 + y**2), x**2 * (x**2 + y**2)]:
        assert not level(_rational.terms_of(form, ("x", "y")))
    if scale is None:
        assert level(_rational.terms_of((x**2 + y**2) ** 2, ("x", "y")))


def test_polya_agrees_with_the_plain_expansion():
    a, b, c, d = sos.variables("a b c d")
    form, verdicts = 2 * x**4 + x**3 * y + 2 * y**4 + 3 * x**2 * y**2, set()
    for r, scale in [(2, 0.25), (3, 0.125), (3, 0.25), (4, 0.0625), (4, 0.125), (4, 0.25), (4, 4.0)]:
        inner = (2 * r * scale * form - 2 * (x**2 + y**2) ** 2).subs({x: a - c, y: b - d})
        product = (inner + (a**2 + b**2 + c**2 + d**2) ** 2) * (a + b + c + d) ** (r * r)
        verdict = _positivity.Level(2, 4, r, scale, None).polya(_rational.terms_of(form, ("x", "y")))
        assert verdict == (product.coefficients >= 0).all()
        verdicts.add(verdict)
    assert verdicts == {True, False}


def test_polya_sees_what_floats_cannot():
    # For c z^2 at level 1, the coefficients are c - 1/2 and 3/2 - c.
    level, hair = _positivity.Level(1, 2, 1, 1.0, None), Fraction(1, 10**50)
    sizes = [Fraction(1, 2) - hair, Fraction(1, 2), Fraction(3, 2), Fraction(3, 2) + hair]
    assert [level.polya({(2,): size}) for size in sizes] == [False, True, True, False]


def test_polya_when_coefficients_outgrow_a_machine_word():
    # Here they reach 2^81. A form that is zero must fail, and (4.11) is positive for c z^2 from c = 1/2r.
    level = _positivity.Level(1, 2, 9, 1.0, None)
    assert [level.polya({(2,): Fraction(1, k)}) for k in (10**9, 19, 17, 9)] == [False, False, True, True]


def test_the_estimate_is_the_size_that_is_built():
    form = sos.positivity_form(x + y, -3, [1 - x**2 - y**2], radius=1)
    sizes = np.array(sos.Program().add_sos(form, r=2).block_sizes)
    built, estimate = (sizes * (sizes + 1) // 2).sum(), sos.hierarchy_size(x + y, [1 - x**2 - y**2], r=2)
    assert built <= estimate < 2 * built
    assert sos.hierarchy_size(x, [1 - x**2], method="polya", r=2) == math.comb(17, 9)


@pytest.mark.parametrize("method", METHODS)
def test_an_impossible_level_is_refused_with_its_size(method):
    size = sos.hierarchy_size(x * y, [1 - x**2, 1 - y**2], method=method, r=12)
    with pytest.raises(InputError, match=f"{size:,}" if size < 1e15 else r"e\+\d\d"):
        sos.hierarchy_bound(x * y, [1 - x**2, 1 - y**2], method=method, r=12)


def test_time_limit_and_progress():
    seen = []
    result = sos.hierarchy_bound(x, radius=1, time_limit=1e-9, progress=lambda *call: seen.append(call))
    assert not result.converged
    assert seen == [(0, result.bound)]


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "radius="), ({"radius": -1}, "radius"), ({"r": 0}, "r must"), ({"method": "putinar"}, "method")],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        sos.hierarchy_bound(x, [x], **options)
