"""The folder of meshes that a benchmark takes as its argument."""

from pathlib import Path

import sosgeom as sg
from sosgeom.io import SUFFIXES


def add_folder(parser):
    default = Path(__file__).resolve().parents[1] / "meshes"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="a folder of meshes")


def shapes(folder):
    """Every mesh directly in the folder, by name."""
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        raise SystemExit(f"no meshes in {folder}")
    return {path.stem: sg.load_shape(path) for path in paths}
