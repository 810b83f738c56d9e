"""Weights and modularity, against brute force, igraph and NetworkX."""

import warnings

import igraph
import networkx
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
from helpers import (
    costs_of,
    data_folder,
    data_rows,
    graph_of,
    graph_of_matrix,
    net_weights,
    partitions,
    planted,
    random_weights,
)

import gpulamcc as lcc

TRIPLES = [(1, 2, 0.5), (2, 3, 2.0), (1, 3, 1.25), (3, 4, 8.0)]
PEER = networkx.Graph((u, v, {"weight": w}) for u, v, w in TRIPLES)
MATRIX = networkx.to_numpy_array(PEER)
FRAME = pandas.DataFrame(TRIPLES, columns=["source", "target", "weight"])


def dense(graph):
    return scipy.sparse.csr_array(
        (graph.weights, graph.indices, graph.offsets), (graph.n, graph.n)
    ).toarray()


def random_aim(random, n):
    if random.random() < 0.4:
        return {"objective": "modularity", "resolution": random.choice([0.3, 1, 2.5])}
    masses = random.choice([0, 0.5, 1, 3.3], n) if random.random() < 0.5 else None
    return {"lam": random.choice([0.01, 0.3, 1, 2.7]), "node_weights": masses}


@pytest.mark.parametrize("kind", ["unit", "whole", "real", "extreme"])
@pytest.mark.parametrize("bound", [None, "stars", "wedges", "spectral"])
def test_bound_and_cost_bracket_the_optimum(kind, bound):
    for seed in range(25):
        random = np.random.default_rng(seed)
        matrix = random_weights(
            random, n := random.integers(1, 9), random.choice([0.2, 0.5, 0.9]), kind
        )
        aim, noise = (
            random_aim(random, n),
            3e-7 * matrix.sum() * (kind in ("real", "extreme")) + 1e-12,
        )
        result = lcc.cluster(matrix, weights=True, bound=bound, seed=seed, certificate=True, **aim)
        net = net_weights(matrix, **aim)
        optimum = costs_of(net, partitions(n)).min()
        assert (
            result.lower_bound <= optimum + 1e-14 * matrix.sum() and optimum <= result.cost + noise
        )
        assert result.cost == pytest.approx(costs_of(net, result.labels)[0], abs=noise)
        assert not result.optimal or result.cost <= optimum + noise
        assert lcc.verify(matrix, result.certificate, weights=True) == pytest.approx(
            result.lower_bound, abs=1e-9 * matrix.sum()
        )
        assert result.guarantee is None


@pytest.mark.parametrize("kind", ["whole", "real"])
def test_exact_finds_the_optimum(kind):
    for seed in range(20):
        random = np.random.default_rng(seed)
        matrix, aim = random_weights(random, 8, 0.6, kind), random_aim(random, 8)
        result = lcc.cluster(matrix, method="exact", weights=True, **aim)
        optimum = costs_of(net_weights(matrix, **aim), partitions(8)).min()
        assert optimum - 1e-6 * matrix.sum() <= result.lower_bound <= optimum + 1e-12
        assert result.cost == pytest.approx(optimum, abs=1e-6 * matrix.sum())
        assert 1 <= result.guarantee < 1.001 and (result.guarantee == 1) == result.optimal


@pytest.mark.parametrize("lam", [0.02, 0.55])
def test_unit_weights_give_the_unweighted_cost(lam):
    graph = planted(300)
    matrix = scipy.sparse.csr_array((np.ones(2 * graph.m), graph.indices, graph.offsets))
    plain = lcc.cluster(graph, lam)
    assert (
        lcc.cost(matrix, plain, lam, weights=True)
        == plain.cost
        == lcc.cost(graph, plain, lam, node_weights=np.ones(300))
    )
    assert lcc.cluster(matrix, lam, weights=True).cost == pytest.approx(plain.cost, rel=0.02)


