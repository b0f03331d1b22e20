"""Finding the file that a URDF's mesh name stands for."""

import os
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.io import read_xml

PackageDirs: TypeAlias = PathLike | Sequence[PathLike] | Mapping[str, PathLike] | None

# The most folders that are looked into for packages below one that was named.
_MAX_CRAWLED = 2000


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
        if found := self.locate(filename):
            return found
        tried = "".join(f"\n  {path}" for path in dict.fromkeys(self._spelt(filename)))
        hint = "\nName the package's folder in package_dirs, as {package: folder} if it has another name."
        raise FileError(
            f"mesh {filename!r} was not found. Tried:{tried}{hint * filename.startswith('package:')}"
        )

    def locate(self, filename: str) -> Path | None:
        """The first candidate that exists, if any does."""
        try:
            return next(filter(os.path.isfile, self._spelt(filename)), None)
        except FileError:
            return None

    def package(self, name: str) -> Path | None:
        """The package's folder, if it is found."""
        return next(filter(os.path.isdir, self._package_folders(name)), None)

    def _spelt(self, filename: str) -> Iterator[Path]:
        for spelling in dict.fromkeys([filename, unquote(filename), filename.strip().replace("\\", "/")]):
            yield from self._candidates(spelling)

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
        if package in self._crawled:
            yield self._crawled[package]
        yield from (folder / package for folder in above if os.path.isdir(folder / package))
        for folder in _environment("ROS_PACKAGE_PATH"):
            yield folder if _is_package(folder, package) else folder / package
        yield from (prefix / "share" / package for prefix in _environment("AMENT_PREFIX_PATH"))
        # A download is named for its package and its version, and may have no package.xml.
        download = re.compile(rf"{re.escape(package)}-(main|master|devel|v?\d[\w.]*|\w+-devel)")
        yield from (
            folder for folder in (*self._folders, *above) if download.fullmatch(folder.absolute().name)
        )
        yield self._homes[0].parent / package

    @cached_property
    def _crawled(self) -> dict[str, Path]:
        """The packages at any depth in the named folders, and in the folder that holds the URDF's own."""
        own = [
            folder.parent for folder in (self._homes[0], *self._homes[0].parents) if _declared_name(folder)
        ]
        found: dict[str, Path] = {}
        for top in (*self._folders, *_environment("ROS_PACKAGE_PATH"), *own[:1]):
            queue = deque([top])
            for _ in range(_MAX_CRAWLED):
                if not queue:
                    break
                if name := _declared_name(folder := queue.popleft()):
                    found.setdefault(name, folder)
                else:
                    queue.extend(_subfolders(folder))
        return found


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return sorted(folder / e.name for e in entries if e.is_dir() and not e.name.startswith("."))
    except OSError:
        return []


def _is_package(folder: Path, package: str) -> bool:
    return package in (folder.absolute().name, _declared_name(folder))


def _declared_name(folder: Path) -> str | None:
    if not os.path.isfile(folder / "package.xml"):
        return None
    try:
        return read_xml(folder / "package.xml").findtext("name", "").strip()
    except FileError:
        return None


def _environment(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
