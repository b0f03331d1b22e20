"""Meshes, point clouds and point tables in; body files and the cache."""

import importlib
from typing import TYPE_CHECKING

from sosgeom.io._assembly import compact
from sosgeom.io._container import (
    VERSION_KEY,
    atomic_write,
    encode,
    read_container,
    stored_kind,
    write_container,
)
from sosgeom.io._limits import read_bytes
from sosgeom.io._shape import Shape

if TYPE_CHECKING:
    from sosgeom.io._cache import (
        cache_directory,
        cache_entries,
        cache_fetch,
        cache_key,
        cache_store,
        clear_cache,
    )
    from sosgeom.io._formats import (
        METRES,
        ReadOptions,
        load_objects,
        load_shape,
        neighbour_names,
        parse,
        read_neighbour,
    )
    from sosgeom.io._joint_files import read_joint_values
    from sosgeom.io._pose_files import POSE_LENGTHS, POSE_SUFFIXES, pose_matrices, read_poses
    from sosgeom.io._readers import is_prose
    from sosgeom.io._sources import ShapeSource, as_shape, joined
    from sosgeom.io._suffixes import (
        SUFFIXES,
        conversion_advice,
        format_suffix,
        is_shape_file,
        suffix_of,
        without_gzip,
    )
    from sosgeom.io._text import parse_xml, read_text, read_xml
    from sosgeom.io._writer import mesh_bytes, mesh_format, write_mesh

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = ["Shape", "load_shape"]

# These load on first use, lightest first, so that opening a saved body does not wait for the readers.
_LATER = (
    "_suffixes",
    "_writer",
    "_cache",
    "_text",
    "_readers",
    "_formats",
    "_sources",
    "_pose_files",
    "_joint_files",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home in () if name.startswith("_") else _LATER:
            if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
