"""Problems far from order one may go unanswered, but must not get a wrong answer."""

import pytest
from sos.sos_problems import MOTZKIN, x, y, z

from sosgeom import sos


def lower_bound(p, solver=None, **options):
    program = sos.Program()
    level = program.scalar()
    program.add_sos(p - level, **options)
    program.maximize(level)
    return program.solve(solver=solver)


@pytest.mark.parametrize("cone", ["sos", "sdsos"])
@pytest.mark.parametrize(
    ("p", "sides"),
    [(x**4, [x - 1000, 2000 - x]), (-(x**4), [1e6 - x**2]), (-(x**6), [1e4 - x**2])],
    ids=str,
)
def test_a_large_optimum_is_neither_infeasible_nor_unbounded(p, sides, cone):
    assert lower_bound(p, inequalities=sides, cone=cone).status not in ("infeasible", "unbounded")


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
def test_true_rays_are_confirmed(solver, cone):
    assert lower_bound(MOTZKIN.subs({z: 1}), solver, cone=cone).status == "infeasible"
    empty = [1 - x**2 - y**2, x - 2]
    assert lower_bound(x * y, solver, cone=cone, inequalities=empty, degree=4).status == "unbounded"


@pytest.mark.parametrize(
    "p", [(x - 1000) ** 4 - 1, (x - 100) ** 6 - 1, 1e10 * (x - y) ** 2 + (x - 1) ** 2 - 0.01], ids=str
)
def test_a_dip_below_the_residual_is_found(p):
    assert sos.certify(p).status == "not in cone"


def test_a_dip_on_equalities_is_not_certified():
    signs = [x**2 - 1, y**2 - 1]
    assert not sos.certify(1e9 * (x - y) ** 2 + x * y - 1.5, equalities=signs)
    assert not sos.certify(x - 1e-9, equalities=[x * (x - 1)])
    assert sos.certify(x, equalities=[x * (x - 1)])
    assert sos.certify(1 - x * y, equalities=[x**2 + y**2 - 2])


def test_a_distant_set_is_not_empty():
    assert sos.minimize(x, [1 - (x - 1e5) ** 2]).bound <= 99_999


def test_a_gentle_endless_slope_has_no_bound():
    assert sos.minimize((x - y) ** 2 + 1e-4 * x).status == "no bound"


def test_a_distant_well_is_not_missed():
    assert sos.minimize(x**2 * (x - 100) ** 2 * (x - 1) ** 2 - x).bound <= -100


def test_a_local_minimum_is_not_listed():
    result = sos.minimize((x - 1) ** 2 * (x - 1000) ** 2 - x)
    assert result.minimizers.ravel().tolist() == pytest.approx([1000])


def test_a_residual_is_judged_at_the_scale_of_the_set():
    program = sos.Program()
    handle = program.add_sos(-1, inequalities=[1 - (x - 1000) ** 2], degree=4)
    solution = program.solve()
    assert not solution and not solution[handle]


def test_a_bound_that_is_all_residual_is_refused():
    assert not lower_bound(x, inequalities=[y - x**2], degree=4)
    assert lower_bound(1e6 * (x**2 - 1) ** 2).objective == pytest.approx(0, abs=1)
    assert lower_bound(1e6 * (x**2 - 1) ** 2)


@pytest.mark.parametrize("cone", ["dsos", "sdsos"])
def test_phase_one_does_not_call_a_large_optimum_infeasible(cone):
    program = sos.Program()
    level = program.scalar()
    program.add_sos(-(x**4) - level, inequalities=[1e6 - x**2])
    program.maximize(level)
    assert sos.column_generation(program, cone=cone).status != "infeasible"
