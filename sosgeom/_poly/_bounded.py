"""A proof that several polynomial inequalities together describe a bounded set."""

import itertools

import numpy as np

from sosgeom._poly import _extent, _rational
from sosgeom._poly._monomials import exponents, index_of
from sosgeom._poly._rounding import EPS
from sosgeom._types import Array

_AXES = np.eye(3, dtype=int)
# A normal's entries are at most 1 and were rounded twice. With the product by t, the difference and the
# sum, each of the 3 entries of a residual errs by 8 roundings of the sum of t.
_RESIDUAL_ROUNDING = 32 * EPS
# An offset was rounded twice, and takes 1 operation to raise and 3 in the product by t.
_OFFSET_ROUNDING = 8 * EPS
# With residuals below this r, |x|_inf <= max(bounds) / (1 - r), so a bound is short by under 2 r max(bounds).
_MOST_RESIDUAL = 1e-6


def enclosing_box(degree: int, exact: Array) -> Array | None:
    """Some (2,3) box that holds the set where every row of `exact` is at most 0, or None.

    Each curved inequality, and their sum, may bound the variables that it uses. The planes then join in.
    """
    order = exponents(degree).sum(axis=1)
    flat = np.array([not row[order > 1].any() for row in exact])
    curved = [*exact[~flat], *([exact[~flat].sum(axis=0), exact.sum(axis=0)] if len(exact) > 1 else [])]
    reach = np.min([np.full(3, np.inf), *(_reach(degree, row) for row in curved)], axis=0)
    planes = [_rational.nearest_floats(row) for row in exact[flat]]
    normals = np.array([*(row[index_of(degree, _AXES)] for row in planes), *_AXES, *-_AXES], dtype=float)
    offsets = np.array([*(-row[0] for row in planes), *reach, *reach])
    sizes = np.abs(normals).max(axis=1)
    usable = np.isfinite(offsets) & (sizes > 0)
    return _polytope_box(normals[usable] / sizes[usable, None], offsets[usable] / sizes[usable])


def _reach(degree: int, exact: Array) -> Array:
    """Bounds on |x|, |y| and |z| where one polynomial is at most 0, and infinity where none is found."""
    powers = exponents(degree)[exact != 0]
    own = int(powers.sum(axis=1).max(initial=0))
    if own % 2 or own == 0:
        return np.full(3, np.inf)
    terms = exact[index_of(degree, exponents(own))]
    used = powers.any(axis=0)
    # A square of each absent variable leaves the set's projection on the others as it is.
    terms[index_of(own, 2 * _AXES[~used])] = 1
    terms[0] += 1
    with np.errstate(all="ignore"):
        reach = _extent.outer_reach(own, _rational.nearest_floats(terms))
    return np.where(used, np.inf if reach is None else reach, np.inf)


def _polytope_box(normals: Array, offsets: Array) -> Array | None:
    """A box that holds {normals @ x <= offsets}, from the best three planes along each direction.

    If d = t @ normals + e with t >= 0, then d . x <= t . offsets + |e|_1 |x|_inf. The six directions
    together bound |x|_inf, so the result holds however roughly t was solved for.
    """
    if len(normals) < 4:
        return None
    triples = np.array(list(itertools.combinations(range(len(normals)), 3)))
    triples = triples[np.abs(np.linalg.det(normals[triples])) > 1e-12]
    inverses = np.linalg.inv(normals[triples])
    t = np.maximum(np.concatenate([-inverses, inverses], axis=1), 0)
    residuals = np.abs(np.vstack([-_AXES, _AXES]) - t @ normals[triples]).sum(axis=2)
    residuals += _RESIDUAL_ROUNDING * t.sum(axis=2)
    limits = (t @ (offsets + _OFFSET_ROUNDING * np.abs(offsets))[triples][..., None])[..., 0]
    bounds = np.where(residuals < _MOST_RESIDUAL, limits, np.inf).min(axis=0, initial=np.inf)
    if not np.isfinite(bounds).all():
        return None
    bounds += 2 * _MOST_RESIDUAL * np.abs(bounds).max()
    return np.array([-bounds[:3], bounds[3:]])
