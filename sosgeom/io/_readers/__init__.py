"""One module a format, each with `read(file) -> (vertices, faces)`.

General mesh libraries read what they can of a damaged file, and skip what they do not know. Here a lost
point is a missed collision, so these readers account for the whole file or raise InputError.
"""

from sosgeom.io._readers._cells import parse as parse_cell
from sosgeom.io._readers._columns import split_unit
from sosgeom.io._readers._file import File, shown
from sosgeom.io._readers._layout import Line, TableKind, find_layout, trimmed
from sosgeom.io._readers.gltf import gltf_neighbours
from sosgeom.io._readers.npy import read_array
from sosgeom.io._readers.table import is_prose, read_cells, read_plain_table
