import ast
import importlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg
from sosgeom._kernel import _core

APPS = ["dc", "graphs", "norms", "partition", "regression"]
PACKAGES = [
    "",
    ".bodies",
    ".fitting",
    ".io",
    ".queries",
    ".robots",
    ".scene",
    ".sos",
    *(f".apps.{app}" for app in APPS),
]


@pytest.mark.parametrize("name", PACKAGES)
def test_every_public_name_imports(name):
    package = importlib.import_module(f"sosgeom{name}")
    assert [public for public in package.__all__ if not hasattr(package, public)] == []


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


def test_loading_a_body_does_not_import_the_readers(tmp_path):
    sg.Body.ellipsoid((3, 2, 1)).save(tmp_path / "egg.sosg")
    script = (
        "import sys, sosgeom as sg; egg = sg.load('egg.sosg'); sg.distance(egg, egg); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "sosgeom.io._container" in done.stdout
    assert "sosgeom.io._readers" not in done.stdout and "_nonconvex" not in done.stdout


def test_io_finds_each_name_in_the_module_that_it_declares():
    package = importlib.import_module("sosgeom.io")
    nodes = ast.walk(ast.parse(Path(package.__file__).read_text()))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and "sosgeom" in node.module]
    assert len(imports) > 10
    for node in imports:
        for alias in node.names:
            assert getattr(package, alias.name) is getattr(importlib.import_module(node.module), alias.name)
    with pytest.raises(AttributeError, match="no attribute 'load_shap'"):
        package.load_shap  # noqa: B018


def test_every_released_name_is_still_public():
    for line in (Path(__file__).parent / "fixtures" / "public_names.txt").read_text().splitlines():
        name, *released = line.split()
        package = importlib.import_module(name)
        assert [old for old in released if old not in package.__all__ or not hasattr(package, old)] == []


def test_no_two_classes_share_a_name():
    root = Path(__file__).parents[1]
    files = [*(root / "sosgeom").rglob("*.py"), *(root / "viewer").rglob("*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_true_is_no_count():
    ball = sg.Sphere(1)
    with pytest.raises(sg.InputError, match="jobs must be an integer"):
        sg.fit_many([], jobs=True)
    with pytest.warns(sg.SosgeomWarning, match="threads=True is read as threads=1"):
        assert sg.collide(ball, ball, None, np.eye(4)[None], threads=True).all()
