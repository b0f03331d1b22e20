"""Files as other programs write them, in tests/fixtures/files. Most hold a shape from (0,0,0) to (1,1,1)."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from readers.samples import FACES, POINTS, collada, gltf, is_the_solid, rows

import sosgeom as sg
from sosgeom.io import load_objects

FILES = Path(__file__).parents[1] / "fixtures" / "files"


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("dae_library_unit.dae", None),
        ("dae_posed_skin.dae", None),
        ("gltf_cesium_rtc.gltf", r"CESIUM_RTC \[100, 0, 0\]"),
        ("gltf_mesh_without_node.gltf", "left out 1 meshes"),
        ("gltf_needs_KHR_animation_pointer.gltf", None),
        ("gltf_zero_morph.gltf", None),
        ("obj_two_index_face.obj", None),
        ("off_freeform.off", None),
        ("pcd_inf_no_return.pcd", "dropped 1 of 5"),
        ("ply_nan_unused.ply", "dropped 1 vertices"),
        ("ply_space_in_name.ply", None),
        ("r_table.txt", None),
    ],
)
def test_the_box_is_right(load, name, warning):
    shape = load(name, (FILES / name).read_bytes(), warns=warning)
    shift = [5, 0, 0] if "skin" in name else 0
    assert shape.bounds == pytest.approx(np.array([[0, 0, 0], [1, 1, 1]]) + shift)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("xyz_transposed.xyz", "transposed"),
        ("xyz_time_first.xyz", "timestamps"),
        ("gltf_doubling_nodes.gltf", "repeat beyond the limit"),
    ],
)
def test_the_refusal_names_the_cause(name, cause, monkeypatch):
    # No node may be placed before the refusal.
    monkeypatch.setattr("sosgeom.io._readers.gltf._placement", None)
    with pytest.raises(sg.FileError, match=cause):
        sg.load_shape(FILES / name)


def test_off_may_break_its_lines_anywhere(load):
    words = f"NOFF 5 6 0 {rows('{} {} {} 0 0 1')} {rows('3 {} {} {}', FACES)}".split()
    for width in (1, 4, 1000):
        text = "\n".join(" ".join(words[k : k + width]) for k in range(0, len(words), width))
        assert is_the_solid(load("a.off", text))
        with pytest.raises(sg.FileError):
            load("a.off", text[:-2])


def test_an_unknown_gltf_extension_is_named(load):
    assert is_the_solid(load("a.gltf", gltf(extensionsUsed=["ACME_more_walls"]), warns="ACME_more_walls"))
    assert is_the_solid(load("a.gltf", gltf(extensionsRequired=["KHR_node_visibility", "EXT_texture_webp"])))


def source(name, kind, text):
    return f'<source id="{name}"><{kind}_array>{text}</{kind}_array></source>'


def test_collada_blends_joints_and_morphs(load):
    matrices = np.stack([np.eye(4), np.eye(4)])
    matrices[1, :3, 3] = 0, -4, 0
    library = f"""<library_controllers><controller id="morph"><morph source="#g" method="RELATIVE">
    {source("t", "IDREF", "g")}{source("tw", "float", "0.5")}
    <targets><input semantic="MORPH_TARGET" source="#t"/>
    <input semantic="MORPH_WEIGHT" source="#tw"/></targets>
    </morph></controller><controller id="c"><skin source="#morph">
    {source("j", "Name", "hip knee")}{source("m", "float", " ".join(map(str, matrices.ravel())))}
    {source("k", "float", "1 3")}
    <joints><input semantic="JOINT" source="#j"/><input semantic="INV_BIND_MATRIX" source="#m"/></joints>
    <vertex_weights><input semantic="JOINT" source="#j" offset="0"/>
    <input semantic="WEIGHT" source="#k" offset="1"/><vcount>2 2 2 2 2</vcount><v>{"0 0 1 1 " * 5}</v>
    </vertex_weights></skin></controller></library_controllers>"""
    nodes = """<instance_controller url="#c"><skeleton>#root</skeleton></instance_controller>
    <node id="root" sid="hip"><translate>8 0 0</translate>
    <node sid="knee"><scale>2 2 2</scale></node></node>"""
    morphed = 1.5 * POINTS
    expected = 0.25 * morphed + 0.75 * 2 * (morphed - [0, 4, 0]) + [8, 0, 0]
    assert is_the_solid(load("a.dae", collada(nodes, library=library)), expected)


def test_a_unit_on_a_library_of_nodes_is_refused(load):
    text = collada().replace(
        "<library_visual_scenes>", '<library_visual_scenes><asset><unit meter="2"/></asset>'
    )
    with pytest.raises(sg.FileError, match="unit of its own"):
        load("a.dae", text)


FACET = "facet outer loop vertex 0 0 0 vertex 1 0 0 vertex 0 1 0 endloop endfacet\n"


@pytest.mark.parametrize(
    ("name", "content", "objects"),
    [
        ("a.obj", "o a\nf 1 2 3 4\ng x\nf 1 2 5\no empty\no a\nf 2 3 5\n", [0, 0, 0, 1]),
        ("a.obj", "o all\ng a\nf 1 2 3\ng b\nf 1 2 5\nl 1 4\ng a\nf 2 3 5\n", [0, 1, 1, 0]),
        ("a.stl", f"solid a\n{FACET * 2}endsolid\nsolid b\n{FACET}endsolid\n", [0, 0, 1]),
        ("a.gltf", json.dumps(gltf([{"mesh": 0, "children": [1]}, {"mesh": 0}])), [0] * 6 + [1] * 6),
        ("a.dae", collada('<instance_geometry url="#g"/>' * 2), [0] * 6 + [1] * 6),
    ],
    ids=["objects", "groups", "solids", "glTF", "COLLADA"],
)
def test_each_face_knows_its_object(tmp_path, name, content, objects):
    (tmp_path / name).write_text(rows("v {} {} {}") * name.endswith("obj") + content)
    with warnings.catch_warnings(action="error"):
        assert load_objects(tmp_path / name).objects.tolist() == objects
