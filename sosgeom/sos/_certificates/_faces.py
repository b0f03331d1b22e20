"""Guesses at the face of the cone on which a singular certificate lies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sosgeom._types import Array
from sosgeom.sos._certificates._identity import Identity, Numbers
from sosgeom.sos._polynomials import rational

# Eigenvalues below a cut-off are taken for zeros, and the range is then rounded to within a tolerance.
_CUTOFFS = (1e-9, 1e-7, 1e-5, 1e-3)
_TOLERANCES = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 3e-3)
_LARGEST_JACOBIAN = 200_000


@dataclass(frozen=True, eq=False)
class Face:
    """Part of Gram block `block`: span' core span, with `span` rational and `core` positive definite."""

    block: int
    span: Array
    core: Array


def guesses(identity: Identity, numbers: Numbers) -> Iterator[tuple[list[Face], Array]]:
    """Faces that may hold a rational certificate, the whole cone first, each with its free multipliers."""
    blocks = identity.layout.matrices(numbers.entries)
    yield [Face(k, np.eye(len(b), dtype=int).astype(object), b) for k, b in enumerate(blocks)], numbers.free
    size = abs(numbers.entries).max(initial=0)
    split = _dominant_faces if identity.claim.cone == "dsos" else _range_face
    seen = set()
    for cutoff in _CUTOFFS:
        point = _sharpened(identity, numbers, cutoff * size) if identity.claim.cone == "sos" else numbers
        blocks = identity.layout.matrices(point.entries)
        for tolerance in _TOLERANCES:
            faces = [face for k, b in enumerate(blocks) for face in split(k, b, cutoff * size, tolerance)]
            key = tuple((face.block, tuple(face.span.flat)) for face in faces)
            # Any number is near some fraction. Only one that is simpler than chance would give is believed.
            longest = max((entry.denominator for face in faces for entry in face.span.flat), default=1)
            if key not in seen and longest**2 * tolerance <= 0.5:
                seen.add(key)
                yield faces, point.free


def on_nearest_face(identity: Identity, numbers: Numbers, tolerance: float) -> Numbers:
    """Gram matrices of the least rank that meet the identity to `tolerance`, or else `numbers` as it is."""
    size = abs(numbers.entries).max(initial=0)
    points = (_sharpened(identity, numbers, cutoff * size, tolerance) for cutoff in reversed(_CUTOFFS))
    return next((point for point in points if point is not numbers), numbers)


def _sharpened(identity: Identity, numbers: Numbers, cutoff: float, tolerance: float = 1e-13) -> Numbers:
    """Gauss-Newton steps on low-rank factors. A solver leaves only half the digits of a range right."""
    layout = identity.layout
    roots = []
    for block, start in zip(layout.matrices(numbers.entries), layout.starts, strict=True):
        values, vectors = np.linalg.eigh(block)
        for k in np.flatnonzero(values > cutoff):
            roots.append((start + np.arange(len(block)), vectors[:, k] * np.sqrt(values[k])))
    count = sum(len(places) for places, _ in roots)
    if not roots or (count + len(numbers.free)) * len(numbers.target) > _LARGEST_JACOBIAN:
        return numbers
    places, data = (np.concatenate(parts) for parts in zip(*roots, strict=True))
    lengths = [len(root) for _, root in roots]
    owners = np.repeat(np.arange(len(roots)), lengths)
    units = sparse.eye_array(layout.order, format="csr")[places]
    free, best = numbers.free, numbers
    for _ in range(30):
        factors = sparse.csr_array((data, (owners, places)), (len(roots), layout.order))
        point = Numbers(layout.lift(factors, factors).sum(axis=1), free, numbers.target)
        if point.residual(identity) < min(tolerance, np.inf if best is numbers else best.residual(identity)):
            best = point
        if not 1e-15 < point.residual(identity) < 1:
            break
        jacobian = sparse.hstack(
            [2 * identity.gram_map @ layout.lift(factors[owners], units), identity.free_map]
        )
        step = np.linalg.lstsq(jacobian.toarray(), point.error(identity), rcond=1e-10)[0]
        data, free = data + step[:count], free + step[count:]
    return best


def _range_face(k: int, block: Array, cutoff: float, tolerance: float) -> list[Face]:
    values, vectors = np.linalg.eigh(block)
    span = vectors[:, values > cutoff].T
    if not len(span):
        return []
    # In echelon form a rational subspace has rational entries.
    pivots = linalg.qr(span, pivoting=True)[2][: len(span)]
    echelon = np.linalg.solve(span[:, pivots], span)
    entries = [rational.simplest(v, tolerance) if abs(v) > tolerance else 0 for v in echelon.flat]
    return [Face(k, np.array(entries, dtype=object).reshape(span.shape), block[np.ix_(pivots, pivots)])]


def _dominant_faces(k: int, block: Array, cutoff: float, tolerance: float) -> list[Face]:
    """The extreme rays of the diagonally dominant cone that the block uses."""
    unit = np.eye(len(block), dtype=int)
    rays = list(zip(unit, 2 * block.diagonal() - abs(block).sum(axis=1), strict=True))
    for i, j in np.argwhere(np.triu(abs(block) > cutoff, 1)):
        rays.append((unit[i] + int(np.sign(block[i, j])) * unit[j], abs(block[i, j])))
    return [
        Face(k, ray[None].astype(object), np.array([[weight]])) for ray, weight in rays if weight > cutoff
    ]
