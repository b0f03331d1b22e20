"""Between the world and the pixels of a view, whose origin is at the lower left."""

import math
from typing import Any, NamedTuple

import numpy as np

from sosgeom._types import Array


class Lens(NamedTuple):
    """A perspective camera. The rows of `axes` point right, up and forward; `focus` is in pixels."""

    eye: Array
    axes: Array
    focus: float
    middle: Array

    @classmethod
    def of(cls, renderer: Any) -> "Lens":
        camera, size = renderer.GetActiveCamera(), np.maximum(renderer.GetSize(), 1)
        forward = np.array(camera.GetDirectionOfProjection())
        right = np.cross(forward, camera.GetViewUp())
        right /= np.linalg.norm(right)
        focus = int(size[1]) / 2 / math.tan(math.radians(camera.GetViewAngle()) / 2)
        axes = np.array([right, np.cross(right, forward), forward])
        return cls(np.array(camera.GetPosition()), axes, focus, size / 2)

    def project(self, points: Array) -> Array:
        local = (points - self.eye) @ self.axes.T
        return np.asarray(self.middle + self.focus * local[..., :2] / np.maximum(local[..., 2:], 1e-300))

    def ray(self, pixel: Array) -> Array:
        """The direction through a pixel, scaled to unit depth."""
        return np.asarray(np.append((pixel - self.middle) / self.focus, 1.0) @ self.axes)

    def depth(self, point: Array) -> float:
        return float((point - self.eye) @ self.axes[2])

    def pixel_size(self, point: Array) -> float:
        """The length that one pixel spans at `point`."""
        return self.depth(point) / self.focus
