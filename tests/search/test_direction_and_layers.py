"""Directed, bipartite and multiplex modularity, against NetworkX, leidenalg and brute force."""

import dataclasses
import json
import warnings

import anndata
import igraph
import leidenalg
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from helpers import data_folder, fingerprint_of, partitions
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc

MODULARITY = {"objective": "modularity"}
pytestmark = pytest.mark.filterwarnings("ignore:.*(alone|one cluster)")


def arcs(random, n, density=0.4, is_whole=False):
    """With loops, and at least one arc."""
    values = random.integers(1, 4, (n, n)) if is_whole else random.lognormal(0, 1, (n, n))
    matrix = values * (random.random((n, n)) < density)
    matrix[0, 1] = 1
    return matrix.astype(float)


def grouped_arcs(n, seed, size=20):
    random, groups = np.random.default_rng(seed), np.arange(n) // size
    chances = np.where(groups[:, None] == groups, 0.25, 2 / n) * random.lognormal(0, 0.8, (n, 1))
    return (random.random((n, n)) < chances) * (1.0 - np.eye(n))


def modularities(matrix, labelings, resolution=1):
    """Leicht and Newman's. An undirected loop must be given twice its weight."""
    expected = np.outer(matrix.sum(axis=1), matrix.sum(axis=0)) / matrix.sum()
    labelings = np.atleast_2d(labelings)
    together = labelings[:, :, None] == labelings[:, None, :]
    return (together * (matrix - resolution * expected)).sum(axis=(1, 2)) / matrix.sum()


def read(matrix, directed=True):
    return lcc.read_graph(scipy.sparse.csr_array(matrix), weights=True, directed=directed)


def random_layers(random, n, count):
    """Some directed and some not, as a graph and as a function of labelings."""
    layers, matrices, shares = [], [], random.integers(1, 5, count)
    for _ in range(count):
        matrix, is_directed = arcs(random, n, is_whole=random.random() < 0.5), random.random() < 0.5
        matrix = matrix if is_directed else matrix + matrix.T
        layers.append(read(matrix, is_directed))
        matrices.append(matrix if is_directed else matrix + np.diag(np.diag(matrix)))

    def values(labelings, resolution=1):
        each = [modularities(matrix, labelings, resolution) for matrix in matrices]
        return np.average(each, axis=0, weights=shares)

    return (layers[0] if count == 1 else lcc.multiplex(layers, shares)), values


@given(
    st.integers(0, 10**6),
    st.integers(1, 5),
    st.sampled_from([0.5, 1, 3]),
    st.sampled_from([None, "spectral", "stars", "wedges", "cycles"]),
)
def test_values_and_bounds_against_brute_force(seed, count, resolution, bound):
    random = np.random.default_rng(seed)
    graph, values = random_layers(random, n := int(random.integers(3, 8)), count)
    aim = MODULARITY | {"resolution": resolution}
    result = lcc.cluster(graph, **aim, bound=bound, certificate=True)
    best = values(partitions(n), resolution).max()
    assert result.modularity == pytest.approx(values(result.labels, resolution)[0], abs=1e-12)
    assert result.modularity_bound >= best - 1e-12
    assert result.modularity >= best - 0.05
    assert lcc.verify(graph, result.certificate) == pytest.approx(result.lower_bound, abs=1e-8)
    assert lcc.cluster(graph, **aim, method="exact").modularity == pytest.approx(best, abs=1e-6)


def test_values_are_those_of_networkx_igraph_and_leidenalg():
    matrix = arcs(random := np.random.default_rng(0), 30, 0.1)
    labels, peer = random.integers(0, 4, 30), nx.from_numpy_array(matrix, create_using=nx.DiGraph)
    sets = [set(np.flatnonzero(labels == each).tolist()) for each in range(4)]
    for weight in ("weight", None):
        graph = lcc.read_graph(peer, directed=True, weights=bool(weight))
        ours = lcc.certify(graph, labels, **MODULARITY, resolution=1.5, bound="none").modularity
        assert ours == pytest.approx(nx.community.modularity(peer, sets, weight, 1.5))
    others = [igraph.Graph.Weighted_Adjacency(each) for each in (matrix, arcs(random, 30))]
    theirs = [
        leidenalg.ModularityVertexPartition(each, labels.tolist(), "weight").quality()
        for each in others
    ]
    layers = lcc.multiplex(others, [3, 1], weights=True, directed=True)
    ours = lcc.certify(layers, labels, **MODULARITY, bound="none").modularity
    assert ours == pytest.approx(0.75 * theirs[0] + 0.25 * theirs[1])
    assert theirs[0] == pytest.approx(others[0].modularity(labels, "weight", directed=True))


