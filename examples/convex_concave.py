"""Minimise a quartic around an obstacle with three kinds of decomposition. Writes convex_concave.png."""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import save

from sosgeom import sos
from sosgeom.apps import dc

x, y = sos.variables("x y")
f = x**4 + y**4 - 3 * x**2 * y + 2 * x * y**2 - 4 * x * y - 2 * x**2 + y
clear = (x - 1) ** 2 + (y - 0.6) ** 2 - 0.25
start = [0.4, -0.2]
methods = {
    "any sos-convex split": {"decomposition": "feasibility"},
    "undominated split": {},
    "a new sdsos split at each step": {"cone": "sdsos", "repeat": True},
}
runs = {name: dc.minimize(f, start, inequalities=[clear], **options) for name, options in methods.items()}
least = sos.minimize(f, inequalities=[clear]).bound

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
mesh = np.meshgrid(np.linspace(-0.4, 2.8, 200), np.linspace(-0.8, 2.2, 200))
left.contour(*mesh, f(np.stack(mesh, axis=-1)), np.arange(-12, 20, 1.5), colors="lightgrey", linestyles="-")
left.add_patch(plt.Circle((1, 0.6), 0.5, color="grey", zorder=2))
for name, run in runs.items():
    assert (np.diff(run.history) < 0).all() and clear(run.path).min() > -1e-10
    assert abs(run.value - least) < 1e-5
    left.plot(*run.path.T, "o-", markersize=3)
    right.semilogy(np.maximum(run.history - least, 1e-6), "o-", markersize=3, label=name)
    print(f"{name}: {run.value:.6f} after {len(run.path) - 1} steps")
left.set(xlabel="x", ylabel="y", aspect="equal", title="Every iterate is feasible")
right.set(xlabel="iteration", ylabel="value above the global minimum", title="Every step descends")
right.legend()
save(figure, "convex_concave")
