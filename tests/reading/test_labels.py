"""Users' own labels are matched by id, and a gap in them is never a cluster."""

import igraph
import networkx
import numpy as np
import pandas
import polars
import pyarrow as pa
import pytest

import gpulamcc as lcc
from gpulamcc._io.labels import load_fixed

NUMBERED = lcc.read_graph([(0, 1), (1, 2), (2, 3), (3, 4)])
NAMED = lcc.read_graph([tuple(pair) for pair in ("ab", "bc", "cd", "de")])
LABELS = [0, 0, 1, 1, 2]


def read(graph, labels):
    return lcc.certify(graph, labels, bound="none").labels.tolist()


def test_a_series_is_matched_by_its_index():
    shuffled = networkx.Graph([(3, 0), (0, 2), (2, 1)])
    assert lcc.certify(shuffled, pandas.Series(["x", "y", "y", "x"])).to_sets() == [{0, 3}, {1, 2}]
    assert (
        read(NUMBERED, pandas.Series(LABELS)[::-1]) == read(NAMED, pandas.Series(LABELS)) == LABELS
    )
    with pytest.raises(lcc.InputError, match="unknown vertices"):
        read(NAMED, pandas.Series(LABELS, list("abcdz")))


def test_an_igraph_clustering_is_matched_by_name():
    peer = igraph.Graph.TupleList([tuple(pair) for pair in ("ed", "dc", "cb", "ba")])
    assert read(NAMED, igraph.VertexClustering(peer, LABELS[::-1])) == LABELS


@pytest.mark.parametrize(
    "make",
    [
        pandas.Categorical,
        pandas.Index,
        pandas.array,
        pa.array,
        polars.Series,
        lambda v: pandas.Series(v, dtype="string"),
        lambda v: pa.chunked_array([v]),
    ],
)
def test_columns_of_any_type_and_their_gaps(make):
    assert read(NAMED, make(LABELS)) == LABELS
    with pytest.raises(lcc.InputError, match="vertex 'c': the cluster is missing"):
        read(NAMED, make([0, 0, None, 1, 2]))


def test_a_cudf_series():
    def series(values, **members):
        return type(
            "Series",
            (),
            {"__module__": "cudf.core.series", "to_arrow": lambda _: pa.array(values)} | members,
        )()

    assert read(NUMBERED, series(LABELS[::-1], index=series([4, 3, 2, 1, 0]), iloc=None)) == LABELS


@pytest.mark.parametrize(
    "text",
    [
        ",0\ne,2\nd,1\nc,1\nb,0\na,0\n",
        '"","x"\n"e",3\n"d",2\n"c",2\n"b",1\n"a",1\n',
        '"x"\n"e" 3\n"d" 2\n"c" 2\n"b" 1\n"a" 1\n',
        '"","name","cluster"\n"1","e",3\n"2","d",2\n"3","c",2\n"4","b",1\n"5","a",1\n',
        "Id,Label,modularity_class\ne,E,2\nd,D,1\nc,C,1\nb,B,0\na,A,0\n",
        "0\n0\n1\n1\n2\n",
        "leiden\n0\n0\n1.0\n1\n2\n",
    ],
)
def test_files_as_tools_write_them(text, write):
    assert read(NAMED, write("labels.csv", text)) == LABELS


@pytest.mark.parametrize("gap", ["", "NA", "nan", "#N/A", "#REF!", "NULL"])
def test_a_gap_in_a_file_is_refused(gap, write):
    with pytest.raises(lcc.InputError, match="line 4"):
        read(NAMED, write("labels.csv", f"vertex,cluster\na,0\nb,0\nc,{gap}\nd,1\ne,2\n"))


def test_a_display_name_is_not_the_cluster(write):
    with pytest.raises(lcc.InputError, match="name them vertex and cluster"):
        read(
            NAMED,
            write(
                "labels.csv", "Id,Label,part\n" + "".join(f"{v},{v.upper()},1\n" for v in "abcde")
            ),
        )


def test_noise_warns():
    with pytest.warns(lcc.GraphWarning, match="-1 counts as one cluster"):
        assert read(NAMED, np.array([-1, -1, 0, 0, 1])) == LABELS


RING = [(v, (v + 1) % 6) for v in range(6)]


@pytest.mark.parametrize(
    "text",
    [
        "vertex,cluster\n0,a\n1,b\n2,\n3,a\n",
        "0 1\n1 2.0\n2\n3 1.0\n",
        "who;where\n0;caf\u00e9\n1;bar\n3;cafe\u0301\n",
        "cluster_id,unique_id\n5,0\n3,1\n5,3\n",
        "a\nb\n\na\n\n\n",
    ],
)
def test_files_for_fixed(text, write):
    labels = load_fixed(write("f.txt", text), range(6), None)
    assert labels[0] == labels[3] != labels[1] and (labels < 0).tolist() == [0, 0, 1, 0, 1, 1]


def test_a_mask_fixes_the_initial_labels():
    mask, initial = [True, True, False, False, False, False], [0, 1, 0, 0, 1, 1]
    labels = lcc.cluster(RING, 0.01, initial=initial, fixed=mask).labels
    assert labels[0] != labels[1] and labels.max() == 1
    with pytest.raises(lcc.InputError, match="mask"):
        lcc.cluster(RING, fixed=mask)


def test_certify_picks_a_column(write, command):
    table = pandas.DataFrame({"vertex": range(6), "fine": range(6), "coarse": list("aaabbb")})
    path, expected = write("l.csv", table.to_csv(index=False)), lcc.cost(RING, list("aaabbb"))
    for given in (table, table.set_index("vertex"), table[["fine", "coarse"]], path):
        assert lcc.certify(RING, given, column="coarse").cost == expected
    with pytest.raises(lcc.InputError, match="column="):
        lcc.certify(RING, path)
    edges = write("e.csv", "u,v\n" + "".join(f"{u},{v}\n" for u, v in RING))
    assert f'"cost": {expected}' in command("certify", edges, path, "--column", 3, "--json")[1]
