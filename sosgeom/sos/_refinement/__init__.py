"""Growing the dd and sdd cones towards the semidefinite one."""

from sosgeom.sos._refinement._columns import column_generation
from sosgeom.sos._refinement._loop import IterationProgress, Refinement
from sosgeom.sos._refinement._pursuit import basis_pursuit
from sosgeom.sos._refinement._sphere import bombieri_norm, minimize_on_sphere
