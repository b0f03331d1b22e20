"""Pickles that release 0.1.0 wrote, which every release must load. Never write them anew."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg
from sosgeom import sos

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored(name):
    return pickle.loads((FIXTURES / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["body", "nonconvex", "union", "set"])
def test_solids(name):
    solid, saved = stored("geometry")[name], sg.load(FIXTURES / "v1" / f"{name}.sosg")
    points = np.random.default_rng(0).uniform(-3, 3, (50, 3))
    assert type(solid) is type(saved)
    assert np.array_equal(solid.level(points), saved.level(points))


def test_robot_and_scene():
    old = stored("geometry")
    robot, saved = old["robot"], sg.load(FIXTURES / "v1" / "robot.sosg")
    q = saved.random_configurations(5, seed=0)
    assert isinstance(robot, sg.Robot) and robot.ignored == saved.ignored
    assert np.array_equal(robot.part_poses(q), saved.part_poses(q))
    assert old["scene"].names == sg.load(FIXTURES / "v1" / "scene.sosg").names
    assert old["part"].link == saved.parts[0].link


def test_primitives_and_results():
    """The queries are on unit balls."""
    old = stored("geometry")
    volumes = [6, 4 * np.pi / 3, 2 * np.pi, 10 * np.pi / 3, np.inf]
    assert [solid.volume for solid in old["primitives"]] == pytest.approx(volumes)
    lengths = {"distance": 1, "point": 2, "ray": 2, "within": [1], "nearest": 1, "hits": 2}
    for name, length in lengths.items():
        assert old[name].distance == pytest.approx(length)
    assert (old["growth"].value, old["contact"].time) == pytest.approx((4, 0.4))
    assert old["pair"].distance(None, None).distance == pytest.approx(-2)
    assert (old["containment"].status, old["outcome"].status) == ("proved", "fitted")
    assert old["report"].hull_volume == pytest.approx(1)
    assert old["shape"].faces.tolist() == [[0, 1, 2]]
    assert "hull_volume" in repr(old["report"])


def test_polynomials_and_certificates():
    old, (x, y) = stored("sos"), sos.variables("x y")
    assert old["polynomial"] == old["certificate"].polynomial == (x - 2 * y) ** 2 + x**4
    assert old["certificate"].exact().verify() and old["exact"].verify()
    assert old["refuted"].moments(x**2 - 1) < 0
    assert (old["minimum"].bound, old["minimum"].minimizers[0, 0]) == pytest.approx((2, 1), abs=1e-4)
    assert old["theta"].bound == pytest.approx(np.sqrt(5), abs=1e-4)
    assert old["norm"]([3, 4]) == pytest.approx(5, abs=1e-3)
    assert old["descent"].value == pytest.approx(-0.25, abs=1e-4)


def test_programs_and_functions():
    """The greatest t for which x^4 - 2 x^2 + y^2 - t is a sum of squares."""
    old = stored("programs")
    assert old["solution"].objective == pytest.approx(-1, abs=1e-6)
    assert old["solution"][old["con"]].gram.ndim == 2
    assert old["program"].solve().objective == pytest.approx(-1, abs=1e-6)
    assert (old["many"], old["cont"], old["hb"]) == (sg.fit_many, sg.contains, sos.hierarchy_bound)


def test_regressor():
    """A fit to x^2 + x."""
    model = stored("regression")["regressor"]
    assert model.predict([[0.5], [1.0]]) == pytest.approx([0.75, 2], abs=1e-3)
