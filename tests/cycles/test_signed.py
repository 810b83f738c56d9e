"""Signed graphs, against brute force."""

import dataclasses
import warnings

import networkx as nx
import numpy as np
import pandas
import pytest
import scipy.sparse
from helpers import (
    along_paths,
    costs_of,
    data_folder,
    data_rows,
    fingerprint_of,
    net_weights,
    partitions,
    random_weights,
    signed_grid,
)
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc

CORRELATION = {"objective": "correlation"}
TRIANGLE = [(0, 1, 3), (1, 2, 2), (0, 2, -1)]
NEGATIVE_SHARES = {"mixed": 0.4, "negative": 1, "positive": 0}


def signed_matrix(seed, signs, kind):
    random = np.random.default_rng(seed)
    upper = np.triu(random_weights(random, random.integers(3, 8), 0.7, kind))
    upper[0, 1] = 1
    upper *= np.where(random.random(upper.shape) < NEGATIVE_SHARES[signs], -1, 1)
    return upper + upper.T


def signed_graph(matrix):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lcc.GraphWarning)
        return lcc.read_graph(scipy.sparse.csr_array(matrix), signed=True)


MATRICES = st.builds(
    signed_matrix,
    st.integers(0, 10**6),
    st.sampled_from(["mixed", "mixed", "mixed", "negative", "positive"]),
    st.sampled_from(["unit", "whole", "real", "extreme"]),
)


@given(MATRICES)
def test_correlation_against_brute_force(matrix):
    graph, best = signed_graph(matrix), costs_of(matrix, partitions(len(matrix))).min()
    result = lcc.cluster(graph, **CORRELATION, certificate=True)
    assert result.cost == pytest.approx(costs_of(matrix, result.labels)[0], rel=1e-12)
    assert result.lower_bound <= best * (1 + 1e-12)
    assert lcc.verify(graph, result.certificate) == result.lower_bound
    assert not result.optimal or result.cost == pytest.approx(best, rel=1e-12)
    joins = nx.from_numpy_array(matrix > 0)
    assert all(nx.is_connected(joins.subgraph(members)) for members in result.to_sets())
    exact = lcc.cluster(graph, **CORRELATION, method="exact")
    assert exact.lower_bound <= best * (1 + 1e-12)
    assert exact.cost == pytest.approx(best, rel=1e-6)


@given(MATRICES, st.sampled_from([0.01, 0.3, 2.0]), st.sampled_from([None, "cycles", "spectral"]))
def test_negative_weights_with_a_lam(matrix, lam, bound):
    graph, net = signed_graph(matrix), net_weights(matrix, lam)
    best = costs_of(net, partitions(len(net))).min()
    result = lcc.cluster(graph, lam, bound=bound, certificate=True)
    assert result.cost == pytest.approx(costs_of(net, result.labels)[0], rel=1e-9)
    assert lcc.verify(graph, result.certificate) == pytest.approx(result.lower_bound, rel=1e-8)
    assert result.lower_bound <= best * (1 + 1e-12)
    assert lcc.cluster(graph, lam, method="exact").cost == pytest.approx(best, rel=1e-6)


def test_the_cycles_fit_into_the_weights():
    matrix = signed_grid(14)
    result = lcc.cluster(signed_graph(matrix), **CORRELATION, certificate=True)
    left, _ = along_paths(matrix, result.certificate)
    assert np.all(left * matrix >= 0) and not left[matrix == 0].any()
    assert result.certificate.path_shares.sum() == pytest.approx(result.lower_bound)
    assert 0 < result.lower_bound <= result.cost <= 1.05 * result.lower_bound


def test_exact_on_thousands_of_edges():
    graph = signed_graph(signed_grid(32))
    usual, exact = (lcc.cluster(graph, **CORRELATION, method=each) for each in ("auto", "exact"))
    assert exact.optimal and usual.lower_bound <= exact.cost <= usual.cost


def test_exact_closes_the_gap_of_the_cycles():
    """A star whose leaves all repel: the LP gives half of its edges, and only one can be kept."""
    edges = [(0, leaf, 1) for leaf in range(1, 6)]
    edges += [(u, v, -9) for u in range(1, 6) for v in range(1, u)]
    assert lcc.cluster(edges, **CORRELATION, method="exact").lower_bound == 4
    assert lcc.cluster(edges, **CORRELATION).lower_bound <= 3


def test_threads_and_devices_give_the_same_bytes(fake_gpu):
    graph = signed_graph(signed_grid(12))
    runs = [{"device": "cpu", "threads": 1}, {"device": "cpu", "threads": 3}, {"device": "cuda"}]
    fake_gpu()
    results = [lcc.cluster(graph, **CORRELATION, certificate=True, **each) for each in runs]
    assert len(set(map(fingerprint_of, results))) == 1


def test_a_time_limit_loses_nothing():
    graph = signed_graph(signed_grid(20, noise=1.5))
    usual = lcc.cluster(graph, **CORRELATION)
    for limit in (1e-4, 1):
        timed = lcc.cluster(graph, **CORRELATION, time_limit=limit, certificate=True)
        assert lcc.verify(graph, timed.certificate) == timed.lower_bound <= usual.cost
        assert timed.cost == lcc.cost(graph, timed.labels, **CORRELATION) >= usual.lower_bound


def test_a_flawed_packing_proves_no_more():
    proof = lcc.cluster(TRIANGLE, **CORRELATION, certificate=True).certificate
    assert lcc.verify(TRIANGLE, proof) == 1
    for shares in ([-1.0], [np.nan], [np.inf]):
        with pytest.raises(lcc.CertificateError):
            lcc.verify(TRIANGLE, dataclasses.replace(proof, path_shares=np.array(shares)))
    for flaw in ({"path_shares": np.array([2.0])}, {"path_vertices": np.array([1, 0, 2])}):
        try:
            assert lcc.verify(TRIANGLE, dataclasses.replace(proof, **flaw)) <= 1
        except lcc.CertificateError:
            continue


