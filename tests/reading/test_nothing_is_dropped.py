"""An option, a column or a late row is used, or else the user hears of it."""

import igraph
import networkx
import numpy as np
import pandas
import pytest
from helpers import named_edges

import gpulamcc as lcc

TIES = [("a", "b", 3, 1), ("b", "c", 2, -1), ("a", "c", 4, -1), ("c", "d", 5, 1)]


def weights_of(graph):
    rows = np.repeat(np.arange(graph.n), np.diff(graph.offsets))
    return sorted(graph.weights[rows < graph.indices].tolist())


def forms_of_ties(folder, columns):
    frame = pandas.DataFrame(TIES, columns=["from", "to", "weight", "sign"])[
        ["from", "to", *columns]
    ]
    graph = networkx.from_pandas_edgelist(frame, "from", "to", columns)
    frame.to_csv(folder / "e.csv", index=False)
    frame.to_parquet(folder / "e.parquet")
    networkx.write_graphml(graph, folder / "e.graphml")
    networkx.write_gml(graph, folder / "e.gml")
    (folder / "e.gdf").write_text("edgedef>" + frame.to_csv(index=False))
    worded = frame.assign(sign=frame.sign.map({1: "+", -1: "negative"}))
    return frame, worded, graph, igraph.Graph.from_networkx(graph), *folder.glob("e.*")


@pytest.mark.parametrize(
    ("columns", "expected"), [(["weight", "sign"], [-4, -2, 3, 5]), (["sign"], [-1, -1, 1, 1])]
)
def test_signs_apart_from_the_weights(columns, expected, tmp_path):
    for given in forms_of_ties(tmp_path, columns):
        assert weights_of(lcc.read_graph(given, signed=True)) == expected


def test_signs_that_are_not_asked_for_are_told_of(tmp_path):
    for given in forms_of_ties(tmp_path, ["weight", "sign"]):
        with pytest.warns(lcc.GraphWarning, match="negative sign"):
            assert weights_of(lcc.read_graph(given, weights=True)) == [2, 3, 4, 5]


@pytest.mark.parametrize(("weight", "sign", "cause"), [(-1, 1, "sign is positive"), (1, 7, "'7'")])
def test_signs_that_cannot_be(weight, sign, cause):
    frame = pandas.DataFrame({"u": [1], "v": [2], "weight": [weight], "sign": [sign]})
    with pytest.raises(lcc.InputError, match=cause):
        lcc.read_graph(frame, signed=True)


@pytest.mark.parametrize("bipartite", [None, True])
def test_a_dataset_that_starts_late_is_kept_apart(bipartite, tmp_path):
    rows = [("shop", at, "shop", at + 1, 0.9) for at in range(0, 1400, 2)] + [
        ("club", 0, "shop", 5, 0.9)
    ]
    names = [
        "source_dataset_l",
        "unique_id_l",
        "source_dataset_r",
        "unique_id_r",
        "match_probability",
    ]
    (frame := pandas.DataFrame(rows, columns=names)).to_csv(tmp_path / "p.csv", index=False)
    frame.to_parquet(tmp_path / "p.parquet")
    for given in (frame, *tmp_path.glob("p.*")):
        with pytest.warns(lcc.GraphWarning, match="DATASET:ID"):
            graph = lcc.read_graph(given, threshold=0.5, bipartite=bipartite)
        assert graph.n == 1401 and frozenset(("club:0", "shop:5")) in named_edges(graph)
        assert lcc.read_graph(given, threshold=0.5, bipartite=False).n == 1400
    known = pandas.DataFrame(
        {"cluster_id": [1, 2], "source_dataset": ["club", "shop"], "unique_id": [0, 5]}
    )
    found = lcc.cluster(graph, objective="correlation", fixed=known, bound="none").to_dict()
    assert found["club:0"] != found["shop:5"]


def test_datasets_with_their_own_ids_keep_them():
    frame = pandas.DataFrame({"unique_id_l": [1, 2], "unique_id_r": [3, 4]})
    assert lcc.read_graph(
        frame.assign(source_dataset_l="a", source_dataset_r="b")
    ).ids.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "% sym unweighted\n1 2\n2 3\n",
        "# Undirected graph: x.txt\n1\t2\n2\t3\n",
        "Source,Target,Type\n"
        + "".join(f"{v},{v + 1},Directed\n" for v in range(600))
        + "0,9,Undirected\n",
    ],
    ids=["konect", "snap", "gephi"],
)
def test_a_file_that_says_it_is_undirected(text, write):
    with pytest.raises(lcc.InputError, match="needs a direction"):
        lcc.read_graph(write("e.txt", text), directed=True)


