"""Graphs as boolean matrices, with the searches on them that need no solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sosgeom._checks import finite
from sosgeom._errors import InputError
from sosgeom._types import Array


@dataclass(frozen=True, eq=False)
class Graph:
    edges: Array
    nodes: tuple[Any, ...]

    def greedy_stable_set(self) -> tuple[Any, ...]:
        """The largest of several sets, each grown by taking a node with fewest neighbours left."""
        best: list[int] = []
        for node in np.argsort(self.edges.sum(axis=1), kind="stable")[:32]:
            free, chosen = np.ones(len(self.nodes), bool), []
            while free.any():
                chosen.append(int(node))
                free &= ~self.edges[node]
                free[node] = False
                node = np.where(free, self.edges[:, free].sum(axis=1), len(free)).argmin()
            best = max(best, chosen, key=len)
        return tuple(self.nodes[k] for k in sorted(best))

    def cliques(self, size: int) -> Iterator[tuple[int, ...]]:
        """The cliques of `size` nodes and the maximal smaller ones. Every other lies within one of them."""
        stack: list[tuple[tuple[int, ...], Array]] = [((k,), row) for k, row in enumerate(self.edges)]
        while stack:
            clique, common = stack.pop()
            if len(clique) == size or not common.any():
                yield clique
            else:
                later = np.flatnonzero(common)
                stack += [((*clique, int(k)), common & self.edges[k]) for k in later[later > clique[-1]]]


def as_graph(source: Any) -> Graph:
    """Take a dense or sparse adjacency matrix, in which any nonzero entry is an edge, or a NetworkX graph."""
    if hasattr(source, "is_directed") and hasattr(source, "adj"):
        if source.is_directed():
            raise InputError("the graph is directed; pass graph.to_undirected()")
        nodes = tuple(source.nodes)
        place = {node: k for k, node in enumerate(nodes)}
        edges = np.zeros((len(nodes), len(nodes)), bool)
        for k, node in enumerate(nodes):
            edges[k, [place[other] for other in source.adj[node]]] = True
    else:
        matrix = finite(source.toarray() if sparse.issparse(source) else source, "the adjacency matrix")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"the adjacency matrix must be square, but has shape {matrix.shape}")
        edges, nodes = matrix != 0, tuple(range(len(matrix)))
        for i, j in np.argwhere(edges & ~edges.T):
            raise InputError(f"the adjacency matrix is not symmetric: it has ({i}, {j}) but not ({j}, {i})")
    for k in np.flatnonzero(edges.diagonal()).tolist():
        raise InputError(f"node {nodes[k]!r} has an edge to itself; remove the loop, or the node")
    if not nodes:
        raise InputError("the graph has no nodes")
    return Graph(edges, nodes)
