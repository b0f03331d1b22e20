"""Opening a saved file of any kind."""

from typing import Any

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.bodies import from_state
from sosgeom.io import read_container


def load(path: PathLike) -> Any:
    """The body, union, primitive, set, scene or robot that `save` wrote to `path`.

    No code in the file is run, and every claim of convexity is proved again.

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
