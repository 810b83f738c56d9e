"""One graph as many tools write it: the same graph or a refusal, and never another graph."""

import csv
import io
import json
import random
import re
import warnings

import networkx
import numpy as np
import pandas
import polars
import pyarrow as pa
import pytest
from helpers import data_folder, data_rows, named_edges

import gpulamcc as lcc

NAMINGS = {
    "from 0": lambda v: v,
    "from 1": lambda v: v + 1,
    "sparse": lambda v: 1000 + 37 * v,
    "words": lambda v: f"gene{chr(97 + v % 26)}{v // 26}x",
    "with a bar": lambda v: f"G{v}|{7000 + v}",
    "with a space": lambda v: f"Ann{v} Lee{v % 5}",
    "with a comma": lambda v: f"Lee{v % 5}, Ann{v}",
}


def table(rows, separator=",", quoting=csv.QUOTE_MINIMAL):
    csv.writer(
        text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator="\n"
    ).writerows(rows)
    return text.getvalue()


def with_header(*names, separator=",", mark=""):
    return lambda edges: mark + table([names, *edges], separator)


def numbered(edges, name=int):
    return [(name(at + 1), *edge) for at, edge in enumerate(edges)]


def frame(edges, names=None):
    return pandas.DataFrame(edges, columns=names)


def adjacency(edges):
    return networkx.to_pandas_adjacency(networkx.Graph(edges), dtype=int)


def with_non_edges(edges, value):
    pairs = list(networkx.non_edges(networkx.Graph(edges)))[:4]
    return [*((*edge, 2) for edge in edges), *((*pair, value) for pair in pairs)]


def gdf(edges):
    nodes = [(node, "x") for node in networkx.Graph(edges)]
    return f"nodedef>name,label VARCHAR\n{table(nodes)}edgedef>node1,node2 VARCHAR\n{table(edges)}"


DIALECTS = {
    "plain.csv": table,
    "plain.tsv": lambda edges: table(edges, "\t"),
    "semicolons.csv": lambda edges: table(edges, ";"),
    "spaces.txt": lambda edges: table(edges, " "),
    "named.csv": with_header("Source", "Target"),
    "commented.tsv": with_header("node1", "node2", separator="\t", mark="#"),
    "r.csv": with_header("V1", "V2"),
    "spark.csv": with_header("_c0", "_c1"),
    "polars.csv": with_header("column_0", "column_1"),
    "pandas.csv": lambda edges: frame(edges).to_csv(),
    "pandas-no-index.csv": lambda edges: frame(edges).to_csv(index=False),
    "pandas-named.csv": lambda edges: frame(edges, ["p", "q"]).to_csv(),
    "pandas-reset.csv": lambda edges: frame(edges, ["p", "q"]).reset_index().to_csv(index=False),
    "pandas-no-header.csv": lambda edges: frame(edges).to_csv(header=False),
    "id-is-an-end.csv": lambda edges: table(
        [("id", "friend", "since"), *((*e, 1990 + at % 9) for at, e in enumerate(edges))]
    ),
    "row-is-an-end.csv": lambda edges: table([("row", "col", "data"), *((*e, 1) for e in edges)]),
    "index-is-an-end.csv": lambda edges: table(
        [("index", "neighbor", "distance"), *((*e, 0.5 + at) for at, e in enumerate(edges))]
    ),
    "edge-ids.csv": lambda edges: table([("id", "p", "q"), *numbered(edges)]),
    "write-table.txt": lambda edges: table(
        [("V1", "V2"), *numbered(edges, str)], " ", csv.QUOTE_NONNUMERIC
    ),
    "write-table-no-header.txt": lambda edges: table(
        numbered(edges, str), " ", csv.QUOTE_NONNUMERIC
    ),
    "write-table-no-quotes.txt": lambda edges: table([("from", "to"), *numbered(edges)], "\t"),
    "write.csv": lambda edges: table(
        [("", "V1", "V2"), *numbered(edges, str)], ",", csv.QUOTE_NONNUMERIC
    ),
    "cytoscape.sif": lambda edges: "".join(f"{u}\tpp\t{v}\n" for u, v in edges),
    "triples.tsv": lambda edges: table(
        [(u, ("likes", "knows", "met")[at % 3], v) for at, (u, v) in enumerate(edges)], "\t"
    ),
    "signed.csv": lambda edges: table([("from", "to", "sign"), *with_non_edges(edges, -1)]),
    "zeros.tsv": lambda edges: table(with_non_edges(edges, 0), "\t"),
    "weighted.tsv": lambda edges: table([(*e, 1 + at % 4) for at, e in enumerate(edges)], "\t"),
    "matrix.csv": lambda edges: adjacency(edges).to_csv(),
    "weighted-matrix.tsv": lambda edges: (adjacency(edges) * 2.5).to_csv(sep="\t"),
    "r-matrix.txt": lambda edges: adjacency(edges).to_csv(sep=" ", index_label=False),
    "gephi.gdf": gdf,
    "networkx.edgelist": lambda edges: "\n".join(networkx.generate_edgelist(networkx.Graph(edges))),
    "printed.txt": lambda edges: "\n".join(map(repr, edges)),
    "adjacency.txt": lambda edges: "\n".join(
        networkx.generate_adjlist(networkx.Graph(edges), "\t")
    ),
}
# Nothing in these files can tell their first row or column from data, so a warning must do.
UNTELLABLE = {"pandas-no-index.csv": "header", "pandas-no-header.csv": "number the rows"}


