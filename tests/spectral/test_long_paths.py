"""Long paths in the spectral bound, and the graphs that are too wide even for those."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from helpers import along_paths, graph_of_matrix, planted, random_weights, run_on
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import Delaunay

import gpulamcc as lcc
from gpulamcc._algorithms.spectral import ascent
from gpulamcc._algorithms.spectral.doubling import doubled
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.graph import edge_ends

MODULARITY = {"objective": "modularity"}


def triangulation(n):
    corners = Delaunay(np.random.default_rng(0).random((n, 2))).simplices
    return np.concatenate([corners[:, :2], corners[:, 1:], corners[:, ::2]])


def keys_of(first, second):
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def are_on_edges(graph, proof):
    """For each wedge, whether both its steps are edges of the graph."""
    wedges, edges = proof.path_vertices.reshape(-1, 3), keys_of(*edge_ends(run_on(graph).graph))
    return np.isin(keys_of(wedges[:, :2], wedges[:, 1:]), edges).all(axis=1)


@given(st.integers(0, 999), st.integers(1, 4))
def test_the_weights_are_those_that_the_paths_leave_or_slightly_more(seed, doublings):
    random = np.random.default_rng(seed)
    matrix, order = random_weights(random, 50, 0.5, "real"), random.permutation(50)
    run = run_on(graph_of_matrix(matrix := matrix.astype(np.float32).astype(float)))
    vectors = np.outer(random.normal(size=50), np.full(32, 500)).astype(np.int16).ravel()
    graph, paths = doubled(run, order, vectors, np.zeros(50, np.int32), doublings, Shards.whole(50))
    expected = matrix[np.ix_(order, order)]
    for (first, centre, last), share in zip(
        paths.vertices.reshape(-1, 3), paths.shares, strict=True
    ):
        assert len({first, centre, last}) == 3
        assert vectors[32 * centre] == np.median(vectors[32 * np.array([first, centre, last])])
        for pair, change in (
            ((first, centre), -share),
            ((centre, last), -share),
            ((first, last), share),
        ):
            expected[pair] = expected[pair[::-1]] = expected[pair] + change
    found = scipy.sparse.csr_array((graph.weights, graph.indices, graph.offsets)).toarray()
    assert len(paths.shares) > 50
    assert (found >= expected).all() and (found <= expected + 1e-4 * matrix.max()).all()


@given(st.integers(0, 999))
def test_the_radius_against_scipys_distances(seed):
    random = np.random.default_rng(seed)
    matrix, labels = random_weights(random, 40, 0.06, "whole"), np.arange(40, dtype=np.int32) // 20
    matrix += np.eye(40, k=1) + np.eye(40, k=-1)
    matrix[0, 1] = matrix[1, 0] = matrix[0, 1] + 0.25  # so that no hop has exactly half
    inner = matrix * (labels[:, None] == labels)
    hops, strengths = (
        shortest_path(inner, unweighted=True, indices=[0, 20]).min(axis=0),
        matrix.sum(axis=1),
    )
    expected = next(hop for hop in range(40) if strengths[hops <= hop].sum() >= strengths.sum() / 2)
    network = Network(run_on(graph_of_matrix(matrix)))
    assert (network.radius(labels, 99), network.radius(labels, 1)) == (expected, min(expected, 1))


@pytest.fixture(scope="module")
def mesh():
    graph = lcc.read_graph(triangulation(30_000))
    return graph, lcc.cluster(graph, **MODULARITY, certificate=True)


def test_long_paths_narrow_the_gap_of_a_mesh(mesh, monkeypatch):
    graph, result = mesh
    monkeypatch.setattr(ascent, "_GENTLE_TURN", -1)
    without = lcc.cluster(graph, **MODULARITY)
    assert result.cost - result.lower_bound < 0.8 * (without.cost - without.lower_bound)
    assert not are_on_edges(graph, result.certificate).all()
    assert lcc.verify(graph, result.certificate) == result.lower_bound


@pytest.mark.parametrize("change", ["dropped", "heavier", "redirected"])
def test_verify_fails_on_changed_long_paths(mesh, change):
    graph, proof = mesh[0], mesh[1].certificate
    is_long, vertices = ~are_on_edges(graph, proof), proof.path_vertices.reshape(-1, 3).copy()
    factor = {"dropped": 0, "heavier": 20, "redirected": 1}[change]
    if change == "redirected":
        vertices[is_long] = np.roll(vertices[is_long], 1, axis=1)
    shares = np.where(is_long, factor, 1) * proof.path_shares
    with pytest.raises(lcc.CertificateError, match="not positive semidefinite"):
        lcc.verify(graph, replace(proof, path_shares=shares, path_vertices=vertices.ravel()))


def test_a_claim_with_long_paths_against_dense_eigenvalues():
    ring = np.arange(n := 900)
    matrix = sum(np.isin((ring[:, None] - ring) % n, [step, n - step]) for step in (1, 2, 3)) * 1.0
    graph = graph_of_matrix(matrix)
    proof = lcc.cluster(graph, **MODULARITY, bound="spectral", certificate=True).certificate
    blocks = proof.blocks.toarray()[np.ix_(proof.cells, proof.cells)]
    claimed = np.diag(proof.diagonal) - along_paths(matrix, proof)[0] + proof.lam * 36 * blocks
    assert not are_on_edges(graph, proof).all() and np.linalg.eigvalsh(claimed)[0] > 0


def test_narrow_clusters_get_no_long_paths():
    graph = planted(2000)
    assert are_on_edges(graph, lcc.cluster(graph, **MODULARITY, certificate=True).certificate).all()


def test_a_bound_that_would_be_empty_is_not_tried(monkeypatch):
    path = np.column_stack([np.arange(40_000), np.arange(1, 40_001)])
    monkeypatch.setattr(ascent.Ascent, "climb", lambda _: pytest.fail("it climbed"))
    with pytest.warns(lcc.GraphWarning, match="hops wide, too wide for a proof.*smaller clusters"):
        result = lcc.cluster(path, **MODULARITY, certificate=True)
    assert result.lower_bound == lcc.verify(path, result.certificate) == 0
