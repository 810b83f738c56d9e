"""`one_per` and `apart`: in the search, in the bound and in `verify`."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas
import pytest
import scipy.sparse
from helpers import (
    STORED,
    costs_of,
    edges_of,
    fingerprint_of,
    graph_of,
    net_weights,
    partitions,
    planted,
    random_weights,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms import run

STAR = [("hub", leaf, weight) for leaf, weight in zip("abcd", (4, 3, 2, 1), strict=True)]
GROUPS = {"a": "x", "b": "x", "c": "x"}
CORRELATION = {"objective": "correlation"}


def keeps_apart(labelings, groups, apart):
    labelings = np.atleast_2d(labelings)
    same = [
        (u, v)
        for u, v in itertools.combinations(range(len(groups)), 2)
        if groups[u] == groups[v] >= 0
    ]
    first, second = np.array([*same, *apart], int).reshape(-1, 2).T
    return (labelings[:, first] != labelings[:, second]).all(axis=1)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(["modularity", "lambdacc", "correlation", "plain"]))
def test_against_brute_force(seed, objective):
    random = np.random.default_rng(seed)
    matrix = random_weights(
        random, n := int(random.integers(3, 8)), 0.7, "unit" if objective == "plain" else "real"
    )
    matrix[[0, 1], [1, 0]] = 1
    aim = {"objective": objective, "weights": True} if objective != "plain" else {}
    if objective == "correlation":
        net = matrix = np.where(matrix > 2 + seed % 2 * 99, -matrix, matrix)
    else:
        aim |= {} if objective == "modularity" else {"lam": 0.3}
        net = net_weights(matrix, 0.3, objective=objective)
    groups = random.integers(-1, 3, n)
    apart = [tuple(random.permutation(n)[:2].tolist()) for _ in range(seed % 3)]
    wishes = {"one_per": [None if g < 0 else int(g) for g in groups], "apart": apart}
    graph = scipy.sparse.csr_array(matrix)
    result = lcc.cluster(graph, **aim, **wishes, certificate=True)
    best = costs_of(net, partitions(n)[keeps_apart(partitions(n), groups, apart)]).min()
    assert keeps_apart(result.labels, groups, apart)[0]
    assert result.cost == pytest.approx(costs_of(net, result.labels)[0], abs=1e-9)
    assert result.lower_bound <= best + 1e-9 and (
        not result.optimal or result.cost == pytest.approx(best)
    )
    proven = lcc.verify(graph, result.certificate, weights=aim.get("weights"), **wishes)
    assert proven == pytest.approx(result.lower_bound, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("small_level", [0, 1 << 17])
@pytest.mark.parametrize(
    "options",
    [
        {"lam": 0.1},
        {"lam": 0.6},
        {"objective": "modularity", "runs": 2},
        {"lam": 0.1, "min_size": 4, "fixed": {0: 0, 1: 0}},
    ],
)
def test_many_groups_in_parallel_and_in_order(options, small_level, monkeypatch):
    monkeypatch.setattr(run, "SMALL_LEVEL", small_level)
    graph, groups = planted(600), np.arange(600) % 100
    apart = sorted(edges_of(graph))[5::9]
    result = lcc.cluster(
        graph, **options, one_per=groups, apart=apart, bound="none", effort="quick"
    )
    assert keeps_apart(result.labels, groups, apart)[0] and result.n_clusters < 250


def test_a_start_that_breaks_them_is_mended_and_an_update_then_rests():
    graph, wishes = planted(200), {"lam": 0.1, "one_per": np.arange(200) % 7, "bound": "none"}
    started = lcc.cluster(graph, initial=np.zeros(200, int), **wishes)
    updated = lcc.update(graph, lcc.cluster(graph, 0.1, bound="none"), **wishes)
    assert keeps_apart([started.labels, updated.labels], wishes["one_per"], []).all()
    assert lcc.update(graph, updated, **wishes).changes.num_rows == 0


def test_threads_and_devices_give_the_same_bytes(fake_gpu, monkeypatch):
    monkeypatch.setattr(run, "SMALL_LEVEL", 200)
    options = {
        "one_per": np.arange(60) % 5,
        "apart": [(0, 1)],
        "bound": "cycles",
        "effort": "quick",
    }
    fake_gpu()
    runs = [{"device": "cpu", "threads": 1}, {"device": "cpu", "threads": 3}, {"device": "cuda"}]
    found = (lcc.cluster(planted(60), 0.1, **options, **each, certificate=True) for each in runs)
    assert len(set(map(fingerprint_of, found))) == 1


def test_a_star_proves_all_its_edges_of_one_group_but_the_heaviest():
    result = lcc.cluster(
        STAR, **CORRELATION, one_per=GROUPS, apart=[("hub", "d")], certificate=True
    )
    assert (result.cost, result.lower_bound, result.optimal) == (6, 6, True)
    assert lcc.certify(STAR, result, **CORRELATION, one_per=GROUPS).lower_bound == 5
    with pytest.warns(lcc.GraphWarning, match="keep to the certificate's one_per"):
        assert lcc.verify(STAR, result.certificate) == 6
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (
            lcc.verify(
                STAR, STORED / "certificate-v4-fans.npz", one_per=GROUPS, apart=[("d", "hub")]
            )
            == 6
        )
    for weaker in (
        {"one_per": GROUPS},
        {"one_per": {"a": 1, "b": 1, "c": 2}, "apart": [("d", "hub")]},
    ):
        with pytest.raises(lcc.CertificateError, match="keeps vertices apart"):
            lcc.verify(STAR, result.certificate, **weaker)


@pytest.mark.parametrize(
    ("change", "outcome"),
    [
        ({"one_per": np.array([0, 0, 1, -1, -1])}, "not of one group"),
        ({"one_per": np.full(5, -1)}, "not of one group"),
        ({"one_per": None}, "fans need one_per"),
        ({"one_per": np.zeros(4, int)}, "length of one_per"),
        ({"fan_leaves": np.array([0, 0, 1])}, "a leaf twice"),
        ({"fan_leaves": np.array([0, 1, 9])}, "not in the graph"),
        ({"fan_centers": np.array([0])}, "its own leaf"),
        ({"fan_shares": np.array([1, np.nan, 1])}, "out of range"),
        ({"fan_offsets": np.array([0, 2])}, "do not divide"),
        ({"apart": np.array([[1, 1]])}, "with itself"),
        ({"apart": np.array([1, 2])}, "not pairs"),
        ({"version": 3}, "need version 4"),
        ({"apart": None}, 5),  # then the edge to d proves nothing
        ({"fan_shares": np.array([9.0, 9, 9])}, 1),
    ],
)
def test_forged_certificates(change, outcome):
    forged = replace(lcc.Certificate.load(STORED / "certificate-v4-fans.npz"), **change)
    if isinstance(outcome, int):
        assert lcc.verify(STAR, forged) == outcome
    else:
        with pytest.raises(lcc.CertificateError, match=outcome):
            lcc.verify(STAR, forged)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"apart": [("a", "a")]}, "with itself"),
        ({"apart": [("a", "z")]}, "unknown vertices: 'z'"),
        ({"apart": ["ab"]}, "list of pairs"),
        ({"apart": pandas.DataFrame({"x": ["a"], "y": ["b"], "z": ["c"]})}, "two columns"),
        ({"one_per": {"z": 1}}, "unknown vertices"),
        ({"one_per": GROUPS, "fixed": {"a": 1, "c": 1}}, "fixed puts 'a' with 'c'"),
        ({"one_per": GROUPS, "method": "exact"}, "one_per goes only with"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.cluster(STAR, **CORRELATION, **options)


def test_the_command(command, write, tmp_path):
    graph = write("g.csv", "source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in STAR))
    wishes = [
        "--one-per",
        write("s.csv", "gene,species\na,x\nb,x\nc,x\nd,\n"),
        "--apart",
        write("a.csv", "source,target\nd,hub\n"),
    ]
    aim, proof, out = ["--objective", "correlation"], tmp_path / "p.npz", tmp_path / "out.csv"
    assert command("cluster", graph, *aim, *wishes, "--certificate", proof, "-o", out)[0] == 0
    assert pandas.read_csv(out).cluster.tolist() == [0, 1, 2, 3, 0]
    status, shown, warned = command("verify", graph, proof, *wishes)
    assert (status, warned.count("warning")) == (0, 0) and "lower bound  6" in shown
    together = write("t.csv", "vertex,cluster\n" + "".join(f"{v},1\n" for v in ("hub", *"abcd")))
    assert "the clustering puts" in command("certify", graph, together, *aim, *wishes)[2]
    assert graph_of(2, [(0, 1)]).m == lcc.cluster([(0, 1)], apart=[(0, 1)]).n_clusters - 1
