"""Placing the parts of a scene file in one mesh."""

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._limits import check_count

# Vertices, faces or None, and the 4x4 transform into the file's frame.
Part = tuple[Array, Array | None, Array]


def assemble(parts: list[Part]) -> tuple[Array, Array | None]:
    """Join parts. Beside a mesh, the points of a cloud become faces (i, i, i), so that they are kept."""
    if not parts:
        raise InputError("there are no points")
    check_count(sum(len(points) for points, _, _ in parts), "vertices")
    check_count(sum(len(faces) for _, faces, _ in parts if faces is not None), "faces")
    all_points, all_faces, offset = [], [], 0
    is_mesh = any(faces is not None for _, faces, _ in parts)
    for points, faces, transform in parts:
        if not np.isfinite(transform).all() or not np.allclose(transform[3], [0, 0, 0, 1], atol=1e-6):
            raise InputError(f"a node's transform is not finite and affine: {transform.tolist()}")
        all_points.append(points @ transform[:3, :3].T + transform[:3, 3])
        if faces is not None:
            if faces.size and not 0 <= faces.min() <= faces.max() < len(points):
                raise InputError(f"face index out of range in a part with {len(points)} vertices")
            mirrored = np.linalg.det(transform[:3, :3]) < 0
            all_faces.append((faces[:, ::-1] if mirrored else faces).astype(np.int64) + offset)
        elif is_mesh:
            all_faces.append(np.repeat(np.arange(len(points))[:, None], 3, axis=1) + offset)
        offset += len(points)
    return np.concatenate(all_points), np.concatenate(all_faces) if is_mesh else None
