"""min_size, max_size and n_clusters where they leave little room."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import (
    costs_of,
    graph_of,
    net_weights,
    partitions,
    planted,
    random_weights,
    real_graph,
    signed_grid,
)
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import gpulamcc as lcc

QUICK = {"objective": "modularity", "bound": "none"}


def sizes_if_connected(graph, labels):
    rows = np.arange(graph.n).repeat(np.diff(graph.offsets))
    binds = labels[rows] == labels[graph.indices]
    binds &= True if graph.weights is None else graph.weights > 0
    inside = csr_array((binds[binds], (rows[binds], graph.indices[binds])), (graph.n,) * 2)
    assert connected_components(inside)[0] == labels.max() + 1
    return np.bincount(labels)


@pytest.mark.parametrize(
    ("graph", "limits"),
    [
        (nx.path_graph(100), {"n_clusters": 10, "max_size": 10}),
        (nx.path_graph(1000), {"min_size": 50, "max_size": 50}),
        (nx.complete_graph(30), {"n_clusters": 3, "min_size": 10}),
        (nx.complete_graph(21), {"min_size": 5, "max_size": 10}),
        (nx.complete_graph(50), {"min_size": 9, "max_size": 10}),
        (nx.complete_graph(100), {"min_size": 2, "max_size": 2}),
        (nx.grid_2d_graph(30, 30), {"n_clusters": 9, "min_size": 100, "max_size": 100}),
        (nx.balanced_tree(3, 5), {"n_clusters": 3, "max_size": 122}),
        (nx.barbell_graph(40, 3), {"n_clusters": 4, "min_size": 20}),
        (
            nx.disjoint_union(nx.cycle_graph(90), nx.complete_graph(30)),
            {"n_clusters": 4, "min_size": 30},
        ),
    ],
)
def test_requests_that_can_be_met_are(graph, limits):
    graph = lcc.read_graph(graph)
    sizes = sizes_if_connected(graph, lcc.cluster(graph, **QUICK, **limits).labels)
    assert limits.get("min_size", 1) <= sizes.min() and sizes.max() <= limits.get(
        "max_size", graph.n
    )
    assert len(sizes) == limits.get("n_clusters", len(sizes))


@pytest.mark.parametrize("k", [2, 10])
def test_balanced_clusters_of_a_real_graph(k):
    graph = real_graph("polblogs")
    limits = {"min_size": int(0.8 * graph.n / k), "max_size": int(1.1 * graph.n / k)}
    result = lcc.cluster(graph, **QUICK, n_clusters=k, **limits)
    sizes = sizes_if_connected(graph, result.labels)
    assert (
        len(sizes) == k and limits["min_size"] <= sizes.min() <= sizes.max() <= limits["max_size"]
    )
    assert lcc.certify(graph, result, **QUICK).modularity > (0.42 if k == 2 else 0.25)


def test_tiny_graphs_against_brute_force():
    random, excesses = np.random.default_rng(0), []
    while len(excesses) < 40:
        matrix = random_weights(random, n := 7, 0.55, "unit")
        least, most = int(random.integers(2, 4)), int(random.integers(3, 8))
        sizes = (partitions(n)[:, :, None] == np.arange(n)).sum(axis=1)
        fitting = partitions(n)[(((sizes >= least) & (sizes <= most)) | (sizes == 0)).all(axis=1)]
        for labels in fitting[np.argsort(costs := costs_of(net_weights(matrix, 0.5), fitting))]:
            if connected_components(matrix * (labels == labels[:, None]))[0] == labels.max() + 1:
                result = lcc.cluster(matrix, min_size=least, max_size=most, bound="none")
                assert least <= np.bincount(result.labels).min()
                excesses.append(result.cost - costs[(fitting == labels).all(axis=1)][0])
                break
    assert min(excesses) == 0 and np.count_nonzero(excesses) <= 2


def test_no_move_within_the_limits_gains():
    peer = nx.random_geometric_graph(150, 0.16, seed=2)
    labels, net = lcc.cluster(peer, min_size=5, bound="none").labels, nx.to_numpy_array(peer) - 0.5
    np.fill_diagonal(net, 0)
    tried = 0
    for vertex in peer:
        rest = set(np.flatnonzero(labels == labels[vertex])) - {vertex}
        if len(rest) >= 5 and nx.is_connected(peer.subgraph(rest)):
            pulls, tried = np.bincount(labels, net[vertex]), tried + 1
            assert pulls[labels[list(peer[vertex])]].max() <= pulls[labels[vertex]]
    assert tried > 50


def test_signed_clusters_stay_connected_by_positive_edges():
    graph = lcc.read_graph(csr_array(signed_grid(20, noise=0.6)), signed=True)
    result = lcc.cluster(graph, objective="correlation", min_size=10, max_size=30, bound="none")
    sizes = sizes_if_connected(graph, result.labels)
    assert sizes.max() <= 30 and sizes[sizes < 10].sum() <= 8


def test_the_number_goes_to_blocks_and_not_to_whiskers():
    graph = nx.Graph(nx.planted_partition_graph(4, 150, 0.1, 0.005, seed=1).edges)
    for first in (600, 605, 610):
        graph.add_edges_from(
            [*itertools.combinations(range(first, first + 5), 2), (first, first - 600)]
        )
    assert np.bincount(lcc.cluster(graph, **QUICK, n_clusters=4).labels).min() >= 145


def test_a_small_cluster_that_is_real_is_kept_and_a_giant_draws_a_warning():
    graph = nx.disjoint_union(nx.complete_graph(200), nx.complete_graph(6))
    graph.add_edge(0, 200)
    with pytest.warns(lcc.GraphWarning, match="has (199|200) of the 206"):
        labels = lcc.cluster(graph, **QUICK, n_clusters=2).labels
    assert set(labels[1:200]) == {labels[1]} != set(labels[200:]) == {labels[200]}


def test_limits_hold_without_time_and_on_any_number_of_threads():
    graph, limits = planted(3000), {"n_clusters": 7, "max_size": 450}
    sizes = np.bincount(lcc.cluster(graph, **QUICK, **limits, time_limit=1e-6).labels)
    assert len(sizes) == 7 and sizes.max() <= 450
    found = (lcc.cluster(planted(200), **QUICK, min_size=30, threads=count) for count in (1, 3))
    assert len({each.labels.tobytes() for each in found}) == 1


def test_a_request_that_cannot_be_met_is_refused_or_warned_of():
    star = graph_of(3000, [(0, leaf) for leaf in range(1, 3000)])
    with pytest.raises(lcc.InputError, match=r"not reached.*loosen max_size"):
        lcc.cluster(star, **QUICK, n_clusters=3, max_size=1500)
    with pytest.warns(lcc.GraphWarning, match="2,990 clusters stay below"):
        assert np.bincount(lcc.cluster(star, **QUICK, min_size=2, max_size=10).labels).max() == 10
