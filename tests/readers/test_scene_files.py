import base64
import io

import numpy as np
import pytest
import trimesh
from readers.samples import FACES, MESH, PLACED, POINTS, VERTEX, collada, gltf, is_the_solid, triangles
from scipy.spatial.transform import Rotation

import sosgeom as sg

TURN = Rotation.from_rotvec(np.radians(40) * np.array([2, -1, 2]) / 3)


def test_gltf_transforms_nest_and_mirror(load):
    matrix = np.diag([1.0, -1, 1, 1])
    matrix[:3, 3] = [0, 0, 7]
    parent = {
        "translation": [1, 2, 3],
        "rotation": TURN.as_quat().tolist(),
        "scale": [2, 1, 3],
        "children": [1],
    }
    shape = load("a.gltf", gltf([parent, {"mesh": 0, "matrix": matrix.T.ravel().tolist()}]))
    expected = TURN.apply((POINTS * [1, -1, 1] + [0, 0, 7]) * [2, 1, 3]) + np.array([1, 2, 3])
    assert is_the_solid(shape, expected, FACES[:, ::-1])


def test_glb_scene_agrees_with_trimesh(load):
    scene = trimesh.Scene()
    for k in range(3):
        scene.add_geometry(MESH, transform=trimesh.transformations.rotation_matrix(k, [1, 2, 3], [9, 0, 0]))
    peer = scene.to_mesh()
    assert is_the_solid(load("a.glb", scene.export(file_type="glb")), peer.vertices, peer.faces)


def test_gltf_buffer_beside_the_file(load, tmp_path):
    tree = gltf(images=[{"uri": "absent.png"}])
    data = base64.b64decode(tree["buffers"][0]["uri"].partition(",")[2])
    tree["buffers"][0]["uri"] = "my%20points.bin"
    with pytest.raises(sg.FileError, match=r"my points\.bin: no such file"):
        load("a.gltf", tree)
    (tmp_path / "my points.bin").write_bytes(data)
    assert is_the_solid(load("a.gltf", tree))
    tree["buffers"][0]["uri"] = (tmp_path / "my points.bin").as_uri()
    with pytest.raises(sg.FileError, match="not a relative path"):
        load("a.gltf", tree)


def test_gltf_sparse_and_quantised(load):
    tree = gltf(extra=[np.array([[4]], "u2"), np.array([[9, 9, 9]], "f4")])
    indices = {"bufferView": 2, "componentType": 5123}
    tree["accessors"][0]["sparse"] = {"count": 1, "indices": indices, "values": {"bufferView": 3}}
    assert is_the_solid(load("a.gltf", tree), np.vstack([POINTS[:4], [9, 9, 9]]))
    tree = gltf(extra=[(POINTS * 8).astype("i2")], primitive={"attributes": {"POSITION": 2}})
    tree["accessors"][2]["normalized"] = True
    assert is_the_solid(load("a.gltf", tree), POINTS * 8 / 32767)


