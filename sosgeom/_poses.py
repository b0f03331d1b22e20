"""Poses as users have them, turned into checked 4x4 matrices."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sosgeom._checks import frozen
from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._types import Array, Pose


def as_poses(pose: Pose, name: str = "pose") -> Array:
    """A (4,4) or (N,4,4) array of rigid motions, with rounded rotations made exact."""
    matrices = as_matrices(pose, name)
    rows = matrices.reshape(-1, 4, 4)
    exact, good = _core.rigid_poses(rows)
    if good < len(rows):
        where = f"{name}, row {good}," if matrices.ndim == 3 else name
        raise InputError(f"{where} is not a rigid motion: {_fault(rows[good])}")
    return exact.reshape(matrices.shape)


def as_matrices(pose: Pose, name: str) -> Array:
    """A contiguous float64 array of shape (4,4) or (N,4,4), whose values are not yet checked."""
    if pose is None:
        return np.eye(4)
    if isinstance(pose, list | tuple):
        pose = [_unwrap(item) for item in pose]
    expected = f"{name} must be a 4x4 array, an (N,4,4) array, None, or a SciPy or Pinocchio transform"
    try:
        matrices = np.asarray(_unwrap(pose))
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}: {error}") from error
    if matrices.dtype.kind not in "fiu":
        raise InputError(f"{expected}, but it holds {matrices.dtype} values")
    if matrices.ndim not in (2, 3) or matrices.shape[-2:] != (4, 4):
        raise InputError(f"{expected}, but it has shape {matrices.shape}")
    return np.require(matrices, np.float64, ["C", "A", "E"])


def _unwrap(pose: object) -> Any:
    if hasattr(pose, "homogeneous"):
        return pose.homogeneous
    return pose.as_matrix() if hasattr(pose, "as_matrix") else pose


def _fault(matrix: Array) -> str:
    if not np.isfinite(matrix).all():
        return "it holds NaN or infinity"
    if np.abs(matrix).max() > 1e99:
        return "it holds a value beyond 1e99"
    if np.abs(matrix[3] - (0, 0, 0, 1)).sum() >= 1e-6:
        transposed = matrix[3, :3].any() and not matrix[:3, 3].any()
        hint = "; it looks transposed, since the translation belongs in the last column" if transposed else ""
        return f"its last row is {matrix[3].tolist()}, not [0, 0, 0, 1]{hint}"
    if np.linalg.det(matrix[:3, :3]) < 0:
        return "its rotation is mirrored (the determinant is negative); mirror the mesh before fitting"
    stretch = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    return (
        f"its rotation is scaled or sheared, by factors from {stretch[-1]:.6g} to {stretch[0]:.6g}; "
        "scale the mesh before fitting"
    )


IDENTITY = frozen(np.eye(4))
# Coordinates and joint values below this stay within the kernel's range down any chain of joints.
LARGEST = 1e30


def near_poses(pose: Pose, name: str) -> Array:
    """`as_poses`, within the kernel's range."""
    poses = as_poses(pose, name)
    if poses.size and not np.abs(poses).max() < LARGEST:
        raise InputError(f"{name} is over {LARGEST:g} from the origin")
    return poses


def one_pose(pose: Pose, name: str) -> Array:
    """A read-only 4x4 copy."""
    if (plain := _core.pose_one(pose, LARGEST)) is not None:
        return plain
    poses = near_poses(pose, name)
    if poses.ndim != 2:
        raise InputError(f"{name} must be one pose, not a batch of {len(poses)}")
    return frozen(poses)


def pose_stack(poses: Iterable[Array]) -> Array:
    return np.array(list(poses), dtype=float).reshape(-1, 4, 4)