@pytest.mark.parametrize("option", [{"bipartite": True}, {"variable": "A"}, {"separator": ";"}])
def test_an_option_without_a_meaning_is_told_of(option, write):
    for given in (networkx.path_graph(3), write("g.gr", "p cep 3 2\n1 2\n2 3\n"), "example:"):
        with pytest.warns(lcc.GraphWarning, match=f"{next(iter(option))} has no meaning"):
            lcc.read_graph(given, **option)


def test_an_adjacency_list_has_two_sides_too(write):
    graph = lcc.read_graph(write("a.txt", "1 1 2\n2 2\n3\n"), format="adjacency", bipartite=True)
    assert (graph.n, graph.m) == (5, 3)


@pytest.mark.parametrize(("dtype", "first"), [(np.float64, 2**53), (np.float32, 2**24)])
def test_ids_that_a_float_cannot_hold(dtype, first):
    ends = np.array([[0, 1], [1, 2], [2, 3]])
    for given in ((ends + first).astype(dtype), pandas.DataFrame(ends + first).astype(dtype)):
        with pytest.raises(lcc.InputError, match="lost digits as a float"):
            lcc.read_graph(given)
    assert lcc.read_graph((first - 1 - ends).astype(dtype)).n == 4


def test_a_rules_number_is_no_weight():
    links = pandas.DataFrame({"unique_id_l": [1, 3], "unique_id_r": [2, 4], "match_key": [0, 1]})
    with pytest.raises(lcc.InputError, match=r"need weights.*name their column"):
        lcc.cluster(links, objective="correlation")
    assert lcc.read_graph(links).m == 2


@pytest.mark.parametrize("names", [["rec_id_1", "rec_id_2"], [None, None]])
def test_pairs_in_the_index_beside_their_features(names):
    pairs = [(11, 12), (11, 13), (12, 13), (14, 15), (14, 16)]
    features = {
        "colour": [1, 1, 0, 1, 0],
        "town": [0, 1, 1, 1, 0],
        "score": [0.9, 0.8, 0.2, 0.7, 0.6],
    }
    frame = pandas.DataFrame(features, pandas.MultiIndex.from_tuples(pairs, names=names))
    assert named_edges(lcc.read_graph(frame, weights="score")) == set(map(frozenset, pairs))


def test_the_layers_of_a_multiplex_list_are_no_ends(write):
    rows = [
        f"{v} {layer} {(v + step) % 300} {layer} 2\n"
        for layer, step in ((1, 1), (1, 2), (2, 3))
        for v in range(300)
    ]
    with pytest.warns(lcc.GraphWarning, match="layers"):
        graph = lcc.read_graph(write("m.edges", "".join(rows)), weights=5)
    assert (graph.n, graph.m) == (300, 900)


def test_multinet_is_named_and_multicut_has_comments(write):
    with pytest.raises(lcc.InputError, match="multinet"):
        lcc.read_graph(write("m.mpx", "#LAYERS\nbus,UNDIRECTED\n\n#EDGES\na,b,bus\n"))
    graph = lcc.read_graph(write("p.txt", "c one\nMULTICUT\nc two\n0 1 2\n1 2 -1\n"), signed=True)
    assert weights_of(graph) == [-1, 2]


def test_scores_without_a_threshold_are_told_of():
    with pytest.warns(lcc.GraphWarning, match="connected components.*threshold"):
        lcc.cluster([(1, 2, 0.9), (2, 3, 0.1), (4, 5, 0.5)], objective="correlation")


def test_advice_is_in_the_users_own_words(write, command):
    path = write("e.csv", "user,movie\n1,1\n2,1\n")
    with pytest.raises(lcc.InputError, match="read_graph takes --bipartite as bipartite=True"):
        lcc.cluster(path)
    assert "--bipartite" in (said := command("cluster", path)[2]) and "Python" not in said
    said = command("cluster", "example:", "--min-size", 9, "--max-size", 3)[2]
    assert "--min-size 9 is above --max-size 3" in said
    labels = write("l.csv", "vertex,cluster\n1,é\n2,".encode() + b"\xe9\n")
    with pytest.raises(
        lcc.InputError, match=r"save it as UTF-8 CSV, with the columns vertex and cluster$"
    ):
        lcc.cost([(1, 2)], labels)
