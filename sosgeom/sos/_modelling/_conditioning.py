"""A whole program in a frame: its constraints, unknowns and objective, all of order one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from sosgeom._types import Array
from sosgeom.sos._certificates import (
    Counterexample,
    Identity,
    ScaledFrame,
    Setting,
    choose_frame,
    negative_point,
    pinned,
)
from sosgeom.sos._modelling import _model as model
from sosgeom.sos._modelling._centring import Basis, centred, shifts_of
from sosgeom.sos._modelling._model import ConicIdentity, Constraint, Solution
from sosgeom.sos._modelling._units import Units, power_of_two
from sosgeom.sos._polynomials import Polynomial


@dataclass(frozen=True, eq=False)
class Posed:
    """A program as the user stated it. `gaps` has the polynomial of each `add_equal`, by CVXPY's id."""

    constraints: list[Constraint]
    plain: list[Any]
    objective: Any
    declared: list[Any]
    bases: Mapping[int, Basis] = field(default_factory=dict)
    gaps: Mapping[int, Polynomial] = field(default_factory=dict)

    @cached_property
    def variables(self) -> list[Any]:
        linears = [constraint._identity.claim.polynomial._linear for constraint in self.constraints]
        trees = [
            self.objective,
            *self.plain,
            *(u.expression for part in linears if part for u in part.unknowns),
        ]
        return list({v.id: v for tree in trees for v in tree.variables()}.values())

    @cached_property
    def pins(self) -> tuple[set[str], set[str]]:
        """The variables whose origin, and those whose unit, some constraint needs left alone."""
        unmoved: set[str] = set()
        unscaled: set[str] = set()
        for identity in (constraint._identity for constraint in self.constraints):
            own = pinned(identity.claim)
            names, options = set(identity.claim.names), identity.reductions
            unmoved |= names if options is None or options["basis"] is not None else own[0]
            unscaled |= names if options is None else own[1]
        return unmoved, unscaled

    def frame(self, region: Any = None) -> ScaledFrame:
        claims = [constraint._identity.claim for constraint in self.constraints]
        degrees = {key: basis.powers.sum(axis=1) for key, basis in self.bases.items()}
        return choose_frame(claims, *self.pins, region, degrees)


