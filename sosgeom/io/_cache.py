"""The cache of fits: one file for each content and set of options, named by their hash.

Entries appear by an atomic rename, so readers and writers need no lock.
"""

import hashlib
import json
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sosgeom import __version__
from sosgeom._errors import FileError, SosgeomError, SosgeomWarning
from sosgeom._types import Array
from sosgeom.io import _container

T = TypeVar("T")

# SOSGEOM_CACHE may name a folder with other files in it, so only these names count as ours.
_ENTRY = re.compile(r"[0-9a-f]{64}\.sosg")


def cache_directory() -> Path:
    """SOSGEOM_CACHE if it is set, else the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("SOSGEOM_CACHE"):
        return Path(os.path.expanduser(chosen))
    import platformdirs

    return platformdirs.user_cache_path("sosgeom", appauthor=False)


def cache_key(*arrays: Array | None, **options: Any) -> str:
    """A hash of the arrays' contents, the options, which are JSON values, and the release."""
    layout = [None if array is None else [array.dtype.str, array.shape] for array in arrays]
    text = json.dumps([__version__, layout, options], sort_keys=True, default=lambda scalar: scalar.item())
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def cache_fetch(key: str, build: Callable[[dict[str, Any]], T]) -> T | None:
    """`build({"kind": ..., "state": ...})` of the entry, or None if it is absent or damaged."""
    try:
        kind, state = _container.read_container(cache_directory() / f"{key}.sosg")
        # A sound file under the wrong name would be the body of some other mesh.
        return build({"kind": kind, "state": state}) if str(state.get("cache_key")) == key else None
    except SosgeomError:
        return None


def cache_store(key: str, kind: str, state: dict[str, Any]) -> None:
    """Add or replace an entry. A failure only warns, since the caller still has its result."""
    folder = cache_directory()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _container.write_container(folder / f"{key}.sosg", kind, {**state, "cache_key": key})
    except (OSError, FileError) as error:
        cause = getattr(error.__cause__ or error, "strerror", None) or error
        message = f"the fit was not cached in {folder}: {cause}. SOSGEOM_CACHE names another folder"
        warnings.warn(message, SosgeomWarning, stacklevel=3)


def _listing() -> list[Path]:
    folder = cache_directory()
    try:
        return sorted(folder.iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise FileError(f"cannot read the cache {folder}: {error.strerror}") from error


def cache_entries() -> list[Path]:
    """The files of all entries."""
    return [path for path in _listing() if _ENTRY.fullmatch(path.name)]


def clear_cache() -> int:
    """Remove every entry, and whatever killed writers left behind. Returns the number of entries."""
    found = cache_entries()
    for path in [*found, *(path for path in _listing() if path.name.startswith(_container.TEMPORARY_PREFIX))]:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise FileError(f"cannot remove {path}: {error.strerror}") from error
    return len(found)
