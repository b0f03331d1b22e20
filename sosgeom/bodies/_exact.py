"""The exact solid of a triangle mesh."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sosgeom._checks import frozen, real_array, shown
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.bodies._base import Geometry

if TYPE_CHECKING:
    from sosgeom.io import Shape, ShapeSource

# Holes up to this share of the area are taken for flaws. The open top of a deep bin is over twice as much.
SMALL_HOLES = 0.05
# The kernel's boxes are single precision.
_WIDEST = 1e29
_VOLUME_SAMPLES = 50_000
_NO_CAPS = frozen(np.zeros((0, 3, 3)))


class Mesh(Geometry):
    """A triangle mesh as it is, with no fit: queries against it are exact, concave or not.

    Its level is 1 plus the signed distance to its triangles, over half the diagonal of its bounds.

    Args:
        source: A path, a `Shape`, or a trimesh, Open3D or PyVista mesh. Winding and welding do not matter.
        solid: With None, all that the mesh closes off belongs to it, after holes of up to 5% of its area in
            all are capped; larger ones, like the top of a bin, stay open. True caps every hole. False
            leaves just the triangles, which is right for a room seen from inside.

    Raises:
        InputError: The source has no triangles, or a coordinate beyond 1e29.
        FileError: The file cannot be read.
    """

    _kind = "mesh"
    _shape: Shape
    _caps: Array
    _filled: bool

    def __init__(self, source: ShapeSource | Mesh, *, solid: bool | None = None) -> None:
        from sosgeom.io import as_shape

        if solid is not None and not isinstance(solid, bool | np.bool_):
            raise InputError(f"solid must be True, False or None, not {shown(solid)}")
        shape = _checked(source.shape if isinstance(source, Mesh) else as_shape(source))
        filled = solid is None or bool(solid)
        caps = _caps_of(shape, 1.0 if solid else SMALL_HOLES) if filled else _NO_CAPS
        self._set(_shape=shape, _caps=caps, _filled=filled)
        self._solid  # noqa: B018 (built now, so that the first query is as quick as the rest)

    @property
    def shape(self) -> Shape:
        """The vertices and faces that it was made from."""
        return self._shape

    @property
    def caps(self) -> Array:
        """The (n,3,3) triangles that were added over holes and cracks. Queries meet them like the others."""
        return self._caps

    @property
    def solid(self) -> bool:
        """Whether what it closes off belongs to it. If not, only its triangles collide."""
        return self._filled

    @property
    def convex(self) -> bool:
        """False: nothing is assumed of its form."""
        return False

    @cached_property
    def bounds(self) -> Array:
        """The (2,3) least and greatest coordinates."""
        return frozen(self._shape.bounds)

    @cached_property
    def center(self) -> Array:
        """The middle of its bounds, which may lie outside it."""
        return frozen(self.bounds.mean(axis=0))

    @cached_property
    def volume(self) -> float:
        """Exact for a surface, which has none, or one closed shell. Otherwise it is sampled, to about 1%."""
        if not np.isnan(exact := self._triangles.volume):
            return float(exact)
        low, sides = self.bounds[0], np.ptp(self.bounds, axis=0)
        # Powers of this root of x^4 = x + 1 fill a cube evenly.
        spread = np.arange(0.5, _VOLUME_SAMPLES)[:, None] / 1.2207440846057596 ** np.arange(1, 4) % 1
        return float(np.mean(self.contains(low + spread * sides)) * sides.prod())

    @cached_property
    def _triangles(self) -> Any:
        from sosgeom._kernel import _core

        vertices, faces = self._shape.vertices, self._shape.faces
        assert faces is not None
        if len(self._caps):
            added = len(vertices) + np.arange(3 * len(self._caps)).reshape(-1, 3)
            vertices, faces = np.vstack([vertices, self._caps.reshape(-1, 3)]), np.vstack([faces, added])
        return _core.triangle_mesh(vertices, faces, self._filled, len(self._caps) > 0)

    @cached_property
    def _solid(self) -> Any:
        return self._triangles.solid()

    def _level(self, points: Array) -> Array:
        radius = np.linalg.norm(np.ptp(self.bounds, axis=0)) / 2 or 1.0
        return 1 + self._triangles.signed_distances(np.ascontiguousarray(points.clip(-1e49, 1e49))) / radius

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        if level != 1:
            raise InputError(f"a Mesh has a surface only at level 1, not {level:g}")
        assert self._shape.faces is not None
        return self._shape.vertices, self._shape.faces

    def _state(self) -> dict[str, Any]:
        shape = self._shape
        return {"vertices": shape.vertices, "faces": shape.faces, "caps": self._caps, "solid": self._filled}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        from sosgeom.io import Shape

        shape, caps = _checked(Shape(state["vertices"], state["faces"])), real_array(state["caps"], "caps")
        if caps.shape[1:] != (3, 3) or not ((shape.bounds[0] <= caps) & (caps <= shape.bounds[1])).all():
            raise InputError("caps must be (n,3,3) triangles within the bounds of the mesh")
        if not isinstance(state["solid"], bool):
            raise InputError(f"solid must be true or false, not {shown(state['solid'])}")
        mesh = object.__new__(cls)
        mesh._set(_shape=shape, _caps=frozen(caps), _filled=state["solid"])
        return mesh

    def __repr__(self) -> str:
        assert self._shape.faces is not None
        caps = f" and {len(self._caps)} caps" if len(self._caps) else ""
        return f"<Mesh: a {'solid' if self.solid else 'surface'} of {len(self._shape.faces)} triangles{caps}>"


def _checked(shape: Shape) -> Shape:
    if shape.faces is None:
        raise InputError(
            "a Mesh needs triangles, and this is a point cloud; sosgeom.fit and Scene.add_cloud take clouds, "
            "and sosgeom.Shape(vertices, faces) joins two arrays"
        )
    if np.abs(shape.bounds).max() > _WIDEST:
        raise InputError(f"a Mesh holds coordinates up to {_WIDEST:g}, not {np.abs(shape.bounds).max():g}")
    return shape


def _caps_of(shape: Shape, most: float) -> Array:
    """The triangles that close a mesh, or none if they would be more than `most` of its area."""
    from sosgeom._kernel import _core
    from sosgeom._mesh import close_mesh

    assert shape.faces is not None
    if not _core.has_holes(shape.vertices, shape.faces):
        return _NO_CAPS
    closed, share = close_mesh(shape.vertices, shape.faces, lambda _: None)
    if share > most:
        return _NO_CAPS
    closed = closed.clip(*shape.bounds)
    places = np.unique(_keys(np.vstack([shape.vertices, closed.reshape(-1, 3)]) + 0.0), return_inverse=True)[
        1
    ]
    faces = places[shape.faces], places[len(shape.vertices) :].reshape(-1, 3)
    own, whole = (_keys(np.sort(corners, axis=1)) for corners in faces)
    return frozen(closed[~np.isin(whole, own)])


def _keys(rows: Array) -> Array:
    """Each row as one value that can be sorted and compared."""
    return np.ascontiguousarray(rows).view(f"V{3 * rows.itemsize}").ravel()
