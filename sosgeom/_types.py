"""Types shared by the whole package."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
PathLike: TypeAlias = str | os.PathLike[str]
# A plain value for one query, and an array for a batch.
Floats: TypeAlias = float | Array
Bools: TypeAlias = bool | Array
# A value for each joint, an (N, joints) batch, or a mapping from the joints' names.
Configuration: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


class PinocchioTransform(Protocol):
    """Such as `pinocchio.SE3`."""

    @property
    def homogeneous(self) -> Array: ...


class ScipyTransform(Protocol):
    """Such as `scipy.spatial.transform.RigidTransform`."""

    def as_matrix(self) -> Array: ...


# None is the identity. An array is 4x4, or (N,4,4) for a batch, as is a list of poses.
Transform: TypeAlias = ArrayLike | PinocchioTransform | ScipyTransform
Pose: TypeAlias = Transform | Sequence[Transform] | None


class FitOptions(TypedDict, total=False):
    """The keyword options of `fit`, which describes them in full, for the functions that pass them on.

    Attributes:
        method: "sos-convex", "powers", "curvature", "sos" or "inverse-moment".
        objective: "logdet", "trace" or "volume".
        nonconvexity: How far from convex a body of the method "sos" may be.
        margin: The least clearance around the input, in its units.
        pieces: The most convex pieces to use.
        tolerance: How far the result may stand from the input, in its units.
        solver: None for the built-in solver, or the name of a conic one.
        cache: Whether to read and write the cache of fits.
    """

    method: str
    objective: str
    nonconvexity: float | None
    margin: float
    pieces: int
    tolerance: float | None
    solver: str | None
    cache: bool


class CloudOptions(FitOptions, total=False):
    """`FitOptions` for the clusters of a cloud.

    Attributes:
        degree: As in `fit`.
    """

    degree: int | None


class RobotFitOptions(FitOptions, total=False):
    """`FitOptions` for all the meshes of a robot.

    Attributes:
        solid: With `exact=True`, as in `Mesh`.
    """

    solid: bool | None


class LinkOptions(RobotFitOptions, total=False):
    """`RobotFitOptions` for the meshes of chosen links.

    Attributes:
        degree: As in `fit`.
        exact: Whether each mesh becomes a `Mesh` in place of a fit.
    """

    degree: int | None
    exact: bool
