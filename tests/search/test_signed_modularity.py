"""Modularity with negative weights, and layers that count against their edges."""

from dataclasses import replace

import anndata
import igraph
import leidenalg
import numpy as np
import pandas
import pytest
from helpers import STORED, along_paths, fingerprint_of, partitions, random_weights
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import gpulamcc as lcc
from bench.correlations import correlations

MODULARITY = {"objective": "modularity"}
SIGNED = MODULARITY | {"signed": True}
FRIENDS, FOES = [(0, 1), (1, 2), (3, 4), (2, 3)], [(0, 3), (0, 4), (1, 4), (4, 4), (2, 3)]


def surplus(matrix, resolution=1):
    """Each ordered pair's share in one layer's modularity."""
    total = matrix.sum() or 1
    return (matrix - resolution * np.outer(matrix.sum(axis=1), matrix.sum(axis=0)) / total) / total


def signed_surplus(matrix, resolution=1):
    sides = np.maximum(matrix, 0), np.maximum(-matrix, 0)
    gains, losses = (side.sum() * surplus(side, resolution) for side in sides)
    return (gains - losses) / abs(matrix).sum()


def values_of(shares, labelings):
    labelings = np.atleast_2d(labelings)
    return (shares * (labelings[:, :, None] == labelings[:, None])).sum(axis=(1, 2))


def assert_is_sound(graph, shares, bound=None, **options):
    result = lcc.cluster(graph, **MODULARITY, **options, bound=bound, certificate=True)
    best = values_of(shares, partitions(len(shares))).max()
    assert result.modularity == pytest.approx(values_of(shares, result.labels)[0], abs=1e-9)
    assert (
        result.modularity == pytest.approx(best, abs=1e-9)
        and best <= result.modularity_bound + 1e-12
    )
    assert lcc.verify(graph, result.certificate) == pytest.approx(
        result.lower_bound, rel=1e-7, abs=1e-9
    )


@given(
    st.integers(0, 10**6),
    st.sampled_from([None, None, "stars", "cycles"]),
    st.sampled_from([0.3, 1, 2.5]),
)
def test_signed_weights_against_brute_force(seed, bound, resolution):
    random = np.random.default_rng(seed)
    matrix = random_weights(random, n := int(random.integers(3, 8)), random.uniform(0.2, 1), "real")
    signs = np.triu(np.where(random.random((n, n)) < random.random(), -1, 1))
    matrix *= signs + signs.T
    matrix[[0, 1], [1, 0]] = -1
    graph = lcc.read_graph(matrix, signed=True)
    assert_is_sound(graph, signed_surplus(matrix, resolution), bound, resolution=resolution)


@given(st.integers(0, 10**6), st.booleans())
def test_negative_layers_against_brute_force(seed, is_directed):
    random, n = np.random.default_rng(seed), 6
    layers = [
        random.integers(1, 4, (n, n)) * (random.random((n, n)) < 0.3) + np.eye(n, k=1)
        for _ in range(3)
    ]
    layers = layers if is_directed else [each + each.T for each in layers]
    weights = random.choice([-2, -0.5, 1, 3], 3) * [1, 1, 0] + [0, 0, -1]
    graph = lcc.multiplex(layers, weights, weights=True, directed=is_directed or None)
    # An undirected loop counts at both of its ends.
    whole = layers if is_directed else [each + np.diag(each.diagonal()) for each in layers]
    shares = (
        sum(w * surplus(each) for w, each in zip(weights, whole, strict=True)) / abs(weights).sum()
    )
    assert_is_sound(graph, shares)


def test_a_signed_biadjacency_matrix_keeps_its_two_sides():
    ratings, arcs = np.array([[2.0, -1, 1], [1, -2, 0], [-1, 3, -1]]), np.zeros((6, 6))
    arcs[:3, 3:] = ratings
    assert_is_sound(
        lcc.read_graph(ratings, signed=True, bipartite=True, format="matrix"), signed_surplus(arcs)
    )


def test_the_claim_is_positive_semidefinite_and_a_false_one_fails():
    matrix = correlations(40, 4, 1, 0)
    proof = lcc.cluster(matrix, **SIGNED, certificate=True).certificate
    (left, _), sides = along_paths(matrix, proof), (np.maximum(matrix, 0), np.maximum(-matrix, 0))
    repulsion, attraction = (np.outer(s.sum(axis=0), s.sum(axis=0)) / s.sum() for s in sides)
    blocks = proof.blocks.toarray()[proof.cells][:, proof.cells]
    least = np.linalg.eigvalsh(
        np.diag(proof.diagonal) - left - attraction * (2 - blocks) + repulsion * blocks
    )[0]
    assert 0 < least < 0.2
    with pytest.raises(lcc.CertificateError, match="not positive semidefinite"):
        lcc.verify(matrix, replace(proof, diagonal=proof.diagonal - 1.5 * least), signed=True)
    with pytest.raises(lcc.CertificateError, match="needs version 4"):
        lcc.verify(matrix, replace(proof, version=3), signed=True)


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_beside_bctpy():
    bct, matrix = pytest.importorskip("bct"), correlations(80, 7, 1, 1)
    labels, value = bct.modularity_louvain_und_sign(matrix, qtype="gja", seed=0)
    assert lcc.certify(matrix, labels, **SIGNED, bound="none").modularity == pytest.approx(value)
    assert lcc.cluster(matrix, **SIGNED, bound="none").modularity >= value - 1e-12
    # Rubinov and Sporns's variant, as the manual gives it.
    labels, value = bct.modularity_louvain_und_sign(matrix, qtype="sta", seed=0)
    share = -matrix[matrix < 0].sum() / abs(matrix).sum()
    layers = lcc.multiplex([matrix.clip(0), -matrix.clip(None, 0)], [1, -share], weights=True)
    own = lcc.certify(layers, labels, **MODULARITY, bound="none").modularity
    assert own * (1 + share) == pytest.approx(value)


