"""Approximate a polygon's norm, and prove a switched system stable. Writes polynomial_norms.png."""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import save

from sosgeom.apps import norms

angles = np.linspace(0, 2 * np.pi, 721)
circle = np.column_stack([np.cos(angles), np.sin(angles)])
faces = np.array([[1.0, 0.2], [0.3, 1.2], [-0.8, 0.9]])


def polygon(points):
    return abs(points @ faces.T).max(axis=-1)


def boundary(norm):
    return circle / norm(circle)[:, None]


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
left.fill(*boundary(polygon).T, color="0.9", label="target")
errors = []
for degree in 2, 4, 10:
    fit = norms.approximate_norm(polygon, 2, degree)
    errors.append(abs(fit(circle) / polygon(circle) - 1).max())
    left.plot(*boundary(fit).T, label=f"degree {degree}: within {errors[-1]:.0%}")
assert errors == sorted(errors, reverse=True)
left.set(title="Unit balls of fitted norms", aspect="equal")
left.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
left.legend(loc="center")

matrices = np.array([[[-1, -1], [-4, 0]], [[3, 3], [-2, 1]]]) / 3.924
result = norms.jsr_bound(matrices, degree=6, tolerance=1e-3)
assert result.lower <= result.bound < 1
ball = boundary(result.norm)
right.fill(*ball.T, color="0.9", edgecolor="black", label="unit ball")
for k, matrix in enumerate(matrices, 1):
    assert result.norm(ball @ matrix.T).max() <= result.bound
    right.plot(*(ball @ matrix.T).T, label=f"image under $A_{k}$")
right.set(title=f"A norm that both matrices shrink by {result.bound:.4f}", aspect="equal")
right.set(xlim=(-1.4, 1.4), ylim=(-1.2, 1.6))
right.legend(loc="upper center", ncols=3, fontsize="small", columnspacing=1, handlelength=1.2)
save(figure, "polynomial_norms")
print(f"{result.lower:.5f} <= joint spectral radius <= {result.bound:.5f}")