def random_edges(seed, naming):
    draw = random.Random(seed)
    n = draw.choice([7, 12, 40, 300])
    edges = list(networkx.gnm_random_graph(n, int(n * draw.choice([1.3, 2.2])), seed).edges)
    if seed % 2:
        edges = [draw.sample(edge, 2) for edge in draw.sample(edges, len(edges))]
    return [(naming(u), naming(v)) for u, v in edges]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_same_graph_or_a_refusal(dialect, write):
    wrong, read = [], 0
    for name, naming in NAMINGS.items():
        for seed in range(8):
            edges = random_edges(seed, naming)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    graph = lcc.read_graph(path := write(dialect, DIALECTS[dialect](edges)))
                except lcc.InputError as refusal:
                    if dialect != "adjacency.txt" or "--format adjacency" not in str(refusal):
                        continue
                    graph = lcc.read_graph(path, format="adjacency")
            is_same = named_edges(graph) == set(map(frozenset, edges))
            is_doubted = any(UNTELLABLE.get(dialect, "no word") in str(w.message) for w in caught)
            # Above a sorted list of ids from 0, pandas' header is just what an edge would be.
            is_doubted |= (dialect, name, seed % 2) == ("pandas-no-index.csv", "from 0", 0)
            read += is_same
            wrong += [(name, seed, len(edges))] * (not is_same and not is_doubted)
    assert wrong == [] and read >= 20


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2 3 4\n2 3\n3\n4 1\n", {(1, 2), (1, 3), (1, 4), (2, 3)}),
        ("0 0 1 2 2\n1 2 2 3 4\n", {(0, 1), (0, 2), (1, 2), (2, 3), (2, 4)}),
        ("1,7,8\n2,8,9\n3,9,7\n4,7,6\n", {(7, 8), (8, 9), (7, 9), (6, 7)}),
        ("user,movie\n1,1\n2,1\n", {("left:1", "right:1"), ("left:2", "right:1")}),
        (
            ",a,b,c\nx,1,0,1\ny,0,1,0\n",
            {("left:x", "right:a"), ("left:x", "right:c"), ("left:y", "right:b")},
        ),
    ],
)
def test_a_refusal_names_an_option_that_works(text, expected, write):
    with pytest.raises(lcc.InputError) as refusal:
        lcc.read_graph(path := write("e.txt", text))
    advice = str(refusal.value)
    options = dict(
        re.findall(r"--(format|source|target) (adjacency|edge-index|matrix|\d)", advice)[::-1]
    )
    options = {"format": options["format"]} if "format" in options else options
    graph = lcc.read_graph(path, bipartite="--bipartite" in advice, **options)
    assert named_edges(graph) == set(map(frozenset, expected))


EDGES = [("a", "b"), ("a", "c"), ("b", "c"), ("c", "d")]
REST = 7 * "\t-"
MITAB = "".join(
    f'db:{u}\tdb:{v}\t-\t-\t-\t-\tpsi-mi:"MI:0018"(two hybrid)\tX et al.{REST}\n' for u, v in EDGES
)


@pytest.mark.parametrize(
    ("name", "text", "ids"),
    [
        ("a.sif", "a pp b c\nb pd c\nc pp d\nlone\n", [*"abcd", "lone"]),
        ("sif.txt", "a\tpp\tb\tc\nb\tpp\tc\nc\tpp\td\nlone\n", [*"abcd", "lone"]),
        ("a.tgf", "a One\nb Two\nc\nd\ne\n#\na b likes\na c\nb c\nc d\n", [*"abcde"]),
        ("mitab.txt", MITAB, [f"db:{v}" for v in "abcd"]),
        (
            "neo.csv",
            "_id,_labels,name,_start,_end,_type\n"
            + "".join(f"{v},:P,x,,,\n" for v in range(5))
            + ",,,0,1,K\n,,,0,2,K\n,,,1,2,K\n,,,2,3,K\n",
            [*range(5)],
        ),
        ("m.txt", "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n", [*range(4)]),
        ("m.csv", "a,b,c,d\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n", [*"abcd"]),
    ],
)
def test_formats_with_their_own_shape(name, text, ids, write):
    graph = lcc.read_graph(write(name, text))
    assert graph.ids.tolist() == ids and graph.indices.tolist() == [1, 2, 0, 2, 0, 1, 3, 2]


