"""Prove that 1, 2, 2, 1, 1 has no even split, by an SDP, LPs and SOCPs. Writes partition_refutation.png."""

import matplotlib.pyplot as plt
from _drawing import save

from sosgeom.apps import partition

numbers = [1, 2, 2, 1, 1]
best = partition.refute(numbers, homogeneous=True)
runs = {cone: partition.refute(numbers, cone, iterations=14) for cone in ("dsos", "sdsos")}
assert best and all(runs.values())
assert not partition.refute([1, 2, 2, 1, 2])

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for panel in axes:
    for cone, run in runs.items():
        panel.plot(run.history, "o-", markersize=4, label=cone)
    panel.axhline(best.value, color="black", linewidth=1, label="sos")
    panel.set(xlabel="iteration of basis pursuit", ylabel="epsilon")
axes[0].set_title("Lower bounds for 1, 2, 2, 1, 1")
axes[1].axhspan(0, 0.2, color="tab:green", alpha=0.08, label="refuted")
axes[1].set(ylim=(-0.3, 0.2), title="The same, near zero")
axes[1].legend(loc="lower right")
save(figure, "partition_refutation")
print(f"epsilon = {best.value:.5f}: the two sums differ by at least {best.gap}")
