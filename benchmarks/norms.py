"""Section 6.5 of the thesis: the error of fitted norms, and bounds on a joint spectral radius."""

import numpy as np

from sosgeom.apps import norms

DEGREES = 2, 4, 6, 8

if __name__ == "__main__":
    print("| |", " | ".join(f"degree {degree}" for degree in DEGREES), "|\n|" + "---|" * (len(DEGREES) + 1))
    for order, n in (7.5, 2), (1, 2), (1, 3), (np.inf, 3):
        points = np.random.default_rng(1).normal(size=(100_000, n))
        fits = [norms.approximate_norm(lambda v, p=order: np.linalg.norm(v, p), n, d) for d in DEGREES]
        errors = [abs(fit(points) / np.linalg.norm(points, order, axis=1) - 1).max() for fit in fits]
        print(f"| largest error, {order}-norm in {n}D |", " | ".join(f"{e:.1%}" for e in errors), "|")
    bounds = [norms.jsr_bound([[[-1, -1], [-4, 0]], [[3, 3], [-2, 1]]], degree) for degree in DEGREES]
    print("| `jsr_bound` of Example 6.5.3 |", " | ".join(f"{result.bound:.5f}" for result in bounds), "|")
    print(f"\nlower bound {bounds[0].lower:.5f}")