@pytest.mark.parametrize("resolution", [0.4, 1, 3])
@pytest.mark.parametrize("kind", ["unit", "real"])
def test_modularity_is_igraphs_and_networkxs(kind, resolution):
    matrix = random_weights(np.random.default_rng(1), 150, 0.04, kind)
    result = lcc.cluster(
        matrix, objective="modularity", resolution=resolution, weights=kind == "real"
    )
    peer = igraph.Graph.Weighted_Adjacency(matrix, mode="undirected")
    assert result.modularity == pytest.approx(
        peer.modularity(result.labels, "weight", resolution), abs=1e-7
    )
    expected = networkx.community.modularity(
        networkx.from_numpy_array(matrix), result.to_sets(), resolution=resolution
    )
    assert result.modularity == pytest.approx(expected, abs=1e-7)
    assert (result.objective, result.resolution) == ("modularity", resolution)
    assert result.modularity < result.modularity_bound < result.modularity + 0.12


def test_weighted_stars_on_long_rows_are_verified():
    random = np.random.default_rng(0)
    edges = [
        *((hub, v) for hub in range(3) for v in range(3, 1500)),
        *random.integers(3, 1500, (4000, 2)),
    ]
    graph = lcc.read_graph([(u, v, random.lognormal()) for u, v in edges], weights=True)
    result = lcc.cluster(graph, 0.5, bound="stars", certificate=True)
    assert lcc.verify(graph, result.certificate) == result.lower_bound > result.cost / 1.5
    result.certificate.leaf_extra[0] += 2**30
    with pytest.raises(lcc.CertificateError, match="overloaded"):
        lcc.verify(graph, result.certificate)


def test_a_sweep_shares_its_clusterings():
    graph = planted(200)
    results = lcc.sweep(graph, objective="modularity", resolutions=[2, 0.5, 1], bound="none")
    for result in results:
        graded = [
            lcc.certify(
                graph, other, objective="modularity", resolution=result.resolution, bound="none"
            )
            for other in results
        ]
        assert result.modularity == max(each.modularity for each in graded)


def test_the_estimator():
    labels = lcc.LambdaCC(objective="modularity", weights=True).fit_predict(MATRIX)
    assert labels.tolist() == [0, 0, 1, 1]


def test_no_edges():
    with pytest.warns(lcc.GraphWarning, match="undefined"):
        result = lcc.cluster(graph_of(3, []), objective="modularity", certificate=True)
    assert (result.modularity, result.modularity_bound, result.n_clusters) == (0, 0, 3)
    assert lcc.verify(graph_of(3, []), result.certificate) == 0


