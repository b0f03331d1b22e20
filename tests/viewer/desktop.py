"""A virtual display, and a user who works the viewer on it with xdotool."""

import contextlib
import importlib.util
import json
import os
import select
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

# Only a limit on waiting for what should happen; a busy machine is slow.
PATIENCE = 90


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and with CI set the viewer's tests may not skip", pytrace=False)
    pytest.skip(reason)


def need(modules=(), programs=()):
    if missing := [name for name in modules if importlib.util.find_spec(name) is None]:
        unavailable(f"the viewer extra is not installed (no {', '.join(missing)})")
    if missing := [name for name in programs if shutil.which(name) is None]:
        unavailable(f"{' and '.join(missing)} not found (Debian: xvfb xdotool)")


def environment(display=None, **more):
    foreign = ("DISPLAY", "WAYLAND_DISPLAY", "QT_", "XDG_CURRENT_DESKTOP", "VTK_", "PYVISTA_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return {**kept, "LP_NUM_THREADS": "1", **({"DISPLAY": display} if display else {}), **more}


def stop(process):
    process.terminate()
    try:
        process.communicate(timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()


def read_line(process):
    ready = select.select([process.stdout], [], [], PATIENCE)[0]
    return process.stdout.readline() if ready else ""


@contextlib.contextmanager
def virtual_display(size="1024x700", *options):
    """Xvfb chooses a free display number itself, so parallel runs do not meet."""
    need(programs=["Xvfb"])
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        f"{size}x24",
        "-nolisten",
        "tcp",
        "-noreset",
        *options,
    ]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    try:
        if not (number := read_line(server).strip()):
            unavailable("Xvfb did not start")
        yield f":{number}"
    finally:
        stop(server)


class User:
    """Starts `sosgeom view FILES` in `folder`."""

    def __init__(self, display, folder, *files):
        self.display = display
        self.environment = environment(display, XDG_CONFIG_HOME=str(folder))
        self.log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        command = [sys.executable, str(Path(__file__).with_name("inspected.py")), *map(str, files)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.log}
        self.process = subprocess.Popen(command, cwd=folder, env=self.environment, text=True, **pipes)

    def __enter__(self):
        try:
            self.wait("window().windowHandle().isExposed()")
            self.focus()
            self.settle()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        stop(self.process)
        self.log.close()

    def errors(self):
        # Seeking would move the place at which the viewer writes, too.
        return os.pread(self.log.fileno(), 1 << 20, 0).decode(errors="replace")

    def ask(self, expression):
        print(json.dumps(expression), file=self.process.stdin, flush=True)
        line = read_line(self.process)
        assert line, f"the viewer does not answer (status {self.process.poll()}):\n{self.errors()}"
        reply = json.loads(line)
        assert "error" not in reply, reply["error"]
        return reply["value"]

    def until(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert time.monotonic() < deadline, f"never came true: {what}\n{self.errors()}"
            time.sleep(0.03)
        return value

    def wait(self, expression):
        return self.until(lambda: self.ask(expression), expression)

    def settle(self):
        """Each answer takes a turn of the event loop, in which input that was sent before it is handled."""
        self.until(lambda: all(self.ask("at_rest()") for _ in range(3)), "all work is done")

    def xdotool(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=self.environment, check=True, timeout=PATIENCE)

    def focus(self, window=None):
        """There is no window manager to do it."""
        self.xdotool("windowfocus", window or self.ask("int(window().winId())"))
        self.wait(
            f"application.activeWindow() is {'application.activeModalWidget()' if window else 'window()'}"
        )

    def click(self, target, *, hold=None, settle=True, times=1):
        point = self.ask(f"middle({target!r})") if isinstance(target, str) else target
        down, up = (["keydown", hold], ["keyup", hold]) if hold else ([], [])
        self.xdotool("mousemove", *point, *down, "click", "--repeat", times, "--delay", 20, 1, *up)
        if settle:
            self.settle()

    def click_row(self, text, *, table="objects", box=False, **options):
        self.click(self.ask(f"row_at({table!r}, {text!r}, {box})"), **options)

    def drag(self, start, end, *, hold=None, release=True):
        self.xdotool("mousemove", *start, *(["keydown", hold] if hold else []), "mousedown", 1)
        for point in np.linspace(start, end, 3)[1:].round().astype(int):
            self.xdotool("mousemove", *point)
            self.ask("0")
        if release:
            self.xdotool("mouseup", 1, *(["keyup", hold] if hold else []))
        self.settle()

    def key(self, *keys):
        self.xdotool("key", *keys)
        self.settle()

    def write(self, text):
        self.xdotool("key", "ctrl+a", "type", "--delay", 1, "--", text)
        self.xdotool("key", "Return")

    def enter(self, name, value):
        self.click(name, settle=False)
        self.write(str(value))
        self.settle()

    def choose(self, name, text):
        self.click(name, settle=False)
        self.wait("dialog()")
        steps = self.ask(f"widget({name!r}).findText({text!r})")
        self.xdotool("key", "Home", *["Down"] * steps, "Return")
        self.wait(f"not dialog() and widget({name!r}).currentText() == {text!r}")
        self.settle()

    def answer_dialog(self, path):
        self.focus(self.wait("dialog()"))
        self.write(str(path))
        self.wait("application.activeModalWidget() is None")
        self.focus()
        self.settle()

    def answer(self, choice, **options):
        self.wait("dialog()")
        self.click(self.ask(f"dialog_button({choice!r})"), **options)

    def text(self, name):
        return self.ask(f"widget({name!r}).text()")

    def number(self, name):
        return float(self.text(name).rstrip("°"))

    def screen(self, box=None):
        """The pixels that the X server shows, once the window has drawn."""
        from PIL import ImageGrab

        self.settle()
        self.ask("window().view.repaint() or application.sync()")
        return ImageGrab.grab(box, xdisplay=self.display).convert("RGB")

    def view(self):
        return np.asarray(self.screen(tuple(self.ask("view_box()")))).astype(int)


def tinted(pixels, color):
    """Which pixels are plainly red, green or blue, through any shading and translucency."""
    r, g, b = np.moveaxis(np.asarray(pixels, dtype=int)[..., :3], -1, 0)
    masks = {
        "red": (r > g + 35) & (r > b + 35) & (abs(g - b) < 25),
        "green": (g > r + 25) & (g > b) & (b > r + 10),
        "blue": (b > r + 30) & (b > g + 10),
    }
    return masks[color]
