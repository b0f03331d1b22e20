"""Time `sosgeom.fit` against program (7.4) written plainly in CVXPY and solved by Clarabel.

    python benchmarks/fit_speed.py [FOLDER] [--degrees 6 8]

Ours is the whole call on a loaded mesh with the cache off: hull, solve, repair and report. The peer is given
whitened hull vertices and its sparse coefficient maps for nothing, and checks nothing.
"""

import argparse
import statistics
import time
import warnings

import cvxpy as cp
import numpy as np
from _folder import add_folder, shapes
from scipy import sparse
from scipy.spatial import ConvexHull

import sosgeom as sg
from sosgeom._poly._convexity import hessian_form, hessian_labels
from sosgeom._poly._monomials import monomials, term_count
from sosgeom.fitting._solver._basis import products


def summing(labels):
    """The sparse matrix that adds up the entries of a Gram matrix that share a label."""
    return sparse.csr_array((np.ones(labels.size), (labels.ravel(), np.arange(labels.size))))


def plain_cvxpy(vertices, degree):
    """The seconds to state and solve (7.4), and the solver's status."""
    points = vertices[ConvexHull(vertices).vertices]
    points = points - points.mean(axis=0)
    points = points @ np.linalg.cholesky(np.linalg.inv(np.cov(points.T)))
    hessian = sparse.csr_array(np.array([hessian_form(degree, c) for c in np.eye(term_count(degree))]).T)
    from_p, from_h = summing(products(degree // 2)), summing(hessian_labels(degree))
    values = monomials(degree, points)

    start = time.perf_counter()
    c = cp.Variable(term_count(degree))
    p = cp.Variable(products(degree // 2).shape, symmetric=True)
    h = cp.Variable(hessian_labels(degree).shape, PSD=True)
    constraints = [
        from_p @ cp.vec(p, order="C") == c,
        from_h @ cp.vec(h, order="C") == hessian @ c,
        values @ c <= 1,
    ]
    problem = cp.Problem(cp.Maximize(cp.log_det(p)), constraints)
    try:
        problem.solve(solver="CLARABEL")
    except cp.SolverError:
        return np.nan, "failed"
    return time.perf_counter() - start, problem.status


def ours(shape, degree):
    start = time.perf_counter()
    sg.fit(shape, degree, cache=False)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_folder(parser)
    parser.add_argument("--degrees", type=int, nargs="+", default=[6, 8])
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    meshes = shapes(arguments.folder)
    plain_cvxpy(next(iter(meshes.values())).vertices, 2)

    print("| degree | mesh | sosgeom, ms | CVXPY + Clarabel, ms | its status | ratio |")
    print("|---|---|---|---|---|---|")
    for degree in arguments.degrees:
        totals = np.zeros(2)
        for name, shape in meshes.items():
            mine = statistics.median(ours(shape, degree) for _ in range(7 if degree <= 6 else 3))
            runs = sorted(plain_cvxpy(shape.vertices, degree) for _ in range(3 if degree <= 6 else 1))
            peer, status = runs[len(runs) // 2]
            if np.isfinite(peer):
                totals += mine, peer
            print(
                f"| {degree} | {name} | {1e3 * mine:.1f} | {1e3 * peer:.0f} | {status} | {peer / mine:.1f}x |"
            )
        mine, peer = totals
        print(
            f"| {degree} | all solved | {1e3 * mine:.1f} | {1e3 * peer:.0f} | | {peer / mine:.1f}x |",
            flush=True,
        )


if __name__ == "__main__":
    main()
