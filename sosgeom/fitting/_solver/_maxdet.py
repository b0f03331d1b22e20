"""A primal-dual interior-point method for the thesis's fitting programs, and for nothing else.

The unknowns are two Gram matrices, P of the polynomial and H of its Hessian. With c the values of the
polynomial at its nodes, the constraints are

    c = values(P),    curvature @ c + offset = values(H),    rows @ c + slack = limits.

Steps are HKM directions with Mehrotra's corrector. A term -w log in the objective only moves that
variable's complementarity target from mu to w + mu.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from sosgeom._types import Array
from sosgeom.fitting._solver._blocks import Block, cholesky, solve_factored

MAX_ITERATIONS = 100
# A run that rounding stops early still counts as converged below this gap.
ACCEPTABLE_GAP = 5e-2
# What a relative error in the constraints weighs beside the gap.
_PENALTY = 1e3


@dataclass(frozen=True)
class MaxDetProblem:
    """The data named in the module's docstring. The objective also has -weights @ log(slack)."""

    level: Block
    hessian: Block
    curvature: Array
    offset: Array
    rows: Array
    limits: Array
    weights: Array


class Outcome(NamedTuple):
    p: Array
    h: Array
    iterations: int
    converged: bool


class _Step(NamedTuple):
    x: list[Array]
    s: list[Array]
    slack: Array
    price: Array
    y: Array


def solve(problem: MaxDetProblem, tick: Callable[[float], None], gap: float) -> Outcome:
    """The best iterate on the way to the duality gap `gap`. It is only nearly feasible, and needs repair."""
    state = _Iterate(problem)
    least, p, h = math.inf, problem.level.x, problem.hessian.x
    iterations = stalled = 0
    while iterations < MAX_ITERATIONS and stalled < 8:
        tick(1 - math.log(min(least / gap, 1e9)) / math.log(1e9))
        try:
            error = state.measure()
            stalled = stalled + 1 if least < min(error, 1.0) else 0
            if error < least:
                least, p, h = error, problem.level.x, problem.hessian.x
            if error <= gap or not math.isfinite(error):
                break
            state.advance(gap)
        except np.linalg.LinAlgError:
            break
        iterations += 1
    return Outcome(p, h, iterations, least <= ACCEPTABLE_GAP)


def _factor(build: Callable[[], Array], *, in_place: bool = True) -> Array:
    """The Cholesky factor of `build()`, with the diagonal raised if rounding has made it indefinite."""
    for lift in (0.0, 1e-14, 1e-12, 1e-10):
        matrix = build()
        if lift:
            np.fill_diagonal(matrix, matrix.diagonal() * (1 + lift))
        with suppress(np.linalg.LinAlgError):
            return cholesky(matrix, in_place=in_place)
    raise np.linalg.LinAlgError("the Newton system is singular")


