import codecs
import csv
import struct
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from readers import samples
from readers.samples import FACES, POINTS, is_the_solid, rows

import sosgeom as sg

CLOUDS = ("pcd", "pts", "xyz", "csv", "las", "laz", "npy")


@pytest.mark.parametrize("name", samples.files())
def test_every_format_gives_the_same_solid(load, name):
    shape = load(f"[b] é {name.upper()}", samples.files()[name])
    assert (shape.faces is None) == name.endswith(CLOUDS)
    assert is_the_solid(shape)


@pytest.mark.parametrize("name", samples.texts())
def test_text_in_any_encoding_and_line_end(load, name):
    encodings = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp437"]
    # In Shift JIS the second of these ends in a backslash, which JSON cannot hold.
    kanji = "椅" if name == "a.gltf" else "表"
    for end in ("\n", "\r\n", "\r", "\r\r\n"):
        text = samples.texts()[name].replace("\n", end)
        contents = [text.encode(encoding) for encoding in encodings]
        contents += [
            codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
            text.replace("ü", kanji).encode("shift-jis"),
        ]
        for content in contents:
            assert is_the_solid(load(name, content)), (end, content[:40])


@pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")
def test_public_files_have_their_size_and_fit(outside_data):
    with open(outside_data / "formats" / "expected.tsv", encoding="utf-8") as table:
        expected = list(csv.DictReader(table, delimiter="\t"))
    assert len(expected) > 20
    for row in expected:
        shape = sg.load_shape(outside_data / "formats" / row["file"])
        size = [float(row[f"size_{axis}"]) for axis in "xyz"]
        assert np.ptp(shape.vertices, axis=0) == pytest.approx(size, rel=1e-4, abs=1e-4), row["file"]
        assert sg.fit(shape, 4).level(shape.vertices).max() <= 1, row["file"]


@pytest.mark.parametrize("name", ["chair.off", "vase.obj", "mug.stl", "figure.ply"])
def test_samples_are_closed_and_agree_with_trimesh(meshes, name):
    shape, peer = sg.load_shape(meshes / name), trimesh.load_mesh(meshes / name, process=False)
    assert is_the_solid(shape, peer.vertices, peer.faces)
    assert trimesh.Trimesh(shape.vertices, shape.faces, process=False).is_volume


def test_scale_and_units(load):
    off = samples.texts()["a.off"]
    assert is_the_solid(load("a.off", off, units="MM", scale=2), POINTS * 0.002)
    assert is_the_solid(load("a.off", off, units="inches"), POINTS * 0.0254)
    assert is_the_solid(load("a.off", off, scale=(1, -2, 1)), POINTS * [1, -2, 1], FACES[:, ::-1])
    for bad in ({"scale": 0}, {"scale": np.nan}, {"scale": (1, 2)}, {"units": "ell"}, {"columns": "xyz"}):
        with pytest.raises(sg.InputError, match=next(iter(bad))):
            load("a.off", off, **bad)


def test_obj_dialects(load):
    text = (
        "# C:\\models\\\n"
        + rows("v {} {} {} 1 0 0").replace("v 1.0 3.75", "g part\\\nv 1,0 3,75")
        + "mtllib absent.mtl\nvn 0 0 1\n"
        + "f 1/1/1 2//1 \\\n 5\nf -4 -3 -1 # back\nf 3 4 5\nf 4 1 5\nf 1 3 2\nf 1 4 3"
    )
    assert is_the_solid(load("a.obj", text))


def test_unused_vertices_are_dropped_and_counted(load):
    text = samples.texts()["a.obj"] + "\nv 100 0 0\nv nan 0 0\nv 0.5 -1.25 2\n"
    with pytest.raises(sg.FileError, match="finite"):
        load("a.obj", text + "f 1 2 7\n")
    for unused in ("7", "nan", "inf"):
        assert is_the_solid(load("a.obj", text.replace("nan", unused), warns="dropped 2 vertices"))


def test_loose_lines_and_points_are_kept(load):
    shape = load("a.obj", samples.texts()["a.obj"] + "\nv 100 0 0\nv 0 50 0\nl 1 6\np 7\n")
    assert shape.bounds[1].tolist() == [100, 50, 12.25]
    assert shape.faces[-2:].tolist() == [[0, 5, 5], [6, 6, 6]]
    assert len(load("a.obj", rows("v {} {} {}") + "l 1 2\n").vertices) == 5


