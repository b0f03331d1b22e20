"""Opening a saved file of any kind."""

from typing import Any

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.bodies._base import from_state
from sosgeom.io import _container


def load(path: PathLike) -> Any:
    """The body, union, primitive, set, scene or robot that `save` wrote to `path`.

    No code in the file is run, and every claim of convexity is proved again.

    Raises:
        FileError: The file is missing, damaged, inconsistent, or from a newer release.
    """
    kind, state = _container.read(path)
    try:
        if kind in ("scene", "robot"):
            from sosgeom import scene

            return (scene.Scene if kind == "scene" else scene.Robot)._from_state(state)
        return from_state({"kind": kind, "state": state})
    except InputError as error:
        raise FileError(f"cannot load {path}: {error}") from error
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise FileError(f"cannot load {path}: it holds a malformed {kind} ({error!r:.200})") from error
