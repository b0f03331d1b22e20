import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import sosgeom as sg
from sosgeom._kernel import _core

APPS = ["dc", "graphs", "norms", "partition", "regression"]
PACKAGES = ["", ".bodies", ".fitting", ".io", ".queries", ".scene", ".sos", *(f".apps.{app}" for app in APPS)]


@pytest.mark.parametrize("name", PACKAGES)
def test_every_public_name_imports_and_is_documented(name):
    package = importlib.import_module(f"sosgeom{name}")
    assert [public for public in package.__all__ if not getattr(package, public).__doc__] == []


def test_the_root_lists_what_it_loads():
    assert sorted(name for names in sg._HOMES.values() for name in names) == sorted(sg.__all__)
    with pytest.raises(AttributeError, match="no attribute 'distnace'"):
        sg.distnace  # noqa: B018


def test_the_stubs_name_everything_in_the_kernel():
    stubs = ast.parse((Path(sg.__file__).parent / "_kernel" / "_core.pyi").read_text())
    declared = {node.name for node in stubs.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    assert declared == {name for name in dir(_core) if not name.startswith("_")}


def test_loading_and_querying_import_nothing_but_numpy(tmp_path, meshes):
    sg.fit(meshes / "chair.off", 4).save(tmp_path / "chair.sosg")
    script = """
import sys, numpy
before = set(sys.modules)
import sosgeom as sg
body = sg.load("chair.sosg")
sg.distance(body, sg.Box((1, 1, 1)), gradient=True), sg.collide(body, body, None, numpy.eye(4)[None])
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - set(sys.stdlib_module_names))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert set(done.stdout.split()) <= {"numpy", "sosgeom"}
