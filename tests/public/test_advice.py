"""Files that could be misread are read rightly, or refused with advice that leads there."""

import re

import pandas
import pyarrow as pa
import pytest
from helpers import named_edges

import gpulamcc as lcc
from gpulamcc._io.tables import rows

RING = [("ann", "bob"), ("bob", "cy"), ("cy", "di"), ("di", "ann")]
NUMBERS = [(1, 2), (2, 3), (3, 4), (4, 1)]
VERTICES = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'


def pairs(edges):
    return set(map(frozenset, edges))


@pytest.mark.parametrize("edges", [RING, NUMBERS, [*RING, ("ann", "cy")]])
def test_a_weight_without_a_name_is_no_vertex(edges, write):
    body = "".join(f"{u},{v},{at + 7}\n" for at, (u, v) in enumerate(edges))
    path = write("e.csv", "source,target\n" + body)
    with pytest.raises(lcc.InputError, match="header has 2") as refusal:
        lcc.read_graph(path)
    source, target = re.search(
        r"--source (\d) --target (\d) if the last", str(refusal.value)
    ).groups()
    graph = lcc.read_graph(path, source=source, target=target, weights=True)
    assert named_edges(graph) == pairs(edges) and graph.weights.min() == 7


@pytest.mark.parametrize("edges", [RING, NUMBERS])
@pytest.mark.parametrize("last", ["0,5", "2"])
@pytest.mark.parametrize("told", [{}, {"source": 1, "target": 2}])
def test_a_decimal_comma_splits_no_weight(edges, last, told, write):
    weights = ["1,25", "3,5", "0,75", last]
    body = "".join(f"{u},{v},{w}\n" for (u, v), w in zip(edges, weights, strict=True))
    with pytest.raises(lcc.InputError, match="decimal point"):
        lcc.read_graph(write("e.csv", "source,target,weight\n" + body), weights=True, **told)


@pytest.mark.parametrize(
    "text", ["vertex,weight\n1,1,5\n2,2,5\n3,3,5\n4,4,7\n", "weight\n1,5\n2,5\n3,5\n4,5\n"]
)
def test_a_decimal_comma_splits_no_node_weight(text, write):
    with pytest.raises(lcc.InputError, match="decimal point"):
        lcc.cluster(NUMBERS, node_weights=write("w.csv", text))


@pytest.mark.parametrize("column", [1, 2, 3])
def test_the_weights_may_be_any_column_of_three(column, write):
    rows = ([*edge[: column - 1], "2.5", *edge[column - 1 :]] for edge in RING)
    graph = lcc.read_graph(write("e.txt", "\n".join(map(" ".join, rows))), weights=column)
    assert named_edges(graph) == pairs(RING) and set(graph.weights) == {2.5}


@pytest.mark.parametrize("mark", ".,")
def test_marks_of_thousands_are_doubted(mark, write):
    with pytest.warns(lcc.GraphWarning, match="line 2.*thousands"):
        lcc.read_graph(write("e.csv", f"from;to;w\na;b;1{mark}250\nb;c;980\n"), weights=True)


def test_half_a_matrix(write):
    half = ",a,b,c\na,NA,1,2\nb,NA,NA,3\nc,NA,NA,NA\n"
    assert lcc.read_graph(write("m.csv", half), weights=True).weights.tolist() == [1, 2, 1, 3, 2, 3]
    with pytest.raises(lcc.InputError, match="'NA'"):
        lcc.read_graph(write("m.csv", half.replace("1,2", "1,NA")), weights=True)


@pytest.mark.parametrize("opening", ["", "% made by Pajek\n", "# made by Infomap\n\n# v2\n"])
@pytest.mark.parametrize("section", ["*Edges", "*Links", "*Bipartite 3"])
def test_pajeks_sections(opening, section, write):
    path = write("g.txt", f"{opening}{VERTICES}{section}\n# from to\n1 3 5\n2 3 1\n")
    assert lcc.read_graph(path, weights=True).weights.tolist() == [5, 1, 5, 1]


def test_no_section_of_pajek_is_skipped_in_silence(write):
    network = f"{VERTICES}*Edges\n1 2\n"
    with pytest.raises(lcc.InputError, match=r"line 7.*\*Multilayer"):
        lcc.read_graph(write("g.net", f"{network}*Multilayer\n1 2 1 3\n"))
    with pytest.raises(lcc.InputError, match="second network"):
        lcc.read_graph(write("g.net", network * 2))
    with pytest.warns(lcc.GraphWarning, match=r"\*Partition"):
        assert (
            lcc.read_graph(write("g.net", f"{network}*Partition p\n*Vertices 3\n1\n1\n2\n")).m == 1
        )


def test_splinks_table(tmp_path):
    table = pandas.DataFrame(
        {"match_weight": [3, 9], "match_probability": [0.8, 0.99], "unique_id_l": [1, 1]}
    ).assign(unique_id_r=[2, 3], name_l=["x", "x"], name_r=["y", "z"])
    table.to_csv(path := tmp_path / "pairs.csv", index=False)
    for given in (table, path):
        graph = lcc.read_graph(given, weights="match_probability")
        assert named_edges(graph) == pairs([(1, 2), (1, 3)])
    linked = table.assign(unique_id_r=[1, 3], source_dataset_l="a", source_dataset_r="b")
    with pytest.warns(lcc.GraphWarning, match="DATASET:ID"):
        assert lcc.read_graph(linked, weights=False).ids.tolist() == ["a:1", "b:1", "b:3"]
    assert lcc.read_graph(linked, bipartite=True).n == 3


def test_arrows_threads_are_lent_no_memory_of_pythons(monkeypatch, write):
    lent, reader = [], pa.BufferReader
    monkeypatch.setattr(rows.pa, "BufferReader", lambda data: lent.append(data) or reader(data))
    lcc.read_graph(write("e.csv", "1,2\n2,3\n"))
    assert lent and all(isinstance(data, pa.Buffer) and data.is_mutable for data in lent)
