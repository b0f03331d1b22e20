import copy
import errno
import json
import math
import os
import signal
import struct
import subprocess
import sys
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg
from sosgeom.io import _container

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
POINTS = np.random.default_rng(0).normal(size=(200, 3))
# SOSGEOM_FUZZ=100 makes the fuzzing a hundred times as long.
ROUNDS = int(os.environ.get("SOSGEOM_FUZZ", "1"))
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, limits and modes")


def assemble(header, data=b"", version=1):
    """A file written from the documentation alone."""
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    content = b"\x89SOSG\r\n\x1a" + struct.pack("<IIQ", version, len(text), len(data)) + text + data
    return content + struct.pack("<I", zlib.crc32(content))


def array(shape, offset=0):
    return {"$array": "float64", "shape": shape, "offset": offset}


@pytest.fixture
def load_bytes(tmp_path):
    def load(content):
        (tmp_path / "case.sosg").write_bytes(content)
        return sg.load(tmp_path / "case.sosg")

    return load


@pytest.fixture(scope="module")
def body():
    return sg.fit(POINTS * [1, 2, 0.1] + 1e3, cache=False)


def test_every_geometry_round_trips_exactly(body, tmp_path):
    others = [sg.load(FIXTURES / f"{name}.sosg") for name in ("nonconvex", "union")]
    primitives = [sg.Box((1, 2, 3)), sg.Sphere(0.1), sg.Cylinder(1, 2), sg.Capsule(1, 2), sg.HalfSpace()]
    path = tmp_path / "ça [va] $HOME.sosg"
    for solid in (body, *others, *primitives):
        solid.save(path)
        first, loaded = path.read_bytes(), sg.load(str(path))
        assert (type(loaded), repr(loaded.report)) == (type(solid), repr(solid.report))
        assert np.array_equal(loaded.level(POINTS + solid.center), solid.level(POINTS + solid.center))
        assert np.array_equal(loaded.bounds, solid.bounds)
        loaded.save(path)
        assert path.read_bytes() == first
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_written_from_the_documentation(load_bytes):
    # 1, z, z^2, y, yz, y^2, x, xz, xy, x^2
    numbers = [0, 0, 1, 0, 0, 1, 0, 0, 0, 1, 5, 0, 0, *np.diag([0.5, 1, 1]).flat, *(2 * np.eye(3)).flat]
    state = {"degree": 2, "coefficients": array([10]), "origin": array([3], 80), "added later": 1}
    state |= {"frame": array([3, 3], 104), "gram": array([3, 3], 176)}
    body = load_bytes(assemble({"kind": "body", "state": state}, struct.pack("<31d", *numbers)))
    assert sg.distance(body, sg.Sphere(1)).distance == pytest.approx(2)


def test_the_container_keeps_names_and_special_numbers():
    state = {"$array": "$float", "$$": [math.inf, -0.0, None, 2**70, "\udcff é"], "": {"$float": True}}
    arrays = [
        np.zeros((0, 3)),
        np.array(2.5),
        np.arange(6, dtype=">i4").reshape(2, 3).T,
        np.array([True, False]),
    ]
    kind, read = _container.decode(_container.encode("any", {**state, "arrays": arrays}))
    for got, sent in zip(read.pop("arrays"), arrays, strict=True):
        assert np.array_equal(got, sent)
        assert got.dtype.kind == sent.dtype.kind
    assert (kind, repr(read)) == ("any", repr(state))


def test_every_changed_byte_and_every_cut_is_noticed():
    content = _container.encode("body", sg.Body.ellipsoid((1, 2, 3))._state())
    for at in range(len(content)):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]):
            with pytest.raises(sg.FileError):
                _container.decode(damaged)


