"""Write the sample meshes: closed solids in metres, standing on the plane z = 0.

Needs manifold3d (pip install manifold3d) for the boolean unions.
"""

from pathlib import Path

import numpy as np
import trimesh
from manifold3d import CrossSection, Manifold, OpType
from scipy.interpolate import CubicSpline


def union(parts):
    return Manifold.batch_boolean(parts, OpType.Add)


def block(size, center):
    return Manifold.cube(size, center=True).translate(center)


def limb(start, start_radius, end, end_radius, segments=12):
    ends = [(start, start_radius), (end, end_radius)]
    return Manifold.batch_hull([Manifold.sphere(radius, segments).translate(at) for at, radius in ends])


def chair():
    parts = [block((0.44, 0.44, 0.04), (0, 0, 0.45))]
    for x in (-0.19, 0.19):
        parts += [limb((1.1 * x, 1.1 * y, 0.016), 0.016, (x, y, 0.44), 0.022, 8) for y in (-0.19, 0.19)]
        parts.append(limb((x, 0.19, 0.45), 0.021, (x, 0.26, 0.90), 0.017, 8))
    for z, height in ((0.64, 0.05), (0.74, 0.05), (0.86, 0.09)):
        rail = block((0.38, 0.018, height), (0, 0, 0)).rotate((-9, 0, 0))
        parts.append(rail.translate((0, 0.19 + 0.07 * (z - 0.45) / 0.45, z)))
    return union(parts)


def vase():
    radius = CubicSpline([0, 0.05, 0.12, 0.2, 0.25, 0.3], [0.045, 0.075, 0.09, 0.05, 0.034, 0.05])
    outside = [(float(radius(z)), z) for z in np.linspace(0, 0.3, 17)]
    inside = [(float(radius(z)) - 0.006, z) for z in np.linspace(0.3, 0.01, 9)]
    return Manifold.revolve(CrossSection([[(0, 0), *outside, *inside, (0, 0.01)]]), 24)


def mug():
    ring = Manifold.revolve(CrossSection.circle(0.006, 10).translate((0.028, 0)), 20)
    handle = ring.rotate((90, 0, 0)).translate((0.044, 0, 0.05))
    cup = Manifold.cylinder(0.1, 0.038, 0.042, 32)
    return cup + handle - Manifold.cylinder(0.1, 0.034, 0.038, 32).translate((0, 0, 0.006))


def figure():
    parts = [
        limb((0, 0, 1.62), 0.09, (0, 0.005, 1.66), 0.095, 16),
        limb((0, 0, 1.42), 0.05, (0, 0, 1.57), 0.048),
        limb((0, 0, 1.0), 0.145, (0, 0, 1.33), 0.18, 16).scale((1, 0.66, 1)),
    ]
    for s in (-1, 1):
        shoulder, elbow, wrist = (0.17 * s, 0, 1.41), (0.35 * s, 0.02, 1.17), (0.49 * s, -0.08, 0.95)
        hip, knee, ankle = (0.08 * s, 0, 0.93), (0.14 * s, -0.02, 0.5), (0.18 * s, 0.02, 0.07)
        parts += [
            limb(shoulder, 0.062, elbow, 0.045),
            limb(elbow, 0.043, wrist, 0.036),
            limb(hip, 0.088, knee, 0.06),
            limb(knee, 0.058, ankle, 0.042),
            limb((0.18 * s, 0.03, 0.045), 0.045, (0.21 * s, -0.14, 0.03), 0.03),
        ]
    return union(parts)


if __name__ == "__main__":
    solids = {"chair.off": chair(), "vase.obj": vase(), "mug.stl": mug(), "figure.ply": figure()}
    for name, solid in solids.items():
        data = solid.simplify(1e-4).to_mesh()
        mesh = trimesh.Trimesh(data.vert_properties[:, :3], data.tri_verts, process=False)
        assert mesh.is_volume, name
        mesh.export(Path(__file__).with_name(name))
        print(f"{name}: {len(mesh.faces)} triangles, {mesh.body_count} part, size {mesh.extents.round(3)}")
