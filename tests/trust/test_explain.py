"""`explain` against costs that are recomputed in full, and against brute force."""

import json

import networkx as nx
import numpy as np
import pyarrow.csv
import pytest
from helpers import costs_of, net_weights, partitions, planted, random_weights
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import gpulamcc as lcc

AIMS = {
    "plain": ("unit", {"lam": 0.4}),
    "weighted": ("real", {"lam": 0.7}),
    "whole": ("whole", {"lam": 1.5}),
    "modularity": ("whole", {"objective": "modularity"}),
    "correlation": ("real", {"objective": "correlation"}),
    "signed": ("whole", {"lam": 0.2, "signed": True}),
}


def drawn(name, seed, n=8):
    random, (kind, options) = np.random.default_rng(seed), AIMS[name]
    matrix = random_weights(random, n, 0.35, kind)
    if name in ("correlation", "signed"):
        signs = np.triu(random.choice([1, 1, -1], (n, n)))
        matrix *= signs + signs.T
    net = net_weights(matrix, options.get("lam", 0), None, options.get("objective", "lambdacc"))
    labels = np.unique(random.integers(0, 5, n), return_inverse=True)[1]
    return matrix, net, labels, options | {"weights": name != "plain"}


@pytest.mark.parametrize("name", AIMS)
@given(seed=st.integers(0, 9999))
def test_margins_and_merges_are_the_cheapest_changes(name, seed):
    matrix, net, labels, options = drawn(name, seed)
    report, cost = (
        lcc.explain(matrix, labels, runs=0, bound="none", **options),
        costs_of(net, labels),
    )

    def check(is_moved, may_be_alone, target, margin):
        targets = {*labels[matrix[is_moved].any(0)]} - {*labels[is_moved]} | {*[9] * may_be_alone}
        rises = {t: (costs_of(net, np.where(is_moved, t, labels)) - cost)[0] for t in targets}
        if not rises:
            assert target is None and margin is None
            return
        assert margin == pytest.approx(min(rises.values()), abs=1e-5)
        assert margin == pytest.approx(rises[9 if target is None else target], abs=1e-5)

    for v, row in enumerate(report.vertices.to_pylist()):
        check(
            np.arange(8) == v, int((labels == labels[v]).sum() > 1), row["runner_up"], row["margin"]
        )
    for row in report.clusters.to_pylist():
        own = labels == row["cluster"]
        check(own, 0, row["nearest"], row["merge_cost"])
        inner, size = matrix[own][:, own], own.sum()
        assert row["size"] == size and row["weight_inside"] == pytest.approx(inner.sum() / 2)
        assert row["weight_out"] == pytest.approx(matrix[own][:, ~own].sum())
        assert row["density"] == (
            pytest.approx(inner.sum() / size / (size - 1)) if size > 1 else None
        )
        assert row["connected"] == (connected_components(inner > 0)[0] == 1)
        assert row["stability"] is row["gap"] is None


@pytest.mark.parametrize("name", AIMS)
@given(seed=st.integers(0, 9999), is_searched=st.booleans())
def test_no_clustering_gains_more_than_the_gap(name, seed, is_searched):
    matrix, net, labels, options = drawn(name, seed, 7)
    labels = lcc.cluster(matrix, bound="none", **options).labels if is_searched else labels
    bound = "cycles" if name in ("correlation", "signed") else "stars"
    report = lcc.explain(matrix, labels, runs=0, bound=bound, **options)
    regions = connected_components((matrix > 0) | (labels[:, None] == labels))[1]
    gaps = {}
    for row in report.clusters.to_pylist():
        own = regions == (region := regions[labels == row["cluster"]][0])
        part, gaps[region] = net[own][:, own], row["gap"]
        gain = costs_of(part, labels[own])[0] - costs_of(part, partitions(own.sum())).min()
        assert row["gap"] >= gain - 1e-5
    assert sum(gaps.values()) <= report._result.cost - report._result.lower_bound + 1e-5


def test_the_gap_shows_where_to_look():
    ring, triangle = [(v, (v + 1) % 7) for v in range(7)], [(7, 8), (8, 9), (7, 9)]
    report = lcc.explain(ring + triangle, [0] * 7 + [1] * 3, runs=0)
    assert report.clusters["gap"][0].as_py() >= 5 and report.clusters["gap"][1].as_py() == 0
    assert "proven optimal: 1 of 2" in repr(report)


