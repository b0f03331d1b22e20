"""The modelling layer."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from sosgeom._checks import positive, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates import Identity, Statement, state
from sosgeom.sos._modelling import _model as model
from sosgeom.sos._modelling._model import ConicIdentity, Constraint, Solution
from sosgeom.sos._polynomials import (
    Linear,
    Polynomial,
    as_cvxpy,
    as_polynomial,
    collect,
    exponents_up_to,
    names_of,
    no_comparison,
)


class Program:
    """A convex program over unknown polynomials and scalars. With no objective, any point will do."""

    def __init__(self) -> None:
        self._constraints: list[Constraint] = []
        self._plain: list[Any] = []
        self._declared: list[Any] = []
        self._objective: Any = cp.Minimize(0)
        self._spent = 0.0
        # The objective is reported in multiples of this, for problems that were scaled to order one.
        self._unit = 1.0

    def scalar(self, name: str | None = None, *, nonnegative: bool = False) -> Polynomial:
        """An unknown number, as a polynomial of degree 0."""
        result: Polynomial = self.scalars(1, name, nonnegative=nonnegative)[0]
        return result

    def scalars(self, count: int, name: str | None = None, *, nonnegative: bool = False) -> Array:
        """An object array of unknown numbers."""
        linear = Linear.of(self._declare(whole(count, "count", 1), name, nonnegative))
        constant = np.zeros((1, 0), np.int32), np.zeros(1)
        rows = [Linear(linear.matrix[[k]], linear.unknowns) for k in range(count)]
        return np.array([collect((), *constant, row) for row in rows], dtype=object)

    def polynomial(
        self, variables: Any, degree: int, name: str | None = None, *, homogeneous: bool = False
    ) -> Polynomial:
        """An unknown polynomial with every monomial up to `degree`, or of exactly that degree."""
        names = names_of(variables)
        powers = exponents_up_to(len(names), degree, homogeneous)
        return Polynomial(names, powers, self._declare(len(powers), name, False))

    def add_sos(
        self,
        p: Any,
        *,
        cone: str = "sos",
        r: int = 0,
        inequalities: Any = (),
        equalities: Any = (),
        degree: int | None = None,
        basis: Any = None,
        newton: bool = True,
        symmetry: bool = True,
        chordal: bool = False,
    ) -> Constraint:
        """Require a certificate that p >= 0 wherever every inequality is >= 0 and every equality is 0.

        p is a polynomial, or a symmetric matrix M of them or of CVXPY expressions. Then y' M y is
        certified, which makes M positive semidefinite.

        `cone` is "sos", "sdsos" or "dsos". `r` first multiplies p by |x|^2r, or on a set by (1 + |x|^2)^r.
        `degree` limits the degree in x of each term of Putinar's identity, and defaults to the least even
        number that fits all the data. `basis` fixes the monomials z of the leading Gram matrix; for a matrix
        the basis is then kron(y, z). `newton` and `symmetry` are lossless reductions. `chordal` keeps one
        block for each clique of variables that appear together, and may lose certificates.
        """
        start = time.perf_counter()
        claim = state(p, cone=cone, r=r, inequalities=inequalities, equalities=equalities, degree=degree)
        return self._require(claim, start, basis=basis, newton=newton, symmetry=symmetry, chordal=chordal)

    def add_convex(
        self,
        p: Any,
        *,
        variables: Any = None,
        cone: str = "sos",
        r: int = 0,
        inequalities: Any = (),
        equalities: Any = (),
        degree: int | None = None,
        basis: Any = None,
        newton: bool = True,
        symmetry: bool = True,
        chordal: bool = False,
    ) -> Constraint:
        """`add_sos` for the Hessian of p in `variables`, by default in all of them."""
        start = time.perf_counter()
        region = {"inequalities": inequalities, "equalities": equalities}
        claim = state(p, cone=cone, r=r, degree=degree, convex=True, variables=variables, **region)
        return self._require(claim, start, basis=basis, newton=newton, symmetry=symmetry, chordal=chordal)

    def add_equal(self, p: Any, q: Any = 0) -> None:
        """Require that two polynomials have the same coefficients."""
        gap = as_polynomial(no_comparison(p)) - as_polynomial(q)
        if len(gap._values):
            self._plain.append((gap.coefficients if gap._linear else cp.Constant(gap._values)) == 0)

    def add(self, *constraints: Any) -> None:
        """Add CVXPY constraints, or lists of them. Comparing unknown scalars by <= or >= gives one."""
        items = [c for item in constraints for c in (item if isinstance(item, list | tuple) else [item])]
        for item in items:
            if not isinstance(item, cp.Constraint):
                raise InputError(
                    f"add takes CVXPY constraints, not {type(item).__name__}. "
                    "For polynomials use add_equal in place of ==, and add_sos for nonnegativity"
                )
            if not item.is_dcp():
                raise InputError(f"the constraint {item} is not convex by CVXPY's rules")
        self._plain += items

    def minimize(self, objective: Any) -> None:
        """Set the objective: an unknown scalar, or a convex CVXPY expression."""
        self._aim(cp.Minimize, objective, "convex")

    def maximize(self, objective: Any) -> None:
        """Set the objective: an unknown scalar, or a concave CVXPY expression."""
        self._aim(cp.Maximize, objective, "concave")

    def solve(
        self,
        *,
        solver: str | None = None,
        tolerance: float = 1e-6,
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Solution:
        """Solve, move each Gram matrix into its cone, and check that residuals are within `tolerance`.

        Without `solver`, one is chosen by cone and size, and others are tried if it fails. `options` go to
        the named solver. `time_limit` is in seconds. A numerical outcome is a status, never an exception.
        """
        if options and solver is None:
            raise InputError("options are specific to a solver, so name one with solver=")
        start = time.perf_counter()
        deadline = None if time_limit is None else time.monotonic() + positive(time_limit, "time_limit")
        parts = {constraint: ConicIdentity(constraint._identity) for constraint in self._constraints}
        return self._solve(
            parts,
            solver=solver,
            tolerance=positive(tolerance, "tolerance"),
            options=options,
            deadline=deadline,
            spent=self._spent + time.perf_counter() - start,
        )

    def _solve(
        self,
        parts: Mapping[Constraint, ConicIdentity],
        *,
        objective: Any = None,
        more: Any = (),
        **settings: Any,
    ) -> Solution:
        """Solve with these stand-ins for the cone constraints, and perhaps another objective."""
        goal = self._objective if objective is None else objective
        solution = model.solve(goal, parts, [*self._plain, *more], declared=self._declared, **settings)
        return replace(solution, objective=solution.objective * self._unit)

    def _declare(self, size: int, name: str | None, nonnegative: bool) -> Any:
        if name is not None and not isinstance(name, str):
            raise InputError(f"the name of an unknown must be a string, not {name!r}")
        self._declared.append(
            cp.Variable(size, name=name or f"c{len(self._declared)}", nonneg=bool(nonnegative))
        )
        return self._declared[-1]

    def _require(self, claim: Statement, start: float, **reductions: Any) -> Constraint:
        self._constraints.append(Constraint(Identity(claim, **reductions)))
        self._spent += time.perf_counter() - start
        return self._constraints[-1]

    def _aim(self, sense: Any, objective: Any, shape: str) -> None:
        expression = as_cvxpy(objective)
        if expression.size != 1:
            raise InputError(f"the objective must be a scalar, but has shape {expression.shape}")
        if not sense(expression).is_dcp():
            raise InputError(f"the objective {expression} is not {shape} by CVXPY's rules")
        self._objective = sense(expression)
