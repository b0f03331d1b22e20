import os
import subprocess
import sys
from pathlib import Path

import pytest
from readers import samples
from readers.samples import collada, gltf, is_the_solid

import sosgeom as sg
from sosgeom.io import SUFFIXES, ReadOptions, parse

TEXTS = samples.texts()
LAUGHS = '<!DOCTYPE COLLADA [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]>\n<COLLADA>&b;</COLLADA>'


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_empty_and_foreign_files(load, suffix):
    with pytest.raises(sg.FileError, match="empty"):
        load("a" + suffix, b"")
    with pytest.raises(sg.FileError, match="git lfs pull"):
        load("a" + suffix, "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n")
    for content in (b"<html><body>Not found</body></html>", bytes(range(256)) * 4, bytes(1000)):
        with pytest.raises(sg.FileError):
            load("a" + suffix, content)


# OBJ, XYZ and CSV declare no size, so a cut between their lines leaves a valid file.
@pytest.mark.parametrize("name", sorted(samples.files().keys() - {"a.obj", "a.xyz", "a.csv"}))
def test_no_cut_loses_a_point_silently(name):
    data = samples.files()[name]
    last_number = len(data.rstrip().rpartition(b" ")[0]) if name in ("text.pcd", "a.pts") else len(data)
    for length in range(last_number):
        try:
            shape = parse(name, data[:length], ReadOptions.checked(), None).shape
        except sg.FileError:
            continue
        assert is_the_solid(shape), length


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", TEXTS["a.obj"] + "\nf 1 2 6", "out of range"),
        ("a.obj", TEXTS["a.obj"] + "\nf 1 2 0", "out of range"),
        ("a.obj", TEXTS["a.obj"] + "\nf 1 2 -6", "out of range"),
        ("a.obj", "v 0 0 0\nv 1 2", "line 2"),
        ("a.obj", "v 0 0 0\nv1 2 3", "line 2"),
        ("a.obj", TEXTS["a.obj"] + "\nsurf 0 1 0 1 1 2 3 4", "free-form"),
        ("a.obj", "v 0 0 1.#INF", "line 1"),
        ("a.obj", "v 0 0 1e999", "finite"),
        ("a.off", TEXTS["a.off"].replace("3 0 1 4", "3 0 1 5"), "out of range"),
        ("a.off", TEXTS["a.off"].replace("5 6", "5 4"), "end of the file"),
        ("a.ply", TEXTS["text.ply"].replace("face 6", "face 4"), "end of the file"),
        ("a.ply", samples.ply("<", [[0, 1, -1]]), "out of range"),
        ("a.ply", samples.files()["big.ply"].replace(b"face 6", b"face 4"), "bytes follow"),
        ("a.stl", TEXTS["text.stl"].replace("12.25", "inf"), "finite"),
        ("a.stl", TEXTS["text.stl"].replace("vertex", "vortex", 1), "line 2"),
        ("a.pcd", TEXTS["text.pcd"] + "9 9 1 2 3\n", "holds 6"),
        ("a.pcd", TEXTS["text.pcd"].replace("POINTS 5", "POINTS 4"), "disagree"),
        ("a.dae", LAUGHS, "entit"),
        ("a.dae", LAUGHS.encode("utf-16"), "entit"),
        ("a.dae", '<!DOCTYPE COLLADA SYSTEM "local.dtd"><COLLADA a="&b;"/>', "entit"),
        ("a.dae", collada('<instance_node url="#n"/>'), "cycle"),
        ("a.dae", collada('<instance_geometry url="other.dae#g"/>'), "other.dae"),
        ("a.dae", collada().replace("12.25", "NaN"), "finite"),
        ("a.dae", collada().replace("<p>0", "<p>5"), "out of range"),
        ("a.gltf", gltf([{"mesh": 0, "children": [0]}]), "cycle"),
        ("a.gltf", gltf([{"mesh": -1}]), "index"),
        ("a.gltf", gltf(extensionsRequired=["EXT_meshopt_compression"]), "meshopt.*gltf-transform"),
        ("a.obj", TEXTS["a.obj"] + "\nf 1 2", "more vertex indices"),
        ("a.fbx", "anything", "Autodesk FBX.*assimp export"),
        ("a.IGS.gz", "anything", "IGES.*FreeCAD"),
        ("a.unheard", "anything", r"\.stl"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusal_names_the_cause(load, name, content, cause):
    with pytest.raises(sg.FileError, match=cause):
        load(name, content)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_things_that_are_not_files(tmp_path):
    os.mkfifo(tmp_path / "pipe.stl")
    (tmp_path / "folder.stl").mkdir()
    for name, cause in (("pipe", "device or pipe"), ("folder", "a folder"), ("absent", "no such file")):
        with pytest.raises(sg.FileError, match=cause):
            sg.load_shape(tmp_path / f"{name}.stl")


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.slow
def test_hostile_and_mutated_files_under_caps():
    script = Path(__file__).with_name("fuzz.py")
    done = subprocess.run([sys.executable, script, "4000", "0"], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "no crash" in done.stdout, done.stderr
