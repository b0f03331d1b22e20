"""Everything that a user can ask of the application."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import sosgeom as sg
from sosgeom._errors import FileError, InputError
from sosgeom._progress import Progress
from sosgeom._types import Array
from sosgeom_viewer._state import files, fits, link_pairs, measures, primitives, workspace
from sosgeom_viewer._state.items import Item
from sosgeom_viewer._state.measures import Verdict
from sosgeom_viewer._state.monitor import Monitor
from sosgeom_viewer._state.notices import Notice, caught_notes
from sosgeom_viewer._state.sample import sample_items
from sosgeom_viewer._state.workspace import Workspace

_FOUND_SRDF = re.compile(r": using the SRDF (.+); srdf=False")


class Session(Monitor):
    """`path` is the workspace's file, once it has one. `camera` is one that the view should take up.

    `remember` is called with each file that was opened, or saved as a workspace.
    """

    def __init__(self) -> None:
        super().__init__()
        self.openings = 0
        self.packages: list[str] = []
        self.xacro_args: dict[str, str] = {}
        self.path: str | None = None
        self.camera: Array | None = None
        self.remember: Callable[[str], None] = lambda path: None
        self._verdicts: tuple[Verdict, ...] = ()
        self._judged: Sequence[Item] = ()
        self._saved: Any = None

    @property
    def modified(self) -> bool:
        """Whether closing would lose anything. With no workspace yet, opening files is no change."""
        if self.path is None:
            return any(item.unsaved for item in self.document.items)
        return bool(self._saved != workspace.fingerprint(self.document.items, self.document.ignored))

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """The last test of containment, for as long as its objects stay as they were."""
        now = {item.geometry for item in self.document.items}
        return self._verdicts if all(item.geometry in now for item in self._judged) else ()

    def new(self) -> None:
        self._tasks.cancel()
        self.path, self.notices = None, []
        self.document.clear()
        self.say("")

    def open(
        self,
        paths: Sequence[str],
        shape_options: Mapping[str, Any] | None = None,
        robot_options: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
    ) -> None:
        """Read each file in the background, then fit its mesh. One that fails changes nothing.

        With `replace`, a workspace that is the first of them takes the place of what is open.
        """
        for_robots = files.with_packages(
            {"xacro_args": self.xacro_args, **(robot_options or {})}, self.packages
        )
        for source in files.sources(paths, shape_options or {}, for_robots):
            name = files.printable(os.path.basename(source.path.rstrip("/")))
            if files.is_srdf(source.path):
                self._attach_srdf(source, name)
            else:
                self._run(
                    f"Opening {name}", partial(files.read, source), partial(self._read, source, name, replace)
                )
            replace = False

    def set_xacro_args(self, text: str) -> None:
        with self.attempt("Setting the xacro arguments"):
            try:
                pairs = [word.split("=", 1) for word in shlex.split(text)]
                self.xacro_args = {name.removesuffix(":"): value for name, value in pairs}
            except ValueError:
                raise InputError("write each as NAME:=VALUE, with spaces between them") from None

    def open_sample(self) -> None:
        self._add(Workspace(sample_items()))
        self.say("Opened a sample scene.")

    def add_primitive(self, kind: str) -> None:
        item = primitives.new_item(kind, self.document.items)
        self.document.add([item])
        self.document.select([item.key])
        self.openings += 1
        self.say(f"Added a {kind}.")

    def resize(self, key: int, sizes: Sequence[float]) -> None:
        if (item := self.document.get(key)) and item.body is not None:
            with self.attempt("Resizing"):
                body = primitives.KINDS[item.body._kind][2](*sizes)
                self.document.edit(key, body=body, gesture=("size", key))

    def rescale(self, key: int, scale: float) -> None:
        """Make a mesh `scale` times as large as its file has it, and fit it again."""

        def work(progress: Progress) -> dict[str, Any]:
            return fits.rescaled(self.document.get(key) or item, scale, progress)

        def done(changes: dict[str, Any], notes: list[str]) -> int:
            self.document.edit(key, **changes)
            self.openings += 1
            self.say(f"Scaled {item.name} by {scale:g}.")
            return key

        if (found := self.document.get(key)) and found.shape is not None:
            item = found
            self._run(f"Fitting {item.name}", work, done)

    def show_collision(self, a: str, b: str) -> None:
        """Move the robot to a sampled configuration in which two links collide."""
        if (item := self.document.robot) and self.samples.value:
            if (q := link_pairs.example(self.samples.value, a, b)) is not None:
                self.document.set_joints(item.key, q)
            self.say(f"{a} and {b} collide {'in no sample' if q is None else 'in this configuration'}.")

    def fit(self, **options: Any) -> None:
        """Fit each selected item that has a source. The options are those of `Robot.with_refitted`."""
        for item in self.document.selected:
            if item.has_source:
                self._fit(item, self.document.link if item is self.document.current else None, options)

    def group(self, degree: int, method: str = "sos-convex") -> None:
        def done(result: Any, notes: list[str]) -> None:
            whole, ignored = result
            self.document.add([whole], ignored)
            self.document.select([*(item.key for item in items), whole.key])
            self.say(f"Enclosed {', '.join(item.name for item in items)} in one body of degree {degree}.")

        items = self.document.selected
        self._run("Grouping", partial(fits.group, items, degree, method), done)

    def test_containment(self) -> None:
        def done(verdicts: tuple[Verdict, ...], notes: list[str]) -> None:
            self._verdicts, self._judged = verdicts, items
            self.say("Tested containment." if self.verdicts else "The objects changed during the test.")

        items = self.document.selected
        self._run("Testing containment", partial(measures.containment, items), done)

    def save(self, path: str, camera: Array | None = None) -> None:
        """Write the whole workspace, and remember its name."""
        with self.attempt("Saving the workspace"):
            items, ignored = self.document.items, self.document.ignored
            files.check_saved_name(path)
            selected = tuple(item.key for item in self.document.selected)
            workspace.save(Workspace(items, ignored, selected, camera), path)
            self.path, self._saved = os.path.abspath(path), workspace.fingerprint(items, ignored)
            self.document.amend(*(item.key for item in items), sample=False)
            self.remember(path)
            self.say(f"Saved {path}.")

    def save_srdf(self, path: str) -> None:
        with self.attempt("Saving the SRDF"):
            if not path.lower().endswith(".srdf"):
                raise InputError(f"{path}: end its name in .srdf")
            self._robot().save_srdf(path)
            self.say(f"Saved {path}.")

    def save_selected(self, path: str) -> None:
        """Save one item to the file `path`, or several into the folder `path`."""
        items = self.document.selected
        for item in items:
            with self.attempt(f"Saving {item.name}"):
                target = path if len(items) == 1 else files.free_path(path, item.name)
                files.save_item(item, target)
                whole = item.robot is not None or np.array_equal(item.pose, np.eye(4))
                if whole:
                    self.document.mark_saved([item])
                rest = "" if whole else " A body's file holds no pose; a scene's does."
                self.say(f"Saved {target if len(items) == 1 else f'to {path}'}.{rest}")

    def save_scene(self, path: str) -> None:
        with self.attempt("Saving the scene"):
            items = self.document.items
            saved = files.save_scene(items, self.document.ignored, path)
            if left := [item.name for item in items if item not in saved]:
                advice = "A scene holds only bodies: Save keeps robots and meshes too."
                text = f"The scene leaves out {', '.join(left)}. {advice}"
                self.notices.append(Notice(text, topic="Saving the scene"))
            self.document.mark_saved(saved)
            self.say(f"Saved {path}.")

    def export_mesh(self, path: str) -> None:
        """Export the selected bodies, or with no selection all that are shown."""
        with self.attempt("Exporting"):
            items = self.document.selected or [item for item in self.document.items if item.visible]
            files.export_mesh(items, path)
            if changed := [f"{item.name} at level {item.level:g}" for item in items if item.level != 1]:
                self.notices.append(
                    Notice(f"The export holds {', '.join(changed)}, as drawn.", topic="Exporting")
                )
            self.say(f"Exported {path}.")

    def export_robot(self, folder: str) -> None:
        with self.attempt("Exporting"):
            self.say(f"Exported {self._robot().export(folder)}.")

    def _robot(self) -> sg.Robot:
        if (item := self.document.robot) is None or item.robot is None:
            raise InputError("open a robot first")
        return item.robot

    def _read(
        self, source: files.Source, name: str, replace: bool, opened: Workspace, notes: list[str]
    ) -> int | None:
        document, srdf = self.document, source.robot_options.get("srdf")
        is_own = (replace or all(item.sample for item in document.items)) and workspace.is_workspace(
            source.path
        )
        if is_own:
            document.clear()
        self._add(opened)
        if is_own:
            self.path, self.camera = os.path.abspath(source.path), opened.camera
            self._saved = workspace.fingerprint(document.items, document.ignored)
            document.select(opened.selected)
            document.forget_history()
        for note in list(notes):
            if found := _FOUND_SRDF.search(note):
                srdf = found[1]
                notes.remove(note)
        is_paired = srdf and any(item.robot for item in opened.items)
        self.remember(source.path)
        self.say(
            f"Opened {name}{f' with {files.printable(os.path.basename(str(srdf)))}' if is_paired else ''}."
        )
        return opened.items[-1].key if opened.items else None

    def _add(self, opened: Workspace) -> None:
        def fitted(key: int, body: Any, notes: list[str]) -> int:
            document.amend(key, when=lambda item: item.body is None, body=body)
            return key

        document = self.document
        untouched = all(item.sample for item in document.items) and opened.items
        document.add(opened.items, opened.ignored, drop=[item.key for item in document.items if untouched])
        document.select(item.key for item in opened.items[-1:])
        for item in opened.items:
            if item.shape is not None and item.body is None:
                self._run(
                    f"Fitting {item.name}", partial(fits.fit_shape, item.shape, {}), partial(fitted, item.key)
                )
        self.openings += 1

    def _attach_srdf(self, source: files.Source, name: str) -> None:
        def work(progress: Progress) -> None:
            # It waits its turn, since the robot may still be opening.
            if self.document.robot is None:
                raise FileError(f"{source.path}: an SRDF belongs to a robot; open that first")

        def done(_: None, notes: list[str]) -> int | None:
            options = {
                key: source.robot_options[key]
                for key in ("package_dirs", "xacro_args")
                if key in source.robot_options
            }
            with caught_notes() as found:
                robot = self._robot().with_srdf(source.path, **options)
            notes += found
            if item := self.document.robot:
                self.document.edit(item.key, robot=fits.with_choices(robot, item.choices))
                self.say(f"Opened {name} for {item.name}.")
            return item.key if item else None

        self._run(f"Opening {name}", work, done)

    def _fit(self, item: Item, link: str | None, options: Mapping[str, Any]) -> None:
        def work(progress: Progress) -> Any:
            # An earlier job may have rescaled it, or refitted another link, since this one was asked for.
            now = self.document.get(item.key) or item
            if now.robot is not None:
                return now.robot.with_refitted(link, progress=progress, **options)
            assert now.shape is not None
            return fits.fit_shape(now.shape, options, progress)

        def done(result: Any, notes: list[str]) -> int:
            if now := self.document.get(item.key):
                settings = {**(now.settings if link else {}), link: options}
                if item.robot is None:
                    self.document.edit(item.key, body=result, settings=settings)
                else:
                    self.document.edit(
                        item.key, robot=fits.with_choices(result, now.choices), settings=settings
                    )
                self.say(f"Fitted {link or now.name}.")
            return item.key

        if item.robot is None:
            options = {name: value for name, value in options.items() if name != "accuracy"}
        self._run(f"Fitting {link or item.name}", work, done)
