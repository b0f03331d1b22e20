"""What a constraint claims, and the monomials with which to prove it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from sosgeom._checks import choice, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates import _reduction as reduction
from sosgeom.sos._certificates._cones import CONES
from sosgeom.sos._polynomials import (
    Polynomial,
    as_polynomial,
    as_polynomials,
    fresh_names,
    hessian_form,
    is_matrix,
    names_of,
    no_comparison,
    quadratic_form,
    square_matrix,
    squared_norm,
    tables,
    translated,
)
from sosgeom.sos._polynomials import variables as make_variables


@dataclass(frozen=True, eq=False)
class Statement:
    """factor * polynomial = s0 + sum(s_i * inequalities[i]) + sum(t_j * equalities[j]), each s in the cone.

    For a matrix M the polynomial is y' M y, and `directions` names y. `subject` is what the user gave.
    Each G of `matrices` is positive semidefinite on the set, and adds trace(S G) for a matrix S in the cone.
    A statement with a `centre` is `original` with x + centre in place of x; its `subject` is not moved.
    """

    subject: Any
    convex_in: tuple[str, ...] | None
    polynomial: Polynomial
    factor: Polynomial
    directions: tuple[str, ...]
    inequalities: tuple[Polynomial, ...]
    equalities: tuple[Polynomial, ...]
    cone: str
    degree: int
    names: tuple[str, ...]
    matrices: tuple[Array, ...] = ()
    centre: tuple[float, ...] = ()
    original: "Statement | None" = None

    @property
    def sides(self) -> tuple[Polynomial, ...]:
        """The inequalities, the equalities, and the entries of the matrices, row by row."""
        return (*self.inequalities, *self.equalities, *(entry for m in self.matrices for entry in m.flat))

    @property
    def on_set(self) -> bool:
        return bool(self.sides)

    def moved(self, centre: Array, polynomial: Polynomial) -> "Statement":
        """The statement around `centre`, where its polynomial is the given one."""

        def move(items: Any) -> tuple[Polynomial, ...]:
            return tuple(translated(item, self.names, centre) for item in items)

        return replace(
            self,
            polynomial=polynomial,
            factor=translated(self.factor, self.names, centre),
            inequalities=move(self.inequalities),
            equalities=move(self.equalities),
            matrices=tuple(np.array(move(m.flat), object).reshape(m.shape) for m in self.matrices),
            centre=tuple(centre.tolist()) if centre.any() else (),
            original=self,
        )


def state(
    subject: Any,
    *,
    cone: str = "sos",
    r: int = 0,
    inequalities: Any = (),
    equalities: Any = (),
    degree: int | None = None,
    convex: bool = False,
    variables: Any = None,
) -> Statement:
    """Check the arguments, and reduce a claim about a matrix or a Hessian to one about a polynomial."""
    choice(cone, "cone", CONES)
    no_comparison(subject)
    gs, matrices = _split_inequalities(inequalities)
    hs = as_polynomials(equalities, "equalities")
    sides = (*gs, *hs, *(entry for matrix in matrices for entry in matrix.flat))
    taken = {name for side in sides for name in side._used()}
    directions: tuple[str, ...] = ()
    convex_in = None
    if convex:
        subject = as_polynomial(subject)
        convex_in = subject._used() if variables is None else names_of(variables)
        directions = fresh_names(len(convex_in), taken | set(subject._names))
        p = hessian_form(subject, convex_in, directions)
    elif is_matrix(subject):
        subject = _symmetric(square_matrix(subject))
        inner = subject.flat if getattr(subject, "dtype", None) == np.dtype(object) else ()
        directions = fresh_names(subject.shape[0], taken | {n for e in inner for n in e._names})
        p = quadratic_form(subject, make_variables(directions))
    else:
        p = subject = as_polynomial(subject)
    free = tables.ordered((taken | set(p._used()) | set(convex_in or ())) - set(directions))
    # On a set the origin may be an isolated point, where a factor that vanishes would prove nothing.
    base = squared_norm(free) + (1 if sides or not free else 0)
    factor = base ** whole(r, "r")
    least = max(p.degree - (2 if directions else 0), 0) + factor.degree
    if degree is None:
        degree = max([least, *(side.degree for side in sides)])
        degree += degree % 2
    elif whole(degree, "degree") < least:
        raise InputError(f"degree {degree} is below the degree {least} of the polynomial to be certified")
    names = tables.ordered(free + directions)
    return Statement(subject, convex_in, p, factor, directions, gs, hs, cone, int(degree), names, matrices)


def _split_inequalities(given: Any) -> tuple[tuple[Polynomial, ...], tuple[Array, ...]]:
    """The polynomials that are >= 0, and the symmetric matrices that are positive semidefinite."""
    if given is None or not isinstance(given, Iterable) or len(getattr(given, "shape", ())) == 2:
        given = () if given is None else [given]
    items, matrices = list(given), []
    for item in filter(is_matrix, items):
        square = square_matrix(item)
        if isinstance(square, cp.Expression):
            raise InputError("a matrix among the inequalities needs numbers as coefficients, not unknowns")
        matrix = np.array(as_polynomials(_symmetric(square).flat, "inequalities"), object).reshape(
            square.shape
        )
        matrices.append(np.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix))
    return as_polynomials([item for item in items if not is_matrix(item)], "inequalities"), tuple(matrices)


def _symmetric(matrix: Any) -> Any:
    if isinstance(matrix, cp.Expression):
        return matrix
    if matrix.dtype == object:
        pairs = zip(*np.triu_indices(len(matrix), 1), strict=True)
        uneven = [(i, j) for i, j in pairs if not _close(matrix[i, j], matrix[j, i])]
    else:
        uneven = [(i, j) for i, j in np.argwhere(abs(matrix - matrix.T) > 1e-9 * abs(matrix).max())]
    if uneven:
        i, j = uneven[0]
        raise InputError(f"the matrix is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ")
    return matrix


def _close(a: Polynomial, b: Polynomial) -> bool:
    if a is b:
        return True
    gap = a - b
    # Two CVXPY expressions may be equal without being the same object, so only numbers are compared.
    return bool(a._linear or b._linear) or abs(gap._values).max(initial=0) <= 1e-9 * abs(a._values).max(
        initial=0
    )


def choose_bases(
    claim: Statement, support: Array, *, newton: bool, symmetry: bool, chordal: bool, basis: Any = None
) -> tuple[list[tuple[int, Array]], list[Array]]:
    """The Gram blocks as (multiplier, basis), with 0 for s0, and the monomials of each t_j.

    The multipliers of matrices follow those of the inequalities, and repeat their basis for each row.
    """
    names = claim.names
    is_y = np.array([name in claim.directions for name in names], bool)
    sides = [side._over(names) for side in claim.inequalities + claim.equalities]
    entries = [np.vstack([entry._over(names) for entry in matrix.flat]) for matrix in claim.matrices]
    masks = [np.ones(len(names), bool)]
    if chordal:
        together = np.vstack([support > 0, *(side.any(axis=0) for side in sides + entries)])
        masks = reduction.cliques(together | ~is_y if is_y.any() else together)
    signs = reduction.Signs(
        np.vstack([support, *sides, *entries]) if symmetry else np.eye(len(names), dtype=int)
    )

    def table(mask: Array, degree: int, y_degree: int) -> Array:
        xs = tables.bounded((mask & ~is_y) * max(degree, 0), 0, degree)
        if not is_y.any():
            return xs
        ys = tables.bounded((mask & is_y) * y_degree, y_degree, y_degree)
        return (ys[:, None] + xs).reshape(-1, len(names))

    def hosts(side: Array) -> list[Array]:
        return [mask for mask in masks if len(side) and (side.any(axis=0) <= mask).all()]

    blocks = [
        (k + 1, part)
        for k, g in enumerate(claim.inequalities)
        for mask in hosts(sides[k])
        for part in signs.split(table(mask, (claim.degree - g.degree) // 2, 1))
    ]
    walls = sides[: len(claim.inequalities)] + entries
    blocks += [
        (len(claim.inequalities) + k + 1, np.tile(part, (len(matrix), 1)))
        for k, matrix in enumerate(claim.matrices)
        for mask in hosts(entries[k])
        for part in signs.split(table(mask, (claim.degree - max(e.degree for e in matrix.flat)) // 2, 1))
    ]
    free = []
    for h, side in zip(claim.equalities, sides[len(claim.inequalities) :], strict=True):
        rows = np.vstack([support[:0], *(table(mask, claim.degree - h.degree, 2) for mask in hosts(side))])
        free.append(tables.distinct(rows[signs.invariant(rows)])[0])

    if basis is not None:
        leading = [_given_basis(basis, names, is_y)]
    elif newton and not claim.on_set:
        leading = [_newton_box(support[~support[:, ~mask].any(axis=1)], is_y) for mask in masks]
        if chordal and not is_y.any():
            # Blocks can cancel one another's terms, so only the bounds of the whole support apply.
            leading = [
                tables.bounded(mask * (tables.tops(support) // 2), 0, claim.degree // 2) for mask in masks
            ]
    else:
        leading = [table(mask, claim.degree // 2, 1) for mask in masks]
    parts = [part for whole_basis in leading for part in signs.split(whole_basis)]
    if basis is not None:
        parts = leading
    elif newton:
        reduction.check_size([len(part) for _, part in blocks] or [0])
        reached = [support]
        for k, part in blocks:
            i, j = np.triu_indices(len(part))
            reached.append(_products(tables.distinct(part[i] + part[j])[0], walls[k - 1]))
        reached += [_products(*pair) for pair in zip(free, sides[len(claim.inequalities) :], strict=True)]
        parts = reduction.prune(parts, np.vstack(reached))
    return [(k, part) for k, part in [(0, part) for part in parts] + blocks if len(part)], free


def _products(a: Array, b: Array) -> Array:
    return (a[:, None] + b).reshape(len(a) * len(b), a.shape[1])


def _newton_box(support: Array, is_y: Array) -> Array:
    if not is_y.any():
        return reduction.half_box(support)
    # The monomials that multiply y_i are limited by the diagonal entry i alone.
    return np.vstack([reduction.half_box(support[support[:, k] == 2]) for k in np.flatnonzero(is_y)])


def _given_basis(basis: Any, names: tuple[str, ...], is_y: Array) -> Array:
    items = as_polynomials(basis, "basis")
    if not items or any(item._values.tolist() != [1.0] for item in items):
        raise InputError("basis must be a list of monomials, such as sos.monomials gives")
    rows = np.vstack([item._over(names) for item in items])
    if len(tables.distinct(rows)[0]) < len(rows):
        raise InputError("basis lists a monomial twice")
    return _products(np.eye(len(names), dtype=np.int32)[is_y], rows) if is_y.any() else rows
