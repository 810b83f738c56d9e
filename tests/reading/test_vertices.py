"""`vertices=`, and sweeps over thresholds."""

import io
import json

import networkx as nx
import numpy as np
import pandas
import pyarrow as pa
import pytest
from helpers import named_edges

import gpulamcc as lcc

EDGES, ALL = [(2, 4, 0.1), (4, 6, 0.7), (6, 6, 1.0)], [7, 6, 1, 2, 4, 3]
SCORES = [("a", "b", 0.9), ("b", "c", 0.6), ("b", "c", 0.6), ("a", "c", 0.5)]


@pytest.mark.parametrize(
    "form",
    [
        "list",
        "set",
        "array",
        "floats",
        "series",
        "arrow",
        "frame",
        "index",
        "csv",
        "bare",
        "parquet",
    ],
)
def test_forms(form, write, tmp_path):
    frame = pandas.DataFrame({"name": list("uvwxyz"), "id": ALL})
    frame.to_parquet(tmp_path / "v.parquet")
    given = {
        "list": ALL,
        "set": set(ALL),
        "array": np.array(ALL, np.uint8),
        "floats": np.array(ALL, float),
        "series": frame.id,
        "arrow": pa.array(ALL),
        "frame": frame,
        "index": frame.set_index("id").rename_axis("key").rename(columns={"name": "town"}),
        "csv": write("v.csv", frame.to_csv()),
        "bare": write("v.txt", "\n".join(map(str, ALL))),
        "parquet": tmp_path / "v.parquet",
    }[form]
    graph = lcc.read_graph(EDGES, weights=True, vertices=given)
    assert graph.ids.tolist() == sorted(ALL) and named_edges(graph) == {
        frozenset((2, 4)),
        frozenset((4, 6)),
    }


@pytest.mark.parametrize(
    "reading", [{"weights": True}, {"weights": True, "directed": True}, {"threshold": 0.5}]
)
def test_lone_vertices_change_no_figure(reading, tmp_path):
    lcc.convert(EDGES, tmp_path / "g.lcc", vertices=ALL, **reading)
    plain = lcc.cluster(lcc.read_graph(EDGES, **reading), objective="modularity")
    for graph in (lcc.read_graph(EDGES, vertices=ALL, **reading), tmp_path / "g.lcc"):
        result = lcc.cluster(graph, objective="modularity")
        assert result.modularity == pytest.approx(plain.modularity, abs=1e-6)
        assert result.n_clusters == plain.n_clusters + 3


def test_every_call_takes_it():
    edges, more = [(2, 4), (4, 6)], {"vertices": ALL}
    result = lcc.cluster(edges, certificate=True, **more)
    assert (
        result.to_dict().keys() == set(ALL) == lcc.sweep(edges, [0.5], **more)[0].to_dict().keys()
    )
    assert lcc.verify(edges, result.certificate, **more) == lcc.cost(edges, result, **more) == 0.5
    assert lcc.certify(edges, result, **more).optimal and lcc.count_wedges(edges, **more) == (1, 0)
    assert (
        lcc.explain(edges, result, **more).vertices.num_rows
        == 6
        == lcc.multiplex([edges], **more).n
    )
    assert lcc.update(edges, result, **more).to_dict() == result.to_dict()
    assert len(lcc.hierarchy(edges, **more)[0].labels) == 6
    assert (
        lcc.label_edges(edges, **more).cost > 0 and len(next(lcc.open_wedges(edges, **more))) == 1
    )


def test_ids_of_other_kinds(write):
    assert lcc.read_graph([(1, 2)], vertices=write("v.csv", "vertex\n2\n1\nx7\n")).ids.tolist() == [
        "1",
        "2",
        "x7",
    ]
    assert lcc.read_graph([("b", "7")], vertices=["a", "7", "b"]).ids.tolist() == ["7", "a", "b"]
    grid = nx.grid_2d_graph(1, 2)
    assert lcc.read_graph(grid, vertices=[(5, 5), *grid]).ids.tolist() == [(0, 0), (0, 1), (5, 5)]
    with pytest.warns(lcc.GraphWarning, match="'zzz' is taken for a vertex"):
        lcc.read_graph([("ann", "bob")], vertices=write("v.txt", "zzz\nann\nbob\n"))


def test_lines_above_the_vertices_are_not_taken_for_some(write):
    for top in ("sep=,\nid\n", "People\nid\n"):
        with pytest.raises(lcc.InputError, match="other lines above their header 'id'"):
            lcc.read_graph([("ann", "bob")], vertices=write("v.csv", f"{top}ann\nbob\n"))
    with pytest.warns(lcc.GraphWarning, match="'number' is taken for a vertex"):
        lcc.read_graph([(1, 2)], vertices=write("v.csv", "id\nnumber\n1\n2\n"))


def test_the_command_finds_a_column_of_layers_below_a_title(command, write):
    path = write("links.csv", "Our links\n\nsource,target,kind\na,b,x\nb,c,x\na,c,y\n")
    status, _, said = command("cluster", path, "--objective", "modularity", "--layer", "kind")
    assert status == 0 and "2 layers" in said


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([2, 4], "lacks 1 of the graph's: 6"),
        (7, "a list of ids"),
        ([2, 4, 6, None], "missing"),
        (np.eye(2), "flat"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.read_graph(EDGES, weights=True, vertices=given)


@pytest.mark.parametrize("aim", [{"objective": "correlation"}, {"lam": 0.02}])
def test_a_sweep_over_thresholds(aim):
    swept = {"lams": [aim["lam"]]} if "lam" in aim else aim
    results = lcc.sweep(iter(SCORES), thresholds=np.array([0.1, 0.7, 0.95]), **swept)
    assert [each.n_clusters for each in results] == [1, 2, 3]
    assert [each.cost for each in results] == [
        lcc.cluster(SCORES, threshold=t, **aim).cost for t in (0.1, 0.7, 0.95)
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lams": [0.1, 0.2]}, "one lam"),
        ({"threshold": 0.1}, "not both"),
        ({"thresholds": 0.5}, "list of numbers"),
        ({"graph": io.StringIO()}, "name a file"),
    ],
)
def test_refusals_of_a_sweep(options, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.sweep(**{"graph": SCORES, "thresholds": [0.5]} | options)


def test_the_command(command, write, tmp_path):
    pairs = write(
        "p.csv", "source,target,score\n" + "".join(f"{u},{v},{w}\n" for u, v, w in SCORES)
    )
    words = ["sweep", pairs, "--objective", "correlation", "--thresholds", "0.1,0.7", "--json"]
    more = ["--vertices", write("v.csv", "id\na\nb\nc\nd\n"), "-o", tmp_path / "out.csv"]
    status, shown, _ = command(*words, *more, "--plot", tmp_path / "sweep.png")
    assert status == 0 and [
        (r["threshold"], r["clusters"]) for r in json.loads(shown)["results"]
    ] == [(0.1, 2), (0.7, 3)]
    assert list(pandas.read_csv(tmp_path / "out.csv")) == ["vertex", "cluster_0.1", "cluster_0.7"]