SPHERE = {"kind": "sphere", "state": {"radius": 1.0}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"solid cube\n", "not a saved sosgeom file"),
        (b"cos\nsystem\n(S'true'\ntR.", "not a saved sosgeom file"),
        (assemble(SPHERE).replace(b"\r\n", b"\n"), "text mode"),
        (assemble(SPHERE)[:-9], "cut short"),
        (assemble(SPHERE) + b"\n", "too long"),
        (assemble(SPHERE).replace(b"1.0", b"0.1"), "checksum"),
        (assemble(SPHERE, version=3), "version 3.*newer"),
        (assemble({"kind": "torus", "state": {}}), "torus.*newer"),
        (assemble({"kind": "sphere", "state": {}}), "lacks its 'radius'"),
        (assemble({"kind": "sphere", "state": {"radius": 10**400}}), "radius"),
        (assemble([1]), "lacks a kind"),
        (assemble(b"\xff{"), "damaged"),
        (assemble(b"[" * 100_000), "damaged"),
        (assemble(b"[" * 99 + b"]" * 99), "nested"),
        (assemble(b"9" * 100_000), "damaged"),
        (assemble(SPHERE, bytes(8)), "sizes"),
        (assemble(SPHERE)[:16] + struct.pack("<Q", 2**30) + bytes(99), "cut short"),
        (assemble(SPHERE)[:16] + struct.pack("<Q", 2**62) + bytes(99), "impossible"),
        (assemble([array([10**9, 3])], bytes(8)), "sizes"),
        (assemble([array([0, 2**30, 2**30, 2**30])]), "damaged"),
        (assemble([array([-1])], bytes(8)), "impossible size"),
        (assemble([{**array([1]), "$array": "object"}], bytes(8)), "unknown type"),
        (assemble([array([10_000])] * 5000, bytes(80_000)), "sizes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_in_little_memory(load_bytes, content, message):
    sg.load(FIXTURES / "body.sosg")
    tracemalloc.start()
    try:
        with pytest.raises(sg.FileError, match=rf"case\.sosg.*{message}"):
            load_bytes(content)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("degree", lambda _: 4, "coefficients must have shape"),
        ("degree", lambda _: 10**9, "degree must be even"),
        ("degree", lambda _: 6.0, "degree must be even"),
        ("coefficients", lambda c: c[:-1], "shape"),
        ("coefficients", lambda c: c * np.nan, "NaN"),
        ("coefficients", lambda c: np.append(2.0, c[1:]), "centre"),
        ("coefficients", lambda c: np.append(c[:-1], -1e-9), "claims to be convex"),
        ("gram", lambda g: np.eye(len(g)), "claims to be convex"),
        ("gram", lambda g: 0 * g, "claims to be convex"),
        ("gram", lambda g: g[1:], "shape"),
        ("gram", lambda _: None, "gram"),
        ("frame", lambda f: f[[0, 0, 1]], "invertible"),
        ("origin", lambda _: "here", "origin"),
        ("report", lambda r: {**r, "notes": [1]}, "notes"),
    ],
)
def test_false_bodies_are_refused(body, load_bytes, field, change, message):
    state = body._state()
    state[field] = change(state[field])
    for kind, nested in (("body", state), ("union", {"pieces": [body._state(), state]})):
        with pytest.raises(sg.FileError, match=message):
            load_bytes(_container.encode(kind, nested))


def test_a_false_box_is_refused(load_bytes):
    state = sg.load(FIXTURES / "nonconvex.sosg")._state()
    with pytest.raises(sg.FileError, match="beyond the box"):
        load_bytes(_container.encode("body", {**state, "box": 0.9 * state["box"]}))


def mutate(state, random):
    """Change one value, somewhere in the nested state."""
    parent = state
    while True:
        key = (
            list(parent)[random.integers(len(parent))]
            if isinstance(parent, dict)
            else random.integers(len(parent))
        )
        value = parent[key]
        if not (isinstance(value, dict | list) and value and random.random() < 0.85):
            break
        parent = value
    numbers = [0, -1, 3, 12, 2**40, 0.5, 1e-300, 1e-60, 1e60, 1e300, -1e300, math.nan, math.inf]
    if isinstance(value, np.ndarray) and value.size and random.random() < 0.7:
        number = numbers[random.integers(len(numbers))]
        with np.errstate(all="ignore"):
            changed = value * float(number) if random.random() < 0.3 else value.astype(float)
            changed.flat[random.integers(value.size)] *= number
            parent[key] = changed.astype(value.dtype)
    elif random.random() < 0.2:
        del parent[key]
    else:
        junk = [*numbers, None, True, "", "body", [], {}, [[]], [value], np.zeros(0), np.ones((3, 3))]
        parent[key] = junk[random.integers(len(junk))]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["body", "nonconvex", "union", "scene", "robot"])
