"""Meshes, point clouds and point tables in; body files and the cache."""

from sosgeom.io._cache import cache_directory, cache_entries, cache_fetch, cache_key, cache_store, clear_cache
from sosgeom.io._container import VERSION_KEY, atomic_write, encode, read_container, write_container
from sosgeom.io._formats import SUFFIXES, ReadOptions, load_shape, parse, read_neighbour, suffix_of
from sosgeom.io._limits import read_bytes
from sosgeom.io._readers import gltf_neighbours, is_prose, read_array, uncommented
from sosgeom.io._shape import Shape
from sosgeom.io._sources import as_shape, joined
from sosgeom.io._text import parse_xml, read_text, read_xml
from sosgeom.io._writer import mesh_bytes, mesh_format, write_mesh

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = ["Shape", "load_shape"]
