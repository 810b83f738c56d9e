"""`update`: what stays, what changes, and the names."""

import itertools
import json

import numpy as np
import pandas
import pyarrow.parquet
import pytest
from helpers import costs_of, edges_of, net_weights, planted, random_weights
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import gpulamcc as lcc

AIMS = [{"objective": "modularity"}, {"lam": 0.05}, {"lam": 0.55}]


def cliques(*groups):
    return [pair for group in groups for pair in itertools.combinations(group, 2)]


def growing(n):
    edges = np.array(sorted(edges_of(planted(n, size=20, inside=0.4, outside=2))))
    edges = np.random.default_rng(0).permutation(edges)
    return edges[: len(edges) * 98 // 100], edges[len(edges) // 200 :]


@pytest.mark.parametrize("aim", [*AIMS, {"objective": "correlation"}])
@given(seed=st.integers(0, 9999))
def test_never_worse_always_connected_and_then_still(aim, seed):
    random = np.random.default_rng(seed)
    matrix = random_weights(random, 14, 0.3)
    if aim.get("objective") == "correlation":
        signs = np.triu(random.choice([1, 1, -1], (14, 14)))
        matrix *= signs + signs.T
    previous = {int(v): f"n{random.integers(4)}" for v in random.permutation(17)[:12]}
    result = lcc.update(matrix, previous, weights=True, **aim)
    net = net_weights(matrix, aim.get("lam", 0), None, aim.get("objective", "lambdacc"))
    start = [previous.get(v, f"alone {v}") for v in range(14)]
    assert result.cost == pytest.approx(costs_of(net, result.labels)[0], abs=1e-6)
    assert result.lower_bound - 1e-6 <= result.cost <= costs_of(net, start)[0] + 1e-6
    for own in map(sorted, result.to_sets()):
        assert connected_components(matrix[own][:, own] > 0)[0] == 1
    assert len(set(result.names)) == result.n_clusters
    for name, members in zip(result.names, result.to_sets(), strict=True):
        shares = [sum(previous.get(v) == name for v in own) for own in result.to_sets()]
        assert sum(previous.get(v) == name for v in members) == max(shares)
        assert max(shares) or name not in previous.values()
    again = lcc.update(matrix, result, weights=True)
    assert again.to_dict() == result.to_dict() and len(again.changes) == 0


@pytest.mark.parametrize("aim", AIMS)
def test_a_large_graph_changes_little_and_stays_good(aim):
    before, after = growing(20_000)
    old = lcc.cluster(before, bound="none", **aim)
    new, fresh = lcc.update(after, old, bound="none"), lcc.cluster(after, bound="none", **aim)
    names = old.to_dict()
    renamed = np.mean([names.get(v, name) != name for v, name in new.to_dict().items()])
    assert renamed < 0.04 and new.cost < 1.01 * fresh.cost
    for options in ({"seed": 0}, {"seed": 5, "threads": 1}):
        assert len(lcc.update(after, new, bound="none", **options).changes) == 0
    assert lcc.update(after, old, bound="none", effort="thorough").cost <= new.cost


def test_the_same_bytes_on_a_gpu(fake_gpu):
    fake_gpu(has_lanes=False)
    before, after = growing(12_000)
    old = lcc.cluster(before, objective="modularity", bound="none", device="cpu")
    on_gpu, on_cpu = (lcc.update(after, old, bound="none", device=d) for d in ("cuda", "cpu"))
    assert on_gpu.device == "cuda" and on_gpu.to_table() == on_cpu.to_table()


def test_every_kind_of_change():
    groups = {"kept": "abc", "grows": "def", "big": "ghij", "small": "kl", "torn": "mnopqrs"}
    previous = {v: name for name, group in (groups | {"gone": "tu"}).items() for v in group}
    edges = [*cliques("abc", "defv", "ghijkl", "mnop", "qrs", "wx"), ("p", "q")]
    result = lcc.update(edges, previous)
    assert [tuple(row.values()) for row in result.changes.to_pylist()] == [
        ("c1", "born", 0, 2, 2, 0, None),
        ("gone", "died", 2, 0, 0, 2, None),
        ("small", "merged", 2, 0, 0, 2, "big"),
        ("c0", "split", 0, 3, 3, 0, "torn"),
        ("grows", "changed", 3, 4, 1, 0, None),
        ("big", "changed", 4, 6, 2, 0, None),
        ("torn", "changed", 7, 4, 0, 3, None),
    ]
    assert result.labels.max() == 5 and result.to_dict()["a"] == result.names[0] == "kept"


def test_a_vertex_stays_unless_moving_gains_clearly():
    def home(pull):
        edges = [(*pair, 1.0) for pair in cliques("abc", "def")]
        edges += [("x", v, 1.0) for v in "abc"] + [("x", v, pull) for v in "def"]
        previous = dict(zip("abcxdef", [1, 1, 1, 1, 2, 2, 2], strict=True))
        return lcc.update(edges, previous, lam=0.5, weights=True).to_dict()["x"]

    assert (home(1.001), home(1.2)) == (1, 2)


@pytest.mark.parametrize("file", ["l.csv", "l.parquet"])
@pytest.mark.parametrize(
    ("names", "fresh"),
    [
        ((7, 40), 41),
        ((7.0, 40.0), 41),
        (("7", "40"), "41"),
        (("007", "7"), "c0"),
        (("=1+1", "c4"), "c5"),
        ((0, 2**63 - 1), 1),
    ],
)
def test_names_last_through_a_file_and_never_collide(names, fresh, file, tmp_path):
    """The second cluster has gone, and its name is not given again."""
    edges = cliques([1, 2], [5, 6])
    result = lcc.update(edges, {1: names[0], 2: names[0], 3: names[1]})
    assert result.names.tolist() == [names[0], fresh]
    result.save(tmp_path / file)
    later = lcc.update([*edges, (8, 9)], tmp_path / file)
    assert list(map(str, later.names[:2])) == list(map(str, result.names))
    assert len(set(later.names)) == 3


def test_names_that_a_file_would_confuse_are_refused():
    with pytest.raises(lcc.InputError, match="could not tell apart"):
        lcc.update([(1, 2), (3, 4)], {1: "1", 2: "1", 3: "1.0", 4: "1.0"})


def test_other_results_have_plain_names_and_other_calls_read_lasting_ones():
    plain = lcc.cluster(edges := cliques("ab", "cd"))
    assert plain.names.tolist() == [0, 1] and plain.changes is None
    named = lcc.update(edges, pandas.Series(["x", "x", "y"], list("abc"), dtype="category"))
    assert lcc.explain(edges, named).clusters["cluster"].to_pylist() == ["x", "y"]
    assert lcc.cost(edges, named) == 0 and named.to_sets() == plain.to_sets()


@pytest.mark.parametrize(
    "wishes", [{"max_size": 15}, {"min_size": 60}, {"fixed": {0: 1, 1: 1, 2: 2}}, {"n_clusters": 7}]
)
def test_constraints(wishes):
    before, after = growing(1500)
    old = lcc.cluster(before, objective="modularity", bound="none", **wishes)
    new = lcc.update(after, old, certificate=True, **wishes)
    sizes, names = np.bincount(new.labels), new.to_dict()
    assert wishes.get("min_size", 1) <= sizes.min() <= sizes.max() <= wishes.get("max_size", 1500)
    assert new.n_clusters == wishes.get("n_clusters", new.n_clusters)
    assert "fixed" not in wishes or names[0] == names[1] != names[2]
    assert np.mean([names[v] == name for v, name in old.to_dict().items()]) > 0.75
    assert lcc.verify(after, new.certificate) == pytest.approx(new.lower_bound)
    assert lcc.update(after, new, bound="none", **wishes).to_dict() == names


def test_weights_that_are_left_out_are_told_of():
    old = lcc.cluster([(1, 2, 3.0)], weights=True)
    with pytest.warns(lcc.GraphWarning, match="found with weights"):
        lcc.update([(1, 2)], old)


def test_a_daily_job_replaces_its_own_labels(command, write, tmp_path):
    labels = write("labels.csv", "vertex,cluster\na,red\nb,red\nz,blue\n")
    edges, changes = write("e.csv", "source,target\na,b\nc,d\n"), tmp_path / "changes.parquet"
    status, out, _ = command("update", edges, labels, "-o", labels, "--changes", changes, "--json")
    assert status == 0 and (json.loads(out)["born"], json.loads(out)["died"]) == (1, 1)
    assert pandas.read_csv(labels)["cluster"].tolist() == ["red", "red", "c0", "c0"]
    assert pyarrow.parquet.read_table(changes)["cluster"].to_pylist() == ["c0", "blue"]
    assert "changed" in command("update", edges, labels)[1]
    assert command("update", edges, labels, "--changes", labels)[0] == 2
