"""The spectral bound and its two checks, against dense eigenvalues."""

from dataclasses import replace

import networkx
import numpy as np
import pytest
import scipy.sparse
from helpers import (
    along_paths,
    data_folder,
    data_rows,
    edges_of,
    graph_of,
    graph_of_matrix,
    planted,
    random_weights,
    real_graph,
    run_on,
)

import gpulamcc as lcc
from gpulamcc._algorithms.bounds.plan import BoundPlan
from gpulamcc._algorithms.bounds.prover import Prover
from gpulamcc._algorithms.spectral import ascent, spectral_bound
from gpulamcc._algorithms.spectral.links import Links
from gpulamcc._algorithms.spectral.problem import Cells, Problem
from gpulamcc._algorithms.spectral.trials import Trials

MATRIX = random_weights(np.random.default_rng(0), 60, 0.15, "whole")
GRAPH = graph_of_matrix(MATRIX)
STRENGTHS = MATRIX.sum(axis=1)


@pytest.fixture(scope="module")
def result():
    return lcc.cluster(GRAPH, objective="modularity", bound="spectral", certificate=True)


def claimed_matrix(proof, matrix=MATRIX, masses=STRENGTHS):
    blocks = proof.blocks.toarray()[np.ix_(proof.cells, proof.cells)]
    matrix = along_paths(matrix, proof)[0]
    return np.diag(proof.diagonal) - matrix + proof.lam * np.outer(masses, masses) * blocks


def trials_of(proof):
    run, order = run_on(GRAPH), np.arange(60, dtype=np.int32)
    cells = Cells(proof.cells, np.zeros(proof.blocks.shape[0], np.int32), proof.blocks, None)
    problem = Problem(run, order, None, 0, proof.lam, STRENGTHS, STRENGTHS, cells)
    wedges, shares = proof.path_vertices.reshape(-1, 3), np.float32(proof.path_shares)
    words = np.hstack([wedges, np.outer(shares, np.float32([1, 1, 1])).view(np.int32)]).ravel()
    return Trials(problem, Links(run, order, words), proof.blocks, proof.diagonal, is_narrow=True)


def run_accepts(proof):
    return trials_of(proof).passed_margin(proof.margin, 5)


def test_the_claim_is_true_and_gives_the_bound(result):
    proof = result.certificate
    assert np.linalg.eigvalsh(claimed_matrix(proof))[0] > 0 and proof.blocks.max() <= 1
    twice_the_agreement = (
        proof.diagonal.sum() + proof.lam * STRENGTHS**2 @ proof.blocks.diagonal()[proof.cells]
    )
    twice_the_agreement += 2 * along_paths(MATRIX, proof)[1]
    expected = (twice_the_agreement - proof.lam * STRENGTHS @ STRENGTHS) / STRENGTHS.sum()
    assert expected <= result.modularity_bound <= expected + 1e-8
    assert lcc.verify(GRAPH, proof) == result.lower_bound and run_accepts(proof)
    assert (proof.version, len(proof.centers), result.bound_source) == (3, 0, "spectral")


@pytest.mark.parametrize("vertex", [None, 0, 17, 59])
def test_a_diagonal_just_past_the_edge_is_rejected(result, vertex):
    matrix = claimed_matrix(result.certificate)
    edge = (
        np.linalg.eigvalsh(matrix)[0]
        if vertex is None
        else np.eye(60)[vertex] / np.linalg.inv(matrix)[vertex, vertex]
    )
    lowered = replace(result.certificate, diagonal=result.certificate.diagonal - edge * (1 + 1e-6))
    assert -1e-5 < np.linalg.eigvalsh(claimed_matrix(lowered))[0] < 0
    assert not run_accepts(lowered)
    with pytest.raises(lcc.CertificateError, match="not positive semidefinite"):
        lcc.verify(GRAPH, lowered)


def with_entries(proof, entries):
    blocks = proof.blocks.toarray()
    for place, value in entries.items():
        blocks[place] = value
    return {"blocks": scipy.sparse.csr_array(blocks)}


def with_first(proof, name, value):
    return {name: np.append(value, getattr(proof, name)[1:])}


