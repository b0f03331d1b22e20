"""Opening a saved file of any kind."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.bodies import from_state
from sosgeom.io import read_container

if TYPE_CHECKING:
    from sosgeom.bodies import Geometry
    from sosgeom.robots import Robot
    from sosgeom.scene import Scene


def load(path: PathLike) -> Geometry | Scene | Robot:
    """Read the body, union, primitive, mesh, set, scene or robot that `save` wrote.

    No code in the file is run, and every claim of convexity is proved again.

    Args:
        path: The `.sosg` file.

    Returns:
        An object of the class that was saved.

    Raises:
        FileError: The file is missing, damaged, inconsistent, or from a newer release.
    """
    kind, state = read_container(path)
    if kind == "workspace":
        raise FileError(
            f"{path} is a workspace; open it with 'sosgeom view', and save a robot or scene there"
        )
    try:
        if kind == "scene":
            from sosgeom.scene import Scene

            return Scene._from_state(state)
        if kind == "robot":
            from sosgeom.robots import Robot

            return Robot._from_state(state)
        return from_state({"kind": kind, "state": state})
    except InputError as error:
        raise FileError(f"cannot load {path}: {error}") from error
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise FileError(f"cannot load {path}: it holds a malformed {kind} ({error!r:.200})") from error
