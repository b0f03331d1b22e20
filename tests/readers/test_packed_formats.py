"""Gzip, 3MF, STEP, VTK and Draco."""

import base64
import gzip
import io
import zipfile

import numpy as np
import pytest
from readers import samples
from readers.samples import FACES, POINTS, gltf, is_the_solid, rows

import sosgeom as sg


@pytest.mark.parametrize("name", samples.files())
def test_gzip_of_every_format(load, name):
    packed = gzip.compress(samples.files()[name])
    assert is_the_solid(load(f"{name}.GZ", packed))
    with pytest.raises(sg.FileError, match="gzip data is truncated"):
        load(f"{name}.gz", packed[:-5])


def test_gzip_has_a_limit(load):
    with pytest.raises(sg.FileError, match="unpacks beyond"):
        load("a.obj.gz", gzip.compress(b" " * 2**20) * 400)


def test_a_folder_of_gzipped_files_is_fitted(tmp_path):
    (tmp_path / "part.off.gz").write_bytes(gzip.compress(samples.files()["a.off"]))
    (outcome,) = sg.fit_many(tmp_path, 2, output=tmp_path)
    assert outcome.path.name == "part.sosg" and outcome.body.contains(POINTS).all()


def three_mf(resources="", build='<item objectid="1"/>', unit="inch", triangles=FACES):
    model = f"""<?xml version="1.0" encoding="UTF-8"?>
<model unit="{unit}" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"><resources>
<object id="1" type="model"><mesh><vertices>{rows('<vertex x="{}" y="{}" z="{}"/>')}</vertices>
<triangles>{rows('<triangle v1="{}" v2="{}" v3="{}"/>', triangles)}</triangles></mesh></object>
{resources}</resources><build>{build}</build></model>"""
    package = "http://schemas.openxmlformats.org/package/2006"
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("3D/3dmodel.model", model)
        archive.writestr(
            "[Content_Types].xml",
            f'<Types xmlns="{package}/content-types">'
            '<Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            '<Default Extension="model" '
            'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
            "</Types>",
        )
        archive.writestr(
            "_rels/.rels",
            f'<Relationships xmlns="{package}/relationships"><Relationship Target="/3D/3dmodel.model" Id="a" '
            'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
        )
    return stream.getvalue()


def group(number, *parts):
    return f'<object id="{number}" type="model"><components>{"".join(parts)}</components></object>'


def test_3mf_applies_components_and_its_unit(load):
    turned = group(2, '<component objectid="1" transform="0 1 0 -1 0 0 0 0 1 10 0 0"/>')
    shape = load("a.3mf", three_mf(turned, '<item objectid="2" transform="2 0 0 0 2 0 0 0 2 0 0 5"/>'))
    x, y, z = POINTS.T
    assert is_the_solid(shape, 0.0254 * np.column_stack([2 * (10 - y), 2 * x, 2 * z + 5]))


def test_3mf_that_is_damaged_or_expands(load):
    with pytest.raises(sg.FileError, match="truncated"):
        load("a.3mf", three_mf()[:-30])
    with pytest.raises(sg.FileError, match="not valid 3MF"):
        load("a.3mf", three_mf(triangles=FACES + 1))
    doubling = "".join(group(k + 1, f'<component objectid="{k}"/>' * 2) for k in range(1, 20))
    with pytest.raises(sg.FileError, match="limit"):
        load("a.3mf", three_mf(doubling, '<item objectid="20"/>'))


