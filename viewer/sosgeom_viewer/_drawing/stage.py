"""Keeps the actors of a plotter in step with a session."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import vtkCellPicker, vtkRenderer

from sosgeom._types import Array
from sosgeom.bodies import HalfSpace
from sosgeom_viewer._drawing import looks
from sosgeom_viewer._drawing.annotations import Annotations
from sosgeom_viewer._drawing.handles import AXIS_COLORS, Handles
from sosgeom_viewer._drawing.lens import Lens
from sosgeom_viewer._state.items import ANY_ROBOT, Item, PosedSolid, Ref, moved, span
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._state.surfaces import Skin, source_surface

# Where the eye is, seen from the objects.
VIEWS = {"Oblique": (0.62, -1, 0.5), "Front": (0, -1, 0), "Side": (1, 0, 0), "Top": (0, -1e-4, 1)}
_UNIT_BOX = np.array([[-0.5, -0.5, 0], [0.5, 0.5, 1]])


class Shown(NamedTuple):
    """An actor, and what it was made from."""

    source: Any
    actor: Any


class Hit(NamedTuple):
    """Where the ray of a pixel first meets a part."""

    item: Item
    part: PosedSolid
    point: Array


class Stage:
    """`actors` is keyed by the item's key, the part's number, and "mesh" or "body"."""

    def __init__(self, plotter: Any, session: Session) -> None:
        self.session, self.renderer = session, plotter.renderer
        self.actors: dict[tuple[int, int, str], Shown] = {}
        self.layers = {"Meshes": True, "Bodies": True, "Grid": True, "Handles": True}
        self._box = _UNIT_BOX
        self._colors = looks.gap_colors(1.0)
        self._grid = looks.line_actor(pv.PolyData(), looks.GRID, 1)
        self._grid.GetMapper().ScalarVisibilityOn()
        self._grid.PickableOff()
        # VTK's order-independent transparency has jagged edges. Sorted front faces blend as well.
        self.renderer.SetUseOIT(False)
        self.renderer.GetCullers().GetLastItem().SetSortingStyleToBackToFront()
        self.renderer.AddActor(self._grid)
        plotter.set_background(looks.GROUND, top=looks.SKY)
        colors = dict(zip(("x_color", "y_color", "z_color"), AXIS_COLORS, strict=True))
        plotter.add_axes(color=looks.INK, viewport=(0, 0, 0.13, 0.15), **colors)
        # A second layer is drawn over the first, whatever stands in front.
        self.overlay = vtkRenderer()
        self.overlay.SetLayer(1)
        self.overlay.InteractiveOff()
        self.overlay.SetActiveCamera(self.renderer.GetActiveCamera())
        plotter.render_window.SetNumberOfLayers(max(2, plotter.render_window.GetNumberOfLayers()))
        plotter.render_window.AddRenderer(self.overlay)
        self.annotations, self.handles = Annotations(self.overlay), Handles(self.overlay)
        self.renderer.AddObserver("StartEvent", self._before_render)
        self.frame(direction=VIEWS["Oblique"])

    @property
    def lens(self) -> Lens:
        return Lens.of(self.renderer)

    @property
    def camera(self) -> Array:
        """The eye, the point that it looks at, and its up direction."""
        camera = self.renderer.GetActiveCamera()
        return np.array([camera.GetPosition(), camera.GetFocalPoint(), camera.GetViewUp()])

    @camera.setter
    def camera(self, rows: Array) -> None:
        camera = self.renderer.GetActiveCamera()
        camera.SetPosition(*rows[0])
        camera.SetFocalPoint(*rows[1])
        camera.SetViewUp(*rows[2])

    def sync(self) -> None:
        session, document = self.session, self.session.document
        colliding = {ref for pair in session.collisions.value for ref in pair}
        selected = {item.key for item in document.selected}
        current = document.current
        pair = document.pair or ()
        chosen = {*pair, *([Ref(current.key, document.link)] if current and document.link else [])}
        before, self.actors = self.actors, {}
        gaps = []
        for item in document.items:
            for number, part in enumerate(item.parts):
                color = looks.SELECTED if item.key in selected else looks.FREE
                is_chosen = bool(chosen & {part.ref, Ref(item.key), Ref(ANY_ROBOT, part.ref.link)})
                color = looks.COLLIDING if part.ref in colliding else looks.CHOSEN if is_chosen else color
                # The rest of a robot would hide a pair of its links.
                faded = not is_chosen and any(ref.key == item.key for ref in pair)
                color = looks.FLOOR if faded else color
                if part.shape is not None:
                    place = item.key, number, "mesh"
                    actor = self._actor(place, part.shape, before)
                    self._put(
                        actor,
                        part,
                        item.visible and not faded and (self.layers["Meshes"] or part.body is None),
                    )
                    # With no body to carry the colour, the mesh does.
                    tinted = color != looks.FREE and not (self.layers["Bodies"] and part.body)
                    plain = looks.CLOUD if part.shape.faces is None else looks.MESH
                    actor.prop.color = color if tinted else plain
                if skin := session.skins.value.get((item.key, number)):
                    gaps.append(self._dress(item, number, skin, color, before))
                    if faded:
                        self.actors[item.key, number, "body"].actor.prop.opacity = looks.FADED
        for place, old in before.items():
            if self.actors.get(place) is not old:
                self.renderer.RemoveActor(old.actor)
        known = [gap for gap in gaps if gap is not None]
        self._colors.scalar_range = 0.0, max(known, default=0.0) or 1.0
        self.annotations.show(session, self._colors if known else None, self.handles.density)
        self.handles.center = (
            current.pivot if self.layers["Handles"] and current and current.visible and not pair else None
        )
        self._grid.SetVisibility(self.layers["Grid"])

    def frame(self, items: Sequence[Item] = (), direction: Any = None) -> None:
        """Fill the view with some items, or with all that are shown, and lay the grid under all."""
        everything = [item for item in self.session.document.items if item.visible]
        self._box = _solid_box(everything)
        self._grid.GetMapper().SetInputData(looks.grid(self._box))
        camera = self.renderer.GetActiveCamera()
        if direction is not None:
            self.camera = np.array([direction, (0, 0, 0), (0, 0, 1)], dtype=float)
        lens, points = self.lens, self._outline(items or everything)
        # The frustum's four sides each come to rest on a point.
        middle = points.mean(axis=0)
        local, slopes = (points - middle) @ lens.axes.T, 0.84 * lens.middle / lens.focus
        high = (local[:, :2] - slopes * local[:, 2:]).max(axis=0)
        low = (local[:, :2] + slopes * local[:, 2:]).min(axis=0)
        distance = float(((high - low) / (2 * slopes)).max())
        target = middle + (high + low) / 2 @ lens.axes[:2]
        camera.SetFocalPoint(*target)
        camera.SetPosition(*(target - distance * lens.axes[2]))
        self.renderer.camera_set = True

    def pick(self, pixel: Array) -> list[Hit]:
        """The objects and links under a pixel, nearest first. One that shows inside a body leads."""
        eye, found, wall = self.camera[0], [], np.inf
        for (key, number, layer), shown in self.actors.items():
            picker = vtkCellPicker()
            picker.SetTolerance(0.002)
            picker.AddPickList(shown.actor)
            picker.PickFromListOn()
            if (item := self.session.document.get(key)) and picker.Pick(*pixel, 0, self.renderer):
                point = np.array(picker.GetPickPosition())
                found.append((float(np.linalg.norm(point - eye)), Hit(item, item.parts[number], point)))
                wall = min(wall, found[-1][0]) if layer == "mesh" else wall
        hits: dict[Ref, Hit] = {}
        front = None
        for depth, hit in sorted(found, key=lambda entry: entry[0]):
            hits.setdefault(hit.part.ref, hit)
            if front is None or (
                depth <= wall and hit.item is not front.item and _holds(front.part, hit.point)
            ):
                front = hit
        return sorted(hits.values(), key=lambda hit: front is None or hit.part.ref != front.part.ref)

    def _dress(self, item: Item, number: int, skin: Skin, color: str, before: Any) -> float | None:
        """Show a part's body, and return its largest gap if it is coloured by that."""
        part, place = item.parts[number], (item.key, number, "body")
        actor = self._actor(place, skin, before)
        visible = item.visible and (self.layers["Bodies"] or part.shape is None)
        self._put(actor, part, visible)
        if isinstance(skin.body, HalfSpace):
            center = moved(self._box.mean(axis=0), np.linalg.inv(part.pose))
            surface = looks.plane(center, 0.75 * float(np.linalg.norm(np.ptp(self._box, axis=0))))
            actor.GetMapper().SetInputData(surface.translate((0, 0, skin.level - 1)))
            actor.prop.color = looks.FLOOR if color == looks.FREE else color
            return None
        by_gap = skin.largest_gap is not None and color != looks.COLLIDING
        looks.color_by_gap(actor, self._colors if by_gap else None)
        actor.prop.color = color
        alone = part.shape is None or not self.layers["Meshes"]
        actor.prop.opacity = 0.6 if by_gap else looks.ALONE if alone else looks.OVER_MESH
        return skin.largest_gap if visible else None

    def _actor(self, place: tuple[int, int, str], source: Any, before: Any) -> Any:
        shown = before.get(place)
        if shown is None or shown.source is not source:
            if place[2] == "mesh":
                actor = looks.source_actor(source_surface(source))
            elif isinstance(source.body, HalfSpace):
                actor = looks.actor_of(source.surface, looks.FLOOR, opacity=0.25, lighting=False)
            else:
                actor = looks.glazed(looks.body_actor(source.surface, looks.FREE, looks.ALONE))
            shown = Shown(source, actor)
            self.renderer.AddActor(actor)
        self.actors[place] = shown
        return shown.actor

    @staticmethod
    def _put(actor: Any, part: PosedSolid, visible: bool) -> None:
        actor.user_matrix = np.array(part.pose)
        actor.SetVisibility(visible)

    def _outline(self, items: Sequence[Item]) -> Array:
        """Points that fill the same part of any view as the items do."""
        clouds = []
        for item in items:
            for number, part in enumerate(item.parts):
                skin = self.session.skins.value.get((item.key, number))
                if skin and skin.surface.n_points and skin.level >= 1:
                    clouds.append(moved(np.asarray(skin.surface.points)[::7], part.pose))
                    clouds.append(moved(np.asarray(skin.surface.points)[:24], part.pose))
                elif item.bounds is not None:
                    clouds.append(np.array(list(itertools.product(*_solid_box([item]).T))))
        return np.vstack(clouds or [np.array(list(itertools.product(*self._box.T)))])

    def _before_render(self, *_: Any) -> None:
        lens = self.lens
        self.handles.place(lens)
        boxes = [renderer.ComputeVisiblePropBounds() for renderer in (self.renderer, self.overlay)]
        box = span(np.reshape(box, (3, 2)).T for box in boxes if box[0] <= box[1])
        if box is not None:
            self.renderer.ResetCameraClippingRange(*box.T.ravel())


def _holds(part: PosedSolid, point: Array) -> bool:
    return part.body is not None and bool(part.body.contains(moved(point, np.linalg.inv(part.pose))))


def _solid_box(items: Sequence[Item]) -> Array:
    box = span(item.bounds for item in items)
    if box is None:
        return _UNIT_BOX
    return box if np.ptp(box, axis=0).any() else box + _UNIT_BOX
