"""Programs, and the solvers that they go to."""

from sosgeom.sos._modelling._certify import certify
from sosgeom.sos._modelling._judging import Judge
from sosgeom.sos._modelling._minimize import Minimum, minimize
from sosgeom.sos._modelling._model import ConicIdentity, Constraint, Solution
from sosgeom.sos._modelling._program import Program
from sosgeom.sos._modelling._proving import Proof
from sosgeom.sos._modelling._sdp import SDP
