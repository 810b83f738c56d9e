"""The drop-ins, with the real scanpy, anndata and NetworkX."""

import functools
import inspect
import json
import random
import subprocess
import sys

import anndata
import h5py
import igraph
import matplotlib
import networkx as nx
import numpy as np
import pytest
import scanpy
import scipy.sparse
from helpers import partitions

import gpulamcc as lcc

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def pbmc():
    return scanpy.datasets.pbmc68k_reduced()


def modularity(matrix, labels, resolution=1):
    peer = igraph.Graph.Weighted_Adjacency(matrix.toarray() + matrix.T.toarray(), mode="undirected")
    return peer.modularity(np.unique(labels, return_inverse=True)[1], "weight", resolution)


def test_scanpys_conventions(pbmc, tmp_path):
    cells = lcc.tl.leiden(pbmc, 0.8, copy=True, flavor="igraph", n_iterations=2, directed=False)
    scanpy.tl.leiden(cells, 0.8, key_added="theirs", flavor="igraph", n_iterations=2)
    column, about, matrix = cells.obs["leiden"], cells.uns["leiden"], cells.obsp["connectivities"]
    assert "leiden" not in pbmc.obs and about["params"] == cells.uns["theirs"]["params"]
    assert list(column.cat.categories) == [str(at) for at in range(column.nunique())]
    assert column.value_counts(sort=False).is_monotonic_decreasing and not column.cat.ordered
    assert about["modularity"] == pytest.approx(modularity(matrix, column, 0.8), abs=1e-6)
    theirs = modularity(matrix, cells.obs["theirs"], 0.8)
    assert theirs - 0.003 <= about["modularity"] < about["modularity_bound"] < theirs + 0.08
    cells.write_h5ad(tmp_path / "cells.h5ad")
    assert anndata.read_h5ad(tmp_path / "cells.h5ad").uns["leiden"] == about
    scanpy.tl.rank_genes_groups(cells, "leiden", method="t-test", n_genes=3)
    scanpy.pl.umap(cells, color="leiden", show=False)
    assert cells.uns["rank_genes_groups"]["names"].dtype.names == tuple(column.cat.categories)
    assert len(cells.uns["leiden_colors"]) == column.nunique()


def test_restrict_to_and_a_list_of_resolutions(pbmc):
    cells, restriction = pbmc.copy(), ("louvain", ["0", "2"])
    assert lcc.tl.leiden(cells, [0.5, 2], restrict_to=restriction, bound="none") is None
    scanpy.tl.leiden(cells, restrict_to=restriction, flavor="igraph", n_iterations=2)
    is_inside, ours, theirs = (
        cells.obs["louvain"].isin(["0", "2"]),
        cells.obs["leiden_R_2"],
        cells.obs["leiden_R"],
    )
    assert ours[~is_inside].tolist() == theirs[~is_inside].tolist()
    assert set(theirs[is_inside]) <= set(ours[is_inside]) and ours.cat.categories[0] == "0-2,0"
    assert cells.obs["leiden_R_0.5"].nunique() < ours.nunique()
    inner = cells.obsp["connectivities"][is_inside.values][:, is_inside.values]
    assert cells.uns["leiden_R_2"]["modularity"] == pytest.approx(
        modularity(inner, ours[is_inside], 2), abs=1e-6
    )


def test_other_graphs_of_the_cells(pbmc):
    cells, one_way = pbmc.copy(), pbmc.obsp["distances"]
    cells.obsp["own"], cells.uns["near"] = one_way, {"connectivities_key": "own"}
    for choice in ({"obsp": "own"}, {"neighbors_key": "near"}, {"adjacency": one_way}):
        lcc.tl.leiden(
            cells, use_weights=False, bound="none", random_state=np.random.RandomState(1), **choice
        )
        expected = modularity((one_way > 0).astype(float), cells.obs["leiden"])
        assert cells.uns["leiden"]["modularity"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "given",
    [
        {"obsp": []},
        {"partition_type": object},
        {"objective_function": "CPM"},
        {"beta": 0.1},
        {"n_iterations": 0},
        {"resolution": None},
        {"flavor": "vtraag"},
        {"restrict_to": ("louvain", [0])},
        {"neighbors_key": "absent"},
        {"adjacency": scipy.sparse.eye(3)},
    ],
    ids=lambda given: next(iter(given)),
)
def test_what_cannot_be_honoured_is_refused_by_name(pbmc, given):
    with pytest.raises(lcc.InputError, match=next(iter(given))):
        lcc.tl.leiden(pbmc, **given)
    assert "leiden" not in pbmc.obs


def test_cells_are_a_graph_and_their_column_is_graded(pbmc, tmp_path, command):
    pbmc.write_h5ad(path := tmp_path / "cells.h5ad")
    with h5py.File(path, "r+") as file:
        file["X"].attrs["encoding-type"] = "unreadable"
    expected = modularity(pbmc.obsp["connectivities"], pbmc.obs["louvain"])
    for graph, labels in ((pbmc, pbmc.obs["louvain"][::-1]), (pbmc, "louvain"), (path, "louvain")):
        graded = lcc.certify(graph, labels, objective="modularity", weights=True, bound="none")
        assert graded.modularity == pytest.approx(expected, abs=1e-6)
        assert graded.ids.tolist() == list(pbmc.obs_names)
    _, out, _ = command(
        "certify", path, "louvain", "--objective", "modularity", "--weights", "--json"
    )
    assert json.loads(out)["modularity"] == pytest.approx(expected, abs=1e-6)