@pytest.mark.parametrize("start", range(8))
def test_a_concave_polygon_keeps_its_area_and_side(load, start):
    ring = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]])
    indices = " ".join(map(str, np.roll(np.arange(1, 9), start)))
    shape = load("u.obj", rows("v {0} 5 {1}", ring) + f"f {indices}\n")
    areas = trimesh.triangles.cross(shape.vertices[shape.faces])[:, 1] / 2
    assert areas.sum() == -7 and np.abs(areas).sum() == 7


@pytest.mark.parametrize("order", "<>")
def test_ply_with_mixed_polygons(load, order):
    assert is_the_solid(load("a.ply", samples.ply(order, [*FACES[:4].tolist(), [0, 3, 2, 1]])))


def test_ply_strips(load):
    header = "ply\nformat ascii 1.0\nelement vertex 5\n" + "".join(f"property float {a}\n" for a in "xyz")
    header += "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    shape = load("a.ply", header + rows("{} {} {}") + "8 0 1 2 3 -1 3 0 4\n")
    assert is_the_solid(shape, POINTS, np.array([[0, 1, 2], [2, 1, 3], [3, 0, 4]]))


def test_stl_dialects(load):
    text, binary = samples.texts()["text.stl"], samples.files()["binary.stl"]
    for content in (
        text.upper(),
        " ".join(text.split()),
        text + "\nsolid empty\nendsolid",
        binary + bytes(100),
    ):
        assert is_the_solid(load("a.stl", content))
    with pytest.raises(sg.FileError, match="declares 2 triangles, but the file holds data for 6"):
        load("a.stl", binary[:80] + struct.pack("<I", 2) + binary[84:])


@pytest.mark.parametrize("options", [{"write_ascii": True}, {}, {"compressed": True}])
def test_organised_pcd_from_open3d(tmp_path, options):
    import open3d

    points = np.random.default_rng(0).integers(-9, 9, (3000, 3)) / 4
    points[100:900] = np.nan
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud.paint_uniform_color([1, 0, 0])
    open3d.io.write_point_cloud(str(tmp_path / "a.pcd"), cloud, **options)
    with pytest.warns(sg.SosgeomWarning, match="dropped 800 of 3000"):
        assert is_the_solid(sg.load_shape(tmp_path / "a.pcd"), np.delete(points, np.s_[100:900], axis=0))


@pytest.mark.parametrize("point_format", [1, 6, 8, 10])
def test_laz_of_several_chunks(load, point_format):
    points = np.random.default_rng(0).integers(0, 999, (50_001, 3)) / 8
    assert is_the_solid(load("a.laz", samples.las(True, point_format, points)), points)


def test_las_whose_header_counts_too_few(load):
    data = samples.files()["a.las"]
    with pytest.raises(sg.FileError, match="declares 0 points, but the file holds 5"):
        load("a.las", data[:107] + bytes(4) + data[111:])
    data = samples.files()["a.laz"]
    load("a.laz", data[:107] + struct.pack("<II", 3, 5) + data[115:], warns="5 returns but 3 points")


def test_npy_kinds(load):
    records = np.rec.fromarrays([POINTS[:, 2], np.arange(5), *POINTS.T[:2]], names="Z,id,X,Y")
    for array in (POINTS.astype(">f4"), np.asfortranarray(POINTS), POINTS[None], records):
        assert is_the_solid(load("a.npy", samples.npy(array)))
    wide = np.column_stack([POINTS, np.arange(5)])
    assert is_the_solid(load("a.npy", samples.npy(wide), warns="first three of 4"))
    assert is_the_solid(load("a.npy", samples.npy(wide[:, ::-1]), columns=(3, 2, 1)))
    refused = {"transposed": POINTS.T, "row numbers": wide[:, ::-1], "pickled": POINTS.astype(object)}
    for cause, array in {**refused, "shape": POINTS[:, :2], "real numbers": POINTS + 0j}.items():
        with pytest.raises(sg.FileError, match=cause):
            load("a.npy", samples.npy(array))


def test_loading_imports_no_mesh_library(meshes):
    code = "import sys, sosgeom; sosgeom.load_shape(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, meshes / "mug.stl"], text=True).split()
    assert not {"trimesh", "scipy", "open3d"} & set(modules)
