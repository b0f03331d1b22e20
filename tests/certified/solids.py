"""Solids whose distances are known in closed form."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import sosgeom as sg

X, Y, Z, ONE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)
XX, YY, ZZ = (2, 0, 0), (0, 2, 0), (0, 0, 2)
# |x|^4
QUARTIC_BALL = {(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1, (2, 2, 0): 2, (2, 0, 2): 2, (0, 2, 2): 2}


def pose(shift=(0, 0, 0), turn=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), shift
    return matrix


def moved(points, matrix):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def local(points, matrix):
    return (points - matrix[:3, 3]) @ matrix[:3, :3]


@cache
def torus(scale=1.0):
    """A tube of radius 0.5 around the circle of radius 2 in z = 0."""
    terms = QUARTIC_BALL | {XX: -8.5, YY: -8.5, ZZ: 7.5, ONE: 15.0625}
    return sg.Body.from_coefficients({k: c / scale ** sum(k) for k, c in terms.items()})


def from_torus(points):
    x, y, z = np.transpose(points)
    return np.hypot(np.hypot(x, y) - 2, z) - 0.5


@cache
def cube():
    """[-1,1]^3, from six planes."""
    return sg.SemialgebraicSet([{axis: sign} for axis in (X, Y, Z) for sign in (1, -1)])


def from_cube(points):
    excess = np.abs(points) - 1
    return np.linalg.norm(np.maximum(excess, 0), axis=-1) + np.minimum(excess.max(axis=-1), 0)


@cache
def shell():
    """1 <= |x| <= 2."""
    return sg.SemialgebraicSet([{XX: 0.25, YY: 0.25, ZZ: 0.25}, {ONE: 2, XX: -1, YY: -1, ZZ: -1}])


@cache
def washer():
    """1.5 <= hypot(x, y) <= 2 and |z| <= 0.25."""
    return sg.SemialgebraicSet([{XX: 0.25, YY: 0.25}, {ONE: 3.25, XX: -1, YY: -1}, {ZZ: 16}])


def ball_at(centre, radius=1.0):
    terms = {XX: 1.0, YY: 1.0, ZZ: 1.0, ONE: float(np.dot(centre, centre)) + 1 - radius**2}
    return terms | {axis: -2.0 * c for axis, c in zip((X, Y, Z), centre, strict=True)}


@cache
def dumbbell():
    """A union of unit balls at x = -0.75 and x = 0.75."""
    return sg.Union([sg.Body.from_coefficients(ball_at((x, 0, 0))) for x in (-0.75, 0.75)])
