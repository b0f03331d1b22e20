"""The max-det solver, and the fitting programs stated for it."""

from sosgeom.fitting._solver._basis import expand_gram, fill_hull, orthonormal_basis, products
from sosgeom.fitting._solver._blocks import inverse_factor
from sosgeom.fitting._solver._conic import fit_program
from sosgeom.fitting._solver._exchange import (
    DIRECT_POINTS,
    MAX_ROUNDS,
    SETTLED,
    best_per_cell,
    gather_violators,
    renew_working_set,
)
from sosgeom.fitting._solver._program import FitProgram, FitSolution
