"""The list of commands, and the one place where a failure becomes a line and an exit status."""

import contextlib
import io
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

from sosgeom import __version__
from sosgeom._errors import InputError, SosgeomError, SosgeomWarning
from sosgeom.cli import _export, _fit, _info, _output, _queries, _tools

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
_GRACE_SECONDS = 1.5


def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Fit smooth bodies that provably enclose meshes, and query them."""
    if version:
        print(f"sosgeom {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_root)
    commands: list[Any] = [_fit.fit, _info.info, _queries.distance, _queries.collide]
    commands += [_queries.growth_distance, _queries.scale_distance, _queries.point_distance, _queries.raycast]
    commands += [_queries.contains, _tools.enclose, _export.export, _tools.view, _tools.cache]
    for command in commands:
        app.command()(command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    command: Any = typer.main.get_command(_application())
    try:
        with _prompt_interrupts(), warnings.catch_warnings(action="always", category=SosgeomWarning):
            warnings.showwarning = lambda message, *_, **__: _output.warn(str(message))
            status = command.main(arguments, prog_name="sosgeom", standalone_mode=False) or 0
            sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (SosgeomError, OSError, MemoryError) as error:
        _output.fail("there is not enough memory" if isinstance(error, MemoryError) else str(error))
        return MISUSED if isinstance(error, InputError) else FAILED
    except Exception as error:
        # The parser's errors have no public class in common across releases of Typer.
        if not hasattr(error, "format_message"):
            raise
        _output.fail(f"{error.format_message()} (see --help)")
        return MISUSED
    if status == INTERRUPTED:
        _output.fail("interrupted")
    return status


@contextlib.contextmanager
def _prompt_interrupts() -> Iterator[None]:
    """End the process soon after Ctrl-C, even inside a long call to a solver.

    Python raises KeyboardInterrupt only when such a call returns, but it notes the signal on a socket at
    once. Outputs are written atomically, so leaving abruptly loses nothing.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    finished = threading.Event()

    def watch() -> None:
        with reader:
            while numbers := reader.recv(64):
                if signal.SIGINT in numbers and not finished.wait(_GRACE_SECONDS):
                    show_cursor = b"\x1b[?25h\n" if os.isatty(2) else b""
                    os.write(2, show_cursor + b"error: interrupted\n")
                    os._exit(INTERRUPTED)

    previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(previous)
        writer.close()
