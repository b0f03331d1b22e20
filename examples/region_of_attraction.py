"""Prove a region of attraction of the reversed Van der Pol oscillator. Writes region_of_attraction.png.

Where (x^2 + y^2) (V - level) + q dV/dt is a sum of squares, dV/dt vanishes nowhere in 0 < V < level. It is
negative near the origin, so V falls along every path in that set, and each of them tends to the origin.
"""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import save
from scipy.integrate import solve_ivp

from sosgeom import sos

x, y = sos.variables("x y")
flow = np.array([-y, x + (x**2 - 1) * y])
V = 1.5 * x**2 - x * y + y**2  # solves the Lyapunov equation of the linearised flow
rate = V.gradient([x, y]) @ flow

program = sos.Program()
level, q = program.scalar("level"), program.polynomial([x, y], 2)
program.add_sos((x**2 + y**2) * (V - level) + q * rate)
program.maximize(level)
proof = program.prove()
assert proof.verify(), proof.reason
print(f"Every path from V < {proof.objective:.4f} tends to the origin, by an exact certificate.")


def velocity(_, point):
    return np.array([part(point, [x, y]) for part in flow])


# Run backwards, the flow settles on the cycle that bounds the true region.
cycle = solve_ivp(velocity, (0, -40), [2, 0], t_eval=np.linspace(-32, -40, 400), rtol=1e-7).y
assert V(cycle.T).min() > proof.objective

figure, axes = plt.subplots(figsize=(5.2, 5.2), layout="constrained")
mesh = np.meshgrid(*[np.linspace(-3, 3, 241)] * 2)
grid = np.stack(mesh, axis=-1)
axes.streamplot(*mesh, *velocity(0, grid), color="lightgrey", linewidth=0.7, zorder=0)
axes.contourf(*mesh, V(grid), [0, proof.objective], colors="#3b78c4", alpha=0.45)
axes.contour(*mesh, rate(grid), [1e-9], colors="#d1495b", linestyles="--", linewidths=1.2)
axes.plot(*cycle, color="#22252a", label="edge of the true region")
axes.fill([], [], color="#3b78c4", alpha=0.45, label=f"proved: V < {proof.objective:.3f}")
axes.plot([], [], "--", color="#d1495b", label="dV/dt = 0")
axes.set(xlabel="x", ylabel="y", aspect="equal", xlim=(-3, 3), ylim=(-3, 3), title="A region of attraction")
axes.legend(loc="upper left", framealpha=1)
save(figure, "region_of_attraction")
