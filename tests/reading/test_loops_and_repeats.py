"""Self-loops and parallel edges mean the same in every form, and what they mean to NetworkX."""

import warnings
from dataclasses import replace

import anndata
import igraph
import networkx as nx
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
from helpers import STORED

import gpulamcc as lcc

LOOPED = nx.cycle_graph(range(1, 7))
nx.set_edge_attributes(LOOPED, 1.5, "weight")
LOOPED.add_weighted_edges_from([(1, 1, 10), (4, 4, 0.3)])
MULTI = nx.MultiGraph()
MULTI.add_weighted_edges_from(
    [(1, 2, 1), (2, 1, 1), (2, 3, 2), (3, 4, 1), (3, 4, 5), (4, 4, 1)] * 2
)
MODULARITY = {"objective": "modularity", "threads": 1}

WRITERS = {
    "a.txt": nx.write_weighted_edgelist,
    "a.parquet": lambda graph, path: nx.to_pandas_edgelist(graph).to_parquet(path),
    "a.mtx": lambda graph, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "a.npz": lambda graph, path: scipy.sparse.save_npz(path, nx.to_scipy_sparse_array(graph)),
    "a.graphml": nx.write_graphml,
    "a.gml": nx.write_gml,
    "a.net": nx.write_pajek,
    "a.gdf": lambda graph, path: path.write_text(
        "nodedef>name\n1\nedgedef>node1,node2,weight DOUBLE\n"
        + "".join(f"{u},{v},{w}\n" for u, v, w in graph.edges(data="weight"))
    ),
}


def modularity(graph, labels, weight="weight"):
    clusters = nx.utils.groups(dict(zip(graph, labels, strict=True))).values()
    return nx.community.modularity(graph, clusters, weight=weight)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("weights", [True, False])
def test_loops_count_in_every_format(name, weights, tmp_path):
    WRITERS[name](LOOPED, path := tmp_path / name)
    lcc.convert(path, binary := tmp_path / "a.lcc", weights=True)
    assert binary.read_bytes()[8] == 3
    for given in (LOOPED, igraph.Graph.from_networkx(LOOPED), path, binary):
        result = lcc.cluster(given, weights=weights, certificate=True, **MODULARITY)
        expected = modularity(LOOPED, result.labels, "weight" if weights else None)
        assert result.modularity == pytest.approx(expected) and expected <= result.modularity_bound
        assert result.certificate.version == 3
        assert lcc.verify(binary, result.certificate, weights=weights) == result.lower_bound


def test_a_certificate_knows_its_loops():
    proof = lcc.cluster(LOOPED, weights=True, certificate=True, **MODULARITY).certificate
    (other := LOOPED.copy()).remove_edge(4, 4)
    with pytest.raises(lcc.CertificateError, match="other self-loops"):
        lcc.verify(other, proof, weights=True)
    with pytest.raises(lcc.CertificateError, match="other self-loops"):
        lcc.verify(LOOPED, replace(proof, version=2), weights=True)


def test_an_earlier_certificate_is_about_the_graph_without_its_loops():
    graph = lcc.read_graph(STORED / "graph-v2.lcc")
    matrix = scipy.sparse.csr_array((graph.weights, graph.indices, graph.offsets))
    looped = matrix + scipy.sparse.eye_array(graph.n)
    proof = lcc.cluster(matrix, weights=True, certificate=True, bound="stars", **MODULARITY)
    assert proof.certificate.version == 2
    with pytest.warns(lcc.GraphWarning, match="without its self-loops"):
        assert lcc.verify(looped, proof.certificate, weights=True) == proof.lower_bound


@pytest.mark.parametrize("name", ["a.graphml", "a.gml", "a.net", "a.gdf"])
def test_a_multigraph_is_the_same_as_an_object_and_as_a_file(name, tmp_path):
    WRITERS[name](MULTI, path := tmp_path / name)
    for options, weight in (({"weights": True}, "weight"), ({"combine": "count"}, None)):
        for given in (MULTI, path):
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                graded = lcc.certify(given, [0, 0, 1, 1], **options, **MODULARITY)
            assert graded.modularity == pytest.approx(modularity(MULTI, [0, 0, 1, 1], weight))


def test_a_certificate_of_the_heaviest_parallel_edges_keeps_verifying(tmp_path):
    nx.write_graphml(MULTI, path := tmp_path / "a.graphml")
    result = lcc.cluster(path, 0.5, weights=True, combine="max", bound="stars", certificate=True)
    assert result.certificate.version == 2
    with pytest.warns(lcc.GraphWarning, match="--combine max"):
        assert lcc.verify(path, result.certificate, weights=True) == result.lower_bound > 0


@pytest.mark.parametrize("weights", [True, False])
@pytest.mark.parametrize(
    ("rows", "is_told"),
    [
        ("ab ba bc cb", False),
        ("ab ba bc cb aa", False),
        ("ab ab bc bc", True),
        ("ab ab ba bc", True),
        ("ab ba bc", True),
        ("ab bc aa aa", True),
    ],
)
def test_merged_rows_are_told_of(rows, is_told, weights, write, tmp_path, recwarn):
    warnings.simplefilter("always")
    path = write("e.csv", "from,to,weight\n" + "".join(f"{u},{v},2\n" for u, v in rows.split()))
    lcc.read_graph(path, weights=weights)
    lcc.convert(path, tmp_path / "e.lcc", weights=weights)
    assert ["count" in str(each.message) for each in recwarn] == [True, True] * is_told
    lcc.convert(path, tmp_path / "e.lcc", combine="count")
    counts = [sum(set(row) == set(pair) for row in rows.split()) for pair in ("ab", "bc")]
    assert lcc.read_graph(tmp_path / "e.lcc").weights[::2].tolist() == counts


@pytest.mark.parametrize("use_weights", [True, False])
def test_leiden_certify_and_scanpys_igraph_agree(use_weights):
    draw = np.random.default_rng(0)
    near = scipy.sparse.csr_matrix(draw.random((30, 30)) * (draw.random((30, 30)) < 0.2))
    assert near.diagonal().any()
    cells = anndata.AnnData(obs=pandas.DataFrame(index=list(map(str, range(30)))))
    cells.obsp["connectivities"] = near
    lcc.tl.leiden(cells, use_weights=use_weights, flavor=None, rng=np.random.default_rng(1))
    options = {"weights": True} if use_weights else {"combine": "count"}
    graded = lcc.certify(cells, "leiden", **options, **MODULARITY)
    peer = igraph.Graph(30, list(zip(*near.nonzero(), strict=True)))
    theirs = peer.modularity(graded.labels, near.data if use_weights else None)
    assert cells.uns["leiden"]["modularity"] == pytest.approx(theirs, abs=1e-12)
    assert graded.modularity == pytest.approx(theirs, abs=1e-12)
