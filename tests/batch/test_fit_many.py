import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import sosgeom as sg
from sosgeom.fitting._batch import _schedule

POINTS = np.random.default_rng(0).normal(size=(30, 3))


def write(path, size):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, size * POINTS) if path.suffix == ".npy" else np.savetxt(path, size * POINTS)
    return path


def is_body_of(path, size):
    return np.isclose(sg.load(path).volume, sg.fit(size * POINTS, 2).volume)


def statuses(*arguments, **options):
    return [outcome.status for outcome in sg.fit_many(*arguments, **options)]


def test_workers_give_the_same_bits(meshes):
    sources = [meshes / "chair.off", POINTS, sg.load_shape(meshes / "mug.stl")]
    alone, shared = (sg.fit_many(sources, 4, jobs=jobs, cache=False) for jobs in (1, 2))
    for source, first, second in zip(sources, alone, shared, strict=True):
        expected = sg.fit(source, 4, cache=False).level(POINTS)
        assert np.array_equal(first.body.level(POINTS), expected)
        assert np.array_equal(second.body.level(POINTS), expected)
    assert not workers_of(psutil.Process())


def test_a_tree_goes_on_past_bad_files_and_skips_what_is_done(tmp_path):
    tree, out = tmp_path / "assets", tmp_path / "out"
    write(tree / "a.xyz", 1), write(tree / "deep" / "b.txt", 2), write(tree / ".hidden" / "c.xyz", 1)
    (tree / "README.txt").write_text("Parts of the cell.\nVersion 1 2 3 of the set\n" + "More words.\n" * 20)
    (tree / "deep" / "loop").symlink_to(tree)
    (tree / "bad.stl").write_bytes(b"solid")
    with pytest.warns(sg.SosgeomWarning, match=r"bad\.stl: it is truncated"):
        assert statuses(tree, 2, output=out) == ["fitted", "failed", "fitted"]
    assert is_body_of(out / "a.sosg", 1) and is_body_of(out / "deep" / "b.sosg", 2)

    (tree / "bad.stl").unlink()
    assert statuses(tree, 2, output=out) == ["skipped", "skipped"]
    stamp = (tree / "a.xyz").stat()
    os.utime(write(tree / "a.xyz", 3), ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert statuses(tree, 2, output=out) == ["fitted", "skipped"] and is_body_of(out / "a.sosg", 3)
    (out / "a.sosg").write_bytes((out / "a.sosg").read_bytes()[:-9])
    assert statuses(tree, 2, output=out) == ["fitted", "skipped"] and is_body_of(out / "a.sosg", 3)
    for change in ({"force": True}, {"margin": 0.1}, {"units": "mm"}):
        assert statuses(tree, 2, output=out, **change) == ["fitted", "fitted"]
    assert len(list(out.rglob("*.sosg"))) == 2


def test_same_stems_never_overwrite(tmp_path):
    names = ["a/part.xyz", "a/part.npy", "a/PART.txt", "b/part.xyz", "c/b/part.xyz", "d/b/part.xyz"]
    sources = [write(tmp_path / name, size) for size, name in enumerate(names, 1)]
    together = sg.fit_many(sources, 2, output=tmp_path / "together")
    one_by_one = [sg.fit_many([source], 2, output=tmp_path / "apart")[0] for source in sources]
    for outcomes in (together, one_by_one):
        assert all(is_body_of(outcome.path, size) for size, outcome in enumerate(outcomes, 1))
        again = sg.fit_many(sources[::-1], 2, output=outcomes[0].path.parent)[::-1]
        assert [(o.status, o.path) for o in again] == [("skipped", o.path) for o in outcomes]


def test_a_file_that_the_user_saved_is_kept(tmp_path):
    sg.Sphere(7).save(tmp_path / "part.sosg")
    (outcome,) = sg.fit_many([write(tmp_path / "part.xyz", 1)], 2, output=tmp_path)
    assert outcome.path.name == "part.xyz.sosg" and sg.load(tmp_path / "part.sosg").radius == 7


def test_a_moved_tree_is_still_done(tmp_path):
    write(tmp_path / "old" / "a.xyz", 1)
    sg.fit_many(tmp_path / "old", 2, output=tmp_path / "out")
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert statuses(tmp_path / "new", 2, output=tmp_path / "out") == ["skipped"]
    write(tmp_path / "new" / "a.xyz", 2)
    sg.fit_many(tmp_path / "new", 2, output=tmp_path / "out")
    assert is_body_of(tmp_path / "out" / "a.sosg", 2)


def test_a_full_disk_keeps_earlier_outputs(tmp_path, monkeypatch):
    source = write(tmp_path / "a.xyz", 1)
    sg.fit_many([source], 2, output=tmp_path)
    write(source, 2)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.warns(sg.SosgeomWarning, match="No space left"):
        patch.setattr(os, "fsync", full)
        assert statuses([source], 2, output=tmp_path) == ["failed"]
    assert is_body_of(tmp_path / "a.sosg", 1) and len(list(tmp_path.iterdir())) == 2


def test_dropped_points_are_reported_again_when_skipped(tmp_path):
    source = write(tmp_path / "a.xyz", 1)
    source.write_text(source.read_text() + "nan nan nan\n")
    for status in ("fitted", "skipped"):
        with pytest.warns(sg.SosgeomWarning, match=r"a\.xyz: dropped 1 of 31"):
            assert statuses([source], 2, output=tmp_path) == [status]


@pytest.mark.parametrize(
    "options",
    [{"degree": 5}, {"jobs": 0}, {"client": "tcp"}, {"margins": 1}, {"units": "ell"}, {"output": 3}],
)
def test_wrong_arguments_raise(options):
    with pytest.raises(sg.InputError, match=next(iter(options))):
        sg.fit_many([POINTS], **options)
    with pytest.raises(sg.InputError, match="list of inputs"):
        sg.fit_many(POINTS)


def workers_of(process):
    def is_worker(child):
        try:
            return "_batch._workers" in " ".join(child.cmdline())
        except psutil.Error:
            return False

    return list(filter(is_worker, process.children()))


def test_a_killed_worker_is_replaced():
    killed = []

    def kill_one(fraction, message):
        if not killed and (workers := workers_of(psutil.Process())):
            workers[0].kill()
            killed.append(workers[0])

    assert (
        statuses([POINTS * k for k in (1, 2, 3)], 2, jobs=2, progress=kill_one) == ["fitted"] * 3 and killed
    )


class Poison:
    def __reduce__(self):
        return os._exit, (9,)


def test_an_input_that_kills_its_workers_fails_alone(monkeypatch):
    real = _schedule.FitJob
    monkeypatch.setattr(
        _schedule,
        "FitJob",
        lambda name, *rest: real(name, *rest, {"": Poison()} if name == "source 0" else {}),
    )
    with pytest.warns(sg.SosgeomWarning, match="source 0: its worker died twice"):
        assert statuses([POINTS, POINTS], 2, jobs=2) == ["failed", "fitted"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_progress_cancels(jobs):
    calls = []

    def cancel(fraction, message):
        calls.append(fraction)
        if len(calls) == 4:
            raise LookupError

    with pytest.raises(LookupError):
        sg.fit_many([POINTS] * 5, 8, jobs=jobs, cache=False, progress=cancel)
    assert not workers_of(psutil.Process())


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize(("number", "status"), [(2, 130), (9, -9)])
def test_a_stopped_batch_leaves_whole_outputs_and_no_workers(tmp_path, number, status):
    (tmp_path / "0.xyz").write_text("0 0 0\n1 0 0\n0 1 0\nnan nan nan\n0 0 1\n")
    for k in range(1, 200):
        write(tmp_path / f"{k}.xyz", k)
    command = [sys.executable, "-m", "sosgeom", "fit", tmp_path, "--jobs", "2", "--degree", "8", "--no-cache"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "dropped 1 of 5" in process.stderr.readline()
        workers = workers_of(psutil.Process(process.pid))
        process.send_signal(number)
        # The workers share standard error, so this returns only once they have all ended.
        _, errors = process.communicate(timeout=120)
    assert len(workers) == 2 and process.returncode == status and "Traceback" not in errors
    outputs = list(Path(tmp_path).glob("*.sosg"))
    assert 0 < len(outputs) < 200 and all(sg.load(path).verify() for path in outputs)