def test_gltf_morph_skin_and_instances(load):
    morphed = gltf([{"mesh": 0, "weights": [0.5]}], primitive={"targets": [{"POSITION": 0}]})
    assert is_the_solid(load("a.gltf", morphed), 1.5 * POINTS)

    inverse = np.eye(4, dtype="f4")
    inverse[:3, 3] = [0, -4, 0]
    extra = [np.zeros((5, 4), "u2"), np.full((5, 4), 0.25, "f4"), inverse.T.reshape(1, 16)]
    nodes = [{"mesh": 0, "skin": 0, "children": [1]}, {"scale": [2, 2, 2]}]
    attributes = {"attributes": {"POSITION": 0, "JOINTS_0": 2, "WEIGHTS_0": 3}}
    skinned = gltf(nodes, extra, attributes, skins=[{"joints": [1], "inverseBindMatrices": 4}])
    assert is_the_solid(load("a.gltf", skinned), 2 * (POINTS - [0, 4, 0]))

    node = {"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 2}}}}
    repeated = load("a.gltf", gltf([node], [np.array([[0, 0, 0], [50, 0, 0]], "f4")]))
    assert is_the_solid(
        repeated, np.vstack([POINTS, POINTS + np.array([50, 0, 0])]), np.vstack([FACES, FACES + 5])
    )


@pytest.mark.parametrize(
    ("mode", "tag", "faces"),
    [
        (5, "tristrips", [[0, 1, 2], [2, 1, 3], [2, 3, 4]]),
        (6, "trifans", [[0, 1, 2], [0, 2, 3], [0, 3, 4]]),
        (3, "linestrips", [[0, 1, 1], [1, 2, 2], [2, 3, 3], [3, 4, 4]]),
    ],
)
def test_strips_and_fans(load, mode, tag, faces):
    tree = gltf(extra=[np.arange(5, dtype="u2")[:, None]], primitive={"mode": mode, "indices": 2})
    assert is_the_solid(load("a.gltf", tree), POINTS, np.array(faces))
    text = collada(primitive=f'<{tag} count="1">{VERTEX}<p>0 1 2 3 4</p></{tag}>')
    assert is_the_solid(load("a.dae", text), POINTS, np.array(faces))


def test_meshes_outside_the_scene_are_counted(load):
    assert is_the_solid(load("a.gltf", gltf([{"mesh": 0}, {"mesh": 0}]), warns="left out 1 meshes"))


def test_collada_inches(load):
    text = collada(unit='<unit name="inch" meter="0.0254"/>')
    assert is_the_solid(load("a.dae", text), POINTS * 0.0254)
    assert is_the_solid(load("a.dae", text, scale=2, units="in"), POINTS * 0.0508)
    with pytest.raises(sg.FileError, match=r"declares a unit of 0\.0254"):
        load("a.dae", text, units="mm")


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_collada_transforms_agree_with_pycollada(load):
    import collada as peer

    library = f'<library_nodes><node id="part"><scale>2 1 3</scale>{PLACED}</node></library_nodes>'
    node = '<translate>1 2 3</translate><rotate>0.6 0 0.8 40</rotate><instance_node url="#part"/>'
    text = collada(
        node + "<node><matrix>0 -1 0 5 1 0 0 0 0 0 1 0 0 0 0 1</matrix>" + PLACED + "</node>", library=library
    )
    placed = peer.Collada(io.BytesIO(text.encode())).scene.objects("geometry")
    expected = np.vstack(
        [part.vertex[part.vertex_index] for geometry in placed for part in geometry.primitives()]
    )
    shape = load("a.dae", text)
    assert shape.vertices[shape.faces] == pytest.approx(expected, abs=1e-4)


def test_collada_polygons_with_several_inputs(load):
    inputs = '<input semantic="NORMAL" source="#s" offset="0"/>' + VERTEX.replace('"0"', '"1"')
    polygons = [" ".join(f"0 {k}" for k in polygon) for polygon in [*FACES[:4], [0, 3, 2, 1]]]
    listed = f'<polylist count="5">{inputs}<vcount>3 3 3 3 4</vcount><p>{" ".join(polygons)}</p></polylist>'
    separate = f'<polygons count="5">{inputs}{"".join(f"<p>{p}</p>" for p in polygons)}</polygons>'
    for primitive in (listed, separate):
        assert is_the_solid(load("a.dae", collada(primitive=primitive)))


def test_collada_keeps_double_precision(load):
    far = POINTS + 5_648_349.001
    shape = load("a.dae", collada(points=far))
    assert triangles(shape.vertices, shape.faces) == triangles(far, FACES)


def test_collada_skin_in_its_bind_pose(load):
    bind = "<bind_shape_matrix>2 0 0 0 0 2 0 0 0 0 2 0 0 0 0 1</bind_shape_matrix>"
    controller = f'<controller id="c"><skin source="#g">{bind}</skin></controller>'
    library = f"<library_controllers>{controller}</library_controllers>"
    text = collada('<instance_controller url="#c"/>', library=library)
    assert is_the_solid(load("a.dae", text, warns="bind pose"), 2 * POINTS)
