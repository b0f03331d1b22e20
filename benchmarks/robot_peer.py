"""Pinocchio with Coal, set up on the same pairs of links as a sosgeom robot."""

from importlib.metadata import distribution
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin

ROBOTS = Path(distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data/robots"))
MODELS = {
    "UR5": ("ur_description/urdf/ur5_robot.urdf", "ur_description/srdf/ur5.srdf"),
    "Panda": ("panda_description/urdf/panda.urdf", "panda_description/srdf/panda.srdf"),
    "UR10": ("ur_description/urdf/ur10_robot.urdf", "ur_description/srdf/ur5.srdf"),
    "Kinova": ("kinova_description/robots/kinova.urdf", "kinova_description/srdf/kinova.srdf"),
    "xArm": ("xarm_description/urdf/xarm7.urdf", "xarm_description/srdf/xarm7.srdf"),
    "Talos": ("talos_data/robots/talos_reduced.urdf", "talos_data/srdf/talos.srdf"),
}


def convex_hull(vertices):
    points = coal.StdVec_Vec3s()
    points.extend(np.array(vertices, dtype=float))
    return coal.Convex.convexHull(points, False, "Qt")


def coal_mesh(shape):
    model = coal.BVHModelOBBRSS()
    model.beginModel(0, 0)
    for corners in shape.vertices[shape.faces]:
        model.addTriangle(*corners)
    model.endModel()
    return model


class Peer:
    """`columns[k]` is the place in `pairs` of Pinocchio's k-th pair of geometries.

    `obstacles` maps names that `pairs` uses to a Coal shape and a 4x4 pose.
    """

    def __init__(self, urdf, packages, pairs, *, hulls, obstacles=None):
        self.model = pin.buildModelFromUrdf(str(urdf), mimic=True)
        self.geometry = pin.buildGeomFromUrdf(
            self.model, str(urdf), pin.COLLISION, package_dirs=[str(packages)]
        )
        members = {}
        for index, part in enumerate(self.geometry.geometryObjects):
            members.setdefault(self.model.frames[part.parentFrame].name, []).append(index)
            if hulls and isinstance(part.geometry, coal.BVHModelBase):
                part.geometry = convex_hull(part.geometry.vertices())
                part.geometry.computeLocalAABB()
        for name, (shape, pose) in (obstacles or {}).items():
            members[name] = [
                self.geometry.addGeometryObject(pin.GeometryObject(name, 0, pin.SE3(np.array(pose)), shape))
            ]
        self.columns = []
        for column, (a, b) in enumerate(pairs):
            for i in members[a]:
                for j in members[b]:
                    self.geometry.addCollisionPair(pin.CollisionPair(i, j))
                    self.columns.append(column)
        self.data, self.found = self.model.createData(), pin.GeometryData(self.geometry)
        self.count = len(pairs)

    def use_triangles(self, robot):
        """Give Coal the robot's own triangles. Its loader rounds them, and garbles some OBJ files."""
        parts = {}
        for part in robot.parts:
            parts.setdefault(part.link, []).append(part)
        for entry in self.geometry.geometryObjects:
            shape = parts[self.model.frames[entry.parentFrame].name].pop(0).shape
            if shape is not None:
                entry.geometry = coal_mesh(shape)
                entry.geometry.computeLocalAABB()
        self.found = pin.GeometryData(self.geometry)
        return self

    def configuration(self, q):
        return pin.integrate(self.model, pin.neutral(self.model), q)

    def collides(self, q):
        return pin.computeCollisions(
            self.model, self.data, self.geometry, self.found, self.configuration(q), True
        )

    def hits(self, q):
        """For each pair of links, whether it collides."""
        pin.computeCollisions(self.model, self.data, self.geometry, self.found, self.configuration(q), False)
        hits = [result.isCollision() for result in self.found.collisionResults]
        return np.bincount(self.columns, hits, self.count) > 0

    def distances(self, q):
        """For each pair of links, its signed distance and the derivative of that in q."""
        pin.computeJointJacobians(self.model, self.data, self.configuration(q))
        pin.updateGeometryPlacements(self.model, self.data, self.geometry, self.found)
        pin.computeDistances(self.geometry, self.found)
        twists = [
            pin.getJointJacobian(self.model, self.data, j, pin.WORLD) for j in range(self.model.njoints)
        ]
        distances, slopes = np.full(self.count, np.inf), np.zeros((self.count, len(q)))
        for column, pair, r in zip(
            self.columns, self.geometry.collisionPairs, self.found.distanceResults, strict=True
        ):
            if r.min_distance < distances[column]:
                a, b = (
                    self.geometry.geometryObjects[index].parentJoint for index in (pair.first, pair.second)
                )
                (x, y, z), (u, v, w) = r.getNearestPoint1(), r.normal
                wrench = np.array([u, v, w, y * w - z * v, z * u - x * w, x * v - y * u])
                distances[column], slopes[column] = r.min_distance, wrench @ (twists[b] - twists[a])
        return distances, slopes
