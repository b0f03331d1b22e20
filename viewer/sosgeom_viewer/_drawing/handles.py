"""The arrows and rings on a selected object, and the motions that dragging gives."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyvista as pv
from scipy.spatial.transform import Rotation

from sosgeom._types import Array
from sosgeom_viewer._drawing import looks
from sosgeom_viewer._drawing.lens import Lens

# From the pointer's pixel to a rigid motion of the world.
Drag: TypeAlias = Callable[[Array], Array]

AXIS_COLORS = ("#d9453d", "#3a9e3f", "#2f6fd6")
_SIZE, _REACH, _RING = 78, 6, 0.62
_AXES = np.eye(3)


class Handle(NamedTuple):
    turns: bool
    axis: int

    def outline(self) -> Array:
        """Points along it, for a set of handles of size 1 at the origin."""
        if not self.turns:
            return np.outer(np.linspace(0.25, 1, 40), _AXES[self.axis])
        angle = np.linspace(0, 2 * math.pi, 97)
        return _RING * np.roll(np.column_stack([0 * angle, np.cos(angle), np.sin(angle)]), self.axis, axis=1)


HANDLES = [Handle(turns, axis) for turns in (False, True) for axis in range(3)]


class Handles:
    """They lie along the world's axes, and keep their size on the screen."""

    def __init__(self, renderer: Any) -> None:
        self.center: Array | None = None
        self.density = 1.0
        self._actors = {}
        for handle in HANDLES:
            if handle.turns:
                mesh = pv.lines_from_points(handle.outline()).tube(radius=0.013, n_sides=8)
            else:
                tip = {"tip_length": 0.24, "tip_radius": 0.08, "shaft_radius": 0.022}
                mesh = pv.Arrow(
                    start=0.25 * _AXES[handle.axis], direction=_AXES[handle.axis], scale=0.75, **tip
                )
            self._actors[handle] = looks.actor_of(mesh, AXIS_COLORS[handle.axis], ambient=0.7, diffuse=0.35)
            renderer.AddActor(self._actors[handle])

    def size(self, lens: Lens) -> float:
        """Their length in the world; not positive if they are hidden or behind the camera."""
        return 0.0 if self.center is None else _SIZE * self.density * lens.pixel_size(self.center)

    def place(self, lens: Lens) -> None:
        size = self.size(lens)
        for actor in self._actors.values():
            actor.SetVisibility(size > 0)
            if self.center is not None and size > 0:
                actor.SetPosition(*self.center)
                actor.SetScale(size)

    def pixels(self, handle: Handle, lens: Lens) -> Array:
        assert self.center is not None
        return lens.project(self.center + self.size(lens) * handle.outline())

    def under(self, pixel: Array, lens: Lens) -> Handle | None:
        if self.size(lens) <= 0:
            return None
        for turns in (False, True):
            gaps = {
                handle: float(np.linalg.norm(self.pixels(handle, lens) - pixel, axis=1).min())
                for handle in HANDLES
                if handle.turns == turns
            }
            if min(gaps.values()) <= _REACH * self.density:
                return min(gaps, key=gaps.__getitem__)
        return None

    def light(self, lit: Handle | None) -> None:
        for handle, actor in self._actors.items():
            actor.prop.color = looks.MARK if handle == lit else AXIS_COLORS[handle.axis]

    def drag(self, handle: Handle, start: Array, lens: Lens) -> Drag:
        assert self.center is not None
        axis = _AXES[handle.axis]
        if handle.turns:
            return turn(lens, self.center, axis, start, _RING * self.size(lens))
        return slide(lens, self.center, axis, start)


def carry(lens: Lens, point: Array, start: Array) -> Drag:
    """Keep `point` under the pointer, at its depth."""
    return lambda pixel: _shift(lens.depth(point) * (lens.ray(pixel) - lens.ray(start)))


def slide(lens: Lens, center: Array, axis: Array, start: Array) -> Drag:
    """Follow the point of the axis that is nearest to the pointer's ray."""

    def along(pixel: Array) -> float:
        ray = lens.ray(pixel) / np.linalg.norm(lens.ray(pixel))
        across = axis - (axis @ ray) * ray
        # An axis that points at the eye would send the object to infinity.
        return float((lens.eye - center) @ across / max(across @ across, 0.02))

    return lambda pixel: _shift((along(pixel) - along(start)) * axis)


def turn(lens: Lens, center: Array, axis: Array, start: Array, radius: float) -> Drag:
    """Follow the pointer around the axis, or along the near side of a ring that is seen edge on."""
    sight = (center - lens.eye) / np.linalg.norm(center - lens.eye)

    def spoke(pixel: Array) -> Array:
        ray, height = lens.ray(pixel), (center - lens.eye) @ axis
        # Beyond the plane's horizon, take a far point in that direction.
        rise = math.copysign(max(ray @ axis * np.sign(height), 1e-6), height)
        offset = lens.eye + ray * height / rise - center
        return np.asarray(offset - (offset @ axis) * axis)

    def angle(pixel: Array) -> float:
        if abs(sight @ axis) < 0.2:
            return float(carry(lens, center, start)(pixel)[:3, 3] @ np.cross(sight, axis) / radius)
        return math.atan2(np.cross(spoke(start), spoke(pixel)) @ axis, spoke(start) @ spoke(pixel))

    return lambda pixel: _about(center, angle(pixel) * axis)


def tumble(lens: Lens, center: Array, start: Array) -> Drag:
    """Roll like a ball under the pointer: half a turn for the height of the view."""

    def motion(pixel: Array) -> Array:
        right, up = (pixel - start) * math.pi / (2 * lens.middle[1])
        return _about(center, right * lens.axes[1] - up * lens.axes[0])

    return motion


def _shift(offset: Array) -> Array:
    motion = np.eye(4)
    motion[:3, 3] = offset
    return motion


def _about(center: Array, vector: Array) -> Array:
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(vector).as_matrix()
    motion[:3, 3] = center - motion[:3, :3] @ center
    return motion
