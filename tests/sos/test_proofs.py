"""Exact proofs of whole programs. SymPy expands each identity again, from the user's own statement."""

import dataclasses
import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import sympy
from sos.sos_problems import x, y

from sosgeom import InputError, SolverError, sos

X, Y = sympy.symbols("x y")


def proves(certificate, expression):
    return certificate.verify() and sympy.expand(certificate.to_sympy() - expression) == 0


@pytest.mark.parametrize("cone", ["sos", "sdsos", "dsos"])
def test_a_lower_bound(cone):
    program = sos.Program()
    t = program.scalar()
    handle = program.add_sos(x**4 - 2 * x**2 - t, cone=cone)
    program.maximize(t)
    proof = program.prove()
    assert proof.verify()
    assert -1 - 1.01e-4 < proof.value(t) <= -1
    assert proof.objective == float(proof.value(t))
    assert proves(proof[handle], X**4 - 2 * X**2 - proof.value(t))
    assert pickle.loads(pickle.dumps(proof)).verify()


@pytest.mark.parametrize("centre", [0, 1, 100])
def test_a_lyapunov_function_that_must_vanish_at_the_equilibrium(centre):
    a, A = x - centre, X - centre
    program = sos.Program()
    v = program.polynomial([x, y], 2)
    program.add_equal(v.subs({x: centre, y: 0}))
    grows = program.add_sos(v - a**2 - y**2)
    falls = program.add_sos(-v.gradient([x, y]) @ np.array([-a + y, -a - y**3]) - a**2 - y**4)
    program.minimize(v.coefficient(x**2))
    proof = program.prove()
    assert proof, proof.reason
    V = proof.value(v).to_sympy()
    assert V.subs({X: centre, Y: 0}) == 0
    assert proves(proof[grows], V - A**2 - Y**2)
    assert proves(proof[falls], -V.diff(X) * (Y - A) - V.diff(Y) * (-A - Y**3) - A**2 - Y**4)


@pytest.mark.parametrize("centre", [0, 30])
def test_a_region_of_attraction(centre):
    a = x - centre
    v = 1.5 * a**2 - a * y + y**2
    program = sos.Program()
    t, q = program.scalar(), program.polynomial([x, y], 2)
    program.add_sos((a**2 + y**2) * (v - t) + q * (v.gradient([x, y]) @ np.array([-y, a + (a**2 - 1) * y])))
    program.maximize(t)
    proof = program.prove()
    assert proof.verify(), proof.reason
    assert 2.3042 < proof.value(t) < 2.30448


def test_sets_hessians_and_matrices():
    program = sos.Program()
    p, t = program.polynomial([x], 4), program.scalar()
    program.add_convex(p, inequalities=sos.box({x: (-1, 1)}))
    program.add_sos(p - x**3, inequalities=sos.box({x: (-1, 1)}))
    program.add_sos(t - x - y, equalities=[x**2 + y**2 - 2])
    program.add_sos([[t + x**2, 1], [1, t]])
    program.minimize(p.integrate({x: (-1, 1)}) + t)
    proof = program.prove()
    assert proof.verify(), proof.reason
    assert proof.objective == pytest.approx(program.solve().objective, rel=2e-4)
    assert proof.value(t) >= 2


def test_plain_constraints_hold_exactly():
    program = sos.Program()
    gram, weights = cp.Variable((2, 2), PSD=True), cp.Variable(3, nonneg=True)
    program.add_sos(gram - np.eye(2) / 8)
    program.add(cp.trace(gram) == 1, 3 * cp.sum(weights) == 1, gram[0, 1] >= weights[0] / 3)
    program.add(cp.abs(weights[1] - 0.1) <= 0.05, cp.sum_squares(weights) <= 1, gram << np.eye(2))
    program.maximize(weights[0])
    proof = program.prove()
    assert proof.verify(), proof.reason
    assert (proof.value(gram).trace(), sum(proof.value(weights))) == (1, Fraction(1, 3))
    assert proof.objective == pytest.approx(1 / 3 - 0.05, abs=2e-4)


def test_verify_ties_the_certificates_to_the_values():
    program, t = sos.Program(), cp.Variable()
    program.add_sos(x**2 + 1 - t)
    proof = program.prove()
    assert proof.verify()
    assert not dataclasses.replace(proof, _values={t.id: np.array(Fraction(2))}).verify()


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda p: p.add_sos((x - 10) ** 4 - 0.1), "infeasible"),
        (lambda p: p.add_sos((x**2 - 1) ** 2 - 1e-15), "constraint 0"),
        (lambda p: p.add(cp.exp(cp.Variable()) <= 2), "exp"),
        (lambda p: p.add((t := p.scalar()) >= 1, t <= 1 - 1e-12), "rounding breaks"),
        (lambda p: p.add_sos(x**2 + cp.Variable(bounds=[0, 1])), "attributes"),
    ],
)
def test_a_reason_where_there_is_no_proof(state, words):
    program = sos.Program()
    state(program)
    proof = program.prove()
    assert not proof and not proof.verify()
    assert words in proof.reason
    with pytest.raises(SolverError, match="no proof"):
        proof.value(x)


def test_a_bad_backoff():
    with pytest.raises(InputError, match="backoff"):
        sos.Program().prove(backoff=0)
