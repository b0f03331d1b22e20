"""Dense polynomials in three variables: their terms, bounds on them, and proofs about them."""

from sosgeom._poly._bernstein import bernstein_on_segment, bernstein_on_triangle
from sosgeom._poly._bounded import enclosing_box
from sosgeom._poly._branch_and_bound import (
    CellLayer,
    cell_budget,
    contract_box,
    height_along,
    maximise,
    surface_samples,
)
from sosgeom._poly._convexity import (
    absorb_residual,
    gram_size,
    hessian_form,
    hessian_labels,
    in_monomials,
    proves_convex,
    strongly_convex,
)
from sosgeom._poly._extent import (
    box_holds,
    outer_reach,
    padded_box,
    prove_box,
    reach_by_exact_squares,
    tighten_reach,
    world_box,
)
from sosgeom._poly._gram import find_gram, project_gram
from sosgeom._poly._monomials import (
    MAX_DEGREE,
    derivative,
    evaluate,
    exponents,
    index_of,
    jet,
    monomials,
    term_count,
)
from sosgeom._poly._octree import Cubes
from sosgeom._poly._radial import radial_volume, radii, rounding_map, sphere_rule, support_bounds
from sosgeom._poly._rational import as_fractions, in_frame, nearest_floats, parse_terms, value_at
from sosgeom._poly._rounding import AFFINE_ROUNDING, EPS
from sosgeom._poly._substitution import substitution
from sosgeom._poly._system import Inequalities, Region, System, norms, units
from sosgeom._poly._taylor import taylor_range