def test_beside_leidenalg_and_stored(tmp_path):
    parts = [
        leidenalg.ModularityVertexPartition(igraph.Graph(5, each), [0, 0, 0, 1, 1])
        for each in (FRIENDS, FOES)
    ]
    expected = (2 * parts[0].quality() - parts[1].quality()) / 3
    lcc.convert(graph := lcc.multiplex([FRIENDS, FOES], [2, -1]), tmp_path / "g.lcc")
    assert repr(graph) == "Graph(n=5, m=7, 2 layers)"
    for each in (graph, tmp_path / "g.lcc", STORED / "graph-v4.lcc"):
        assert lcc.cluster(each, **MODULARITY).modularity == pytest.approx(expected)
        assert (
            0
            < lcc.verify(each, STORED / "certificate-v4-layers.npz")
            <= lcc.cluster(each, **MODULARITY).cost
        )


def test_common_enemies_make_a_camp_without_any_edge():
    random = np.random.default_rng(0)
    foes = [(u, 400 + v, -1) for u in range(400) for v in random.choice(400, 6, replace=False)]
    result = lcc.cluster(foes, **SIGNED)
    assert result.n_clusters == 2 and result.modularity == pytest.approx(0.5)
    assert result.modularity_bound < 0.8 and lcc.update(foes, result, signed=True).n_clusters == 2


@pytest.mark.parametrize(
    "options",
    [{"runs": 3}, {"n_clusters": 5}, {"max_size": 9, "fixed": {0: 1, 1: 1}}, {"time_limit": 0.2}],
)
def test_with_other_options(options):
    matrix = correlations(40, 4, 1, 0)
    result = lcc.cluster(matrix, **SIGNED, **options)
    shares = signed_surplus(matrix, result.resolution)
    assert 0.1 < result.modularity == pytest.approx(values_of(shares, result.labels)[0])
    assert result.n_clusters == options.get("n_clusters", result.n_clusters)
    margins = lcc.explain(matrix, result, signed=True, runs=0).vertices["margin"]
    moved = np.append(result.n_clusters, result.labels[1:])
    alone = (result.modularity - values_of(shares, moved)[0]) * abs(matrix).sum() / 2
    assert margins[0].as_py() <= alone + 1e-5


def test_the_same_bytes_on_a_gpu(fake_gpu):
    matrix, options = correlations(14, 3, 1, 0), SIGNED | {"certificate": True, "effort": "quick"}
    fake_gpu()
    assert (
        len({fingerprint_of(lcc.cluster(matrix, **options, device=d)) for d in ("cpu", "cuda")})
        == 1
    )


def test_refusals():
    matrix = correlations(10, 2, 1, 0)
    with pytest.raises(lcc.InputError, match="only with the methods auto and louvain"):
        lcc.cluster(matrix, **SIGNED, method="exact")
    with pytest.raises(lcc.InputError, match="hierarchy takes no negative"):
        lcc.hierarchy(matrix, **SIGNED)
    with pytest.warns(lcc.GraphWarning, match="1 negative self-loop"):
        lcc.read_graph([(0, 1, 1), (1, 1, -2)], signed=True)


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "headless"])
def test_layers_from_a_column(form, tmp_path, command):
    rows = [
        (kind, *edge) for kind, edges in (("likes", FRIENDS), ("hates", FOES)) for edge in edges
    ]
    table, path, layer = pandas.DataFrame(rows, columns=["kind", "a", "b"]), tmp_path / "t", "kind"
    if form == "parquet":
        table.to_parquet(path)
    else:
        table.to_csv(path, index=False, header=form != "headless")
    given, layer = table if form == "frame" else path, 1 if form == "headless" else layer
    for graph, expected in (
        (lcc.read_graph(given, layer=layer), lcc.multiplex([FOES, FRIENDS])),
        (
            lcc.multiplex(given, {"likes": 2, "hates": -1}, layer=layer),
            lcc.multiplex([FRIENDS, FOES], [2, -1]),
        ),
    ):
        assert np.array_equal(graph.weights, expected.weights) and graph.ids.tolist() == [
            0,
            1,
            2,
            3,
            4,
        ]
        assert (value := lcc.cluster(graph, **MODULARITY).modularity) == pytest.approx(
            lcc.cluster(expected, **MODULARITY).modularity
        )
    shown = command(
        "cluster", path, "--objective", "modularity", "--layer", layer, "--layer-weights=-1,2"
    )[1]
    assert f"{value:.6f}" in shown
    with pytest.raises(lcc.InputError, match="name each of the 2 layers"):
        lcc.multiplex(given, {"likes": 1}, layer=layer)
    with pytest.raises(lcc.InputError, match="no column 'sort'"):
        lcc.read_graph(given, layer="sort")


def test_scanpys_layer_weights():
    random, cells = np.random.default_rng(0), anndata.AnnData(np.zeros((30, 1)))
    for key in ("rna", "batch"):
        cells.obsp[key] = csr_array(random_weights(random, 30, 0.2))
    lcc.tl.leiden(cells, obsp=["rna", "batch"], layer_weights=[1, -0.5])
    shares = (
        surplus(cells.obsp["rna"].toarray()) - surplus(cells.obsp["batch"].toarray()) / 2
    ) / 1.5
    labels = cells.obs.leiden.cat.codes.to_numpy()
    assert cells.uns["leiden"]["modularity"] == pytest.approx(values_of(shares, labels)[0])
