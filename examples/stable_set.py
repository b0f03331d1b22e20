"""Bound the stability number of the complement of the Petersen graph in four ways. Writes stable_set.png."""

import matplotlib.pyplot as plt
import networkx as nx
from _drawing import save

from sosgeom.apps import graphs

graph = nx.complement(nx.petersen_graph())
theta = graphs.lovasz_theta(graph)
assert abs(theta.bound - 2.5) < 1e-6 and theta.tight

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), width_ratios=(2, 3), layout="constrained")
colours = ["tab:red" if node in theta.stable_set else "lightgrey" for node in graph]
nx.draw_circular(graph, ax=left, node_color=colours, edge_color="grey", edgecolors="black")
left.set(title="A largest stable set", aspect="equal")
for cone, colour in ("dsos", "tab:blue"), ("sdsos", "tab:orange"):
    for method, style in (graphs.column_generation, "o--"), (graphs.basis_pursuit, "s-"):
        run = method(graph, cone, iterations=15)
        assert run.integer == 2
        name = method.__name__.replace("_", " ")
        right.plot(run.history, style, color=colour, markersize=4, label=f"{name}, {cone}")
right.axhline(theta.bound, color="black", linewidth=1, label="Lovász theta")
right.axhspan(2, 3, color="tab:green", alpha=0.08, label="proves that it is largest")
right.set(xlabel="iteration", ylabel="upper bound", ylim=(2, 4.1), title="LPs and SOCPs approach the SDP")
right.legend()
save(figure, "stable_set")
print(f"theta = {theta.bound:.4f}, so {theta.stable_set} is a largest stable set")
