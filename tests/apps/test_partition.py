import itertools

import numpy as np
import pytest

from sosgeom import InputError, sos
from sosgeom.apps.partition import refute


def least_gap(numbers):
    signs = itertools.product((1, -1), repeat=len(numbers))
    return min(abs(sum(s * int(a) for s, a in zip(row, numbers, strict=True))) for row in signs)


@pytest.mark.parametrize(
    ("numbers", "value"), [([1, 2, 2, 1, 1], 0.12774), ([1, 1, 1], 0.54933), ([1], 0.75)]
)
def test_refuted_instances(numbers, value):
    plain, form = refute(numbers), refute(numbers, homogeneous=True)
    assert plain and form and plain.gap == 1
    assert plain.value == pytest.approx(value, abs=1e-5) and form.value > plain.value


@pytest.mark.parametrize("homogeneous", [False, True])
def test_five_ones_are_infeasible_but_not_refuted(homogeneous):
    result = refute([1] * 5, homogeneous=homogeneous)
    assert not result and result.value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("cone", ["dsos", "sdsos"])
def test_the_sequences_refute_within_six_iterations(cone):
    result = refute([1, 2, 2, 1, 1], cone, iterations=6)
    assert result and result.history[0] < 0 and (np.diff(result.history) >= 0).all()
    assert result.value < refute([1, 2, 2, 1, 1], homogeneous=True).value


def test_column_generation_and_the_plain_lp():
    assert refute([1, 1, 1], "sdsos", method="column-generation", iterations=30)
    first = refute([1, 2, 2, 1, 1], "dsos", homogeneous=False, iterations=0)
    assert not first and first.value == -np.inf


@pytest.mark.parametrize(
    "numbers", [[1, 1], [1, 2, 3], [7, 5, 9, 3], [3, 1, 1, 2, 2, 1], [10**20, 10**20 + 1, 1]]
)
def test_a_feasible_instance_is_never_refuted(numbers):
    assert least_gap(numbers) == 0
    assert not refute(numbers) and not refute(numbers, homogeneous=True)
    assert not refute(numbers, "dsos", iterations=3)


def test_nor_by_a_sloppy_solver(monkeypatch):
    solve = sos.Program.solve
    sloppy = {"solver": "SCS", "tolerance": 1.0, "options": {"eps_abs": 1e-2, "eps_rel": 1e-2}}
    monkeypatch.setattr(sos.Program, "solve", lambda self, **_: solve(self, **sloppy))
    results = [refute(numbers) for numbers in ([1, 1], [1, 2, 3], [2, 2, 1, 3], [7, 5, 9, 3], [1, 1, 1, 1])]
    assert max(result.value for result in results) > 1e-6
    assert not any(results)


def test_the_gap_never_exceeds_the_true_one():
    random = np.random.default_rng(0)
    instances = [random.integers(1, top, 4) for top in (10, 1000, 10**12) for _ in range(5)] + [
        [10**400, 1, 1]
    ]
    results = [refute(numbers) for numbers in instances]
    assert all(result.gap <= least_gap(numbers) for result, numbers in zip(results, instances, strict=True))
    assert results[-1] and sum(map(bool, results)) > 8


@pytest.mark.parametrize("numbers", [[], [1, 0], [1.5, 2], [True], "12", 5, {1, 2}, {1: 2, 2: 1}, [[1, 2]]])
def test_bad_numbers(numbers):
    with pytest.raises(InputError, match="numbers"):
        refute(numbers)
