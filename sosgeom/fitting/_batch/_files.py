"""The inputs of a batch, and an output for each that overwrites no other's.

An output records its source and a hash of what went into it. That tells what is done, and whose a file
is, also across separate runs.
"""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sosgeom._errors import FileError, SosgeomError
from sosgeom.bodies import from_state
from sosgeom.io import is_shape_file, read_bytes, read_container, suffix_of, without_gzip, write_container

SUFFIX = ".sosg"


@dataclass
class Task:
    """One input. `source` is a path or an object, and `relative` its place under an output folder."""

    source: Any
    name: str
    relative: Path
    output: Path | None = None
    error: str | None = None

    @property
    def is_file(self) -> bool:
        return isinstance(self.source, Path)


@dataclass
class Found:
    tasks: list[Task] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)


def discover(sources: Iterable[Any]) -> Found:
    """A task for each source, and for each readable file under a source that is a folder."""
    found = Found()
    for index, source in enumerate(sources):
        if not isinstance(source, str | os.PathLike):
            found.tasks.append(Task(source, f"source {index}", Path(f"source-{index}")))
        elif os.path.isdir(source):
            _walk(Path(source), found)
        else:
            found.tasks.append(Task(Path(source), os.fspath(source), Path(Path(source).name or "input")))
    return found


def _walk(root: Path, found: Found) -> None:
    def unreadable(error: OSError) -> None:
        message = f"{error.filename}: cannot be listed ({error.strerror})"
        found.tasks.append(Task(Path(error.filename), error.filename, Path("folder"), error=message))

    seen = set()
    for folder, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            path = Path(folder, name)
            if name.startswith(".") or suffix_of(name) == SUFFIX:
                continue
            if is_shape_file(name) and not _is_prose(path):
                found.tasks.append(Task(path, str(path), path.relative_to(root)))
            else:
                found.passed_over.append(path)


def _is_prose(path: Path) -> bool:
    from sosgeom.io import is_prose

    try:
        return suffix_of(path.name) == ".txt" and path.stat().st_size < 1 << 20 and is_prose(read_bytes(path))
    except (OSError, FileError):
        return False


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def assign_outputs(tasks: list[Task], folder: Path | None) -> None:
    """Name the outputs: under `folder`, or beside the inputs if it is None."""
    tasks = [task for task in tasks if task.error is None]
    bases = [task.source if folder is None else folder / task.relative for task in tasks]
    stems = Counter(_key(_stem(base)) for base in bases if base.name)
    owners: dict[str, str] = {}

    def claim(task: Task, path: Path, key: str) -> bool:
        # A file that is named twice has one output.
        if owners.setdefault(key, _identity(task)) == _identity(task):
            task.output = path
        return task.output is not None

    # Earlier outputs keep their names, whatever has joined their folder since.
    for task, base in zip(tasks, bases, strict=True):
        for path in _names(task, base):
            if _owner(task, path) == "same" and claim(task, path, _located(path)):
                break
    owners = {_key(task.output): _identity(task) for task in tasks if task.output is not None}
    for task, base in zip(tasks, bases, strict=True):
        if task.output is None:
            is_shared = bool(base.name) and stems[_key(_stem(base))] > 1
            free = (path for path in list(_names(task, base))[is_shared:] if _owner(task, path) == "nobody")
            if not any(claim(task, path, _key(path)) for path in free):
                task.error = f"{task.name}: {base.parent} has no free name for its output"


def _identity(task: Task) -> str:
    return _located(task.source) if task.is_file else task.name


def _located(path: Path) -> str:
    return os.path.join(os.path.realpath(path.parent), path.name)


def _key(path: Path) -> str:
    # Some file systems ignore case.
    return _located(path).casefold()


def _stem(base: Path) -> Path:
    return base.parent / Path(without_gzip(base.name)).stem


def _names(task: Task, base: Path) -> Iterator[Path]:
    yield base.parent / (_stem(base).name + SUFFIX)
    yield base.parent / (base.name + SUFFIX)
    if task.is_file:
        yield base.parent / f"{Path(_identity(task)).parent.name}-{base.name}{SUFFIX}"
    yield base.parent / f"{base.name}-{digest(os.fsencode(_identity(task)))[:8]}{SUFFIX}"


def _reference(task: Task, output: Path) -> str:
    """The source as seen from its output, so that a tree can move as a whole."""
    if not task.is_file:
        return task.name
    try:
        return Path(os.path.relpath(_identity(task), os.path.realpath(output.parent))).as_posix()
    except ValueError:  # On another drive.
        return _identity(task)


def _owner(task: Task, path: Path) -> str:
    """Whose output `path` is: the "same" input's, "nobody"'s, or some "other"'s."""
    if not os.path.lexists(path):
        return "nobody"
    try:
        record = read_container(path)[1].get("source")
    except FileError as error:
        return "nobody" if str(error).startswith((f"{path} is damaged", f"{path} is empty")) else "other"
    if not isinstance(record, dict):
        return "other"
    if record.get("path") == _reference(task, path):
        return "same"
    try:
        has_moved = task.is_file and not os.path.exists(path.parent / str(record.get("path")))
        return "same" if has_moved and record.get("content") == digest(read_bytes(task.source)) else "other"
    except FileError:
        return "other"


def earlier_result(task: Task, key: str) -> Any:
    """The body and notes in the task's output, if it is sound and has the same content and options."""
    if task.output is None:
        return None
    try:
        kind, state = read_container(task.output)
        record = state.get("source")
        if isinstance(record, dict) and record.get("key") == key:
            body, notes = from_state({"kind": kind, "state": state}), tuple(map(str, record.get("notes", ())))
            if record.get("path") != _reference(task, task.output):
                save(task, body, str(record.get("content")), key, notes)
            return body, notes
    except (SosgeomError, TypeError):
        pass
    return None


def save(task: Task, result: Any, content: str = "", key: str = "", notes: tuple[str, ...] = ()) -> None:
    """Write a body or a robot to the task's output, with the record of its source."""
    if task.output is None:
        return
    try:
        task.output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {task.output.parent}: {error.strerror}") from error
    record = {"path": _reference(task, task.output), "content": content, "key": key, "notes": list(notes)}
    write_container(task.output, result._kind, {**result._state(), "source": record})
