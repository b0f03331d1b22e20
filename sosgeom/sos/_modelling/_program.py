"""The modelling layer."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import cvxpy as cp
import numpy as np

from sosgeom._checks import choice, positive, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates import CONES, Identity, Statement, state
from sosgeom.sos._modelling import _model as model
from sosgeom.sos._modelling._centring import Basis
from sosgeom.sos._modelling._conditioning import Posed
from sosgeom.sos._modelling._judging import Judge
from sosgeom.sos._modelling._model import ConicIdentity, Constraint, Solution
from sosgeom.sos._modelling._proving import Proof, prove
from sosgeom.sos._polynomials import (
    Intervals,
    Linear,
    Polynomial,
    as_cvxpy,
    as_polynomial,
    collect,
    exponents_up_to,
    names_of,
    no_comparison,
)
from sosgeom.sos._types import Inequalities, PolynomialLike, PolynomialList, PolynomialMatrix, Variables


class Program:
    """A convex program over unknown polynomials and scalars. With no objective, any point will do."""

    # By CVXPY's ids: the monomials of each unknown polynomial, and the polynomial of each `add_equal`.
    _bases: Mapping[int, Basis] = MappingProxyType({})
    _gaps: Mapping[int, Polynomial] = MappingProxyType({})
    _trusting = False

    def __init__(self) -> None:
        self._constraints: list[Constraint] = []
        self._plain: list[Any] = []
        self._declared: list[Any] = []
        self._objective: Any = cp.Minimize(0)
        self._spent = 0.0
        # The objective is reported in multiples of this, for problems that were scaled to order one.
        self._unit = 1.0

    @classmethod
    def _as_posed(cls) -> Program:
        """A program that is solved as stated, for callers that scale it and bound its error themselves."""
        program = cls()
        program._trusting = True
        return program

    def scalar(self, name: str | None = None, *, nonnegative: bool = False) -> Polynomial:
        """An unknown number, as a polynomial of degree 0.

        Args:
            name: A name for messages.
            nonnegative: Whether it is kept >= 0.

        Returns:
            The unknown.
        """
        result: Polynomial = self.scalars(1, name, nonnegative=nonnegative)[0]
        return result

    def scalars(self, count: int, name: str | None = None, *, nonnegative: bool = False) -> Array:
        """Several unknown numbers.

        Args:
            count: How many.
            name: A name for messages.
            nonnegative: Whether they are kept >= 0.

        Returns:
            A (count,) object array of polynomials of degree 0.
        """
        linear = Linear.of(self._declare(whole(count, "count", 1), name, nonnegative))
        constant = np.zeros((1, 0), np.int32), np.zeros(1)
        rows = [Linear(linear.matrix[[k]], linear.unknowns) for k in range(count)]
        return np.array([collect((), *constant, row) for row in rows], dtype=object)

    def polynomial(
        self, variables: Variables, degree: int, name: str | None = None, *, homogeneous: bool = False
    ) -> Polynomial:
        """An unknown polynomial with every monomial up to a degree.

        Args:
            variables: The variables, or their names.
            degree: The highest total degree.
            name: A name for messages.
            homogeneous: Whether to take only the monomials of exactly that degree.

        Returns:
            A polynomial whose coefficients are unknowns of this program.
        """
        names = names_of(variables)
        powers = exponents_up_to(len(names), degree, homogeneous)
        coefficients = self._declare(len(powers), name, False)
        self._bases = {**self._bases, coefficients.id: Basis(names, powers)}
        return Polynomial(names, powers, coefficients)

    def sos_polynomial(
        self,
        variables: Variables,
        degree: int,
        name: str | None = None,
        *,
        homogeneous: bool = False,
        cone: str = "sos",
    ) -> Polynomial:
        """An unknown sum of squares, such as a multiplier. Its constraint is among `solution.certificates`.

        Args:
            variables: The variables, or their names.
            degree: an even number.
            name: A name for messages.
            homogeneous: Whether to take only the monomials of exactly that degree.
            cone: "sos", "sdsos" or "dsos".

        Returns:
            A polynomial whose coefficients are unknowns of this program.

        Raises:
            InputError: if the degree is odd.
        """
        if whole(degree, "degree") % 2:
            raise InputError(f"a sum of squares has even degree, not {degree}")
        choice(cone, "cone", CONES)
        result = self.polynomial(variables, degree, name, homogeneous=homogeneous)
        self.add_sos(result, cone=cone)
        return result

    def add_sos(
        self,
        p: PolynomialLike | PolynomialMatrix,
        *,
        cone: str = "sos",
        r: int = 0,
        inequalities: Inequalities = (),
        equalities: PolynomialList = (),
        degree: int | None = None,
        basis: PolynomialList | None = None,
        newton: bool = True,
        symmetry: bool = True,
        chordal: bool = False,
    ) -> Constraint:
        """Require a certificate that p >= 0 wherever every inequality is >= 0 and every equality is 0.

        Args:
            p: A polynomial, or a symmetric matrix M of them or of CVXPY expressions. Then y' M y is
                certified, which makes M positive semidefinite.
            cone: "sos", "sdsos" or "dsos".
            r: First multiplies p by |x|^2r, or on a set by (1 + |x|^2)^r.
            inequalities: Polynomials that are >= 0 on the set, or symmetric matrices that are positive
                semidefinite on it.
            equalities: Polynomials that are 0 on the set.
            degree: The highest degree in x of a term of Putinar's identity. By default the least even number
                that fits all the data.
            basis: The monomials z of the leading Gram matrix. For a matrix the basis is then kron(y, z).
            newton: Whether to drop monomials by the Newton polytope, which loses nothing.
            symmetry: Whether to split Gram matrices by sign symmetries, which loses nothing.
            chordal: Whether to keep one block for each clique of variables that appear together, which may
                lose certificates.

        Returns:
            A handle. `solution[handle]` is its `Certificate`.

        Raises:
            InputError: An argument is not valid, or the constraint is too large.
        """
        start = time.perf_counter()
        claim = state(p, cone=cone, r=r, inequalities=inequalities, equalities=equalities, degree=degree)
        return self._require(claim, start, basis=basis, newton=newton, symmetry=symmetry, chordal=chordal)

    def add_convex(
        self,
        p: PolynomialLike,
        *,
        variables: Variables | None = None,
        cone: str = "sos",
        r: int = 0,
        inequalities: Inequalities = (),
        equalities: PolynomialList = (),
        degree: int | None = None,
        basis: PolynomialList | None = None,
        newton: bool = True,
        symmetry: bool = True,
        chordal: bool = False,
    ) -> Constraint:
        """`add_sos` for the Hessian of p.

        Args:
            p: The polynomial that is to be convex.
            variables: Those in which it is convex. By default all.
            cone: "sos", "sdsos" or "dsos".
            r: As for `add_sos`.
            inequalities: As for `add_sos`.
            equalities: As for `add_sos`.
            degree: As for `add_sos`.
            basis: As for `add_sos`.
            newton: As for `add_sos`.
            symmetry: As for `add_sos`.
            chordal: As for `add_sos`.

        Returns:
            A handle. `solution[handle]` is its `Certificate`.

        Raises:
            InputError: An argument is not valid.
        """
        start = time.perf_counter()
        region = {"inequalities": inequalities, "equalities": equalities}
        claim = state(p, cone=cone, r=r, degree=degree, convex=True, variables=variables, **region)
        return self._require(claim, start, basis=basis, newton=newton, symmetry=symmetry, chordal=chordal)

    def add_equal(self, p: PolynomialLike, q: PolynomialLike = 0) -> None:
        """Require that two polynomials have the same coefficients.

        Args:
            p: One polynomial.
            q: The other.

        Raises:
            InputError: A side is no polynomial.
        """
        gap = as_polynomial(no_comparison(p)) - as_polynomial(q)
        if len(gap._values):
            self._plain.append((gap.coefficients if gap._linear else cp.Constant(gap._values)) == 0)
            if gap.degree and gap._linear:
                self._gaps = {**self._gaps, self._plain[-1].id: gap}

    def add(self, *constraints: cp.Constraint | Sequence[cp.Constraint]) -> None:
        """Add CVXPY constraints. Comparing unknown scalars by <= or >= gives one.

        Args:
            *constraints: Constraints, or lists of them.

        Raises:
            InputError: One is no CVXPY constraint, or is not convex.
        """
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

    def minimize(self, objective: PolynomialLike) -> None:
        """Set the objective to minimise.

        Args:
            objective: An unknown scalar, or a convex CVXPY expression.

        Raises:
            InputError: It is not convex.
        """
        self._aim(cp.Minimize, objective, "convex")

    def maximize(self, objective: PolynomialLike) -> None:
        """Set the objective to maximise.

        Args:
            objective: An unknown scalar, or a concave CVXPY expression.

        Raises:
            InputError: It is not concave.
        """
        self._aim(cp.Maximize, objective, "concave")

    def solve(
        self,
        *,
        solver: str | None = None,
        tolerance: float = 1e-6,
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
        region: Intervals | None = None,
    ) -> Solution:
        """Centre and scale the program, solve it, check the residuals, and search for a refuting point.

        Args:
            solver: a CVXPY solver. By default one is chosen by cone and size, and others follow if it fails.
            tolerance: the most that an identity may miss by, as a share of its scaled coefficients.
            time_limit: in seconds.
            options: for the named solver.
            region: {variable: (low, high)}, where the answer should be most accurate. It constrains nothing,
                and is read from the data by default.

        Returns:
            A `Solution` in the user's own variables. A numerical outcome is a status, never an exception.

        Raises:
            InputError: for a bad argument, or an option that the solver refuses.
        """
        if options and solver is None:
            raise InputError("options are specific to a solver, so name one with solver=")
        start, tolerance = time.perf_counter() - self._spent, positive(tolerance, "tolerance")
        deadline = None if time_limit is None else time.monotonic() + positive(time_limit, "time_limit")
        settings: dict[str, Any] = {"solver": solver, "options": options, "deadline": deadline}
        if self._trusting:
            parts = {constraint: ConicIdentity(constraint._identity) for constraint in self._constraints}
            return self._solve(parts, tolerance=tolerance, spent=time.perf_counter() - start, **settings)
        judge = Judge(self._posed(), region, tolerance)
        solution = judge.solve(spent=time.perf_counter() - start, **settings)
        return replace(solution, objective=solution.objective * self._unit)

    def prove(
        self, *, backoff: float = 1e-4, solver: str | None = None, region: Intervals | None = None
    ) -> Proof:
        """Find rational values of the unknowns, and verify every constraint at them in exact arithmetic.

        An optimum lies on the boundary of the cone, where rounding would leave it. So the objective first
        gives up a little, and the point moves inside. What is proved is the program that its floats spell.

        Args:
            backoff: the share of the optimum to give up; of 1, for an optimum near zero.
            solver: As for `solve`. The point inside always comes from Clarabel.
            region: As for `solve`.

        Returns:
            A `Proof`. If it is falsy, its `reason` says why there is none.
        """
        return prove(Judge(self._posed(), region, 1e-6), positive(backoff, "backoff"), solver)

    def _posed(self) -> Posed:
        return Posed(self._constraints, self._plain, self._objective, self._declared, self._bases, self._gaps)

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
