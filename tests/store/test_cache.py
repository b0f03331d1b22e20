import errno
import os
import subprocess
import sys

import numpy as np
import pytest

import sosgeom as sg
from sosgeom.bodies._base import from_state
from sosgeom.io import _cache, _container

POINTS = np.random.default_rng(0).normal(size=(30, 3))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SOSGEOM_CACHE", str(tmp_path / "new" / "cache"))
    return tmp_path / "new" / "cache"


def fit(source=POINTS, degree=4, **options):
    """The fit, and whether it came from the cache."""
    messages = []
    body = sg.fit(source, degree, progress=lambda _, message: messages.append(message), **options)
    return body, messages == ["cached"]


@pytest.mark.parametrize("options", [{}, {"pieces": 2}])
def test_a_second_fit_is_read_back_exactly(options):
    clusters = np.vstack([POINTS, POINTS + 30])
    (first, hit), (second, second_hit) = fit(clusters, **options), fit(np.asfortranarray(clusters), **options)
    assert (hit, second_hit) == (False, True)
    assert isinstance(second, sg.Union if options else sg.Body)
    assert second.report == first.report
    assert np.array_equal(second.level(POINTS), first.level(POINTS))


def test_content_and_options_tell_entries_apart():
    nudged = POINTS.copy()
    nudged[7, 1] = np.nextafter(nudged[7, 1], 9)
    fits = [fit(), fit(nudged), fit(POINTS * [1, -1, 1]), fit(degree=2), fit(margin=1e-9)]
    assert not any(hit for _, hit in fits)
    assert len(_cache.cache_entries()) == len(fits)
    zeros = np.zeros(6)
    layouts = [(zeros,), (zeros, None), (zeros[:3], zeros[3:]), (zeros.reshape(2, 3),), (zeros.astype(int),)]
    assert len({_cache.cache_key(*arrays) for arrays in layouts}) == len(layouts)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "another fit", "not convex"])
def test_a_damaged_entry_is_refitted_and_mended(damage):
    good, _ = fit()
    (entry,) = _cache.cache_entries()
    content, (kind, state) = entry.read_bytes(), _container.read_container(entry)
    fit(POINTS / 2)
    (other,) = set(_cache.cache_entries()) - {entry}
    damaged = {
        "empty": b"",
        "cut": content[:-100],
        "flipped": content[:-100] + bytes([content[-100] ^ 1]) + content[-99:],
        "another fit": other.read_bytes(),
        "not convex": _container.encode(kind, {**state, "coefficients": -state["coefficients"]}),
    }
    entry.write_bytes(damaged[damage])
    body, hit = fit()
    assert not hit
    assert np.array_equal(body.level(POINTS), good.level(POINTS))
    assert fit()[1]


@pytest.mark.parametrize("code", [errno.EROFS, errno.EACCES, errno.ENOSPC])
def test_a_read_only_or_full_cache_only_warns_and_is_still_read(folder, monkeypatch, code):
    def refuse(path, mode):
        # File modes do not bind the superuser, as whom containers often run tests.
        if mode != "rb":
            raise OSError(code, os.strerror(code))
        return open(path, mode)

    fit()
    before = sorted(folder.iterdir())
    monkeypatch.setattr(_container, "open", refuse, raising=False)
    with pytest.warns(sg.SosgeomWarning, match=f"not cached.*{os.strerror(code)}"):
        assert fit(2 * POINTS)[0].contains(2 * POINTS).all()
    assert fit()[1]
    assert sorted(folder.iterdir()) == before


def test_a_cache_folder_that_cannot_be_made_only_warns(folder):
    folder.parent.write_text("a file")
    with pytest.warns(sg.SosgeomWarning, match="not cached"):
        assert fit()[0].contains(POINTS).all()


def test_a_reader_never_sees_half_an_entry_among_writers_that_are_killed():
    key, ball = "0" * 64, sg.Body.ellipsoid((1, 1, 1))
    script = f"""
import sys, sosgeom as sg
from sosgeom.io import _cache
state = sg.Union([sg.Body.ellipsoid((1, 1, 1))] * int(sys.argv[1]))._state()
for round in range(100_000):
    _cache.cache_store("{key}", "union", state)
    if round == 0:
        print(flush=True)
"""
    _cache.cache_store(key, "union", sg.Union([ball])._state())
    command = [sys.executable, "-W", "error", "-c", script]
    writers = [subprocess.Popen([*command, count], stdout=subprocess.PIPE) for count in ("10", "20")]
    try:
        assert all(writer.stdout.readline() for writer in writers)
        assert {len(_cache.cache_fetch(key, from_state).pieces) for _ in range(100)} <= {10, 20}
        assert [writer.poll() for writer in writers] == [None, None]
    finally:
        for writer in writers:
            writer.kill()
            writer.communicate()
    assert len(_cache.cache_fetch(key, from_state).pieces) in (10, 20)
    assert len(_cache.cache_entries()) == 1


def test_clearing_spares_other_files(folder):
    assert _cache.clear_cache() == 0
    fit()[0].save(folder / "mine.sosg")
    (folder / f"{_container.TEMPORARY_PREFIX}1234").write_bytes(b"left by a killed writer")
    assert _cache.clear_cache() == 1
    assert os.listdir(folder) == ["mine.sosg"]


def test_the_default_folder_is_the_users(monkeypatch):
    import platformdirs

    monkeypatch.delenv("SOSGEOM_CACHE")
    assert _cache.cache_directory().is_relative_to(platformdirs.user_cache_path("sosgeom", appauthor=False))
