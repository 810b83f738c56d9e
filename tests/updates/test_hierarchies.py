"""Hierarchies that are updated, their table of communities, and the drop-in for graspologic."""

import inspect
import itertools
from collections import defaultdict

import graspologic_native
import networkx as nx
import numpy as np
import pandas
import pytest
from helpers import STORED, edges_of, planted

import gpulamcc as lcc

EDGES = np.random.default_rng(0).permutation(sorted(edges_of(planted(4000, outside=1))))
OPTIONS = {"objective": "modularity", "max_size": 9, "bound": "none"}
TRIPLES = [(f"0{u}", f"0{v}", 1.0 + (u + v) % 3) for u, v in EDGES.tolist()]


def named_sets(levels):
    return {
        (depth, name, frozenset(members))
        for depth, level in enumerate(levels)
        for name, members in zip(level.names.tolist(), level.to_sets(), strict=True)
    }


def test_untouched_communities_keep_names_and_members():
    old = lcc.hierarchy(EDGES[40:], **OPTIONS)
    new = lcc.hierarchy(EDGES, previous=old, **OPTIONS)
    untouched = {each for each in named_sets(old) if each[2].isdisjoint(EDGES[:40].ravel())}
    assert len(untouched & named_sets(new)) > 0.97 * len(untouched) > 500
    for above, below in itertools.pairwise(new):
        assert len({*zip(above.labels, below.labels, strict=True)}) == below.n_clusters
    again = lcc.hierarchy(EDGES, previous=new, **OPTIONS)
    assert named_sets(again) == named_sets(new) and not any(len(each.changes) for each in again)


def test_a_flat_clustering_grows_its_levels():
    flat = lcc.cluster(EDGES, objective="modularity", bound="none")
    levels, fresh = (lcc.hierarchy(EDGES, previous=each, **OPTIONS) for each in (flat, None))
    assert levels[-1].n_clusters == pytest.approx(fresh[-1].n_clusters, rel=0.1)
    with pytest.raises(lcc.InputError, match="runs does not go with previous"):
        lcc.hierarchy(EDGES, previous=flat, runs=2, **OPTIONS)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("kind", ["levels", "communities"])
def test_the_command_updates_either_of_its_files(kind, ending, command, tmp_path):
    files = {name: tmp_path / f"{name}.{ending}" for name in ("levels", "communities")}
    flags = ["--objective", "modularity", "--max-size", 9, "--bound", "none"]
    flags += ["-o", files["levels"], "--communities", files["communities"]]
    tables = []
    for first, previous in ((40, ()), (0, ("--previous", files[kind]))):
        np.savetxt(tmp_path / "e.txt", EDGES[first:], "%d")
        assert command("hierarchy", tmp_path / "e.txt", *flags, *previous)[0] == 0
        tables.append(getattr(pandas, f"read_{ending}")(files["communities"]))
    old, new = (table.groupby("community")["vertex"].agg(frozenset) for table in tables)
    untouched = old[[each.isdisjoint(EDGES[:40].ravel()) for each in old]]
    assert (new.reindex(untouched.index) == untouched).mean() > 0.97
    rows = tables[1]
    assert new.is_unique and sorted(rows["vertex"][rows["is_final"]]) == list(range(4000))
    assert set(rows["parent"].dropna()) == set(rows["community"][~rows["is_final"]])
    assert all(new[own] < new[up] for own, up in rows[["community", "parent"]].dropna().values)


@pytest.mark.parametrize("module", [graspologic_native, lcc.graspologic])
@pytest.mark.parametrize("options", [{}, {"use_modularity": False, "resolution": 0.01}])
def test_what_a_caller_of_hierarchical_leiden_relies_on(module, options):
    def call():
        found = module.hierarchical_leiden(edges=TRIPLES, max_cluster_size=10, seed=3, **options)
        return [(e.node, e.cluster, e.level, e.parent_cluster, e.is_final_cluster) for e in found]

    rows, members = call(), defaultdict(set)
    for node, cluster, *_ in rows:
        members[cluster].add(node)
    nodes = sorted({end for edge in TRIPLES for end in edge[:2]})
    assert sorted(row[0] for row in rows if row[4]) == nodes
    assert sorted(row[0] for row in rows if row[2] == 0) == nodes and rows == call()
    facts = {row[1]: row[2:] for row in rows}
    assert len({row[1:] for row in rows}) == len(facts) == max(facts) + 1
    for cluster, (level, parent, is_final) in facts.items():
        assert type(cluster) is int and (parent is None) == (level == 0)
        assert is_final or len(members[cluster]) >= 10
        assert parent is None or (
            members[cluster] < members[parent] and facts[parent][0] == level - 1
        )


def test_the_drop_in_has_the_same_arguments_and_is_as_good():
    ours, theirs = (m.hierarchical_leiden for m in (lcc.graspologic, graspologic_native))
    assert [(p.name, p.default) for p in inspect.signature(ours).parameters.values()] == [
        (p.name, p.default) for p in inspect.signature(theirs).parameters.values()
    ]
    graph = nx.Graph([(u, v, {"weight": w}) for u, v, w in TRIPLES])

    def modularity(call, **options):
        found = pandas.Series(
            {e.node: e.cluster for e in call(TRIPLES, seed=0, **options) if e.level == 0}
        )
        return nx.community.modularity(graph, found.groupby(found).groups.values()), found.to_dict()

    value, start = modularity(ours)
    assert modularity(ours, starting_communities=start)[0] >= value >= modularity(theirs)[0]


def test_of_a_repeated_pair_the_first_counts_as_in_graspologic():
    edges = [("a", "b", 5.0), ("b", "c", 1.0), ("c", "d", 5.0), ("c", "b", 99.0)]
    for module in (graspologic_native, lcc.graspologic):
        found = {each.node: each.cluster for each in module.hierarchical_leiden(edges, seed=0)}
        assert found["a"] == found["b"] != found["c"] == found["d"]


@pytest.mark.parametrize("edges", [[], [(1, 2, 1.0)], [("a", "b")], [("a", "b", -1.0)]])
def test_bad_edges_are_refused(edges):
    with pytest.raises(lcc.InputError, match="edge"):
        lcc.graspologic.hierarchical_leiden(edges)


def test_communities_that_a_spreadsheet_has_saved(write):
    text = "Export\n\nVertex;Community;Level;Parent\na;L0_4;0;\nb;L0_4;0;\nc;L0_7;0;\nd;L0_7;0;\n"
    [level] = lcc.hierarchy([("a", "b"), ("c", "d")], previous=write("c.csv", text))
    assert level.names.tolist() == [4, 7]
    with pytest.warns(lcc.GraphWarning, match="all clusters are new"):
        lcc.update([("a", "b")], write("l.csv", "vertex,cluster\n"))


def test_stored_communities_open():
    edges = ["ab", "bc", "ac", "cd", "de", "ef", "df", "xy"]
    edges = [(*pair, 20 if pair == "xy" else 1) for pair in edges]
    options = OPTIONS | {"max_size": 4, "weights": True, "resolution": 0.5}
    levels = lcc.hierarchy(edges, previous=STORED / "communities-v1.csv", **options)
    assert [level.to_dict()["a"] for level in levels] == [7, 3]
    assert levels[0].to_dict()["x"] == 9 and levels[1].to_dict()["f"] == 5
