"""Exact obstacles. Each is centred on the origin with its axis along z."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sosgeom import _checks
from sosgeom._errors import InputError
from sosgeom._mesh import NO_MESH, cube_sphere, revolve
from sosgeom._types import Array
from sosgeom.bodies._base import Geometry


class _Primitive(Geometry):
    """A solid given by a few lengths. Its kind is also the name of its maker in the kernel."""

    _parameters: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def _solid(self) -> Any:
        from sosgeom._kernel import _core

        return getattr(_core, self._kind)(*self._kernel_arguments())

    def _kernel_arguments(self) -> list[Any]:
        return list(self._state().values())

    def _state(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name)).tolist() for name in self._parameters}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(*(state[name] for name in cls._parameters))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in self._state().items())})"


class _Bounded(_Primitive):
    """Its level is the square of the factor by which it must grow to reach a point."""

    @abstractmethod
    def _half_sides(self) -> Any: ...

    @abstractmethod
    def _gauge(self, points: Array) -> Array: ...

    @abstractmethod
    def _skin(self, resolution: int) -> tuple[Array, Array]: ...

    @property
    def bounds(self) -> Array:
        """The (2,3) lower and upper corners of the box around it."""
        return _checks.frozen(np.outer([-1, 1], self._half_sides()))

    def _level(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._gauge(points) ** 2

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        if level <= 0:
            return NO_MESH
        vertices, faces = self._skin(resolution)
        return vertices * math.sqrt(level), faces.copy()


class Box(_Bounded):
    """A box about the origin.

    Args:
        size: Its three full sides, along x, y and z.

    Raises:
        InputError: A length is not positive and finite.
    """

    _kind = "box"
    _parameters = ("size",)
    size: Array

    def __init__(self, size: ArrayLike) -> None:
        sides = [_checks.length(side, "a side") for side in _checks.finite_array(size, "size", (3,))]
        self._set(size=_checks.frozen(sides))

    @property
    def volume(self) -> float:
        """The exact volume."""
        return float(self.size.prod())

    def _half_sides(self) -> Array:
        return self.size / 2

    def _kernel_arguments(self) -> list[Any]:
        return [self._half_sides()]

    def _gauge(self, points: Array) -> Array:
        return (np.abs(points) / self._half_sides()).max(axis=1)

    def _skin(self, resolution: int) -> tuple[Array, Array]:
        corners, faces = cube_sphere(1)
        return np.sign(corners) * self._half_sides(), faces


class Sphere(_Bounded):
    """A solid ball about the origin.

    Args:
        radius: Its radius.

    Raises:
        InputError: A length is not positive and finite.
    """

    _kind = "sphere"
    _parameters = ("radius",)
    radius: float

    def __init__(self, radius: float) -> None:
        self._set(radius=_checks.length(radius, "radius"))

    @property
    def volume(self) -> float:
        """The exact volume."""
        return 4 / 3 * math.pi * self.radius**3

    def _half_sides(self) -> list[float]:
        return [self.radius] * 3

    def _gauge(self, points: Array) -> Array:
        return np.hypot(np.hypot(points[:, 0], points[:, 1]), points[:, 2]) / self.radius

    def _skin(self, resolution: int) -> tuple[Array, Array]:
        directions, faces = cube_sphere(resolution // 2)
        return directions * self.radius, faces


class _Rod(_Bounded):
    _parameters = ("radius", "length")
    radius: float
    length: float


class Cylinder(_Rod):
    """A cylinder with flat ends at z = -length/2 and z = length/2.

    Args:
        radius: Its radius.
        length: Its full length, along z.

    Raises:
        InputError: A length is not positive and finite.
    """

    _kind = "cylinder"

    def __init__(self, radius: float, length: float) -> None:
        self._set(radius=_checks.length(radius, "radius"), length=_checks.length(length, "length"))

    @property
    def volume(self) -> float:
        """The exact volume."""
        return math.pi * self.radius**2 * self.length

    def _half_sides(self) -> list[float]:
        return [self.radius, self.radius, self.length / 2]

    def _gauge(self, points: Array) -> Array:
        x, y, z = points.T
        return np.maximum(np.hypot(x, y) / self.radius, np.abs(z) / (self.length / 2))

    def _skin(self, resolution: int) -> tuple[Array, Array]:
        profile = np.array([(0, -0.5), (1, -0.5), (1, 0.5), (0, 0.5)]) * [self.radius, self.length]
        return revolve(profile, 2 * resolution)


class Capsule(_Rod):
    """The points within `radius` of the segment from z = -length/2 to z = length/2.

    Args:
        radius: Its radius.
        length: The length of the segment, without the caps. It may be 0.

    Raises:
        InputError: The radius is not positive, or the length is negative.
    """

    _kind = "capsule"

    def __init__(self, radius: float, length: float) -> None:
        self._set(radius=_checks.length(radius, "radius"), length=_checks.length(length, "length", zero=True))

    @property
    def volume(self) -> float:
        """The exact volume."""
        return math.pi * self.radius**2 * (self.length + 4 / 3 * self.radius)

    def _half_sides(self) -> list[float]:
        return [self.radius, self.radius, math.nextafter(self.length / 2 + self.radius, math.inf)]

    def _gauge(self, points: Array) -> Array:
        r, h = self.radius, self.length / 2
        across, along = np.hypot(points[:, 0], points[:, 1]), np.abs(points[:, 2])
        gauge = across / r
        cap = along * r > across * h
        # The least root t of across^2 + (along - t h)^2 = (t r)^2, in a form that cancels nothing.
        norm = np.hypot(across[cap], along[cap])
        root = np.sqrt(np.maximum(r**2 - (h * across[cap] / norm) ** 2, 0))
        gauge[cap] = norm / (h * along[cap] / norm + root)
        return gauge

    def _skin(self, resolution: int) -> tuple[Array, Array]:
        angle = np.linspace(0, np.pi / 2, resolution // 2 + 1)
        top = np.column_stack([self.radius * np.cos(angle), self.radius * np.sin(angle) + self.length / 2])
        bottom = top[::-1] * [1, -1]
        return revolve(np.vstack([bottom, top if self.length else top[1:]]), 2 * resolution)


class HalfSpace(_Primitive):
    """Everything with z <= 0, such as a floor. Its level is 1 + z."""

    _kind = "half_space"

    @property
    def volume(self) -> float:
        """Infinity."""
        return math.inf

    @property
    def bounds(self) -> Array:
        """Infinite corners, but for the upper z of 0."""
        return _checks.frozen([[-math.inf] * 3, [math.inf, math.inf, 0]])

    def _level(self, points: Array) -> Array:
        # 1 + z rounds to 1 for a tiny z, which is outside all the same.
        z = points[:, 2]
        return np.where(z > 0, np.maximum(1 + z, math.nextafter(1, 2)), 1 + z)

    def _support(self, directions: Array) -> Array:
        raise InputError("a half-space is unbounded, so it has no support points")

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        raise InputError("a half-space is unbounded, so it has no mesh; draw a plane or a Box")