@pytest.mark.filterwarnings("ignore::gpulamcc.GraphWarning")
def test_rows_that_cancel_leave_no_edge():
    rows = [*TRIANGLE, (2, 0, 1), (3, 4, 2), (4, 3, -2)]
    graph = lcc.read_graph(rows, signed=True)
    assert (graph.n, graph.m) == (5, 2)
    result = lcc.cluster(rows, **CORRELATION)
    assert result.cost == 0 and result.optimal and result.n_clusters == 3


@pytest.mark.parametrize("form", ["table", "file", "binary", "matrix", "networkx"])
def test_a_threshold_comes_off_each_listed_weight(form, tmp_path):
    table = pandas.DataFrame(
        [(0, 1, 1), (1, 2, 0.75), (0, 2, 0), (2, 3, 0.5)], columns=["source", "target", "weight"]
    )
    table.to_csv(path := tmp_path / "pairs.csv", index=False)
    low, high, values = table.source, table.target, table.weight
    if form == "binary":
        lcc.convert(path, path := tmp_path / "pairs.lcc", threshold=0.5)
        graph = lcc.read_graph(path)
    else:
        ends = np.r_[low, high], np.r_[high, low]
        forms = {
            "table": table,
            "file": path,
            "matrix": scipy.sparse.coo_array((np.r_[values, values], ends)),
            "networkx": nx.from_pandas_edgelist(table, edge_attr=True),
        }
        graph = lcc.read_graph(forms[form], threshold=0.5)
    assert (graph.n, graph.m) == (4, 3)
    result = lcc.cluster(graph, **CORRELATION)
    assert (result.cost, result.optimal) == (0.25, True)
    assert result.labels[0] == result.labels[1] and result.n_clusters == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lam": 0.5, "weights": True}, "signed"),
        (CORRELATION | {"lam": 0.5}, "takes no lam"),
        (CORRELATION | {"resolution": 1}, "takes no resolution"),
        (CORRELATION | {"weights": False}, "do not turn them off"),
        (CORRELATION | {"threshold": np.nan}, "threshold must be a number"),
        (CORRELATION | {"method": "cfp"}, "no theory"),
        (CORRELATION | {"bound": "spectral"}, "use 'cycles'"),
        (CORRELATION | {"node_weights": [1, 1, 1]}, "no node_weights"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.cluster(TRIANGLE, **options)


def test_the_multicut_format_through_the_command(write, command, tmp_path):
    path = write("graph.txt", "MULTICUT\n0 1 3\n1 2 2.0\n0 2 -1e0\n4 2 -1\n")
    proof, labels = tmp_path / "proof.npz", tmp_path / "labels.csv"
    aim = ("--objective", "correlation")
    assert command("cluster", path, *aim, "--certificate", proof, "-o", labels)[0] == 0
    assert lcc.read_graph(path, signed=True).n == 5
    assert lcc.verify(path, proof) == 1 == lcc.cost(path, labels, **CORRELATION)
    assert command("verify", path, proof)[0] == 0
    for line, cause in (("0 -1 2", "line 2"), ("0 1 x", "line 2"), ("0 1", "line 2")):
        with pytest.raises(lcc.InputError, match=cause):
            lcc.read_graph(write("bad.txt", f"MULTICUT\n{line}\n"), signed=True)


def test_plots(write, command, tmp_path):
    path = write("graph.csv", "source,target,weight\na,b,3\nb,c,2\na,c,-1\nc,d,-2\n")
    picture = tmp_path / "clusters.png"
    assert command("cluster", path, "--objective", "correlation", "--plot", picture)[0] == 0
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_estimator_and_certify():
    matrix = signed_grid(6)
    sparse = scipy.sparse.csr_array(matrix)
    labels = lcc.LambdaCC(**CORRELATION).fit_predict(sparse)
    graded = lcc.certify(sparse, labels, **CORRELATION)
    assert graded.cost == costs_of(matrix, labels)[0] == lcc.cluster(sparse, **CORRELATION).cost
    assert 0 < lcc.certify(sparse, np.arange(36), **CORRELATION).lower_bound <= graded.cost


@pytest.mark.parametrize("name", ["congress", "ppi", "bitcoin-otc"])
def test_real_graphs(name):
    row = next(row for row in data_rows("signed/reference.csv") if row["graph"] == name)
    graph = lcc.read_graph(data_folder() / "signed" / f"{name}.txt.xz", signed=True)
    result = lcc.cluster(graph, **CORRELATION, certificate=True)
    assert lcc.verify(graph, result.certificate) == result.lower_bound
    assert float(row["trial_bound"]) <= result.lower_bound <= float(row["best_known"])
    assert result.cost <= float(row["gaec"])


@pytest.mark.parametrize("density", [0.2, 0.9])
def test_few_negative_edges_in_a_dense_graph_are_all_proven(density):
    random = np.random.default_rng(0)
    weights = random.exponential(size=(400, 400)) * np.where(
        random.random((400, 400)) < 0.05, -1, 1
    )
    upper = np.triu(weights * (random.random((400, 400)) < density), 1)
    graph = lcc.read_graph(upper + upper.T, weights=True, signed=True)
    with pytest.warns(lcc.GraphWarning, match="one cluster"):
        result = lcc.cluster(graph, objective="correlation", certificate=True)
    assert result.lower_bound == pytest.approx(-upper[upper < 0].sum(), rel=1e-5)
    assert lcc.verify(graph, result.certificate) == pytest.approx(result.lower_bound)