def test_a_bipartite_list_gives_barbers_modularity():
    women = nx.davis_southern_women_graph()
    edges = [(woman, event) for woman in women.graph["top"] for event in women[woman]]
    result = lcc.cluster(lcc.read_graph(edges, directed=True), **MODULARITY)
    # The best known, in Barber (2007), is 0.34554.
    assert result.modularity == pytest.approx(0.34554, abs=1e-5)
    assert result.modularity <= result.modularity_bound < 0.37


@pytest.mark.parametrize("count", [1, 3])
def test_a_larger_proof_is_tight_and_can_fail(count, tmp_path):
    matrices = [grouped_arcs(2000, seed) for seed in range(count)]
    graph = lcc.multiplex([read(each) for each in matrices])
    result = lcc.cluster(graph, **MODULARITY, certificate=True)
    summed = lcc.cluster(read(sum(each + each.T for each in matrices), False), **MODULARITY)
    assert result.modularity_bound - result.modularity < (
        summed.modularity_bound - summed.modularity + 0.02
    )
    assert fingerprint_of(result) == fingerprint_of(
        lcc.cluster(graph, **MODULARITY, certificate=True, threads=1)
    )
    (proof := result.certificate).save(tmp_path / "proof")
    lcc.convert(graph, tmp_path / "graph")
    assert proof.version == 3
    assert lcc.verify(tmp_path / "graph", tmp_path / "proof") == pytest.approx(result.lower_bound)
    with pytest.raises(lcc.CertificateError, match="semidefinite"):
        lcc.verify(graph, dataclasses.replace(proof, diagonal=0.9 * proof.diagonal))
    with pytest.raises(lcc.CertificateError, match="different graph"):
        lcc.verify(lcc.multiplex([read(each.T) for each in matrices]), proof)


def test_the_search_uses_the_direction():
    """Two hubs that only send do not repel each other, which they would without direction."""
    matrix = grouped_arcs(300, 0, size=10)
    matrix[:150, :150] = matrix[150:] = 0
    matrix[:150, 150:] += grouped_arcs(150, 1, size=10)
    directed = lcc.cluster(read(matrix), **MODULARITY, resolution=8, bound="none")
    blind = lcc.cluster(read(matrix + matrix.T, False), **MODULARITY, resolution=8, bound="none")
    assert directed.modularity > modularities(matrix, blind.labels, 8)[0] + 0.002


def test_constraints_go_with_layers():
    graph, values = random_layers(np.random.default_rng(1), 40, 3)
    fixed = {0: "a", 1: "a", 2: "b"}
    result = lcc.cluster(graph, **MODULARITY, fixed=fixed, max_size=12, min_size=3, n_clusters=5)
    assert result.n_clusters == 5 and np.bincount(result.labels).max() <= 12
    assert result.labels[0] == result.labels[1] != result.labels[2]
    assert result.modularity == pytest.approx(values(result.labels, result.resolution)[0])


def test_layers_are_matched_by_id():
    graph = lcc.multiplex([[(3, 1), (1, 2)], [("2", "3"), ("3", "x")]])
    assert graph.ids.tolist() == ["1", "2", "3", "x"] and graph.m == 4
    mixed = lcc.multiplex([nx.Graph([((0, 1), "a")]), nx.Graph([("a", 5)])])
    assert mixed.ids.tolist() == [(0, 1), "a", 5]


def test_direction_is_dropped_by_default_and_the_warning_names_the_option():
    peer = nx.DiGraph([(0, 1), (1, 2)])
    with pytest.warns(lcc.GraphWarning, match="directed=True"):
        assert lcc.read_graph(peer).weights is None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert repr(lcc.read_graph(peer, directed=False)) == "Graph(n=3, m=2)"
        assert repr(lcc.read_graph(peer, directed=True)) == "Graph(n=3, m=2, directed)"
    with pytest.warns(lcc.GraphWarning, match="1 repeated edge"):
        assert lcc.read_graph([(0, 1), (1, 0), (0, 1)], directed=True).weights.tolist() == [2, 2]


