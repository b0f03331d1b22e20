"""Type aliases shared by the whole package."""

import os
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
PathLike: TypeAlias = str | os.PathLike[str]
# A 4x4 or (N,4,4) array, None, or a SciPy or Pinocchio transform.
Pose: TypeAlias = Any
