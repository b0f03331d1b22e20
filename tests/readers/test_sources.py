import pickle

import numpy as np
import pytest
import trimesh
from readers.samples import FACES, MESH, POINTS, is_the_solid

import sosgeom as sg
from sosgeom.io._sources import as_shape


def test_a_shape_is_an_immutable_copy():
    given = POINTS.copy()
    shape = sg.Shape(given, FACES.astype(np.uint8))
    given[:] = 0
    for copy in (shape, pickle.loads(pickle.dumps(shape))):
        assert is_the_solid(copy) and copy.faces.dtype == np.int64
        assert not copy.vertices.flags.writeable and not copy.faces.flags.writeable


@pytest.mark.parametrize(
    ("vertices", "faces", "cause"),
    [
        (POINTS.T, None, "transpose"),
        ([[1, 2, 3], [1, 2]], None, "shape"),
        ([], None, "no points"),
        ([[0, 0, 0], [0, np.inf, 0]], None, "vertex 1"),
        (POINTS + 0j, None, "real numbers"),
        (np.ma.masked_less(POINTS, 0), None, "masked"),
        (POINTS, [[0, 1, 5]], "out of range"),
        (POINTS, [[0, 1, -1]], "out of range"),
        (POINTS, [[0, 1, 2.5]], "whole numbers"),
        (POINTS, [[0, 1, 2, 3]], "shape"),
    ],
)
def test_bad_arrays(vertices, faces, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.Shape(vertices, faces)


@pytest.mark.parametrize("source", [None, 3, {"x": 1}, b"chair.off", trimesh.Scene()])
def test_other_objects_are_refused(source):
    with pytest.raises(sg.InputError):
        as_shape(source)


def test_unused_vertices():
    with pytest.warns(sg.SosgeomWarning, match="dropped 1 vertices"):
        assert is_the_solid(as_shape(sg.Shape(np.vstack([[99, 0, 0], POINTS]), FACES + 1)))


def test_trimesh_objects():
    assert is_the_solid(as_shape(MESH)) and is_the_solid(as_shape(trimesh.PointCloud(POINTS)))
    scene = trimesh.Scene()
    scene.add_geometry(MESH, transform=trimesh.transformations.translation_matrix([0, 0, 8]))
    assert is_the_solid(as_shape(scene), POINTS + np.array([0, 0, 8]))
    scene.add_geometry(trimesh.PointCloud([[70, 0, 0], [71, 0, 0]]))
    assert as_shape(scene).bounds[1, 0] == 71


def test_open3d_objects():
    import open3d

    points = open3d.utility.Vector3dVector(POINTS)
    mesh = open3d.geometry.TriangleMesh(points, open3d.utility.Vector3iVector(FACES))
    cloud = open3d.geometry.PointCloud(points)
    tensors = open3d.t.geometry
    for source in (mesh, tensors.TriangleMesh.from_legacy(mesh)):
        assert is_the_solid(as_shape(source)) and as_shape(source).faces is not None
    for source in (cloud, points, tensors.PointCloud.from_legacy(cloud)):
        assert is_the_solid(as_shape(source))


def test_pyvista_objects():
    import pyvista

    mesh = pyvista.PolyData.from_regular_faces(POINTS, FACES)
    assert is_the_solid(as_shape(mesh)) and is_the_solid(as_shape(pyvista.MultiBlock([mesh, None])))
    assert is_the_solid(as_shape(pyvista.PolyData(POINTS))) and is_the_solid(as_shape(mesh.points))
    for source in (
        pyvista.Cube(),
        pyvista.Cube().triangulate().strip(),
        pyvista.ImageData(dimensions=(2, 2, 2)),
    ):
        shape = as_shape(source)
        assert trimesh.triangles.area(shape.vertices[shape.faces]).sum() == pytest.approx(6)
    assert as_shape(mesh + pyvista.Line((0, 0, 0), (90, 0, 0))).bounds[1, 0] == 90