ARCS = lcc.read_graph([(0, 1, 2.0), (1, 2, 1.0)], directed=True, weights=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: lcc.cluster(ARCS), "only in modularity"),
        (lambda: lcc.cluster(ARCS, **MODULARITY, weights=False), "no-weights"),
        (lambda: lcc.hierarchy(ARCS, **MODULARITY), "hierarchy takes no direction"),
        (lambda: lcc.label_edges(ARCS), "direction"),
        (lambda: lcc.read_graph(ARCS, directed=False), "no-directed"),
        (lambda: lcc.read_graph("example:", directed=True), "no direction any more"),
        (lambda: lcc.read_graph(nx.path_graph(3), directed=True), "have none"),
        (lambda: lcc.read_graph([(0, 1, 1)], directed=True, signed=True), "negative"),
        (lambda: lcc.multiplex(ARCS), "a list of graphs"),
        (lambda: lcc.multiplex([ARCS, ARCS], [1]), "one for each layer"),
        (lambda: lcc.multiplex([ARCS, ARCS], [1, 0]), "other than 0"),
        (lambda: lcc.multiplex([ARCS, nx.empty_graph(3)]), "layer 2 has no edges"),
        (lambda: lcc.multiplex([ARCS, [("a", "b")]]), "shares no id"),
        (lambda: lcc.distributed.certify("graph", [0], layer="kind"), "come in a binary graph"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(lcc.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n"),
        ("a.gr", "p cep 3 2\n1 2\n2 3\n"),
        ("a.metis", "3 2\n2\n1 3\n2\n"),
        ("a.net", "*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3\n"),
        ("a.gdf", "nodedef>name\na\nb\nedgedef>node1,node2,directed BOOLEAN\na,b,false\n"),
        ("a.graphml", "".join(nx.generate_graphml(nx.path_graph(3)))),
    ],
)
def test_edges_that_a_file_calls_undirected_get_no_direction(name, text, write):
    path = write(name, text)
    assert lcc.read_graph(path, directed=False).m > 0
    with pytest.raises(lcc.InputError, match="have none"):
        lcc.read_graph(path, directed=True)


def test_the_command(command, write, tmp_path):
    matrices = [grouped_arcs(60, seed) for seed in range(2)]
    first, second = (
        write(f"{at}.csv", "from,to\n" + "".join(f"{u},{v}\n" for u, v in np.argwhere(each)))
        for at, each in enumerate(matrices)
    )
    proof, labels, binary = (tmp_path / name for name in ("proof.npz", "labels.csv", "both.lcc"))
    aim = ("--objective", "modularity", "--json", "--certificate", proof, "-o", labels)
    found = json.loads(command("cluster", first, "--directed", *aim)[1])
    assert json.loads(command("verify", first, proof, "--json")[1])[
        "modularity_bound"
    ] == pytest.approx(found["modularity_bound"])
    layers = (first, "--layer", second, "--layer-weights", "2,1", "--directed")
    found = json.loads(command("cluster", *layers, *aim)[1])
    clusters = np.loadtxt(labels, int, delimiter=",", skiprows=1)[:, 1]
    expected = np.average([modularities(each, clusters)[0] for each in matrices], weights=[2, 1])
    assert found["modularity"] == pytest.approx(expected)
    assert command("convert", *layers, "-o", binary)[0] == command("verify", binary, proof)[0] == 0
    about = json.loads(command("info", binary, "--json")[1])
    assert (about["weighted"], about["directed"], about["layers"]) == (False, True, 2)
    assert "--layer" in command("verify", first, proof)[2]
    mistyped = command("cluster", first, "--objective", "modularity", "--layer", "knd")
    assert mistyped[0] == 2 and "--layer knd is no file, and no column of" in mistyped[2]
    assert "already uses" in command("cluster", *layers, "-o", second)[2]


def test_scanpy_with_direction_and_layers():
    matrices = {"rna": grouped_arcs(100, 0), "atac": grouped_arcs(100, 1)}
    obsp = {name: scipy.sparse.csr_array(each) for name, each in matrices.items()}
    cells = anndata.AnnData(np.zeros((100, 1)), obsp=obsp)
    for keys, directed in ((["rna"], True), (["rna", "atac"], True), (["rna", "atac"], None)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the graph is directed")
            lcc.tl.leiden(cells, obsp=keys, directed=directed)
        labels = cells.obs["leiden"].cat.codes.to_numpy()
        layers = [matrices[key] + (not directed) * matrices[key].T for key in keys]
        expected = np.mean([modularities(each, labels) for each in layers])
        assert cells.uns["leiden"]["modularity"] == pytest.approx(expected)
        assert cells.uns["leiden"]["modularity_bound"] > expected > 0.4


def test_the_networkx_backend_takes_directed_graphs():
    for seed in range(4):
        matrix = arcs(np.random.default_rng(seed), 7)
        peer = nx.from_numpy_array(matrix, create_using=nx.DiGraph)
        found = nx.community.louvain_communities(peer, seed=0, backend="gpulamcc")
        best = modularities(matrix, partitions(7)).max()
        assert nx.community.modularity(peer, found) == pytest.approx(best)


@pytest.mark.parametrize(("name", "theirs"), [("telegram", 0.4953), ("bitcoin-otc-trust", 0.5575)])
def test_real_directed_graphs_reach_leidenalgs_mean(name, theirs):
    graph = lcc.read_graph(data_folder() / "directed" / f"{name}.txt", directed=True, weights=True)
    assert lcc.cluster(graph, **MODULARITY, bound="none").modularity >= theirs - 5e-5
