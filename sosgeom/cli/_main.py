"""The list of commands, and the one place where a failure becomes a line and an exit status."""

import contextlib
import io
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand

from sosgeom import __version__
from sosgeom._errors import InputError, SosgeomError, SosgeomWarning
from sosgeom.cli import _export, _fit, _info, _output, _queries, _robots, _tools
from sosgeom.cli._options import expanded

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
_GRACE_SECONDS = 1.5
_COMMANDS: dict[Callable[..., None], list[str]] = {
    _fit.fit: [
        "part.stl --units mm --method powers",
        "ur.urdf.xacro --xacro-arg ur_type=ur5e -o ur5e.sosg",
    ],
    _info.info: ["part.stl part.sosg arm.urdf"],
    _robots.check: ["arm.urdf --samples 5000"],
    _queries.distance: ["part.sosg sphere:0.1 --pose-b 1,0,0", "arm.urdf cell.sosg --joints elbow=1.2"],
    _queries.collide: ["part.stl shelf.obj --exact --pose-a 0,0,0.4", "arm.urdf cell.sosg --joints path.csv"],
    _queries.growth_distance: ["part.sosg box:1,1,1 --pose-b 2,0,0"],
    _queries.scale_distance: ["part.sosg box:1,1,1 --pose-b 2,0,0"],
    _queries.point_distance: ["part.sosg --points scan.pcd"],
    _queries.raycast: ["part.sosg --origin -1,0,0 --direction 1,0,0"],
    _queries.contains: ["box:2,2,2 part.sosg --pose-inner 0,0,0.1"],
    _tools.enclose: ["a.sosg b.sosg --pose 0,0,0 --pose 1,0,0 -o ab.sosg"],
    _export.export: ["part.sosg -o part.obj", "arm.urdf -o exported --visuals original"],
    _tools.view: ["arm.urdf shelf.stl --units mm"],
    _tools.cache: ["clear"],
}


class _PlainCommand(TyperCommand):
    """Shows an argument as its placeholder alone. Typer's releases add braces and types around it."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [
            "[OPTIONS]",
            *(str(entry.metavar) for entry in self.params if isinstance(entry, TyperArgument)),
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [entry for entry in self.params if isinstance(entry, TyperArgument)]
        options = [entry for entry in self.get_params(ctx) if entry not in arguments]
        with formatter.section("Arguments"):
            formatter.write_dl([(str(entry.metavar).strip("[]"), entry.help or "") for entry in arguments])
        with formatter.section("Options"):
            formatter.write_dl([record for entry in options if (record := entry.get_help_record(ctx))])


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
        epilog="'sosgeom COMMAND --help' gives a command's options and an example.",
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_root)
    for command, examples in _COMMANDS.items():
        name = command.__name__.replace("_", "-")
        summary = (command.__doc__ or "").partition("\n")[0]
        # A backspace keeps the lines of a paragraph as they are.
        lines = "\n".join(f"  sosgeom {name} {example}" for example in examples)
        heading = "Examples" if examples[1:] else "Example"
        app.command(name, cls=_PlainCommand, short_help=summary, epilog=f"\b\n{heading}:\n{lines}")(
            expanded(command)
        )
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line.

    Args:
        arguments: The words after `sosgeom`. None takes those of this process.

    Returns:
        The exit status.
    """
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
