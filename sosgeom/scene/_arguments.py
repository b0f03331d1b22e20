"""Checks that scenes and robots share, for arguments and for stored values alike."""

import difflib
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array, Pose
from sosgeom.bodies import Geometry
from sosgeom.bodies._base import from_state, to_state
from sosgeom.bodies._checks import frozen
from sosgeom.queries._sweep import near_poses


def as_name(name: Any, what: str) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"{what} must be a string that is not empty, not {name!r:.60}")
    return str(name)


def as_items(items: Any, name: str) -> list[Any]:
    if not isinstance(items, Iterable):
        raise InputError(f"{name} must be a list, not {items!r:.60}")
    return list(items)


def as_path(path: Any, name: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be a path, not a {type(path).__name__}")
    return Path(path)


def as_progress(progress: Any) -> Callable[[float, str], object]:
    if progress is None:
        return lambda fraction, message: None
    if not callable(progress):
        raise InputError(f"progress must be a function of (fraction, message), not {progress!r:.60}")
    return progress


def known_name(name: Any, names: Collection[str], what: str) -> str:
    """`name`, if it is among `names`. The error offers the likeliest choices."""
    if isinstance(name, str) and name in names:
        return str(name)
    choices = list(names) if len(names) <= 20 else difflib.get_close_matches(str(name), list(names), 5, 0)
    offer = f"{'there are' if len(names) <= 20 else 'the nearest names are'} {', '.join(map(repr, choices))}"
    raise InputError(f"no {what} is named {name!r:.80}; {offer if choices else 'there are none'}")


def one_pose(pose: Pose, name: str) -> Array:
    """A read-only 4x4 copy."""
    poses = near_poses(pose, name)
    if poses.ndim != 2:
        raise InputError(f"{name} must be one pose, not a batch of {len(poses)}")
    return frozen(poses)


def index_pairs(pairs: Iterable[tuple[int, int]]) -> Array:
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


def pose_stack(poses: Iterable[Array]) -> Array:
    return np.array(list(poses), dtype=float).reshape(-1, 4, 4)


def pack_bodies(bodies: Sequence[Geometry]) -> dict[str, Any]:
    """A state that holds each distinct body once."""
    places = {body: place for place, body in enumerate(dict.fromkeys(bodies))}
    uses = np.array([places[body] for body in bodies], dtype=np.int64)
    return {"distinct": [to_state(body) for body in places], "uses": uses}


def unpack_bodies(state: Any) -> list[Geometry]:
    """Undo `pack_bodies`, with every check."""
    distinct, uses = [from_state(nested) for nested in state["distinct"]], np.asarray(state["uses"])
    if uses.ndim != 1 or uses.dtype.kind not in "iu" or ((uses < 0) | (uses >= len(distinct))).any():
        raise InputError("the stored bodies are not numbered properly")
    return [distinct[place] for place in uses.tolist()]


def stored_list(value: Any, what: str, length: int | None = None) -> list[Any]:
    """A stored list, or the rows of a stored array, of the given length."""
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        raise InputError(f"the stored {what} must be a list")
    if length is not None and len(value) != length:
        raise InputError(f"there are {len(value)} stored {what}, and should be {length}")
    return list(value)
