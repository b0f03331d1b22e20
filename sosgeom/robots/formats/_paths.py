"""Finding the file that a URDF's mesh name stands for."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike

PackageDirs: TypeAlias = PathLike | Sequence[PathLike] | Mapping[str, PathLike] | None


class MeshFinder:
    """Looks in `package_dirs`, then around the URDF, then where ROS's environment points."""

    def __init__(self, urdf: PathLike, package_dirs: PackageDirs) -> None:
        # Both, since a URDF that is a link may have its meshes beside either end.
        self._homes = list(dict.fromkeys([Path(os.path.abspath(urdf)).parent, Path(urdf).resolve().parent]))
        self._named: dict[str, Path] = {}
        self._folders: list[Path] = []
        try:
            if isinstance(package_dirs, Mapping):
                self._named = {name: Path(folder).expanduser() for name, folder in package_dirs.items()}
            elif isinstance(package_dirs, str | os.PathLike):
                self._folders = [Path(package_dirs).expanduser()]
            elif package_dirs is not None:
                self._folders = [Path(folder).expanduser() for folder in package_dirs]
        except TypeError:
            raise InputError(
                "package_dirs must be folders, or a mapping from package name to folder"
            ) from None
        for folder in (*self._folders, *self._named.values()):
            if os.path.isfile(folder):
                hint = "; pass an SRDF as srdf=" if folder.suffix.lower() == ".srdf" else ""
                raise InputError(f"package_dirs holds the file {folder}, and takes folders{hint}")

    def find(self, filename: str) -> Path:
        """The first candidate that exists. The FileError lists them all."""
        spellings = dict.fromkeys([filename, unquote(filename), filename.strip().replace("\\", "/")])
        tried = dict.fromkeys(path for spelling in spellings for path in self._candidates(spelling))
        for path in tried:
            if os.path.isfile(path):
                return path
        hint = "\nName the package's folder in package_dirs." if filename.startswith("package:") else ""
        raise FileError(
            f"mesh {filename!r} was not found. Tried:" + "".join(f"\n  {p}" for p in tried) + hint
        )

    def _candidates(self, filename: str) -> Iterator[Path]:
        scheme, separator, rest = filename.partition("://")
        if not separator:
            scheme, rest = "file", filename.removeprefix("file:")
        if scheme in ("package", "model"):
            package, _, inside = rest.lstrip("/").partition("/")
            yield from (folder / inside.lstrip("/") for folder in self._package_folders(package))
        elif scheme == "file":
            rest = re.sub(r"^(localhost(?=/)|/(?=[A-Za-z]:))", "", rest) if separator else rest
            yield from (folder / rest for folder in (*self._homes, *self._folders))
        else:
            raise FileError(f"mesh {filename!r} is not a local file; download it and give its path")

    def _package_folders(self, package: str) -> Iterator[Path]:
        if package in self._named:
            yield self._named[package]
            return
        yield from (folder / package for folder in self._folders)
        yield from (folder for folder in self._folders if _is_package(folder, package))
        above = [folder for home in self._homes for folder in (home, *home.parents)]
        yield from (folder for folder in above if _is_package(folder, package))
        yield from (folder / package for folder in above if os.path.isdir(folder / package))
        for folder in _environment("ROS_PACKAGE_PATH"):
            yield folder if _is_package(folder, package) else folder / package
        yield from (prefix / "share" / package for prefix in _environment("AMENT_PREFIX_PATH"))
        # A folder that the caller named may be the package under another name, as in a download.
        yield from self._folders
        yield self._homes[0].parent / package


def _is_package(folder: Path, package: str) -> bool:
    if folder.absolute().name == package:
        return True
    if not os.path.isfile(folder / "package.xml"):
        return False
    from sosgeom.io import read_xml

    try:
        return read_xml(folder / "package.xml").findtext("name", "").strip() == package
    except FileError:
        return False


def _environment(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
