"""What a reader is asked for and what it makes of a robot's file, whatever the format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from sosgeom._checks import as_path, choice
from sosgeom._errors import InputError
from sosgeom._types import Array, PathLike
from sosgeom.bodies import Body, Box, Capsule, Cylinder, Geometry, Sphere
from sosgeom.io import Shape
from sosgeom.robots._model import Visual
from sosgeom.robots._tree import Tree
from sosgeom.robots.formats._paths import MeshFinder, PackageDirs

# URDFs mark frames with shapes of size zero, and a primitive must be solid.
LEAST_SIZE = 1e-9


class RobotSource:
    """The checked arguments of `from_file`, which is `automatic`, or of `from_urdf`.

    With `text` there is no file, and `path` only puts relative names in the working directory.
    """

    def __init__(
        self,
        path: PathLike,
        package_dirs: PackageDirs = (),
        srdf: PathLike | Literal[False] | None = None,
        visual_fallback: bool | None = False,
        gltf_up: str | None = None,
        xacro_args: Mapping[str, object] | None = None,
        *,
        automatic: bool = False,
    ) -> None:
        text = path.lstrip("\ufeff \t\r\n") if isinstance(path, str) else ""
        self.text = text if text.startswith("<") else None
        self.path = Path("the given text") if self.text else as_path(path, "path")
        self.finder = MeshFinder(self.path, package_dirs)
        self.srdf = None if srdf is None or srdf is False else as_path(srdf, "srdf")
        self.seek_srdf = automatic and srdf is None and self.text is None
        self.visual_fallback = None if visual_fallback is None else bool(visual_fallback)
        self.gltf_up = None if gltf_up is None else choice(gltf_up, "gltf_up", ("y", "z"))
        if not isinstance(xacro_args, Mapping | None):
            raise InputError('xacro_args must map names to values, as in {"ur_type": "ur5e"}')
        self.xacro_args = {
            str(name): str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in (xacro_args or {}).items()
        }
        self.automatic = automatic


class CollisionElement(NamedTuple):
    """One collision or visual element. `numbers` are a primitive's sizes, or a mesh's scale.

    A mesh has a `filename`. If it has a `shape` too, the reader has loaded it, and that is only a name.
    """

    link: str
    origin: Array
    kind: str
    numbers: tuple[float, ...]
    filename: str | None = None
    shape: Shape | None = None

    def primitive(self) -> Geometry:
        sizes = [size or LEAST_SIZE for size in self.numbers]
        if self.kind in ("box", "ellipsoid"):
            return Box(sizes) if self.kind == "box" else Body.ellipsoid(sizes)
        return {"sphere": Sphere, "cylinder": Cylinder, "capsule": Capsule}[self.kind](*sizes)


@dataclass(frozen=True)
class Description:
    """`skeleton` is the URDF without its geometry: what an export passes on unchanged.

    `borrowed` are the links whose solids are their visual elements. The last five fields are a `Model`'s.
    """

    name: str
    tree: Tree
    solids: tuple[CollisionElement, ...]
    skeleton: str
    notes: tuple[str, ...]
    borrowed: frozenset[str]
    visuals: tuple[Visual, ...]
    disabled: Mapping[frozenset[str], str]
    listed: bool = False
    states: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    rest: Mapping[str, float] = field(default_factory=dict)


def listing(what: str, names: Iterable[str]) -> str:
    """As in "link 'a'" or "links 'a', 'b'". None is left out, since each may matter."""
    distinct = list(dict.fromkeys(names))
    return f"{what}{'s' * (len(distinct) != 1)} {', '.join(f'{name!r:.80}' for name in distinct)}"


def unchecked_note(links: Iterable[str]) -> str:
    return (
        f"nothing will collide with {listing('link', links)}, whose geometry is only visual; "
        "visual_fallback=True uses it"
    )
