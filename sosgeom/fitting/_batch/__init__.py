"""Fitting many inputs: here, in worker processes, or on a cluster."""

from sosgeom.fitting._batch._files import SUFFIX, assign_outputs, discover, save
from sosgeom.fitting._batch._many import check_workers, fit_many
from sosgeom.fitting._batch._outcome import FitOutcome
from sosgeom.fitting._batch._schedule import Batch
from sosgeom.fitting._batch._workers import explain
