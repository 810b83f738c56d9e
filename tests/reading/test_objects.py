import copy
import warnings

import igraph
import networkx
import numpy as np
import pandas
import pyarrow as pa
import pytest
import scipy.sparse
from helpers import named_edges
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline

import gpulamcc as lcc

EDGES = [(0, 1), (1, 2), (2, 0), (2, 3)]
DENSE = networkx.to_numpy_array(networkx.Graph(EDGES))


def from_package(module, **members):
    """An object with only these members, whose class says that it is from this module."""
    return type("StandIn", (), {"__module__": module} | members)()


def cudf_frame(**columns):
    def series(_, name):
        return from_package("cudf.core.series", to_arrow=lambda _: pa.array(columns[name]))

    return from_package("cudf.core.dataframe", columns=list(columns), __getitem__=series)


def cugraph_graph(edges, nodes, weighted=False):
    sources, targets = zip(*edges, strict=True)
    return from_package(
        "cugraph.structure.graph_classes",
        decompress_to_edgelist=lambda _: cudf_frame(src=sources, dst=targets),
        nodes=lambda _: cudf_frame(nodes=nodes)["nodes"],
        is_weighted=lambda _: weighted,
    )


OBJECTS = {
    "list": EDGES,
    "array": np.array(EDGES, np.uint8),
    "float array": np.array(EDGES, float),
    "dense": DENSE,
    "bool": DENSE > 0,
    **{
        kind: scipy.sparse.coo_matrix(DENSE).asformat(kind)
        for kind in ("coo", "csr", "csc", "lil", "dok", "bsr", "dia")
    },
    "networkx": networkx.Graph(EDGES),
    "igraph": igraph.Graph(EDGES),
    "pandas": pandas.DataFrame(EDGES),
    "pandas by name": pandas.DataFrame(EDGES, columns=["to", "from"]).reset_index(),
    "pandas matrix": pandas.DataFrame(DENSE),
    "arrow": pa.table(list(zip(*EDGES, strict=True)), ["a", "b"]),
    "cupy": from_package("cupyx.scipy.sparse._csr", get=lambda _: scipy.sparse.csr_array(DENSE)),
    "cudf": cudf_frame(src=[0, 1, 2, 2], dst=[1, 2, 0, 3]),
    "cugraph": cugraph_graph(EDGES + [edge[::-1] for edge in EDGES], [3, 2, 1, 0]),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_every_kind_of_object(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert named_edges(lcc.read_graph(OBJECTS[name])) == set(map(frozenset, EDGES))


@pytest.mark.parametrize(
    "thing",
    [
        np.triu(DENSE) * 2,
        networkx.DiGraph([(u, v, {"weight": 2}) for u, v in EDGES]),
        igraph.Graph(EDGES, directed=True, edge_attrs={"weight": [1, 2, 3, 4]}),
        cugraph_graph(EDGES, [0, 1, 2, 3], weighted=True),
    ],
)
def test_direction_and_weights_warn_once_each(thing):
    with pytest.warns(lcc.GraphWarning) as caught:
        assert named_edges(lcc.read_graph(thing)) == set(map(frozenset, EDGES))
    messages = sorted(str(warning.message) for warning in caught)
    assert len(messages) == 2 and "weights" in messages[0] and "directed" in messages[1]


def test_the_callers_matrix_is_not_changed():
    untidy = scipy.sparse.csr_array(
        ([1.0, 0.0, 1.0, 1.0], [2, 1, 2, 0], [0, 3, 3, 4]), shape=(3, 3)
    )
    before = copy.deepcopy(untidy)
    assert lcc.read_graph(untidy).m == 1
    for name in ("data", "indices", "indptr"):
        assert np.array_equal(getattr(untidy, name), getattr(before, name))
        assert getattr(untidy, name).flags.writeable


def test_ids_and_isolated_vertices_are_kept():
    grid = networkx.grid_2d_graph(2, 3)
    grid.add_nodes_from(["alone", 7])
    result = lcc.cluster(grid)
    assert result.ids.tolist() == list(grid) and networkx.community.is_partition(
        grid, result.to_sets()
    )
    assert lcc.read_graph(
        igraph.Graph(3, [(0, 1)], vertex_attrs={"name": list("zyx")})
    ).ids.tolist() == list("zyx")
    assert lcc.read_graph(cugraph_graph([(5, 9), (9, 5)], [9, 70, 5])).ids.tolist() == [5, 9, 70]
    assert lcc.read_graph(
        pandas.DataFrame({"a": ["1"], "b": pandas.Categorical(["2"])})
    ).ids.tolist() == ["1", "2"]


@pytest.mark.parametrize(
    ("thing", "cause"),
    [
        (7, "cannot make a graph of a int"),
        ([(1, 2, 3, 4)], "pair of ids"),
        ([(1, 2), ("a", 2)], "all numbers or all text"),
        (np.array([[0.5, 1], [2, 3], [4, 5]]), "whole numbers"),
        (pandas.DataFrame({"a": [1, None], "b": [2, 3]}), "missing in row 2"),
        (np.full((3, 3), np.nan), "NaN"),
    ],
)
def test_bad_objects(thing, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.read_graph(thing)


def test_cugraph_partitions_as_labels():
    partition = cudf_frame(partition=[5, 8, 8, 8], vertex=[3, 0, 1, 2])
    assert lcc.certify(EDGES, partition).cost == lcc.cluster(EDGES, initial=partition).cost == 0.5


def test_the_estimator_in_a_pipeline():
    points, truth = make_blobs(150, centers=[(0, 0), (9, 9), (0, 9)], random_state=0)
    pipeline = clone(make_pipeline(KNeighborsTransformer(n_neighbors=20), lcc.LambdaCC(0.9)))
    labels = pipeline.set_params(lambdacc__lam=0.02).fit_predict(points)
    assert adjusted_rand_score(truth, labels) == 1 and labels is pipeline[-1].labels_
    with pytest.raises(ValueError, match="square"):
        lcc.LambdaCC().fit(points)
