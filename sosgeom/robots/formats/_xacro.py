"""Expanding xacro with the `xacro` package, and with `$(find ...)` answered without ROS."""

import difflib
import os
import threading
from pathlib import Path
from typing import Any
from xml.dom import minidom

from sosgeom._errors import FileError
from sosgeom.io import read_text
from sosgeom.robots.formats._description import RobotSource

# The package keeps its state in globals.
_LOCK = threading.Lock()


class _Arguments(dict[str, str]):
    """Remembers the names that the document asked for."""

    def __init__(self, given: dict[str, str]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __contains__(self, name: Any) -> bool:
        self.asked.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def expand_xacro(path: Path, source: RobotSource) -> tuple[str, list[str]]:
    """The expanded text, and a note for each of `xacro_args` that it has no use for. Raises FileError."""
    import xacro
    from xacro import substitution_args

    given, finder = source.xacro_args, source.finder
    arguments, missing = _Arguments(given), []

    def find(package: str) -> str:
        if folder := finder.package(package):
            return os.path.abspath(folder)
        # Makers name the packages of controllers and simulators too, so only a file that is read must exist.
        missing.append(package)
        return f"package://{package}"

    def parse(_: None, filename: str) -> minidom.Document:
        # The package has put the including file's folder before any name that is not absolute.
        if inside := filename.partition("package://")[2]:
            filename = str(finder.locate(f"package://{inside}") or filename)
        return minidom.parseString(read_text(filename).lstrip())

    hooks = [
        (vars(substitution_args), "_eval_find", find),
        (substitution_args._eval_dict, "find", find),
        (vars(xacro), "parse", parse),
    ]
    with _LOCK:
        before = [table[key] for table, key, _ in hooks]
        for table, key, hook in hooks:
            table[key] = hook
        try:
            document = xacro.process_file(os.path.abspath(path), mappings=arguments, verbosity=0)
        except Exception as error:  # A document's expressions are Python, and may raise anything.
            raise FileError(f"{path}: {_explained(error, missing, xacro.filestack)}") from None
        finally:
            for (table, key, _), original in zip(hooks, before, strict=True):
                table[key] = original
    text = document.documentElement.toxml().replace("file://package://", "package://")
    return text, [_unused(name, arguments.asked) for name in given if name not in arguments.asked]


def _explained(error: Exception, missing: list[str], files: list[str]) -> str:
    message = str(error) or repr(error)
    for package in missing:
        if f"package://{package}" in message:
            return f"it needs the package {package!r}, which was not found. Name its folder in package_dirs"
    where = f" in {files[-1]}" if len(files) > 1 else ""
    hint = "; give it in xacro_args" if "Undefined substitution argument" in message else ""
    return f"xacro failed{where}: {message}{hint}"


def _unused(name: str, asked: set[str]) -> str:
    meant = difflib.get_close_matches(name, asked, 1)
    return f"the xacro has no argument {name!r}" + (f"; the nearest is {meant[0]!r}" if meant else "")