class _Iterate:
    def __init__(self, problem: MaxDetProblem) -> None:
        self.problem = problem
        self.blocks = (problem.level, problem.hessian)
        # A centred start with a large mu. The sizes suit bases that are orthonormal on the shape.
        mu = 30.0
        sizes = 3 / problem.level.size, 5 + np.abs(problem.offset).max() / problem.hessian.size
        for block, size in zip(self.blocks, sizes, strict=True):
            block.x, block.s = size * block.identity, (mu + block.weight) / size * block.identity
        self.slack = np.full(len(problem.rows), 0.5)
        self.price = (mu + problem.weights) / self.slack
        self.y = np.zeros(len(problem.curvature))
        self.cones = [i for i, block in enumerate(self.blocks) if not block.weight]
        self.plain = problem.weights == 0
        self.order = int(self.plain.sum()) + sum(self.blocks[i].size for i in self.cones)

    def measure(self) -> float:
        """Compute the residuals, and return the duality gap with a penalty for them."""
        problem, (level, hessian) = self.problem, self.blocks
        for block in self.blocks:
            block.linearise()
        c = level.values(level.x)
        curved = hessian.values(hessian.x)
        self.row_miss = problem.limits - problem.rows @ c - self.slack
        self.hessian_miss = curved - problem.curvature @ c - problem.offset
        self.dual_miss = [
            level.adjoint(self.price @ problem.rows - self.y @ problem.curvature) - level.s,
            hessian.adjoint(self.y) - hessian.s,
        ]
        self.pushed = [block.x @ miss for block, miss in zip(self.blocks, self.dual_miss, strict=True)]
        products = self.slack * self.price
        self.mu = self._mu([b.x for b in self.blocks], [b.s for b in self.blocks], products)
        gap = level.gap() + hessian.gap() + np.abs(products - problem.weights).sum()
        primal = max(np.abs(self.row_miss).max(), np.abs(self.hessian_miss).max() / np.abs(curved).max())
        dual = sum(np.sqrt(abs(np.vdot(pushed, pushed.T))) for pushed in self.pushed)
        return float(gap + dual + primal * _PENALTY)

    def _mu(self, x: list[Array], s: list[Array], products: Array) -> float:
        return float(products @ self.plain + sum(np.vdot(x[i], s[i]) for i in self.cones)) / self.order

    def advance(self, gap: float) -> None:
        """Take one predictor-corrector step."""
        self._factor_system()
        guess = self._direction(0.0, None)
        primal, dual = self._lengths(guess, 1.0)
        reached = self._mu(
            [block.x + primal * dx for block, dx in zip(self.blocks, guess.x, strict=True)],
            [block.s + dual * ds for block, ds in zip(self.blocks, guess.s, strict=True)],
            (self.slack + primal * guess.slack) * (self.price + dual * guess.price),
        )
        shortest = min(primal, dual)
        centring = min(1.0, max(reached, 0.0) / self.mu) ** max(1.0, 3 * shortest**2)
        step = self._direction(max(centring * self.mu, 0.2 * gap / self.order), guess)
        primal, dual = self._lengths(step, 0.9 + 0.08 * shortest)
        if min(primal, dual) < 0.3:
            # Far from the central path the corrector misleads. A plain step leads back to it.
            step = self._direction(max(centring, 0.5) * self.mu, None)
            primal, dual = self._lengths(step, 0.8)
        for block, dx, ds in zip(self.blocks, step.x, step.s, strict=True):
            block.x, block.s = block.x + primal * dx, block.s + dual * ds
        self.slack = self.slack + primal * step.slack
        self.price = self.price + dual * step.price
        self.y = self.y + dual * step.y

    def _factor_system(self) -> None:
        """Eliminate the rows, which have low rank, and then c; what is left has an unknown per entry of y."""
        problem = self.problem
        self.stiffness = self.price / self.slack
        self.root = _factor(problem.level.schur, in_place=False)
        scaled = problem.rows * np.sqrt(self.stiffness)[:, None]
        inner = self.root.T @ (scaled.T @ scaled) @ self.root
        inner.flat[:: len(inner) + 1] += 1
        # half @ half.T inverts the curvature of the Lagrangian in c.
        self.half = blas.dtrsm(1.0, _factor(lambda: inner.copy().T), self.root, side=1, lower=1, trans_a=1)
        self.coupling = problem.curvature @ self.half
        update = partial(blas.dsyrk, 1.0, self.coupling.T, 1.0, trans=1, lower=1, overwrite_c=1)
        self.system = _factor(lambda: update(problem.hessian.schur()))

    def _direction(self, mu: float, guess: _Step | None) -> _Step:
        problem, (level, hessian) = self.problem, self.blocks
        wants = [b.shortfall(mu) - pushed for b, pushed in zip(self.blocks, self.pushed, strict=True)]
        want = problem.weights + mu - self.slack * self.price
        if guess is not None:
            wants = [w - dx @ ds for w, dx, ds in zip(wants, guess.x, guess.s, strict=True)]
            want -= guess.slack * guess.price
        free_c = level.values(level.response(wants[0]))
        free_h = hessian.values(hessian.response(wants[1]))
        push = want / self.slack - self.stiffness * self.row_miss
        load = (solve_factored(self.root, free_c) - push @ problem.rows) @ self.half
        dy = solve_factored(self.system, self.hessian_miss + free_h - self.coupling @ load)
        dc = self.half @ (load + dy @ self.coupling)
        moved = problem.rows @ dc
        duals = [level.adjoint(solve_factored(self.root, free_c - dc)), hessian.adjoint(dy)]
        return _Step(
            [b.response(w - b.x @ dual) for b, w, dual in zip(self.blocks, wants, duals, strict=True)],
            [dual + miss for dual, miss in zip(duals, self.dual_miss, strict=True)],
            self.row_miss - moved,
            push + self.stiffness * moved,
            dy,
        )

    def _lengths(self, step: _Step, fraction: float) -> tuple[float, float]:
        """The primal and dual step lengths that go `fraction` of the way to the cones' boundary."""
        rates = [b.rates(dx, ds) for b, dx, ds in zip(self.blocks, step.x, step.s, strict=True)]
        rates.append((-(step.slack / self.slack).min(), -(step.price / self.price).min()))
        primal, dual = (fraction / max(fraction, *column) for column in zip(*rates, strict=True))
        return primal, dual
