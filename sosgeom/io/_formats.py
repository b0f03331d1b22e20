"""Reading a mesh or a point cloud from a file."""

from sosgeom._errors import FileError
from sosgeom._types import PathLike
from sosgeom.io._shape import Shape, weld, without_unused


def load_shape(path: PathLike, scale: float = 1.0) -> Shape:
    """Read a mesh, with node transforms and declared units applied, times `scale`."""
    import trimesh

    try:
        scene = trimesh.load_scene(str(path), process=False)
        mesh = scene.to_mesh()
        if str(path).lower().endswith(".dae") and scene.units:
            scale = scale * trimesh.units.unit_conversion(scene.units, "meters")
        return without_unused(Shape(*weld(mesh.vertices * scale, mesh.faces)))[0]
    except Exception as error:
        raise FileError(f"{path}: {error}") from error
