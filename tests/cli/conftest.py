import json
import shlex
import shutil

import pytest

from sosgeom.cli import main


@pytest.fixture
def run(tmp_path, meshes, monkeypatch, capsys):
    """Run a command in a folder with the samples. Gives its JSON, or else its output and its errors."""
    shutil.copytree(meshes, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.sosg"))
    monkeypatch.chdir(tmp_path)

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def command(line, status=0):
        returned, (out, err) = main(shlex.split(line)), capsys.readouterr()
        assert returned == status, err
        return json.loads(out, parse_constant=refuse) if "--json" in line else (out, err)

    return command
