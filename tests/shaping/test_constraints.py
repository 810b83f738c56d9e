"""Sizes, numbers of clusters, fixed labels and hierarchies."""

import itertools
import warnings

import anndata
import networkx as nx
import numpy as np
import pandas
import pytest
import scipy.sparse
from helpers import (
    costs_of,
    edges_of,
    graph_of,
    net_weights,
    partitions,
    planted,
    random_weights,
    signed_grid,
)
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc

MODULARITY = {"objective": "modularity"}
GRAPH = planted(600)
QUICK = MODULARITY | {"bound": "none"}


def sizes_of(result):
    return np.bincount(result.labels)


def are_connected(graph, result):
    peer = nx.empty_graph(graph.n)
    peer.add_edges_from(edges_of(graph))
    return all(nx.is_connected(peer.subgraph(members)) for members in result.to_sets())


@given(st.integers(0, 10**6), st.sampled_from(["modularity", "lambdacc", "correlation"]))
def test_room_and_fixed_labels_against_brute_force(seed, objective):
    random = np.random.default_rng(seed)
    matrix = random_weights(random, n := int(random.integers(3, 8)), 0.7, "whole")
    matrix[[0, 1], [1, 0]] = 2
    aim = {"objective": objective} | {"lam": 0.3} if objective == "lambdacc" else {}
    if objective == "correlation":
        net = matrix = np.where(matrix > 3, -matrix, matrix)
    else:
        net = net_weights(matrix, 0.3, objective=objective)
    fixed = {int(v): "ab"[at % 2] for at, v in enumerate(random.permutation(n)[: seed % 4])}
    most = int(random.integers(2, n + 1))

    def keeps_to(labels):
        return np.bincount(labels).max() <= most and all(
            (labels[u] == labels[v]) == (fixed[u] == fixed[v]) for u in fixed for v in fixed
        )

    result = lcc.cluster(
        scipy.sparse.csr_array(matrix),
        **aim | {"objective": objective},
        weights=True,
        max_size=most,
        fixed=fixed,
    )
    costs = costs_of(net, partitions(n))
    best = costs[list(map(keeps_to, partitions(n)))].min()
    assert keeps_to(result.labels)
    assert result.cost == pytest.approx(costs_of(net, result.labels)[0], abs=1e-9)
    assert result.lower_bound <= costs.min() + 1e-9 and best <= result.cost + 1e-9
    assert not result.optimal or result.cost == pytest.approx(best)


@pytest.mark.parametrize("most", [1, 7, 40])
@pytest.mark.parametrize("time_limit", [None, 0.3])
def test_max_size(most, time_limit):
    result = lcc.cluster(GRAPH, **QUICK, max_size=most, time_limit=time_limit)
    assert 0.9 * most <= sizes_of(result).max() <= most and are_connected(GRAPH, result)


def test_the_leaves_of_a_hub_fill_its_room_and_no_more():
    star = graph_of(20_000, [(0, leaf) for leaf in range(1, 20_000)])
    assert sizes_of(lcc.cluster(star, 1e-6, max_size=3000, bound="none")).max() == 3000


def test_an_initial_clustering_that_does_not_fit_is_mended():
    result = lcc.cluster(GRAPH, **QUICK, max_size=20, initial=np.zeros(600, int))
    assert 10 <= sizes_of(result).max() <= 20


def test_min_size_leaves_only_small_components():
    graph = graph_of(603, [*edges_of(GRAPH), (600, 601)])
    with pytest.warns(lcc.GraphWarning, match="2 clusters stay below min_size=25") as heard:
        result = lcc.cluster(graph, 0.5, min_size=25)
    assert len(heard) == 1 and sorted(sizes_of(result))[:2] == [1, 2]
    assert sorted(sizes_of(result))[2] >= 25 and are_connected(graph, result)


def test_a_small_cluster_joins_the_neighbour_that_costs_least():
    cliques = nx.disjoint_union_all([nx.complete_graph(size) for size in (5, 5, 2)])
    cliques.add_edges_from([(10, 0), (10, 5), (11, 6)])
    labels = lcc.cluster(cliques, 0.6, min_size=5).labels
    assert labels.tolist() == [0] * 5 + [1] * 7


@pytest.mark.parametrize("objective", ["modularity", "lambdacc"])
@pytest.mark.parametrize("wanted", [1, 2, 13, 60, 450, 600])
def test_n_clusters(wanted, objective):
    result = lcc.cluster(GRAPH, objective=objective, n_clusters=wanted, bound="none")
    assert result.n_clusters == wanted and are_connected(GRAPH, result)
    knob = {"resolution": result.resolution} if result.resolution else {"lam": result.lam}
    assert result.cost == lcc.cost(GRAPH, result.labels, objective=objective, **knob)


