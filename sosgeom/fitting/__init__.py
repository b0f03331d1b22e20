"""Fitting: from meshes, clouds and other bodies to bodies that provably enclose them."""

from sosgeom.fitting._enclose import enclose
from sosgeom.fitting._fit import fit
from sosgeom.fitting._many import FitOutcome, fit_many

__all__ = ["FitOutcome", "enclose", "fit", "fit_many"]
