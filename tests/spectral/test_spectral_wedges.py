"""Wedges inside the spectral bound: what they gain, and the kernels that hold them."""

import ctypes
from dataclasses import replace

import networkx
import numpy as np
import pytest
import scipy.sparse
from helpers import along_paths, fingerprint_of, graph_of_matrix, planted, random_weights, run_on

import gpulamcc as lcc
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.spectral import ascent, wedge_pool
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._core.objective import Aim
from gpulamcc._devices import cpu

PLAN = SpectralPlan(anchor_count=40, nearest=None, rank=32, steps=40, margin=0.005, wedges=300)


def problem_of(run, plan=PLAN):
    spectral = SpectralBound(Network(run), objective_for(run, Aim("modularity", 1)))
    return spectral.problem(lcc.cluster(run.graph, 0.1, bound="none").labels, plan)


def without_wedges(monkeypatch):
    monkeypatch.setattr("gpulamcc._algorithms.spectral.plan._WEDGES_PER_SLOT", 0)


@pytest.mark.parametrize("aim", [{"objective": "modularity"}, {"lam": 0.1, "bound": "spectral"}])
def test_wedges_close_much_of_the_gap(aim, monkeypatch):
    graph = lcc.read_graph(networkx.karate_club_graph(), weights=False)

    def gap_and_versions():
        results = [lcc.cluster(graph, seed=seed, certificate=True, **aim) for seed in range(5)]
        gaps = [each.cost - each.lower_bound for each in results]
        return np.median(gaps), {each.certificate.version for each in results}

    tight, versions = gap_and_versions()
    without_wedges(monkeypatch)
    loose, plain_versions = gap_and_versions()
    assert tight < 0.7 * loose and (versions, plain_versions) == ({3}, {2})


@pytest.mark.parametrize("kind", ["unit", "real", "extreme"])
def test_the_tested_weights_are_no_less_than_the_claimed_ones(kind):
    graph = graph_of_matrix(random_weights(np.random.default_rng(1), 70, 0.15, kind))
    problem = problem_of(run_on(graph))
    links, _, _, paths = ascent.Ascent(problem, PLAN, ascent.STEADY, 0).climb()
    assert 0 < len(paths.shares) <= PLAN.wedges
    matrix = scipy.sparse.csr_array((graph.weights, graph.indices, graph.offsets), (70, 70))
    matrix = matrix.toarray().astype(float)[np.ix_(problem.order, problem.order)]
    proof = type("Proof", (), {f"path_{name}": part for name, part in paths._asdict().items()})
    rows = [links.arguments[name] for name in ("weights", "indices", "offsets")]
    tested = scipy.sparse.csr_array((rows[0].astype(float), *rows[1:]), (70, 70)).toarray()
    excess = tested - along_paths(matrix, proof)[0]
    noise = 1e-14 * abs(tested)
    assert (-noise <= excess).all() and (excess <= 1e-4 * matrix + noise).all()
    assert tested == pytest.approx(tested.T, rel=1e-14)
    assert (links.sizes >= abs(tested).sum(axis=1) * (1 - 1e-14)).all()


def test_a_hubs_corners_pull_as_their_shares_say():
    leaves, rank = 3000, 32
    run = run_on(lcc.read_graph([(0, leaf) for leaf in range(1, leaves + 1)]))
    vectors = np.random.default_rng(0).normal(size=(leaves + 1, rank)) + 6 * np.eye(rank)[0]
    vectors[0, 1:] = 0
    vectors = np.int16(vectors / np.linalg.norm(vectors, axis=1)[:, None] * 2**14)
    pool = wedge_pool.WedgePool(
        run.device, leaves + 1, 2 * leaves, replace(PLAN, rank=rank, wedges=4000)
    )
    pool.refill(Network(run).links(np.arange(leaves + 1, dtype=np.int32)), vectors.ravel(), 1)
    pulls = pool.pulls(vectors.ravel(), 1)
    wedges, shares = pool.words.reshape(-1, 6)[:, :3], pulls["forces"][::2]
    assert len(np.unique(np.sort(wedges), axis=0)) == len(wedges) > 2000 - 1
    a, b = ((vectors[wedges[:, end]] - vectors[0]) / 2**14 for end in (0, 2))
    expected = -wedge_pool._STIFFNESS * (a * b).sum(1) / ((a * a + b * b).sum(1) + 0.02)
    assert shares == pytest.approx(expected, abs=2e-3) and pulls["busy_rows"].tolist() == [0]
    pull = -shares @ (vectors[wedges[:, 0]].astype(float) + vectors[wedges[:, 2]])
    assert pulls["part_pulls"].reshape(-1, rank).sum(0) == pytest.approx(
        pull, abs=1e-3 * abs(pull[0])
    )


def test_short_memory_does_without_wedges(monkeypatch):
    def reserve(_, byte_count, purpose, **__):
        if byte_count > 10**8:
            raise lcc.TooLargeError(f"{purpose} is too large")

    monkeypatch.setattr("gpulamcc._algorithms.spectral.plan._BYTES_PER_WEDGE", 10**8)
    monkeypatch.setattr(cpu.CpuDevice, "reserve", reserve)
    with pytest.warns(lcc.GraphWarning, match="without wedges"):
        found = lcc.cluster(planted(100), objective="modularity", certificate=True)
    assert found.certificate.path_shares is None and found.lower_bound > 0


def test_longer_paths_are_checked_too():
    graph = planted(60)
    proof = lcc.cluster(graph, objective="modularity", certificate=True).certificate
    longer = replace(
        proof,
        path_offsets=np.append(proof.path_offsets, len(proof.path_vertices) + 5),
        path_vertices=np.append(proof.path_vertices, [3, 9, 27, 21, 4]),
        path_shares=np.append(proof.path_shares, 1e-4),
    )
    assert lcc.verify(graph, proof) - lcc.verify(graph, longer) == pytest.approx(3e-4, abs=1e-6)


def test_every_instruction_set_and_thread_count_gives_the_same_bytes(monkeypatch):
    graph, found, plain = planted(400), set(), cpu._library()
    for threads, library in enumerate(cpu._libraries(), 1):

        def entry(name, libraries=(library, plain)):
            function = next(
                filter(None, (getattr(each, f"run_{name}", None) for each in libraries))
            )
            return ctypes.cast(function, ctypes.c_void_p).value

        monkeypatch.setattr(cpu, "_entry", entry)
        options = {"objective": "modularity", "certificate": True, "threads": threads}
        found.add(fingerprint_of(lcc.cluster(graph, **options)))
    assert len(found) == 1
