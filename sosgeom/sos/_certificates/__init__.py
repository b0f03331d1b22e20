"""What a constraint claims, its Gram matrices, and the checks of them."""

from sosgeom.sos._certificates._certificate import Certificate, Moments, SumOfSquares
from sosgeom.sos._certificates._cones import (
    CONES,
    Atoms,
    Inner,
    Layout,
    Outer,
    depth,
    dual_depth,
    nearest_psd,
)
from sosgeom.sos._certificates._exact import (
    ExactBlock,
    ExactCertificate,
    exact_target,
    face_terms,
    make_exact,
    too_large,
)
from sosgeom.sos._certificates._faces import guesses, on_nearest_face
from sosgeom.sos._certificates._frame import ScaledFrame, choose_frame, pinned
from sosgeom.sos._certificates._identity import Identity, Numbers
from sosgeom.sos._certificates._local import (
    LocalProblem,
    ScaledPolynomial,
    Setting,
    moment_atoms,
    moment_samples,
    scaled_moments,
)
from sosgeom.sos._certificates._reduction import Signs, balance
from sosgeom.sos._certificates._refutation import (
    COEFFICIENT_ROUNDING,
    Counterexample,
    ExactValues,
    negative_point,
)
from sosgeom.sos._certificates._search import FAR, low_points
from sosgeom.sos._certificates._statement import Statement, state
