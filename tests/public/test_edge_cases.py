import itertools
import math

import numpy as np
import pytest
import scipy.sparse
from helpers import best_clustering_cost, graph_of, plain_cost, planted

import gpulamcc as lcc
from gpulamcc._core.settings import METHODS

AWKWARD = {
    "no vertices": (0, []),
    "one vertex": (1, []),
    "no edges": (4, []),
    "one edge": (3, [(0, 2)]),
    "clique": (6, list(itertools.combinations(range(6), 2))),
    "star": (7, [(3, leaf) for leaf in (0, 1, 2, 4, 5, 6)]),
    "cycle and loner": (6, [(v, (v + 1) % 5) for v in range(5)]),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_every_method_on_awkward_graphs(name, method):
    graph = graph_of(*AWKWARD[name])
    for lam in (1 / 3, 4e-5, 0.999999, 0.5, 1e-12, 1 - 1e-12):
        result, best = (
            lcc.cluster(graph, lam, method, certificate=True),
            best_clustering_cost(graph, lam),
        )
        assert result.cost == pytest.approx(plain_cost(graph, result.labels, lam), rel=1e-9, abs=0)
        assert result.lower_bound <= best * (1 + 1e-9) and best <= result.cost * (1 + 1e-9)
        if method in ("auto", "exact") or best == 0:
            assert result.cost == pytest.approx(best, rel=1e-9, abs=0)
        if result.bound_source != "solver":
            assert lcc.verify(graph, result.certificate) == result.lower_bound


def test_star_with_a_million_leaves():
    leaves = np.arange(1, 1_000_001)
    star = lcc.read_graph(np.stack([0 * leaves, leaves], axis=1))
    cfp, auto = lcc.cluster(star, 0.5, "cfp"), lcc.cluster(star, 0.5)
    assert cfp.lower_bound == 250_000 and cfp.cost in (499_999.5, 500_000)
    assert auto.cost == 499_999.5 and auto.ratio < 1.2


def test_one_cluster_of_70_000():
    path = graph_of(70_000, [(v, v + 1) for v in range(69_999)])
    assert lcc.cost(path, np.zeros(70_000, int), 0.25) == (70_000 * 69_999 // 2 - 69_999) / 4


@pytest.mark.parametrize("method", ["auto", "cfp", "lp", "exact"])
def test_cluster_deletion_gives_cliques(method):
    graph = planted(24, size=6, outside=1)
    lam = (graph.m + 0.5) / (graph.m + 1)
    labels = lcc.cluster(graph, lam, method).labels
    assert plain_cost(graph, labels, 1) == 0  # no non-edge inside a cluster
    assert (
        len(lcc.label_edges(graph, lam, method="exact" if method == "exact" else "cover").missing)
        == 0
    )


@pytest.mark.parametrize("lam", [0, 1, -0.5, 1.5, math.nan, math.inf, "0.5", True, 1e-300])
def test_bad_lam(lam):
    for call in (lcc.cluster, lcc.label_edges):
        with pytest.raises(lcc.InputError, match="lam must be"):
            call([(1, 2)], lam)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "leiden"},
        {"device": "tpu"},
        {"bound": "yes"},
        {"seed": -1},
        {"seed": 1.5},
        {"threads": 0},
        {"time_limit": 0},
        {"time_limit": math.nan},
        {"eps": 0.1},
        {"eps": 0, "method": "lp"},
        {"pivot": "deterministic", "method": "louvain"},
        {"initial": [0, 0], "method": "cfp"},
        {"bound": "none", "certificate": True},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(lcc.InputError, match=next(iter(options))):
        lcc.cluster([(1, 2)], **options)


@pytest.mark.parametrize("matrix", [np.ones((3, 4)), scipy.sparse.csr_array((3, 2))])
def test_non_square_matrix(matrix):
    with pytest.raises(lcc.InputError, match="square"):
        lcc.cluster(matrix)


def test_work_that_does_not_fit_is_refused(monkeypatch):
    graph = planted(100)
    monkeypatch.setattr("gpulamcc._core.limits._ALWAYS_FITS", 0)
    monkeypatch.setattr("gpulamcc._core.limits._physical_memory_left", lambda: 1000)
    with pytest.raises(lcc.TooLargeError, match=r"needs about .* is available"):
        lcc.cluster(graph, device="cpu")


def test_a_mapped_graph_and_a_certificate_count_before_any_work(tmp_path, monkeypatch):
    graph = planted(600)
    lcc.convert(graph, tmp_path / "graph.lcc")
    mapped = lcc.read_graph(tmp_path / "graph.lcc")
    monkeypatch.setattr("gpulamcc._core.limits._ALWAYS_FITS", 0)
    monkeypatch.setattr("gpulamcc._core.limits._mapped_from_memory", lambda: 0)
    monkeypatch.setattr("gpulamcc._core.limits._physical_memory_left", lambda: 0)
    monkeypatch.setattr("gpulamcc._core.limits.amount", str)

    def needed(graph, **options):
        with pytest.raises(lcc.TooLargeError, match="clustering this graph needs") as refusal:
            lcc.cluster(graph, device="cpu", **options)
        return int(str(refusal.value).split("about ")[1].split()[0])

    assert needed(mapped) - needed(graph) == 8 * (graph.n + 1) + 8 * graph.m
    assert needed(graph, certificate=True) - needed(graph) >= 4 * graph.m


def test_an_address_space_limit_is_respected(monkeypatch):
    graph = planted(100)
    monkeypatch.setattr("gpulamcc._core.limits._ALWAYS_FITS", 0)
    monkeypatch.setattr("resource.getrlimit", lambda _: (1 << 20, -1))
    with pytest.raises(lcc.TooLargeError, match=r"and 0 bytes is available"):
        lcc.cluster(graph, device="cpu")