BALL = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION((''),'2;1');
FILE_NAME('','',(''),(''),'','','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));
ENDSEC;
DATA;
#1=APPLICATION_CONTEXT('');
#2=PRODUCT_CONTEXT('',#1,'mechanical');
#3=PRODUCT('ball','ball','',(#2));
#4=PRODUCT_DEFINITION_FORMATION('','',#3);
#5=PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design');
#6=PRODUCT_DEFINITION('design','',#4,#5);
#7=PRODUCT_DEFINITION_SHAPE('','',#6);
#8=SHAPE_DEFINITION_REPRESENTATION(#7,#9);
#9=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#10),#20);
#10=MANIFOLD_SOLID_BREP('',#11);
#11=CLOSED_SHELL('',(#12));
#12=ADVANCED_FACE('',(#13),#17,.T.);
#13=FACE_BOUND('',#14,.T.);
#14=VERTEX_LOOP('',#15);
#15=VERTEX_POINT('',#16);
#16=CARTESIAN_POINT('',(10.,20.,20.));
#17=SPHERICAL_SURFACE('',#18,10.);
#18=AXIS2_PLACEMENT_3D('',#19,$,$);
#19=CARTESIAN_POINT('',(10.,20.,30.));
#20=(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#21,#22))
REPRESENTATION_CONTEXT('',''));
#21=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.));
#22=(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.));
ENDSEC;
END-ISO-10303-21;
"""


@pytest.mark.parametrize(("prefix", "metres"), [(".MILLI.", 1e-3), ("$", 1.0)])
def test_step_is_in_metres_and_within_the_stated_distance(tmp_path, prefix, metres):
    pytest.importorskip("cascadio", reason="needs the step extra")
    (tmp_path / "a.STP").write_text(BALL.replace(".MILLI.", prefix))
    with pytest.warns(sg.SosgeomWarning, match="curved faces") as caught:
        shape = sg.load_shape(tmp_path / "a.STP")
    (note,) = caught
    stated = float(str(note.message).partition("about ")[2].split()[0])
    points = shape.vertices / metres - [10, 20, 30]
    assert np.linalg.norm(points, axis=1) == pytest.approx(10, rel=1e-5)
    depth = 10 - np.linalg.norm(points[shape.faces].mean(axis=1), axis=1).min()
    assert depth <= stated / metres < 0.03


def test_step_that_is_damaged(load, capfd):
    pytest.importorskip("cascadio", reason="needs the step extra")
    for text, cause in ((BALL[:-30], "truncated"), (BALL.replace("#18=", "#58="), "damaged|no points")):
        with pytest.raises(sg.FileError, match=cause):
            load("a.step", text)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("name", "binary"), [("a.vtk", False), ("a.vtk", True), ("a.vtp", True)])
def test_vtk_polygons(tmp_path, load, name, binary):
    pv = pytest.importorskip("pyvista")
    pv.PolyData.from_regular_faces(POINTS, FACES).save(tmp_path / name, binary=binary)
    data = (tmp_path / name).read_bytes()
    assert is_the_solid(load(name, data))
    with pytest.raises(sg.FileError, match=r"truncated|damaged"):
        load(name, data[:-25])


def test_vtk_volumes_clouds_and_limits(load):
    pytest.importorskip("vtkmodules")
    head = "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 double\n" + rows(
        "{} {} {}"
    )
    shape = load("a.vtk", head + "CELLS 2 10\n4 0 1 2 4\n4 0 2 3 4\nCELL_TYPES 2\n10\n10\n")
    assert sorted(map(sorted, shape.vertices[shape.faces].tolist())) == sorted(
        map(sorted, POINTS[FACES].tolist())
    )
    assert is_the_solid(load("a.vtk", head.replace("UNSTRUCTURED_GRID", "POLYDATA")))
    with pytest.raises(sg.FileError, match="limit"):
        load("a.vtk", head.replace("POINTS 5", "POINTS 150000000"))


def test_draco(load):
    draco = pytest.importorskip("DracoPy")

    def tree(packed):
        extension = {"KHR_draco_mesh_compression": {"bufferView": 0, "attributes": {"POSITION": 0}}}
        found = gltf([{"mesh": 0, "scale": [2, 2, 2]}], primitive={"extensions": extension})
        found["buffers"] = [{"uri": "data:;base64," + base64.b64encode(packed).decode()}]
        found["bufferViews"] = [{"buffer": 0, "byteLength": len(packed)}]
        for accessor in found["accessors"]:
            del accessor["bufferView"]
        return found | {"extensionsRequired": list(extension)}

    # These make the steps of the quantisation 1/8, on which the points lie.
    packed = draco.encode(
        POINTS, FACES, quantization_bits=8, quantization_range=255 / 8, quantization_origin=[-4] * 3
    )
    assert is_the_solid(load("a.gltf", tree(packed)), 2 * POINTS)
    with pytest.raises(sg.FileError, match="Draco data is truncated"):
        load("a.gltf", tree(packed[:-9]))