class Conditioned:
    """The same program in a frame. Its solutions read in the user's own variables and unknowns."""

    def __init__(self, posed: Posed, frame: ScaledFrame) -> None:
        self.posed, self.frame = posed, frame
        # A constraint from an old pickle cannot be built again, so its unknowns have to stay as they are.
        self.rigid = any(constraint._identity.reductions is None for constraint in posed.constraints)
        self.units = Units(posed.variables, frame, posed.bases)
        claims = [constraint._identity.claim for constraint in posed.constraints]
        moved = [centred(claim.polynomial, claim.names, frame, posed.bases) for claim in claims]
        self._gaps = {key: centred(p, p._names, frame, posed.bases) for key, p in posed.gaps.items()}
        self._affine = [c for c in posed.plain if isinstance(c, Equality | Inequality) and c.expr.is_affine()]
        self._affine = [c for c in self._affine if c.id not in self._gaps]
        self.units.settle([(p, self._weights(p)) for p in (*moved, *self._gaps.values())], self._affine)
        self.settings: dict[Constraint, Setting] = {}
        self._sizes: dict[Constraint, Array] = {}
        for constraint, claim, p in zip(posed.constraints, claims, moved, strict=True):
            p, self._sizes[constraint] = self.units.polynomial(p)
            claim = claim.moved(frame.over(claim.names)[0], p)
            self.settings[constraint] = Setting(claim, shifts_of(claim, frame))
        goal = posed.objective.expr
        self.unit = float(power_of_two(self.units.slopes(goal).max())) if goal.is_affine() else 1.0

    @property
    def unevenness(self) -> float:
        """How many bits its farthest unit is from the user's."""
        shifts = [abs(setting.shifts).max(initial=0) for setting in self.settings.values()]
        return float(max(self.units.unevenness, abs(np.log2(self.unit)), *(2 * k for k in shifts)))

    @cached_property
    def identities(self) -> dict[Constraint, Identity]:
        return {
            key: Identity(setting.claim, shifts=setting.shifts, **(key._identity.reductions or {}))
            for key, setting in self.settings.items()
        }

    @cached_property
    def plain(self) -> list[tuple[Any, Any]]:
        """Each plain constraint in the new unknowns, with what its rows were divided by."""
        affine = {constraint.id for constraint in self._affine}
        found: list[tuple[Any, Any]] = []
        for old in self.posed.plain:
            if old.id in self._gaps:
                gap = self.units.polynomial(self._gaps[old.id])[0]
                weights = self._weights(gap)
                weights /= power_of_two((gap._sizes() * weights).max(initial=0))
                found.append(
                    (
                        cp.multiply(weights, gap.coefficients) == 0 if len(weights) else cp.Constant(0) == 0,
                        None,
                    )
                )
            elif old.id in affine:
                sizes = power_of_two(
                    np.maximum(self.units.slopes(old.expr), abs(self.units.constant(old.expr)))
                )
                rows = cp.multiply(1 / sizes, self.units.substitute(old.expr))
                found.append((rows == 0 if isinstance(old, Equality) else rows <= 0, sizes))
            else:
                found.append((self.units.substitute(old), 1.0))
        return found

    @cached_property
    def objective(self) -> Any:
        return type(self.posed.objective)(self.units.substitute(self.posed.objective.expr) / self.unit)

    def solve(
        self,
        parts: Mapping[Constraint, ConicIdentity] | None = None,
        objective: Any = None,
        more: Any = (),
        **settings: Any,
    ) -> Solution:
        """Solve it, perhaps with stand-ins for the cones, another objective and more constraints."""
        if parts is None:
            parts = {key: ConicIdentity(identity) for key, identity in self.identities.items()}
        solution = model.solve(
            self.objective if objective is None else objective,
            parts,
            [*(new for new, _ in self.plain), *more],
            declared=self.posed.declared,
            restore=self.units.with_old,
            **settings,
        )
        # The dual solution prices the objective, so it scales with it.
        found = {
            key: c if c._functional is None else replace(c, _functional=c._functional * self.unit)
            for key, c in solution._certificates.items()
        }
        return replace(
            solution,
            _certificates=found,
            objective=solution.objective * self.unit,
            _uncertainty=solution._uncertainty * self.unit,
        )

    def duals(self) -> list[list[Any]]:
        """The last solve's dual values for each of the user's plain constraints, in their units."""
        return [
            [
                None if dual.value is None or sizes is None else dual.value * self.unit / sizes
                for dual in new.dual_variables
            ]
            for new, sizes in self.plain
        ]

    def counterexample(
        self, solution: Solution, tolerance: float
    ) -> tuple[Constraint, Counterexample] | None:
        """A constraint that the solution breaks at a point, judged in this frame."""
        values = self.units.with_new(solution._values or {})
        for constraint, setting in self.settings.items():
            spreads, linear = None, setting.claim.polynomial._linear
            if linear:
                # An unknown is known to a share of the largest in its vector, or of 1 in the user's units.
                counts = [unknown.expression.size for unknown in linear.unknowns]
                largest = np.maximum.reduceat(abs(linear.point(values)), np.cumsum(counts) - counts)
                spreads = np.maximum(np.repeat(largest, counts), np.minimum(1, 1 / self._sizes[constraint]))
            if (found := negative_point(solution[constraint], tolerance, setting, spreads)) is not None:
                return constraint, found
        return None

    def _weights(self, p: Polynomial) -> Array:
        return 2.0 ** (p._powers @ self.frame.over(p._names)[1])
