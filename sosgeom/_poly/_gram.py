"""Gram matrices of sums of squares: a proof that survives rounding, and a search for one.

A polynomial with coefficients `target` equals w' G w when, for each k, the entries G[i,j] with
`labels[i,j] == k` add up to `target[k]`.
"""

import numpy as np

from sosgeom._poly._rounding import EPS
from sosgeom._types import Array

_RANGE = 1e60  # Diagonals within this of 1 keep the check clear of overflow and underflow.


def _sums(labels: Array, matrix: Array, count: int) -> Array:
    return np.bincount(labels.ravel(), matrix.ravel(), count)


def proves(labels: Array, target: Array, gram: Array) -> bool:
    """Whether an exact Gram matrix of `target`, positive definite on its nonzero rows, lies by `gram`.

    `target` may carry one rounding in each entry. The mismatch and all rounding errors are gathered
    into one matrix whose norm must stay below the least eigenvalue. A floating-point Cholesky
    factorisation that runs to its end is exact for a matrix within (n+1) eps trace of its input.
    """
    if not (np.isfinite(gram).all() and np.isfinite(target).all() and np.array_equal(gram, gram.T)):
        return False
    live = np.flatnonzero(gram.any(axis=0))
    gram, labels = gram[np.ix_(live, live)], labels[np.ix_(live, live)]
    diagonal, size, count = gram.diagonal(), len(live), len(target)
    entries = np.bincount(labels.ravel(), minlength=count)
    if target[entries == 0].any() or (diagonal < 1 / _RANGE).any() or (np.abs(gram) > _RANGE).any():
        return False
    if size == 0:
        return True
    root = 2.0 ** np.round(np.log2(diagonal) / 2)  # Powers of two scale without rounding.
    scale = np.outer(root, root)
    mismatch = np.abs(target - _sums(labels, gram, count))
    # A sum of `entries` terms, its difference from the target, and the target's own rounding.
    sum_rounding = (entries + 2) * EPS
    mismatch += sum_rounding * (np.abs(target) + _sums(labels, np.abs(gram), count))
    # Shared out in proportion to scale^2, a mismatch r adds r^2 / sum(scale^2) to the squared norm.
    used = entries > 0
    with np.errstate(over="ignore"):
        norm = np.linalg.norm(mismatch[used] / np.sqrt(_sums(labels, scale**2, count)[used]))
    scaled = gram / scale
    # The factorisation's size + 1, and one each for forming the shift and for subtracting it.
    cholesky_rounding = (size + 3) * EPS * scaled.trace()
    shift = 1.001 * norm + cholesky_rounding
    if not shift < 2:
        return False
    try:
        return bool(np.isfinite(np.linalg.cholesky(scaled - shift * np.eye(size))).all())
    except np.linalg.LinAlgError:
        return False


def project_gram(labels: Array, target: Array, gram: Array) -> Array:
    """Make `gram` match `target` up to rounding, changing each entry in step with its diagonals."""
    gram = (gram + gram.T) / 2
    diagonal = np.abs(gram.diagonal())
    weight = np.outer(diagonal, diagonal)
    total = _sums(labels, weight, len(target))
    mismatch = target - _sums(labels, gram, len(target))
    return gram + weight * np.divide(mismatch, total, out=np.zeros(len(target)), where=total > 0)[labels]


def _useful_rows(labels: Array, target: Array) -> Array:
    """Drop each row whose diagonal entry is alone in making a coefficient that is zero."""
    live = np.arange(len(labels))
    while len(live):
        kept = labels[np.ix_(live, live)]
        square = kept.diagonal()
        forced = (np.bincount(kept.ravel())[square] == 1) & (target[square] == 0)
        if not forced.any():
            break
        live = live[~forced]
    return live


def _refine(labels: Array, goal: Array, factor: Array, steps: int) -> tuple[float, Array]:
    """Levenberg-Marquardt steps on the factor L of G = L L'. Returns the mismatch's norm and L."""
    size, count = len(labels), len(goal)
    pairs = (labels[:, :, None] * count + labels[:, None, :]).ravel()
    mismatch, damping, history = goal - _sums(labels, factor @ factor.T, count), 1.0, []
    for _ in range(steps):
        error = float(np.linalg.norm(mismatch))
        history.append(error)
        if error < 4 * EPS or (len(history) > 12 and error > 0.8 * history[-12]):
            break
        weights = np.broadcast_to(factor @ factor.T, (size,) * 3).ravel()
        normal = 4 * _sums(pairs, weights, count**2).reshape(count, count)
        normal[np.diag_indices(count)] += max(damping * error, 64 * EPS * normal.diagonal().max())
        trial = factor + 2 * np.linalg.solve(normal, mismatch)[labels] @ factor
        trial_mismatch = goal - _sums(labels, trial @ trial.T, count)
        if np.linalg.norm(trial_mismatch) < error:
            factor, mismatch, damping = trial, trial_mismatch, max(damping / 3, 1e-3)
        else:
            damping *= 8
    return float(np.linalg.norm(mismatch)), factor


def find_gram(labels: Array, target: Array) -> Array:
    """A positive semidefinite matrix that comes as near to a Gram matrix of `target` as was found.

    It works on a factor of the matrix. Unlike an interior-point method, it can then go on to the
    precision of the arithmetic when every Gram matrix is singular. It proves nothing.
    """
    result = np.zeros(labels.shape)
    live = _useful_rows(labels, target)
    if len(live) == 0 or not target.any():
        return result
    used, local = np.unique(labels[np.ix_(live, live)], return_inverse=True)
    unit = np.abs(target).max()
    local, goal = local.reshape(len(live), -1), target[used] / unit
    error, factor = _refine(local, goal, np.diag(np.sqrt(np.abs(goal[local.diagonal()]) + 1e-2)), 80)
    if 64 * EPS < error < 1e-2:
        # Columns that must vanish do so slowly. Without them the steps converge fast again.
        left, sizes, _ = np.linalg.svd(factor)
        drops = 1 + np.argsort((sizes[1:] + 1e-4) / (sizes[:-1] + 1e-4))[:3]
        for rank in sorted({3, 4, 5, 6, *drops.tolist()}):
            trial = _refine(local, goal, left[:, :rank] * sizes[:rank], 30)
            error, factor = min((error, factor), trial, key=lambda found: found[0])
            if error <= 64 * EPS:
                break
    gram = unit * factor @ factor.T
    result[np.ix_(live, live)] = (gram + gram.T) / 2
    return result
