"""A real Dask scheduler and worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from distributed import Client

import sosgeom as sg
from sosgeom.cli import _fit, main

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The client and the processes. They run in a folder of their own, where relative paths lead nowhere."""
    home = tmp_path / "cluster"
    home.mkdir()
    processes = {}

    def start(name, module, *options):
        command = [sys.executable, "-m", f"distributed.cli.{module}", "--scheduler-file", "address.json"]
        environment = {**os.environ, "SOSGEOM_CACHE": str(home / name), "DASK_TEMPORARY_DIRECTORY": str(home)}
        processes[name] = subprocess.Popen([*command, *LOOPBACK, *options], cwd=home, env=environment)

    try:
        start("scheduler", "dask_scheduler", "--port", "0")
        for name in ("victim", "survivor"):
            start(name, "dask_worker", "--no-nanny", "--nthreads", "1", "--name", name)
        with Client(scheduler_file=str(home / "address.json"), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_no_result_is_lost_with_a_killed_worker(cluster, tmp_path, monkeypatch, capsys):
    client, processes = cluster
    monkeypatch.chdir(tmp_path)
    assets = tmp_path / "assets"
    assets.mkdir()
    for k in range(14):
        np.save(assets / f"{k}.npy", np.random.default_rng(k).normal(size=(40, 3)))
    for name, content in trimesh.creation.box((1, 2, 3)).export(file_type="gltf").items():
        (assets / name).write_bytes(content)
    (victim,) = (a for a, worker in client.scheduler_info()["workers"].items() if worker["name"] == "victim")
    killed_at = []

    def kill_midway(fraction, message):
        if not killed_at and fraction > 0 and client.processing()[victim]:
            processes["victim"].kill()
            killed_at.append(fraction)

    outcomes = sg.fit_many("assets", 4, client=client, output="out", progress=kill_midway)
    assert killed_at and killed_at[0] < 1 and victim not in client.nthreads()
    assert [outcome.status for outcome in outcomes] == ["fitted"] * 15
    for outcome in outcomes:
        points = sg.load_shape(outcome.source).vertices
        assert np.array_equal(sg.load(outcome.path).level(points), sg.fit(points, 4).level(points))

    (assets / "bad.off").write_text("OFF\n9 9 9\n")
    (assets / "new.xyz").write_text("0 0 0\n1 0 0\n0 1 0\n0 0 1\n")
    assert (
        main(["fit", "assets", "-o", "out", "-d", "4", "--scheduler", client.scheduler.address, "--json"])
        == 1
    )
    report = json.loads(capsys.readouterr().out)
    assert [row["status"] for row in report] == ["skipped"] * 14 + ["failed", "skipped", "fitted"]
    assert "truncated" in report[14]["error"]

    def kill_scheduler(fraction, message):
        if fraction > 0:
            processes["scheduler"].kill()

    with pytest.warns(sg.SosgeomWarning, match="scheduler|Error"):
        outcomes = sg.fit_many([assets / "0.npy"] * 12, 4, client=client, progress=kill_scheduler)
    assert (outcomes[0].status, outcomes[-1].status) == ("fitted", "failed")


def test_a_scheduler_that_does_not_answer(meshes, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_fit, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert main(["fit", str(meshes / "mug.stl"), "-o", str(tmp_path), "--scheduler", address]) == 1
    assert capsys.readouterr().err.startswith(f"error: cannot reach the Dask scheduler at {address}")
