"""Shapes whose support function and level are known in closed form, and poses to put them in."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import sosgeom as sg


def pose(translation=(0, 0, 0), rotvec=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(rotvec).as_matrix()
    matrix[:3, 3] = translation
    return matrix


def random_poses(count, spread, seed):
    rng = np.random.default_rng(seed)
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    poses[:, :3, 3] = rng.uniform(-spread, spread, (count, 3))
    return poses


def aligned_poses(count, spread, seed):
    """Quarter turns and round offsets, where faces are parallel and ties are exact."""
    rng = np.random.default_rng(seed)
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = np.rint(Rotation.create_group("O").as_matrix())[rng.integers(24, size=count)]
    poses[:, :3, 3] = (
        np.rint(rng.uniform(-spread, spread, (count, 3)) * 2) / 2 * (rng.random((count, 3)) < 0.7)
    )
    return poses


def twisted(poses, twist):
    moved = np.array(poses, dtype=float)
    moved[..., :3, :3] = Rotation.from_rotvec(twist[3:]).as_matrix() @ moved[..., :3, :3]
    moved[..., :3, 3] += twist[:3]
    return moved


def to_body(poses, points):
    return np.einsum("...ji,...j->...i", poses[..., :3, :3], points - poses[..., :3, 3])


def directions(count):
    k = np.arange(count)
    z = 1 - (2 * k + 1) / count
    angle = k * np.pi * (3 - 5**0.5)
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])


def ball(radius):
    return sg.Body.ellipsoid((radius,) * 3)


def superellipsoid(degree, axes=(1, 1, 1)):
    powers = np.eye(3, dtype=int) * degree
    return sg.Body.from_coefficients(
        {tuple(map(int, p)): a**-degree for p, a in zip(powers, axes, strict=True)}
    )


@dataclass
class Known:
    body: object
    support: object  # of (..., 3) directions
    gauge: object  # 1 on the surface, and linear along rays from the centre

    def extent(self, poses, normals):
        """The support function of the posed shape."""
        local = np.einsum("...ji,...j->...i", poses[..., :3, :3], normals)
        return self.support(local) + (normals * poses[..., :3, 3]).sum(-1)


def _norm(x, order=2):
    return np.linalg.norm(x, order, axis=-1)


def _power(degree, axes):
    axes = np.array(axes, dtype=float)
    body = sg.Body.ellipsoid(axes) if degree == 2 else superellipsoid(degree, axes)
    return Known(body, lambda n: _norm(n * axes, degree / (degree - 1)), lambda x: _norm(x / axes, degree))


def _capsule_gauge(x, radius=0.4, half=0.8):
    around, along = _norm(x[..., :2]), np.abs(x[..., 2])
    root = np.sqrt(np.maximum((along * half) ** 2 - (half**2 - radius**2) * (around**2 + along**2), 0))
    cap = (around**2 + along**2) / np.maximum(along * half + root, 1e-300)
    return np.where(along * radius <= around * half, around / radius, cap)


def known_shapes():
    half = np.array([1, 0.5, 0.25])
    return {
        "ellipsoid": _power(2, (1.5, 1, 0.5)),
        "quartic": _power(4, (1, 1, 1)),
        "octic": _power(8, (1, 0.5, 0.75)),
        "box": Known(sg.Box(2 * half), lambda n: np.abs(n) @ half, lambda x: _norm(x / half, np.inf)),
        "cylinder": Known(
            sg.Cylinder(0.5, 2),
            lambda n: 0.5 * _norm(n[..., :2]) + np.abs(n[..., 2]),
            lambda x: np.maximum(_norm(x[..., :2]) / 0.5, np.abs(x[..., 2])),
        ),
        "capsule": Known(
            sg.Capsule(0.4, 1.6), lambda n: 0.4 * _norm(n) + 0.8 * np.abs(n[..., 2]), _capsule_gauge
        ),
        "sphere": Known(sg.Sphere(0.5), lambda n: 0.5 * _norm(n), lambda x: _norm(x) / 0.5),
    }


def gap(a, b, poses_a, poses_b, normals):
    """The gap between two known shapes along unit normals; the signed distance is its maximum."""
    return -a.extent(poses_a, normals) - b.extent(poses_b, -normals)


def winding_numbers(mesh, points):
    """Generalised winding numbers from solid angles, which is not how the library finds the interior."""
    corners, numbers = np.asarray(mesh.vertices)[mesh.faces], []
    for block in np.array_split(points, 1 + len(points) * len(corners) // 100_000):
        a, b, c = (corners[:, k] - block[:, None] for k in range(3))
        a, b, c = (v / np.linalg.norm(v, axis=2, keepdims=True) for v in (a, b, c))
        angles = np.arctan2((a * np.cross(b, c)).sum(axis=2), 1 + (a * b + b * c + c * a).sum(axis=2))
        numbers.append(angles.sum(axis=1) / (2 * np.pi))
    return np.concatenate(numbers)
