"""Starting the viewer."""

import os
from collections.abc import Iterable, Mapping

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import PathLike
from sosgeom_viewer import _requirements


def main(
    files: PathLike | Iterable[PathLike] = (),
    screenshot: PathLike | None = None,
    *,
    shape_options: Mapping[str, object] | None = None,
    robot_options: Mapping[str, object] | None = None,
) -> int:
    """Show `files`, or a sample scene if there are none, until the window closes.

    Args:
        files: Meshes, clouds, robots, SRDFs, saved files or a workspace.
        screenshot: A .png or .jpg file to render them to, in place of a window.
        shape_options: Arguments of `sosgeom.load_shape`, such as `units`, for the meshes among `files`.
        robot_options: Arguments of `Robot.from_file`, for the robots among `files`.

    Returns:
        The exit status.

    Raises:
        MissingDependencyError: The extra, a system library, the display or OpenGL is missing.
        FileError: With `screenshot`, a file cannot be read or written. A window shows a message instead.
    """
    try:
        paths = [os.fsdecode(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
        target = None if screenshot is None else os.fsdecode(screenshot)
    except TypeError as error:
        raise InputError(f"files and screenshot must be paths: {error}") from None
    if target is not None:
        from sosgeom_viewer._pictures import picture_format

        picture_format(target)
        backend = _requirements.check_offscreen()
        require("pyvista", "viewer", "The viewer")
        from sosgeom_viewer._drawing.offscreen import render_files

        render_files(paths, target, backend, shape_options or {}, robot_options or {})
        return 0
    _requirements.check_window()
    # QtPy, under pyvistaqt, takes whichever binding is already imported.
    for module in ("PySide6.QtWidgets", "pyvista", "pyvistaqt"):
        require(module, "viewer", "The viewer")
    from sosgeom_viewer._widgets.application import run

    return run(paths, shape_options or {}, robot_options or {})