def test_folders_and_indices(tmp_path):
    edges = frame(EDGES, ["src", "dst"]).assign(weight=[1.5, 2, 3, 4])
    edges.to_parquet(tmp_path / "hive", partition_cols=["src"], index=False)
    edges.set_index("src").to_parquet(tmp_path / "index.parquet")
    edges.set_index(["src", "dst"]).to_parquet(tmp_path / "levels.parquet")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "_SUCCESS").touch()
    for at in (0, 2):
        edges[at : at + 2].to_csv(tmp_path / "parts" / f"part-0000{at}.csv", index=False)
    for given in (
        *tmp_path.iterdir(),
        edges.set_index("src"),
        polars.from_pandas(edges),
        pa.Table.from_pandas(edges).to_reader(),
    ):
        graph = lcc.read_graph(given, weights=True)
        assert named_edges(graph) == set(map(frozenset, EDGES)) and graph.weights.sum() == 21


@pytest.mark.parametrize(
    "given",
    [
        networkx.Graph(EDGES).edges,
        iter(EDGES),
        set(EDGES),
        np.array(EDGES).T,
        ((u, v, 1) for u, v in EDGES),
    ],
    ids=lambda given: type(given).__name__,
)
def test_iterables_of_edges(given):
    assert named_edges(lcc.read_graph(given)) == set(map(frozenset, EDGES))


def test_negative_entries_of_a_matrix_are_no_edges():
    with pytest.warns(lcc.GraphWarning, match="2 negative values"):
        assert lcc.read_graph(np.array([[0, 1, -1], [1, 0, 0], [-1, 0, 0]])).m == 1


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0"?>\n<gexf>', "GEXF"),
        ("/* x */\ngraph {\n a -- b\n}", "Graphviz"),
        ("DL n=5\ndata:\n", "UCINET"),
        ("Id,Label\n1,a\n2,b\n", "list of nodes"),
    ],
)
def test_what_is_not_read_is_named(text, name, write):
    with pytest.raises(lcc.InputError, match=name):
        lcc.read_graph(write("graph.txt", text))


def test_the_shared_exports(command):
    for row in data_rows("exports/expected.csv"):
        status, out, _ = command(
            "info", data_folder() / "exports" / row["file"], "--json", *row["options"].split()
        )
        if status == 0:
            assert [str(json.loads(out)[name]) for name in "nm"] == [row["n"], row["m"]], row
        else:
            assert status == 2 and row["accept"] != "read", row


def test_a_matrix_with_trailing_separators(write):
    graph = lcc.read_graph(write("m.csv", ",a,b,c,\na,0,2,3,\nb,2,0,0,\nc,3,0,0,\n"), weights=True)
    assert (graph.ids.tolist(), graph.weights.tolist()) == (["a", "b", "c"], [2, 3, 2, 3])


@pytest.mark.parametrize("separator", [";", "\t", ", "])
def test_neo4j_with_other_separators(write, separator):
    text = "_start,_end,_id,_labels\n,,1,:A\n,,2,:A\n,,3,:A\n1,2,,\n".replace(",", separator)
    graph = lcc.read_graph(write("n.csv", text))
    assert (graph.ids.tolist(), graph.indices.tolist()) == ([1, 2, 3], [1, 0])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.csv", ",A,B,C\na,0,1.5,2\nb,1.5,0,0\nc,2,0,0\n", "other names above"),
        ("m.csv", ",a,b,c\na,0,1.5,2\nb,1.5,0,0\nc,2,0,0\nTotal,3.5,1.5,2\n", "spare row"),
        ("m.csv", "Trade\n,a,b,c\na,0,1.5,2\nb,1.5,0,0\nc,2,0,0\n", "spare row"),
        ("m.csv", ",a,b,c\na,0,n/a,2\nb,1.5,0,0\nc,2,0,0\n", "no number"),
        ("n.csv", "_id,_labels,_start,_end\n1,:A,,\n2,:A,,\n,,,2\n", "line 4.*_start"),
        ("empty.sif", "", "empty"),
        ("empty.tgf", "", "empty"),
    ],
)
def test_spoilt_files_are_refused(write, name, text, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.read_graph(write(name, text))


def test_tabs_keep_the_spaces_inside_numbers(write):
    path = write("t.tsv", "101\t7 001\t7 002\n102\t7 002\t7 003\n")
    assert lcc.read_graph(path, source=2, target=3).ids.tolist() == ["7 001", "7 002", "7 003"]