@pytest.mark.parametrize(
    ("change", "flaw"),
    [
        (lambda p: with_entries(p, {(0, 0): 1 + 1e-9}), "above 1"),
        (
            lambda p: {
                "blocks": scipy.sparse.coo_array(([0.6, 0.6], ([0, 0], [0, 0])), p.blocks.shape)
            },
            "above 1",
        ),
        (lambda p: with_entries(p, {(0, 1): 0.5, (1, 0): 0.5000001}), "not symmetric"),
        (lambda p: with_entries(p, {(0, 0): np.nan}), "NaN"),
        (lambda p: with_entries(p, {(0, 0): -np.inf}), "infinity"),
        (lambda p: with_first(p, "diagonal", np.nan), "NaN"),
        (lambda p: with_first(p, "diagonal", np.inf), "infinity"),
        (lambda p: with_first(p, "cells", 10**6), "no row"),
        (lambda p: with_first(p, "cells", -2), "negative"),
        (lambda p: {"diagonal": p.diagonal[1:]}, "length"),
        (lambda p: {"blocks": None}, "not a sparse array"),
        (lambda p: {"margin": 0}, "margin"),
        (lambda p: {"version": 1}, "version 1"),
        (lambda p: {"version": 2}, "paths need version 3"),
        (lambda p: {"path_shares": p.path_shares / 2}, "not positive semidefinite"),
        (lambda p: with_first(p, "path_shares", -1e-9), "negative"),
        (lambda p: with_first(p, "path_shares", np.nan), "NaN"),
        (lambda p: with_first(p, "path_shares", np.inf), "too large"),
        (lambda p: with_first(p, "path_vertices", 60), "not in the graph"),
        (lambda p: with_first(p, "path_vertices", -1), "negative"),
        (lambda p: with_first(p, "path_vertices", p.path_vertices[2]), "ends where it starts"),
        (lambda p: with_first(p, "path_offsets", 1), "do not divide"),
        (lambda p: {"path_offsets": np.append([0, 2], p.path_offsets[2:])}, "fewer than three"),
        (lambda p: {"path_shares": None}, "path_shares is not"),
        (
            lambda p: {"cells": np.where(np.arange(60) == p.path_vertices[0], -1, p.cells)},
            "outside",
        ),
        (lambda p: {"resolution": 0.5}, "does not follow"),
        (lambda p: {"resolution": 0.5, "lam": p.lam / 2}, "not positive semidefinite"),
        (lambda p: {"objective": "lambdacc", "resolution": None}, "not positive semidefinite"),
    ],
)
def test_flaws_are_named(result, change, flaw):
    with pytest.raises(lcc.CertificateError, match=flaw):
        lcc.verify(GRAPH, replace(result.certificate, **change(result.certificate)))


def test_other_weights_are_rejected_even_with_their_fingerprint(result):
    other = graph_of_matrix(MATRIX**2)
    with pytest.raises(lcc.CertificateError, match="other weights"):
        lcc.verify(other, result.certificate)
    forged = replace(
        result.certificate, fingerprint=other._data.fingerprint, lam=1 / (MATRIX**2).sum()
    )
    with pytest.raises(lcc.CertificateError, match="not positive semidefinite"):
        lcc.verify(other, forged)


def test_node_weights_are_saved_and_covered(tmp_path):
    found = lcc.cluster(
        GRAPH, 0.05, node_weights=1 + np.arange(60) % 3, bound="spectral", certificate=True
    )
    found.certificate.save(tmp_path / "proof.npz")
    proof = lcc.Certificate.load(tmp_path / "proof.npz")
    assert lcc.verify(GRAPH, proof) == found.lower_bound > 0
    with pytest.raises(lcc.CertificateError, match="other weights"):
        lcc.verify(GRAPH, replace(proof, node_weights=2 * proof.node_weights))


@pytest.mark.parametrize(
    ("peer", "most_gap"),
    [
        (networkx.grid_2d_graph(45, 45), 0.1),
        (networkx.connected_caveman_graph(400, 5), 0.02),
        (networkx.barabasi_albert_graph(2500, 3, seed=1), 0.25),
        (networkx.disjoint_union_all(networkx.path_graph(size) for size in range(1, 70)), 0.03),
    ],
)
def test_cells_of_many_vertices(peer, most_gap):
    found = lcc.cluster(peer, objective="modularity", certificate=True)
    matrix = networkx.to_numpy_array(peer)
    assert (
        np.linalg.eigvalsh(claimed_matrix(found.certificate, matrix, matrix.sum(axis=1)))[0]
        >= -1e-12
    )
    assert lcc.verify(peer, found.certificate) == found.lower_bound
    assert 0 < found.modularity_bound - found.modularity < most_gap