def test_conductance_is_networkxs_and_names_are_kept():
    club = nx.karate_club_graph()
    names = nx.get_node_attributes(club, "club")
    report = lcc.explain(club, names, objective="modularity", weights=True)
    for row in report.clusters.to_pylist():
        members = [v for v in club if names[v] == row["cluster"]]
        assert row["conductance"] == pytest.approx(nx.conductance(club, members, weight="weight"))
        assert {row["cluster"], row["nearest"]} == {"Mr. Hi", "Officer"} and row["gap"] is None
    assert report.vertices.column_names == ["vertex", "cluster", "stability", "margin", "runner_up"]
    assert report.vertices["cluster"].to_pylist() == list(names.values())


def test_margins_with_direction_and_hubs():
    arcs = [(u, v) for u in range(30) for v in range(30) if u != v and (u * u + v) % 7 < 2]
    graph, labels = lcc.read_graph(arcs, directed=True), np.arange(30) % 3
    cost = lcc.cost(graph, labels, objective="modularity")
    report = lcc.explain(graph, labels, objective="modularity", runs=0, bound="none")
    for v, row in enumerate(report.vertices.to_pylist()):
        moved = np.where(
            np.arange(30) == v, 3 if row["runner_up"] is None else row["runner_up"], labels
        )
        assert lcc.cost(graph, moved, objective="modularity") - cost == pytest.approx(row["margin"])
    star = np.stack([np.zeros(70_000, int), np.arange(1, 70_001)], axis=1)
    report = lcc.explain(star, np.arange(70_001) % 3, lam=1e-5, runs=0, bound="none")
    assert report.vertices["margin"][0].as_py() == pytest.approx(-1 + 1e-5)


def test_a_result_brings_its_objective_and_its_runs():
    graph = planted(3000, size=30, inside=0.15)
    result = lcc.cluster(graph, objective="modularity", resolution=2, runs=3, bound="none")
    report = lcc.explain(graph, result, bound="none")
    assert report._result.modularity == result.modularity
    assert np.array_equal(report.vertices["stability"], result.stability)
    single = lcc.cluster(graph, objective="modularity", bound="none")
    assert np.mean(lcc.explain(graph, single, runs=1, bound="none").vertices["stability"]) < 0.9


def test_a_result_of_other_weights_is_told_of():
    club = nx.karate_club_graph()
    result = lcc.cluster(club, objective="modularity", weights=True)
    with pytest.warns(lcc.GraphWarning, match="other weights"):
        lcc.explain(club, result, weights=False)


@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_without_edges(n, tmp_path):
    report = lcc.explain(np.zeros((n, n)), list(range(n)))
    report.save(tmp_path / "r.html")
    assert report.vertices["margin"].null_count == len(report.clusters) == n


def test_the_command(command, write, tmp_path):
    edges = write("e.csv", "source,target\na,b\nb,c\na,c\nc,d\n")
    labels = write("l.csv", "vertex,old,new\na,1,=x\nb,1,=x\nc,2,=x\nd,2,y\n")
    page, clusters = tmp_path / "r.html", tmp_path / "c.csv"
    flags = "--column", "new", "-o", page, "--cluster-table", clusters
    status, out, _ = command("explain", edges, labels, *flags)
    assert status == 0 and "2 clusters of 4 vertices" in out and "<svg" in page.read_text()
    assert pyarrow.csv.read_csv(clusters)["nearest"].to_pylist() == ["y", "'=x"]
    out = command("explain", edges, labels, "--column", "old", "--runs", 0, "--json")[1]
    assert json.loads(out)["runs"] == 0
    for flags in (("--runs", -1), ("-o", tmp_path / "r.pdf"), ("--vertex-table", labels)):
        assert command("explain", edges, labels, "--column", "new", *flags)[0] == 2


@pytest.mark.parametrize("ending", ["graphml", "gexf"])
def test_a_drawing_is_read_back_by_networkx(ending, command, write, tmp_path):
    text = 'source,target,weight\n<a>,"b ""&",0.1\n<a>,ç,2\nç,"b ""&",3\nç,007,0.5\n007,007,4\n'
    flags = "--weights", "--runs", 2, "-o", (path := tmp_path / f"g.{ending}")
    assert command("cluster", write("e.csv", text), "--lam", 0.6, *flags)[0] == 0
    graph = getattr(nx, f"read_{ending}")(path)
    assert graph["<a>"]['b "&']["weight"] == 0.1 and graph["007"]["007"]["weight"] == 4
    clusters = nx.get_node_attributes(graph, "cluster")
    assert graph.number_of_edges() == 5 and clusters["<a>"] == clusters["ç"] != clusters["007"]
    assert set(nx.get_node_attributes(graph, "stability").values()) == {1.0}
    status, _, error = command("cluster", write("c.csv", "source,target\na\x01,b\n"), "-o", path)
    assert status == 2 and "XML cannot hold" in error and "007" in path.read_text()
