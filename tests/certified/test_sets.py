import pickle

import numpy as np
import pytest
import trimesh
from certified.solids import ONE, XX, YY, ZZ, X, Y, Z, ball_at, cube, shell, washer

import sosgeom as sg
from sosgeom._poly._branch_and_bound import CellLayer
from sosgeom._poly._monomials import monomials, term_count
from sosgeom._poly._system import Region, System
from sosgeom.io import _container


@pytest.mark.parametrize(
    ("inequalities", "within", "volume", "bounds"),
    [
        ([{X: 1, Y: 1, Z: 1}, *({ONE: 1, axis: -1} for axis in (X, Y, Z))], None, 1 / 6, [[0] * 3, [1] * 3]),
        ([{XX: 1, YY: 1}, {Z: 1}, {Z: -0.5}], None, 3 * np.pi, [[-1, -1, -2], [1, 1, 1]]),
        ([{XX: 1, YY: 1}, {XX: 1, ZZ: 1}], None, 16 / 3, [[-1] * 3, [1] * 3]),
        ([{XX: 1, YY: 1, Z: -1, ONE: 1}], [[-9, -9, -9], [9, 9, 1]], np.pi / 2, [[-1, -1, 0], [1, 1, 1]]),
        (
            [{XX: 1e6, YY: 1, ZZ: 1e-6}, {}, {ONE: 1}],
            None,
            4 / 3 * np.pi,
            [[-1e-3, -1, -1e3], [1e-3, 1, 1e3]],
        ),
        (
            [ball_at((0, 0, 0)), {X: 6e3, Y: 8e3}, {X: -6e3, Y: -8e3}],
            None,
            2e-4 * np.pi,
            [[-0.80005, -0.60007, -1], [0.80005, 0.60007, 1]],
        ),
        ([ball_at((1e6, 0, 0))], None, 4 / 3 * np.pi, [[1e6 - 1, -1, -1], [1e6 + 1, 1, 1]]),
    ],
)
def test_volume_and_bounds_match_closed_forms(inequalities, within, volume, bounds):
    solid = sg.SemialgebraicSet(inequalities, within=within)
    assert solid.volume == pytest.approx(volume, rel=2e-3)
    spare = (solid.bounds - bounds) * [[-1], [1]] / np.ptp(bounds, axis=0)
    assert (spare >= 0).all() and (spare < 2e-4).all()


def test_the_level_is_the_greatest_polynomial():
    points = np.random.default_rng(0).normal(size=(50, 3))
    square = (points**2).sum(axis=1)
    assert shell().level(points) == pytest.approx(np.maximum(square / 4, 2 - square))
    assert cube().contains([[1, 1, 1], [1, 1, 1.000001]]).tolist() == [True, False]


@pytest.mark.parametrize(("level", "radii"), [(1.0, (1, 2)), (1.5, (0.5**0.5, 6**0.5))])
def test_the_mesh_is_closed_and_has_the_cavity(level, radii):
    shape = shell().to_mesh(resolution=32, level=level)
    mesh = trimesh.Trimesh(shape.vertices, shape.faces, process=False)
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * (radii[1] ** 3 - radii[0] ** 3), rel=0.01)


def test_sos_polynomials_are_read_by_the_names_of_their_variables():
    x, y, z = sg.sos.variables("x y z")
    assert sg.SemialgebraicSet([x**2 + z**2, y, -y / 2]).inequalities == ({XX: 1, ZZ: 1}, {Y: 1}, {Y: -0.5})
    with pytest.raises(sg.InputError, match="in x, y and z"):
        sg.SemialgebraicSet([sg.sos.variables("t")[0] ** 2])


def test_a_set_survives_saving_and_pickling(tmp_path):
    points = np.random.default_rng(0).normal(size=(50, 3))
    for solid in (washer(), sg.SemialgebraicSet([{(1, 1, 1): 0.3}, {}], within=[[-1, -2, -3], [3, 2, 1]])):
        solid.save(tmp_path / "set.sosg")
        for twin in (sg.load(tmp_path / "set.sosg"), pickle.loads(pickle.dumps(solid))):
            assert twin.inequalities == solid.inequalities
            assert np.array_equal(twin.level(points), solid.level(points))


def test_a_stored_set_is_proved_bounded_again(tmp_path):
    state = cube()._state()
    _container.write_container(
        tmp_path / "open.sosg", "semialgebraic", state | {"inequalities": state["inequalities"][1:]}
    )
    with pytest.raises(sg.FileError, match="bounded"):
        sg.load(tmp_path / "open.sosg")


@pytest.mark.parametrize(
    ("inequalities", "within", "cause"),
    [
        ({XX: 1}, None, "list of polynomials"),
        ([], None, "from 1 to 64"),
        ([3], None, "inequality 0 must map"),
        ([{XX: 1}, {(1, 0): 1}], None, "inequality 1 has the exponents"),
        ([{(13, 0, 0): 1}], None, "at most 12"),
        ([{XX: np.nan}], None, "finite"),
        ([{XX: 1, YY: 1}], None, "within="),
        ([{XX: 1, YY: 1, ZZ: -1}, {Z: 1}], None, "within="),
        ([{ONE: 0.5}], None, "within="),
        ([ball_at((0, 0, 0)), ball_at((3, 0, 0))], None, "empty"),
        ([ball_at((0, 0, 0)), {ONE: 2}], None, "empty"),
        ([ball_at((0, 0, 0)), {ONE: 1, Z: 1}, {ONE: 1, Z: -1}], None, "interior"),
        ([{XX: 1}], [[1, 0, 0], [0, 1, 1]], "lower corner"),
    ],
)
def test_bad_sets_are_refused_with_the_cause(inequalities, within, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.SemialgebraicSet(inequalities, within=within)


@pytest.mark.parametrize(("degree", "count"), [(1, 5), (2, 3), (5, 1), (8, 2)])
def test_cell_bounds_hold_at_random_points_of_random_sets(degree, count):
    rng = np.random.default_rng(degree)
    terms = rng.normal(size=(count, term_count(degree)))
    terms[:, 0] = -0.5
    region = Region(System(degree, terms), rng.normal(size=3), rng.normal(size=(3, 3)), 0.0, np.zeros((0, 3)))
    other = Region(
        System(4, rng.normal(size=(2, 35))), region.origin + 0.1, 2 * np.eye(3), 0.0, np.zeros((0, 3))
    )
    points = rng.uniform(-1, 1, (6000, 3))
    points = points[(monomials(degree, points) @ terms.T <= 0).all(axis=1)]
    values = monomials(4, other.inward(region.outward(points))) @ other.system.terms.T
    layer = CellLayer(region.system)
    for _ in range(4):
        layer, _ = layer.split(np.arange(len(layer)))
        numbers = {tuple(key): k for k, key in enumerate(np.floor(layer.centres / (2 * layer.half)))}
        cells = np.array([numbers[tuple(key)] for key in np.floor(points / (2 * layer.half))])
        directions = rng.normal(size=points.shape)
        assert (
            ((points - layer.centres[cells]) * directions).sum(axis=1) <= layer.reach(cells, directions)
        ).all()
        assert (values <= layer.upper_bounds(region, other, np.arange(len(layer)))[cells]).all()
