import dataclasses
import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from sosgeom import InputError, sos
from sosgeom.apps import graphs

PETERSEN = nx.complement(nx.petersen_graph())


def alpha(graph):
    return nx.max_weight_clique(nx.complement(graph), weight=None)[1]


@pytest.mark.parametrize(
    ("cone", "r", "value"),
    [
        ("sos", 0, 2.5),
        ("dsos", 0, 4),
        ("dsos", 1, 2.714),
        ("dsos", 2, 2.5),
        ("sdsos", 0, 4),
        ("sdsos", 1, 2.519),
        ("sdsos", 2, 2.235),
    ],
)
def test_hierarchies_on_the_complement_of_the_petersen_graph(cone, r, value):
    assert graphs.stable_set_bound(nx.to_numpy_array(PETERSEN), cone=cone, r=r).bound == pytest.approx(
        value, abs=5e-4
    )


@pytest.mark.parametrize("n", [5, 7, 9])
def test_theta_of_odd_cycles_is_never_below_its_closed_form(n):
    exact = n * math.cos(math.pi / n) / (1 + math.cos(math.pi / n))
    assert exact <= graphs.lovasz_theta(nx.cycle_graph(n)).bound < exact + 1e-6


def test_theta_and_cliques_on_the_complement_of_the_petersen_graph():
    result = graphs.lovasz_theta(PETERSEN)
    assert result.bound == pytest.approx(2.5) and result.integer == 2 and result.tight
    # It is vertex-transitive with cliques of 4, so the LP's value is 10 / min(size, 4).
    assert [graphs.clique_bound(PETERSEN, k).bound for k in (2, 3, 4, 9)] == pytest.approx(
        [5, 10 / 3, 2.5, 2.5]
    )


def test_the_first_sos_level_is_exact_on_the_pentagon():
    assert graphs.stable_set_bound(nx.cycle_graph(5), r=1).bound == pytest.approx(2, abs=1e-4)


def test_the_copositive_bound_beats_theta_on_schrijvers_graph():
    words = np.arange(64)
    distance = np.bitwise_count(words[:, None] ^ words)
    adjacency = (distance > 0) & (distance <= 3)
    assert graphs.lovasz_theta(adjacency).bound == pytest.approx(16 / 3, abs=1e-3)
    assert graphs.stable_set_bound(adjacency).bound == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("cone", ["dsos", "sdsos"])
def test_sequences_fall_towards_the_sdp(cone):
    pursuit, columns = (
        graphs.basis_pursuit(PETERSEN, cone, iterations=7),
        graphs.column_generation(PETERSEN, cone),
    )
    for run in pursuit, columns:
        assert run.history[0] == pytest.approx(4) and (np.diff(run.history) <= 0).all()
        assert 2.5 <= run.bound < 3
    assert pursuit.history[1] < 3 and pursuit.bound < 2.51


GRAPHS = [nx.empty_graph(1), nx.empty_graph(4), nx.complete_graph(5), nx.star_graph(4), nx.path_graph(6)]


@pytest.mark.parametrize("graph", GRAPHS + [nx.gnp_random_graph(9, p, seed=1) for p in (0.2, 0.5, 0.8)])
def test_every_bound_holds_even_where_it_is_exact(graph):
    results = [graphs.stable_set_bound(graph, cone, r) for cone, r in (("sos", 0), ("dsos", 0), ("sdsos", 1))]
    results += [graphs.lovasz_theta(graph), graphs.clique_bound(graph, 3)]
    results += [graphs.basis_pursuit(graph, relaxation="copositive", iterations=2)]
    results += [graphs.column_generation(graph, relaxation="theta", pricing="triples", iterations=2)]
    assert min(result.integer for result in results) >= alpha(graph) >= len(results[0].stable_set) > 0
    assert results[0].bound - 1e-5 <= results[3].bound <= results[4].bound + 1e-5
    assert results[1].bound == pytest.approx(len(graph) - min(degree for _, degree in graph.degree))
    assert graph.subgraph(results[0].stable_set).number_of_edges() == 0


@pytest.mark.parametrize("r", [0, 1])
def test_a_sloppy_solver_cannot_push_the_bound_below_the_truth(monkeypatch, r):
    solve = sos.Program.solve
    for steps in 10, 25, 50:
        sloppy = {"solver": "SCS", "options": {"max_iters": steps}}
        monkeypatch.setattr(sos.Program, "solve", lambda self, sloppy=sloppy, **_: solve(self, **sloppy))
        assert graphs.stable_set_bound(nx.path_graph(5), r=r).bound >= 3


def test_inputs_keep_their_node_names_and_ignore_weights():
    graph = nx.MultiGraph([("a", "b", {"weight": 0}), ("a", "b"), ("b", (1, 2))])
    result = graphs.lovasz_theta(graph)
    assert result.stable_set == ("a", (1, 2)) and result.tight
    assert graphs.clique_bound(sparse.csr_array([[0, 2.5], [2.5, 0]])).bound == pytest.approx(1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.bound = 0


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph([(0, 1)]), "directed"),
        (nx.Graph([("a", "a")]), "'a' has an edge to itself"),
        (nx.Graph(), "no nodes"),
        ([[0, 1], [0, 0]], "not symmetric"),
        ([[0, 1, 0]], "square"),
        ([[0, np.nan], [np.nan, 0]], "finite"),
        ("graph.txt", "real numbers"),
    ],
)
def test_bad_graphs(graph, message):
    with pytest.raises(InputError, match=message):
        graphs.stable_set_bound(graph)
