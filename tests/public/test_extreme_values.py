"""Weights and masses near the ends of their range."""

import dataclasses
import itertools

import anndata
import networkx
import numpy as np
import pytest
import scipy.sparse
from helpers import costs_of, graph_of, net_weights, partitions

import gpulamcc as lcc

ARCS = [(0, 1, 3), (1, 2, 2), (2, 0, 1), (2, 3, 1), (3, 4, 3), (4, 5, 2), (5, 3, 1), (4, 4, 2)]
HALVES = [{0, 1, 2}, {3, 4, 5}]


@pytest.mark.parametrize("factor", [1e-31, 1e-45, 1e-120])
@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph])
def test_modularity_does_not_depend_on_the_weights_unit(kind, factor):
    (usual := kind()).add_weighted_edges_from(ARCS)
    (tiny := kind()).add_weighted_edges_from((u, v, w * factor) for u, v, w in ARCS)
    expected, ring = networkx.community.modularity(usual, HALVES), networkx.cycle_graph(6)
    graph = lcc.read_graph(tiny, weights=True, directed=tiny.is_directed())
    of_ring = networkx.community.modularity(ring, HALVES)
    for given, value in (
        (graph, expected),
        (lcc.multiplex([graph, graph]), expected),
        (lcc.multiplex([graph, ring]), (expected + of_ring) / 2),
    ):
        result = lcc.certify(given, HALVES, objective="modularity")
        assert result.modularity == pytest.approx(value) and result.modularity_bound >= value


@pytest.mark.parametrize("never", [-1e9, -1e12, -1e18])
def test_never_together_leaves_the_rest_as_good(never):
    edges = np.array(networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(25, 25)).edges)
    scores = np.random.default_rng(1).normal(0.3, size=len(edges))
    mild, heavy = (
        lcc.cluster(np.c_[edges, np.where(scores < 0, each, scores)], objective="correlation")
        for each in (-300, never)
    )
    assert heavy.cost < 1.03 * mild.cost and heavy.lower_bound > 0.95 * mild.lower_bound


def test_exact_without_a_packed_cycle():
    ring = [(v, v + 1, 0.7) for v in range(69)] + [(0, 69, -0.4)]
    result = lcc.cluster(ring, objective="correlation", method="exact")
    assert result.cost == pytest.approx(0.4) and 0.399 < result.lower_bound <= 0.4
    kinds = {type(getattr(result, name)) for name in ("cost", "lower_bound", "ratio", "guarantee")}
    assert kinds == {float} and type(result.optimal) is bool


@pytest.mark.parametrize("seed", range(12))
def test_exact_correlation_against_brute_force(seed, tmp_path):
    random = np.random.default_rng(seed)
    sizes = 10.0 ** random.integers(-seed, seed + 1, (7, 7))
    upper = np.triu(random.normal(size=(7, 7)) * sizes * (random.random((7, 7)) < 0.7), 1)
    best = costs_of(upper + upper.T, partitions(7)).min()
    lcc.convert(upper + upper.T, path := tmp_path / "g.lcc", signed=True)
    for given in (upper + upper.T, path):
        result = lcc.cluster(given, objective="correlation", method="exact")
        assert result.lower_bound <= best and result.cost == pytest.approx(best, rel=1e-4)


def test_exact_allows_for_a_rounded_negative_weight(tmp_path):
    edges = [(v, v + 1, 1) for v in range(69)] + [
        (0, 69, -0.1),
        (70, 71, 1),
        (71, 72, 1),
        (70, 72, -(2**-9)),
    ]
    lcc.convert(edges, path := tmp_path / "g.lcc", signed=True)
    assert (
        0.1 < lcc.cluster(path, objective="correlation", method="exact").lower_bound <= 0.1 + 2**-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_exact_beside_one_heavy_edge(seed):
    upper = np.triu(np.random.default_rng(seed).integers(0, 4, (6, 6)), 1).astype(float)
    upper[0, 1] = 2**50
    net = net_weights(upper + upper.T, 0.5)
    labels = lcc.cluster(upper + upper.T, 0.5, "exact", weights=True).labels
    assert costs_of(net, labels) == costs_of(net, partitions(6)).min()


def test_integers_that_float32_rounds_are_not_called_optimal_wrongly():
    result = lcc.cluster([(0, 1, 2**27 + 1), (2, 3, 2**27 + 3)], 2**27, "exact", weights=True)
    assert result.n_clusters == 2 or not (result.optimal or result.guarantee == 1)


def test_node_weights_far_apart():
    graph = lcc.read_graph([(0, 1), (1, 2)])
    result = lcc.certify(graph, [0, 0, 0], 1.0, node_weights=[1e10, 0, 2e-9])
    assert result.cost == pytest.approx(20) and not result.optimal


def test_a_claim_whose_products_underflow_proves_nothing():
    weight, masses = 2.0**-58, np.full(4, 1.7e-12)
    graph = lcc.read_graph([(0, 1, weight), (2, 3, weight)], weights=True)
    proof = lcc.cluster(
        graph, 1e-30, node_weights=masses, bound="stars", certificate=True
    ).certificate
    claim = {
        "cells": np.arange(4),
        "blocks": scipy.sparse.csr_array(-1e308 * np.eye(4)),
        "margin": 0.01,
    }
    with pytest.raises(lcc.CertificateError):
        lcc.verify(
            graph,
            dataclasses.replace(proof, lam=1e-300, diagonal=1e8 * masses**2 + weight, **claim),
        )


def test_a_star_of_too_many_leaves_is_refused_before_its_pairs_are_listed():
    graph = graph_of(40_001, zip(itertools.repeat(0), range(1, 40_001)))
    one, proof = np.ones(1, int), lcc.cluster(graph, bound="wedges", certificate=True).certificate
    star = {"centers": 0 * one, "offsets": np.array([0, 40_000]), "leaves": np.arange(1, 40_001)}
    with pytest.raises(lcc.CertificateError, match="leaves"):
        lcc.verify(graph, dataclasses.replace(proof, **star, edge_share=one, pair_share=one))


def test_similarities_that_all_but_vanish():
    points = np.array([0, 0.2, 0.5, 9, 9.3, 9.4])
    near = np.exp(-(np.subtract.outer(points, points) ** 2)) * (1 - np.eye(6))
    assert lcc.cluster(near, objective="modularity", weights=True).to_sets() == HALVES
    cells = anndata.AnnData(
        obsp={"connectivities": scipy.sparse.csr_matrix(near, dtype="f4")}, shape=(6, 0)
    )
    lcc.tl.leiden(cells, np.arange(0.1, 0.35, 0.1))
    assert list(cells.obs) == ["leiden_0.1", "leiden_0.2", "leiden_0.3"]
    assert cells.obs["leiden_0.3"].nunique() == 2
