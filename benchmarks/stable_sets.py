"""Tables 3.1, 2.4 and 2.5 of the thesis, on seeded random graphs. Nothing is timed."""

import argparse

import networkx as nx
import numpy as np

from sosgeom.apps import graphs


def small_graphs(count):
    """How often each bound is below the stability number plus one, on G(20, 0.5)."""
    thesis = {"theta": 100, "LP": 0, "LP, triangles": 0}
    for cone, rates in ("dsos", (14, 83, 100)), ("sdsos", (69, 100, 100)):
        thesis |= {f"{cone} {k}": rate for k, rate in zip((3, 4, 5), rates, strict=True)}
    hits = []
    for seed in range(count):
        graph = nx.gnp_random_graph(20, 0.5, seed=seed)
        alpha = nx.max_weight_clique(nx.complement(graph), weight=None)[1]
        bounds = [graphs.lovasz_theta(graph).bound, *(graphs.clique_bound(graph, k).bound for k in (2, 3))]
        for cone in "dsos", "sdsos":
            history = graphs.basis_pursuit(graph, cone, iterations=5).history
            bounds += [history[min(k, len(history) - 1)] for k in (3, 4, 5)]
        assert min(bounds) >= alpha
        hits.append(np.array(bounds) < alpha + 1)
    print("| |", " | ".join(thesis), "|\n|" + "---|" * (len(thesis) + 1))
    print(f"| here, {count} graphs |", " | ".join(f"{rate:.0%}" for rate in np.mean(hits, axis=0)), "|")
    print("| thesis |", " | ".join(f"{rate}%" for rate in thesis.values()), "|\n", flush=True)


def large_graphs(iterations):
    print("| bound on G(150, p) | p = 0.3 | p = 0.8 |\n|---|---|---|")
    pair = [nx.gnp_random_graph(150, p, seed=0) for p in (0.3, 0.8)]

    def row(name, values):
        print(f"| {name} |", " | ".join(f"{value:.2f}" for value in values), "|", flush=True)

    row("edge LP", [graphs.clique_bound(graph).bound for graph in pair])
    for cone, pricing, atoms in (
        ("dsos", "eigenvector", 1),
        ("dsos", "triples", 500),
        ("sdsos", "eigenvector", 1),
    ):
        runs = [
            graphs.column_generation(g, cone, pricing=pricing, atoms=atoms, iterations=iterations)
            for g in pair
        ]
        if pricing == "eigenvector":
            row(cone, [run.history[0] for run in runs])
        row(f"{cone}, {iterations} iterations, {pricing}", [run.bound for run in runs])
    best = [graphs.stable_set_bound(graph) for graph in pair]
    row("copositive SDP", [result.bound for result in best])
    row("greedy stable set", [len(result.stable_set) for result in best])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=int, default=100, help="graphs for Table 3.1; 0 skips it")
    parser.add_argument("--iterations", type=int, default=10, help="for the 150-node graphs; 0 skips them")
    arguments = parser.parse_args()
    if arguments.graphs:
        small_graphs(arguments.graphs)
    if arguments.iterations:
        large_graphs(arguments.iterations)