HAS_METRIC = "metric" in inspect.signature(nx.community.leiden_communities).parameters
FUNCTIONS = [
    nx.community.louvain_communities,
    functools.partial(
        nx.community.leiden_communities, **{"metric": "modularity"} if HAS_METRIC else {}
    ),
]


@pytest.mark.skipif(not HAS_METRIC, reason="NetworkX has CPM from 3.7 on")
@pytest.mark.parametrize("resolution", [0, 0.3, 1, 2.5])
def test_cpm_is_networkxs(resolution):
    graph = nx.gnm_random_graph(7, 11, seed=1)
    nx.set_edge_attributes(graph, {edge: sum(edge) % 4 + 0.5 for edge in graph.edges}, "weight")
    found = nx.community.leiden_communities(
        graph, resolution=resolution, theta=0.1, backend="gpulamcc"
    )
    quality = functools.partial(nx.community.constant_potts_model, graph, resolution=resolution)
    all_ = (list(nx.utils.groups(dict(enumerate(labels))).values()) for labels in partitions(7))
    assert quality(found) == pytest.approx(max(map(quality, all_)))


def test_tiny_graphs_are_left_to_networkx(monkeypatch):
    from gpulamcc._adapters import networkx as backend

    sizes, search = [], backend._labels
    monkeypatch.setattr(
        backend, "_labels", lambda run, *a: sizes.append(run.graph.n) or search(run, *a)
    )
    with nx.config(backend_priority=["gpulamcc"]):
        for size in (5, 900):
            nx.community.louvain_communities(nx.cycle_graph(size))
    assert sizes == [900]


def test_resolution_0_and_scanpys_newer_arguments(pbmc):
    cells = lcc.tl.leiden(pbmc, 0, copy=True, directed=True, flavor=None, rng=3)
    assert set(cells.obs["leiden"]) == {"0"} and cells.uns["leiden"]["modularity"] == 1
    lcc.tl.leiden(cells, np.arange(0.1, 0.35, 0.1), bound="none")
    assert {"leiden_0.1", "leiden_0.2", "leiden_0.3"} <= set(cells.obs)
    graph = nx.disjoint_union(nx.path_graph(90), nx.path_graph(2))
    for function in FUNCTIONS:
        assert function(graph, resolution=0, backend="gpulamcc") == [set(range(90)), {90, 91}]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.filterwarnings("ignore:Using cached graph")
def test_networkxs_own_objective_with_loops_and_parallel_edges(function):
    for seed in range(12):
        draw, graph = random.Random(seed), nx.MultiGraph()
        graph.add_nodes_from([(0, 1), "a", 3, 4.5, frozenset(), "alone"])
        for _ in range(9):
            graph.add_edge(
                *draw.choices(list(graph)[:5], k=2), **draw.choice([{}, {"w": 4}, {"w": 0.3}])
            )
        for weight in ("w", None):
            options = {"weight": weight, "resolution": 1.3}
            found = function(graph, seed=seed, backend="gpulamcc", **options)
            all_ = (
                nx.utils.groups(dict(zip(graph, labels, strict=True))).values()
                for labels in partitions(6)
            )
            best = max(nx.community.modularity(graph, list(each), **options) for each in all_)
            assert nx.community.modularity(graph, found, **options) == pytest.approx(best)


@pytest.mark.parametrize("seed", [int, random.Random, np.random.RandomState, np.random.default_rng])
def test_every_kind_of_seed(seed):
    first, second = (
        FUNCTIONS[0](nx.cycle_graph(60), seed=seed(3), backend="gpulamcc") for _ in range(2)
    )
    assert first == second and nx.community.is_partition(nx.cycle_graph(60), first)


def test_levels_and_empty_graphs():
    leiden, ring = FUNCTIONS[1], nx.ring_of_cliques(60, 4)
    assert (
        len(leiden(ring, max_level=1, backend="gpulamcc"))
        == 60
        > len(leiden(ring.copy(), backend="gpulamcc"))
    )
    assert leiden(nx.empty_graph(2), backend="gpulamcc") == [{0}, {1}]
    assert leiden(nx.Graph(), backend="gpulamcc") == []


def test_what_the_backend_cannot_do_falls_to_networkx():
    graph = nx.Graph([(0, 1, {"weight": -1}), (1, 2, {"weight": 5})])
    with pytest.raises(NotImplementedError):
        FUNCTIONS[0](graph, backend="gpulamcc")
    with nx.config(backend_priority=["gpulamcc"]):
        assert FUNCTIONS[0](graph, seed=0) == FUNCTIONS[0](graph, seed=0, backend="networkx")


def test_importing_networkx_loads_next_to_nothing_of_ours():
    program = "import sys, networkx; print(*(name for name in sys.modules if 'gpulamcc' in name))"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert sorted(loaded) == ["gpulamcc", "gpulamcc._adapters", "gpulamcc._adapters.networkx_info"]