WRITERS = {
    "a.csv": lambda path: FRAME.to_csv(path),
    "commas.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", index=False),
    "a.txt": lambda path: networkx.write_weighted_edgelist(PEER, path),
    "a.edgelist": lambda path: networkx.write_edgelist(PEER, path),
    "a.parquet": FRAME.to_parquet,
    "a.feather": FRAME.to_feather,
    "a.graphml": lambda path: networkx.write_graphml(PEER, path),
    "a.gml": lambda path: networkx.write_gml(PEER, path),
    "a.net": lambda path: networkx.write_pajek(PEER, path),
    "a.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX)),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, MATRIX),
    "a.mat": lambda path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(MATRIX)}),
    "a.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(MATRIX)),
    "matrix.txt": lambda path: np.savetxt(path, MATRIX),
    "a.gr": lambda path: path.write_text(
        "p sp 4 4\n" + "".join(f"a {u} {v} {w}\n" for u, v, w in TRIPLES)
    ),
    "a.graph": lambda path: path.write_text(
        "4 4 1\n2 0.5 3 1.25\n1 0.5 3 2\n1 1.25 2 2 4 8\n3 8\n"
    ),
    "a.gdf": lambda path: path.write_text(
        "nodedef>name\n1\nedgedef>node1,node2,weight DOUBLE\n"
        + FRAME.to_csv(header=False, index=False)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_weights_from_files_and_through_conversion(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    assert np.array_equal(dense(lcc.read_graph(path, weights=True)), MATRIX)
    with pytest.warns(lcc.GraphWarning, match="--weights"):
        assert lcc.read_graph(path).weights is None
    lcc.convert(path, binary := tmp_path / "w.lcc", weights=True)
    assert np.array_equal(dense(lcc.read_graph(binary)), MATRIX) and binary.read_bytes()[8] == 2
    assert lcc.read_graph(binary, weights=False).weights is None
    lcc.convert(path, binary)
    assert binary.read_bytes()[8] == 1


@pytest.mark.parametrize(
    ("given", "weights"),
    [
        *(
            (each, True)
            for each in (TRIPLES, PEER, MATRIX, FRAME, PEER.edges(data=True), np.array(TRIPLES))
        ),
        (scipy.sparse.csr_array(MATRIX), True),
        (igraph.Graph.from_networkx(PEER), "weight"),
        (FRAME.assign(weight=1, score=FRAME.weight), "score"),
        (networkx.MultiGraph([(u, v, {"weight": w / 2}) for u, v, w in 2 * TRIPLES]), True),
    ],
)
def test_weights_from_objects(given, weights):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.array_equal(dense(lcc.read_graph(given, weights=weights)), MATRIX)


@pytest.mark.parametrize(("combine", "weight"), [("max", 5), ("sum", 9), ("mean", 3), (None, 5)])
def test_rows_of_one_pair_are_combined(combine, weight, write, tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr("gpulamcc._io.output.convert.CHUNK_EDGES", 1)
    warnings.simplefilter("always")
    path = write("e.txt", "1 2 1\n2 1 5\n2 3 0\n1 2 3\n")
    lcc.convert(path, tmp_path / "e.lcc", weights=True, combine=combine)
    for graph in (
        lcc.read_graph(path, weights=True, combine=combine),
        lcc.read_graph(tmp_path / "e.lcc"),
    ):
        assert graph.weights.tolist() == [weight] * 2 and graph.n == 3
    assert ["--combine" in str(each.message) for each in recwarn] == [True, True] * (
        combine is None
    )


@pytest.mark.parametrize("bad", ["nan", "inf", "-1", "heavy", "", "1e300"])
def test_a_bad_weight_is_refused_with_its_place(bad, write):
    with pytest.raises(lcc.InputError, match=r"line 3: (the weight|field 3 is empty)"):
        lcc.read_graph(write("e.csv", f"source,target,weight\na,b,1\nb,c,{bad}\n"), weights=True)
    with pytest.raises(lcc.InputError, match=r"\('b', 'c'\): the weight"):
        lcc.read_graph([("a", "b", {"weight": 1}), ("b", "c", {"weight": bad})], weights=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: lcc.read_graph([(1, 2)], weights=True), "has none"),
        (lambda: lcc.cluster(planted(20), weights=True), "has none"),
        (lambda: lcc.cluster(PEER, weights="cost"), "'cost' has none"),
        (lambda: lcc.cluster(PEER, 0.5, objective="modularity"), "lam does not go"),
        (lambda: lcc.cluster(PEER, resolution=1), "resolution does not go"),
        (lambda: lcc.cluster(PEER, objective="modularity", node_weights=[1] * 4), "itself"),
        (lambda: lcc.cluster(PEER, node_weights=[1, 1, -1, 1]), "vertex 3: the weight is negative"),
        (lambda: lcc.cluster(PEER, method="cfp", weights=True), "no theory for weights"),
        (
            lambda: lcc.sweep(PEER, [0.5], method="lp", node_weights=[1] * 4),
            "no theory for weights",
        ),
        (lambda: lcc.label_edges(graph_of_matrix(MATRIX)), "no theory for weights"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(lcc.InputError, match=cause):
        call()


def test_the_classics():
    for row in data_rows("modularity.csv"):
        if row["file"].startswith("classics") and "PGP" not in row["file"]:
            graph = lcc.read_graph(data_folder() / row["file"], weights="weighted" in row["file"])
            result = lcc.cluster(graph, objective="modularity")
            assert result.modularity >= float(row["leiden_2"]) - 0.003, row
            assert result.modularity_bound >= float(row["best_known"])
            if graph.n < 40:
                exact = lcc.cluster(graph, method="exact", objective="modularity")
                assert exact.optimal and exact.modularity == pytest.approx(
                    float(row["best_known"]), abs=1e-6
                )
