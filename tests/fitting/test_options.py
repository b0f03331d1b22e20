"""What surrounds a fit: bad arguments, the cache, progress and interruption."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import sosgeom as sg
from sosgeom.fitting import _fit

CLOUD = np.random.default_rng(5).normal(size=(30, 3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *[({"degree": degree}, "degree") for degree in (0, -2, 5, 14, 6.0, "6", [6], True, 10**5000)],
        *[({"margin": margin}, "margin") for margin in (-1, np.nan, np.inf, "1", None, [1], 10**400)],
        *[({"pieces": pieces}, "pieces") for pieces in (0, 1.5, 10**9, None)],
        *[({"tolerance": tolerance}, "tolerance") for tolerance in (0, -1, np.nan)],
        *[({"method": "sos", "nonconvexity": c}, "nonconvexity") for c in (-1, np.nan, 1e9)],
        ({"method": "convex"}, "'sos-convex', 'curvature'"),
        ({"method": np.array(["sos", "sos"])}, "method"),
        ({"objective": None}, "'logdet', 'trace'"),
        ({"nonconvexity": 10}, "needs method='sos'"),
        ({"method": "sos", "objective": "volume"}, "needs method='sos-convex'"),
        ({"method": "inverse-moment", "objective": "trace"}, "no objective"),
        ({"method": "sos", "pieces": 2}, "pieces and tolerance"),
        ({"objective": "volume", "solver": "SCS"}, "built-in"),
        ({"solver": 3}, "solver"),
        ({"solver": "NONESUCH"}, "CLARABEL"),
        ({"progress": True}, "progress"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.fit(CLOUD, **options)


@pytest.mark.parametrize(
    "points", [np.zeros((0, 3)), np.zeros((5, 2)), [[0, 0, np.inf]], CLOUD * 1e200, CLOUD * 1e40, None]
)
def test_bad_points_are_refused(points):
    with pytest.raises(sg.InputError):
        sg.fit(points)


def test_numpy_scalars_are_options_like_any_other():
    assert sg.fit(CLOUD, np.int64(4), margin=np.float32(0.5), pieces=np.uint8(1)).report.margin == 0.5


def test_the_cache_is_keyed_by_content_and_options(monkeypatch, tmp_path):
    monkeypatch.setenv("SOSGEOM_CACHE", str(tmp_path))
    computed, compute = [], _fit._compute
    monkeypatch.setattr(_fit, "_compute", lambda *arguments: computed.append(1) or compute(*arguments))
    sg.fit(CLOUD, 2, cache=False)
    assert not list(tmp_path.iterdir())

    first, again = sg.fit(CLOUD, 2), sg.fit(CLOUD.tolist(), 2, margin=0)
    assert len(computed) == 2
    assert again.report == first.report and np.array_equal(again.level(CLOUD), first.level(CLOUD))

    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert np.array_equal(sg.fit(CLOUD, 2).level(CLOUD), first.level(CLOUD))
    assert len(computed) == 3

    for options in ({"degree": 4}, {"margin": 0.1}, {"objective": "trace"}, {"method": "curvature"}):
        sg.fit(CLOUD, **{"degree": 2, **options})
    sg.fit(np.nextafter(CLOUD, 9), 2)
    sg.fit(CLOUD, 2, cache=False)
    assert len(computed) == 9


def test_a_cached_fit_warns_again():
    for _ in range(2):
        with pytest.warns(sg.SosgeomWarning, match="least thickness"):
            sg.fit(CLOUD * [1, 1, 0], 2)


@pytest.mark.parametrize(
    "options", [{}, {"objective": "volume"}, {"margin": 0.1}, {"method": "sos"}], ids=str
)
def test_progress_rises_to_one(options):
    fractions = []
    sg.fit(CLOUD, 4, cache=False, progress=lambda fraction, message: fractions.append(fraction), **options)
    assert len(set(fractions)) > 5 and fractions == sorted(fractions)
    assert fractions[0] >= 0 and fractions[-1] == 1


@pytest.mark.parametrize("error", [KeyboardInterrupt, np.linalg.LinAlgError, sg.SolverError])
@pytest.mark.parametrize("stage", ["solving", "proving enclosure"])
def test_any_error_from_progress_cancels_and_caches_nothing(monkeypatch, tmp_path, error, stage):
    monkeypatch.setenv("SOSGEOM_CACHE", str(tmp_path))

    def cancel(fraction, message):
        if message == stage and fraction > 0.55:
            raise error

    with pytest.raises(error):
        sg.fit(CLOUD, 4, objective="volume", progress=cancel)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_long_fit():
    code = (
        "import signal, numpy, sosgeom; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "sosgeom.fit(numpy.eye(4, 3), 12, cache=False, progress=lambda f, text: print(text, flush=True))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        assert "solving\n" in iter(child.stdout.readline, "")
        child.send_signal(signal.SIGINT)
        output, errors = child.communicate(timeout=120)
    assert "KeyboardInterrupt" in errors and "done" not in output