def test_fuzzed_files_load_soundly_or_are_refused(load_bytes, name):
    random, refused, trials = np.random.default_rng(0), 0, 150 * ROUNDS
    content = (FIXTURES / f"{name}.sosg").read_bytes()
    (kind, original), size = _container.decode(content), struct.unpack_from("<I", content, 12)[0]
    for trial in range(trials):
        if trial % 4:
            state = copy.deepcopy(original)
            mutate(state, random)
            fuzzed = _container.encode(kind, state)
        else:
            header = bytearray(content[24 : 24 + size])
            header[random.integers(size)] = random.choice(list(b'0129-.e"$[]{},\xff'))
            fuzzed = assemble(bytes(header), content[24 + size : -4])
        try:
            loaded = load_bytes(fuzzed)
        except sg.FileError:
            refused += 1
            continue
        if kind in ("body", "union"):
            assert not np.isnan(loaded.level(POINTS)).any()
            for piece in getattr(loaded, "pieces", [loaded] * loaded.convex):
                assert piece.verify()
                # Whatever the numbers, a body that holds a point is never free of a ball around that point.
                assert sg.collide(piece, sg.Sphere(1.0), None, translation(piece.center))
    assert 0 < refused < trials


def translation(offset):
    pose = np.eye(4)
    pose[:3, 3] = offset
    return pose


@posix
def test_paths_that_are_not_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (
        ("pipe", "not a regular file"),
        (".", "folder"),
        ("no/such.sosg", "No such|not exist"),
    ):
        for call in (sg.load, sg.Sphere(1).save):
            with pytest.raises(sg.FileError, match=message):
                call(tmp_path / name)
    for path in (0, None, "", "a\0b"):
        with pytest.raises(sg.InputError, match="path"):
            sg.load(path)
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


@posix
def test_saving_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / ("n" * 250 + ".sosg"), tmp_path / "link.sosg"
    sg.Sphere(1).save(real)
    real.chmod(0o640)
    link.symlink_to(real)
    sg.Sphere(2).save(link)
    assert (link.is_symlink(), sg.load(real).radius, real.stat().st_mode & 0o777) == (True, 2, 0o640)


@posix
@pytest.mark.parametrize("moment", ["fsync", "replace"])
def test_a_killed_save_leaves_the_old_file(tmp_path, moment):
    sg.Sphere(1).save(tmp_path / "a.sosg")
    script = f"""
import os, signal, sosgeom as sg
os.{moment} = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
sg.Sphere(2).save("a.sosg")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    assert sg.load(tmp_path / "a.sosg").radius == 1
    assert [path.name for path in tmp_path.glob("*.sosg")] == ["a.sosg"]


@posix
def test_a_write_that_stops_midway_leaves_the_old_file(body, tmp_path):
    sg.Sphere(1).save(tmp_path / "a.sosg")
    body.save(tmp_path / "large.sosg")
    script = """
import resource, sosgeom as sg
body = sg.load("large.sosg")
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
body.save("a.sosg")
"""
    run = subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "FileError: cannot write a.sosg: File too large" in run.stderr
    assert sg.load(tmp_path / "a.sosg").radius == 1
    assert sorted(os.listdir(tmp_path)) == ["a.sosg", "large.sosg"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), sg.FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_leaves_the_old_file(tmp_path, monkeypatch, failure, raised):
    def fail(_):
        raise failure

    sg.Sphere(1).save(tmp_path / "a.sosg")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        sg.Sphere(2).save(tmp_path / "a.sosg")
    assert sg.load(tmp_path / "a.sosg").radius == 1
    assert os.listdir(tmp_path) == ["a.sosg"]
