"""Write the sample arm's meshes: python meshes/arm/make_meshes.py"""

from pathlib import Path

import numpy as np
import trimesh


def disc(radius, width, centre, axis, sides=16):
    """The corners of a chamfered drum about a coordinate axis."""
    angles = np.arange(sides) * 2 * np.pi / sides
    chamfer = 0.2 * min(radius, width)
    rings = [(radius, width / 2 - chamfer), (radius - chamfer, width / 2)]
    points = [
        np.column_stack([r * np.cos(angles), r * np.sin(angles), np.full(sides, side * height)])
        for r, height in rings
        for side in (-1, 1)
    ]
    return np.roll(np.vstack(points), "zxy".index(axis), axis=1) + centre


def hull(*points):
    return trimesh.convex.convex_hull(np.vstack(points))


def main():
    finger = [
        (x * half, y, z)
        for x in (-1, 1)
        for half, back, z in ((0.012, 0.016, 0.0), (0.012, 0.016, 0.03), (0.007, 0.006, 0.06))
        for y in (0.0, back)
    ]
    meshes = {
        "base": hull(disc(0.10, 0.03, (0, 0, 0.015), "z"), disc(0.07, 0.03, (0, 0, 0.085), "z")),
        "shoulder": hull(disc(0.062, 0.02, (0, 0, 0.012), "z"), disc(0.055, 0.12, (0, 0, 0.10), "y")),
        "upper_arm": hull(disc(0.052, 0.07, (0, 0, 0), "y"), disc(0.042, 0.06, (0, 0, 0.35), "y")),
        "forearm": hull(disc(0.044, 0.08, (0, 0, 0), "y"), disc(0.032, 0.02, (0, 0, 0.19), "z")),
        "wrist": hull(disc(0.031, 0.02, (0, 0, 0.012), "z"), disc(0.03, 0.06, (0, 0, 0.10), "y")),
        # In millimetres, as CAD programs write it; the URDF scales and mirrors it.
        "finger": hull(1000 * np.array(finger)),
    }
    for name, mesh in meshes.items():
        mesh.export(Path(__file__).parent / "meshes" / f"{name}.stl")


if __name__ == "__main__":
    main()