def test_n_clusters_finds_what_was_planted_and_proves_a_bound():
    ring = nx.ring_of_cliques(12, 6)
    result = lcc.cluster(ring, **MODULARITY, n_clusters=12, certificate=True)
    assert result.labels.tolist() == [vertex // 6 for vertex in range(72)]
    assert lcc.verify(ring, result.certificate) == result.lower_bound > 0


def test_all_options_together():
    graph, fixed = graph_of(602, edges_of(GRAPH)), {0: "a", 1: "b", 2: "a"}
    with pytest.warns(lcc.GraphWarning, match="stay below"):
        result = lcc.cluster(graph, **QUICK, n_clusters=9, min_size=20, max_size=120, fixed=fixed)
    sizes, labels = sizes_of(result), result.labels
    assert np.count_nonzero(sizes >= 20) == 9 and sizes.max() <= 120
    assert labels[0] == labels[2] != labels[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_size": 5, "max_size": 4}, "min_size=5 is above max_size=4"),
        ({"max_size": 0}, "max_size must be a whole number"),
        ({"n_clusters": 2.5}, "n_clusters must be a whole number"),
        ({"n_clusters": 2, "lam": 0.5}, "chooses the lam"),
        ({"n_clusters": 2, "objective": "correlation"}, "'correlation' has none"),
        ({"max_size": 3, "method": "exact"}, "max_size goes only with"),
        ({"partial": True}, "only with initial"),
        ({"n_clusters": 1}, "2 components"),
        ({"n_clusters": 8}, "at most 7"),
        ({"n_clusters": 3, "min_size": 3}, "at most 1"),
        ({"n_clusters": 1, "min_size": 10**20}, "at most 0"),
        ({"n_clusters": 3, "max_size": 2}, "max_size=2 needs at least 4"),
        ({"n_clusters": 4, "max_size": 2}, "not reached"),
        ({"n_clusters": 2, "fixed": {0: 0, 1: 1, 2: 2}}, "fixed keeps 3"),
        ({"max_size": 1, "fixed": {0: 0, 1: 0}}, "one label to 2 vertices"),
        ({"fixed": {0: 0, 99: 1}}, "unknown vertices: 99"),
        ({"initial": {98: 0, 99: 1}, "partial": True}, "unknown vertices"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.cluster([(0, 1), (0, 2), (0, 3), (0, 4), (5, 6)], **options)


@pytest.mark.parametrize("form", ["dict", "sets", "list", "series", "file"])
def test_forms_of_fixed_labels(form, write):
    fixed = {
        "dict": {"a": 7, "b": 9, "d": 7},
        "sets": [{"a", "d"}, {"b"}],
        "list": ["x", "y", None, "x"],
        "series": pandas.Series([1, np.nan, 2, 1], index=list("dcba")),
        "file": write("fixed.csv", "vertex,cluster\nd,x\nb,y\na,x\n"),
    }[form]
    result = lcc.cluster([("a", "b"), ("b", "c"), ("c", "d"), ("a", "c")], 0.4, fixed=fixed)
    assert result.labels.tolist() == [0, 1, 0, 0]


def test_a_partial_start_from_an_earlier_graph():
    edges = sorted(edges_of(GRAPH))
    earlier = lcc.cluster([*(e for e in edges if e[1] < 550), (0, 1000)], **QUICK)
    start = {v: earlier.to_dict().get(v, -2 - v) for v in range(600)}
    found = lcc.cluster(GRAPH, **QUICK, initial=earlier, partial=True)
    assert np.array_equal(found.labels, lcc.cluster(GRAPH, **QUICK, initial=start).labels)
    with pytest.raises(lcc.InputError, match="unknown vertices"):
        lcc.cluster(GRAPH, **QUICK, initial=earlier)


def test_threads_and_devices_give_the_same_bytes(fake_gpu):
    graph, options = planted(80), {"max_size": 6, "fixed": {0: 0, 1: 1, 2: 0}, "bound": "none"}
    fake_gpu()
    runs = [{"device": "cpu", "threads": 1}, {"device": "cpu", "threads": 3}, {"device": "cuda"}]
    assert len({lcc.cluster(graph, **options, **each).labels.tobytes() for each in runs}) == 1


def test_a_hierarchy_clusters_each_cluster_as_a_graph_of_its_own():
    ring = nx.ring_of_cliques(120, 4)  # modularity joins neighbouring cliques of so long a ring
    levels = lcc.hierarchy(ring, **MODULARITY, max_size=4, certificate=True)
    assert levels[0].n_clusters < 60 and levels[-1].labels.tolist() == [v // 4 for v in range(480)]
    assert lcc.verify(ring, levels[0].certificate) == levels[0].lower_bound > 0
    for level in levels[1:]:
        assert level.modularity == pytest.approx(nx.community.modularity(ring, level.to_sets()))
        assert level.bound_source == "none" and level.certificate is None


@pytest.mark.parametrize("aim", [QUICK, {"lam": 0.01}, {"objective": "correlation"}])
def test_levels_nest_and_keep_small_clusters(aim):
    graph = scipy.sparse.csr_array(signed_grid(12)) if "correlation" in aim.values() else GRAPH
    levels = lcc.hierarchy(graph, **aim, max_size=12)
    for above, below in itertools.pairwise(levels):
        assert len(set(zip(above.labels, below.labels, strict=True))) == below.n_clusters
        is_small = sizes_of(above)[above.labels] <= 12
        assert (sizes_of(below)[below.labels] == sizes_of(above)[above.labels])[is_small].all()
        assert below.n_clusters > above.n_clusters
    assert len(levels) > 1 or aim is not QUICK


def test_the_commands(command, write, tmp_path):
    out, aim = tmp_path / "out.csv", ("example:", "--objective", "modularity", "--bound", "none")
    assert command("hierarchy", *aim, "--max-size", 10, "-o", out)[0] == 0
    levels = lcc.hierarchy("example:", **QUICK, max_size=10)
    table = pandas.read_csv(out)
    assert list(table) == ["vertex", *(f"level_{at}" for at in range(len(levels)))]
    assert table.iloc[:, -1].tolist() == levels[-1].labels.tolist()
    fixed = write("fixed.csv", "vertex,cluster\n1,a\n2,b\n")
    options = ("--n-clusters", 30, "--min-size", 5, "--max-size", 90, "--fixed", fixed)
    assert command("cluster", *aim, *options, "-o", out)[0] == 0
    labels = pandas.read_csv(out, index_col="vertex").cluster
    assert (labels.value_counts().between(5, 90)).sum() == 30 and labels[1] != labels[2]


@pytest.mark.parametrize("name", ["louvain", "leiden"])
def test_networkx_partitions_get_coarser_and_end_in_the_communities(name):
    graph, options = nx.Graph(edges_of(GRAPH)), {"seed": 1, "backend": "gpulamcc"}
    options["resolution"] = 1 if name == "louvain" else 0.02
    levels = list(getattr(nx.community, f"{name}_partitions")(graph, **options))
    assert levels[-1] == getattr(nx.community, f"{name}_communities")(graph, **options)
    assert all(nx.community.is_partition(graph, level) for level in levels)
    for fine, coarse in itertools.pairwise(levels):
        assert len(fine) > len(coarse) and all(any(a <= b for b in coarse) for a in fine)
    assert len(levels) > 1 or name == "leiden"


def test_dask_refuses_them_by_name():
    with pytest.raises(lcc.InputError, match="min_size does not go with Dask"):
        lcc.distributed.cluster("graph.lcc", min_size=3)
    with pytest.raises(TypeError, match="unexpected keyword argument 'max_sise'"):
        lcc.distributed.cluster("graph.lcc", max_sise=3)


def test_scanpys_options():
    cells = anndata.AnnData(np.zeros((600, 1)))
    cells.obsp["connectivities"] = nx.to_scipy_sparse_array(
        nx.Graph(edges_of(GRAPH)), range(600), float
    )
    lcc.tl.leiden(cells, max_comm_size=15, bound="none")
    assert cells.obs.leiden.value_counts().max() <= 15
    with warnings.catch_warnings():
        warnings.simplefilter("error", lcc.GraphWarning)
        lcc.tl.leiden(cells, n_clusters=7, min_size=30, key_added="seven", bound="none")
    assert cells.obs.seven.nunique() == 7 and cells.obs.seven.value_counts().min() >= 30
    best = lcc.cluster(GRAPH, **QUICK, time_limit=0.5)
    cells.obs["best"] = best.labels
    for start in ("best", best.labels.tolist()):
        lcc.tl.leiden(cells, initial_membership=start, bound="none")
        assert cells.uns["leiden"]["modularity"] >= best.modularity - 1e-12
