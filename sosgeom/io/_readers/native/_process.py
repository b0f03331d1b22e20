"""Running a reader in a process of its own."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from sosgeom._errors import InputError, SosgeomError
from sosgeom.io._readers._file import File, Mesh

_START = f"from {__name__} import serve; serve()"


def read_apart(reader: Callable[[File, str], Mesh], file: File, library: str) -> tuple[Mesh, list[str]]:
    """`reader(file, path)` on a copy of the file, and the lines that the library printed."""
    with tempfile.TemporaryDirectory(prefix="sosgeom-") as folder:
        source, answer = Path(folder, "input" + file.suffix), Path(folder, "answer")
        source.write_bytes(file.data)
        done = subprocess.run(
            [sys.executable, "-P", "-c", _START],
            input=pickle.dumps((reader, source, answer)),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            check=False,
        )
        output = re.sub(r"\x1b\[[\d;]*m", "", done.stdout.decode(errors="replace")).replace(str(source), "it")
        printed = [text for line in output.splitlines() if (text := line.strip("* \t"))]
        if done.returncode or not answer.exists():
            last = printed[-1][:200] if printed else f"status {done.returncode}"
            raise InputError(f"it is damaged: {library} stopped on it ({last})")
        result = pickle.loads(answer.read_bytes())
    if isinstance(result, Exception):
        raise result
    mesh, file.metres, file.objects, notes = result
    file.notes += notes
    return mesh, printed


def serve() -> None:
    reader, source, answer = pickle.load(sys.stdin.buffer)
    file = File(source.read_bytes(), source.suffix, lambda name: b"")
    result: object
    try:
        result = reader(file, str(source)), file.metres, file.objects, file.notes
    except (SosgeomError, MemoryError) as error:
        result = error
    answer.write_bytes(pickle.dumps(result))
