"""Fitting: from meshes, clouds and other bodies to bodies that provably enclose them."""

from typing import TYPE_CHECKING

from sosgeom.bodies import POWER_DEGREES
from sosgeom.fitting._batch import (
    SUFFIX,
    Batch,
    FitOutcome,
    assign_outputs,
    check_workers,
    discover,
    explain,
    fit_many,
    save,
)
from sosgeom.fitting._blas import one_blas_thread
from sosgeom.fitting._enclose import enclose
from sosgeom.fitting._fit import adaptive_fit, fit
from sosgeom.fitting._options import (
    DEFAULT_DEGREES,
    DEFAULT_NONCONVEXITY,
    MAX_NONCONVEXITY,
    MAX_PIECES,
    METHODS,
    OBJECTIVES,
    check_options,
)

if TYPE_CHECKING:
    from sosgeom.fitting._pieces import AdaptiveFit

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = ["FitOutcome", "enclose", "fit", "fit_many"]