def test_a_row_longer_than_one_sum():
    graph = graph_of(5000, [*edges_of(planted(300)), *((0, leaf) for leaf in range(300, 5000))])
    found = lcc.cluster(graph, objective="modularity", certificate=True)
    assert lcc.verify(graph, found.certificate) == found.lower_bound > found.cost / 1.6


def test_a_split_adds_wedges_to_the_core(monkeypatch):
    monkeypatch.setattr(Prover, "plan", lambda *_: BoundPlan({"split": 0}))
    random = np.random.default_rng(0)
    fringe = [
        (v, other)
        for v in range(600, 8000)
        for other in (600 * random.random(1 + v % 2) ** 3).astype(int)
    ]
    graph = graph_of(8000, [*edges_of(planted(600, size=30, outside=6)), *fringe])
    found = lcc.cluster(graph, 0.014, certificate=True)
    proof = found.certificate
    assert len(proof.centers) and 0 < np.count_nonzero(proof.cells < 0) < 8000
    none = np.empty(0, int)
    of_core = replace(
        proof, centers=none, offsets=np.zeros(1, int), leaves=none, edge_share=none, pair_share=none
    )
    assert lcc.verify(graph, proof) == found.lower_bound > lcc.verify(graph, of_core) > 0
    with pytest.raises(lcc.CertificateError, match="covers too"):
        lcc.verify(graph, replace(proof, cells=np.maximum(proof.cells, 0)))


def test_an_ascent_that_diverges_is_damped_more(monkeypatch, result):
    monkeypatch.setattr(spectral_bound, "BOLD", ascent.Damping(0.001, 0.001, 0, 0.9))
    found = lcc.cluster(GRAPH, objective="modularity", bound="spectral", certificate=True)
    assert lcc.verify(GRAPH, found.certificate) == found.lower_bound > 0.9 * result.lower_bound
    for name in ("STEADY", "CAREFUL"):
        monkeypatch.setattr(spectral_bound, name, ascent.Damping(np.nan, np.nan, 0, 0.8))
    found = lcc.cluster(GRAPH, objective="modularity", bound="spectral", certificate=True)
    assert 0 <= lcc.verify(GRAPH, found.certificate) == found.lower_bound < found.cost


@pytest.mark.parametrize("time_limit", [1e-6, 0.01, 0.1, 1.5])
def test_any_time_limit_gives_a_valid_bound(time_limit):
    graph = planted(1000)
    found = lcc.cluster(graph, objective="modularity", time_limit=time_limit, certificate=True)
    assert 0 <= lcc.verify(graph, found.certificate) == found.lower_bound <= found.cost


def test_the_default_follows_the_objective():
    graph = planted(2000)
    aims = ({"lam": 0.5}, {"lam": 0.002}, {"objective": "modularity"})
    assert [lcc.cluster(graph, **aim).bound_source for aim in aims] == [
        "stars",
        "spectral",
        "spectral",
    ]
    assert lcc.cluster(graph, 0.002, bound="stars", certificate=True).certificate.version == 1
    poor = lcc.certify(graph, np.arange(2000) % 7, objective="modularity")
    assert (
        poor.modularity < 0.01
        and poor.modularity_bound == lcc.cluster(graph, **aims[2]).modularity_bound
    )


def test_real_graphs():
    assert lcc.cluster(real_graph("polblogs"), objective="modularity").modularity_bound < 0.455
    for row in data_rows("pace/optima.csv")[::6]:
        found = lcc.cluster(data_folder() / "pace" / f"{row['instance']}.gr.gz", bound="spectral")
        assert found.lower_bound <= int(row["edits"]) / 2


def test_a_true_claim_short_of_its_margin_passes_with_a_smaller_one(result):
    proof = result.certificate
    matrix = claimed_matrix(proof)
    sizes = trials_of(proof).sizes
    least = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(sizes, sizes)))[0]
    assert run_accepts(replace(proof, margin=0.95 * least)) == 0.95 * least
    assert run_accepts(replace(proof, margin=1.25 * least)) == 1.25 * least / 2
    assert run_accepts(replace(proof, margin=10 * least)) is None
