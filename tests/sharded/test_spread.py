"""The algorithms on a spread graph, by a team of threads."""

import operator
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    edges_of,
    fingerprint_of,
    graph_of,
    graph_of_matrix,
    planted,
    run_on,
    signed_grid,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import block_diag, csr_array
from scipy.sparse.csgraph import connected_components

import gpulamcc as lcc
from gpulamcc._algorithms.clusterings import connected_parts
from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.nodes import Groups
from gpulamcc._algorithms.search.plan import Schedule
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spread import level, pieces
from gpulamcc._algorithms.spread.halo import Halo
from gpulamcc._algorithms.spread.level import SpreadLevel
from gpulamcc._algorithms.spread.packing import owned_edges
from gpulamcc._algorithms.spread.rehearsal import by_a_team, spread_out
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.effort import NORMAL
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings
from gpulamcc._devices.cpu import CpuDevice
from gpulamcc._io.previous import load_previous
from gpulamcc._public.problem import Problem
from gpulamcc._public.solving import solve

BRISK, MODULARITY = NORMAL._replace(spare=0), Aim("modularity", 1)
GRAPH = planted(1200, size=60, inside=0.15)
ARCS = np.array(sorted(edges_of(GRAPH)))


def matrix_of(graph):
    weights = np.ones(len(graph.indices)) if graph.weights is None else graph.weights
    return csr_array((weights, graph.indices, graph.offsets), (graph.n, graph.n))


def solved(graph, aim, size, *, options=None, **parts):
    """In three shards, with hubs, and with several levels that stay spread. A size of 0 is for the
    whole graph."""
    run = run_on(graph, threads=1, effort=BRISK)
    run.small_level, run.device.longest_walk = 500, 24
    asked = Settings("louvain", **{"certificate": True} | (options or {}))

    def work(run):
        return solve(Problem(run.graph, [aim], **parts), asked, run)[0]

    return spread_out(run, 3, size, work)[0] if size else work(run)


def same_by_any_team(graph, aim, **parts):
    first, *others = (solved(graph, aim, size, **parts) for size in (1, 2, 3))
    assert all(fingerprint_of(each) == fingerprint_of(first) for each in others)
    return first, solved(graph, aim, 0, **parts)


@pytest.mark.parametrize("size", [1, 2, 5, 8])
def test_what_a_team_tells_itself(size):
    def work(team):
        exchanged = team.exchanged([(team.rank, to) for to in range(size)])
        told = team.from_first(team.rank + 7), team.at_first(team.rank)
        return exchanged, team.reduced(1 << team.rank, operator.add), *told

    for rank, found in enumerate(by_a_team(size, work)):
        gathered = [] if rank else list(range(size))
        assert found == ([(each, rank) for each in range(size)], 2**size - 1, 7, gathered)


def test_a_member_that_fails_stops_the_others():
    with pytest.raises(ZeroDivisionError):
        by_a_team(3, lambda team: team.from_all(1 / (team.rank - 2)))


def test_a_halo_brings_only_what_is_read():
    def work(team):
        shards, values = Shards(team, np.array([0, 2, 2, 6])), np.full(12, -1)
        values.reshape(6, 2)[shards.own.start : shards.own.stop] = team.rank
        Halo(CpuDevice(1), shards, np.arange(6) % 3 == team.rank).refresh(values)
        return values[1::2].tolist()

    expected = [[0, 0, -1, 2, -1, -1], [-1, 0, -1, -1, 2, -1], [-1, -1, 2, 2, 2, 2]]
    assert by_a_team(3, work) == expected


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 4))
def test_sums_and_parts_against_scipy(seed, size):
    random = np.random.default_rng(seed)
    upper = np.triu(random.integers(1, 9, (90, 90)) * (random.random((90, 90)) < 0.03), 1)
    matrix, labels = upper + upper.T, random.integers(0, 3, 90).astype(np.int32)
    whole = run_on(graph_of_matrix(matrix * 1.0))

    def work(run):
        graph, network = run.graph, Network(run)
        described = graph.m, graph.fingerprint, graph.weight_summary, graph.strengths.tolist()
        sums = network.weights_between(labels).toarray()
        return described, network.radius(labels, 9), sums, connected_parts(run, labels)

    members, inner = np.eye(3)[labels], matrix * (labels[:, None] == labels)
    components = connected_components(inner)[1]
    for described, radius, sums, parts in spread_out(whole, 4, size, work):
        assert (described, radius) == work(whole)[:2]
        assert np.array_equal(sums, members.T @ matrix @ members * (1 - np.eye(3)))
        assert np.array_equal(parts, np.unique(components, return_index=True)[1][components])


def vertices_of(run, lam):
    return SpreadLevel.of_vertices(run, Gains.of(run.graph, Objective.of(lam)))


def test_contracted_rows_equal_a_matrix_product():
    groups = np.random.default_rng(0).permutation(GRAPH.n).astype(np.int32) % 71 - 1

    def work(run):
        vertices = vertices_of(run, 0.1)
        whole = vertices.contract(Groups(groups, 70), None).nodes.at_first()
        return whole and (whole.rows, vertices.gains.weight_scale)

    rows, scale = spread_out(run_on(GRAPH), 3, 3, work)[0]
    found, members = np.zeros((70, 70)), np.eye(71)[groups + 1][:, 1:]
    for row, slots in enumerate(map(slice, rows["starts"], rows["ends"])):
        found[row, rows["indices"][slots]] = rows["weights"][slots] / scale
    assert np.array_equal(found, members.T @ (matrix_of(GRAPH) @ members) * (1 - np.eye(70)))


@pytest.mark.parametrize("chunk_slots", [500, 1 << 20])
def test_no_node_sleeps_through_a_gainful_move(chunk_slots, monkeypatch):
    """At this λ every move wakes all neighbours, also in other shards."""
    monkeypatch.setattr(level, "LARGEST_CHUNK", chunk_slots)
    graph = planted(300)

    def work(run):
        run.device.longest_walk, vertices = 8, vertices_of(run, 0.55)
        vertices.move(partition := vertices.partition(), Schedule(60), is_fresh=True)
        return partition.labels

    labels, *others = spread_out(run_on(graph, threads=1), 3, 3, work)
    members = np.eye(600)[labels]
    gains = matrix_of(graph) @ members - 0.55 * (members.sum(axis=0) - members)
    assert all(np.array_equal(labels, each) for each in others)
    assert (gains.max(axis=1) <= gains[np.arange(300), labels] + 1e-9).all()


@pytest.mark.parametrize("rows", [range(160), range(160, 400), range(400, 1200), range(1200)])
def test_a_shard_owns_its_inner_edges_and_those_of_its_leaves(rows):
    degrees, owned = np.diff(GRAPH.offsets), owned_edges(run_on(GRAPH).graph, rows)
    expected = graph_of(
        GRAPH.n,
        [edge for edge in edges_of(GRAPH) if min(edge, key=lambda v: (degrees[v], v)) in rows],
    )
    assert np.array_equal(owned.offsets, expected.offsets)
    assert np.array_equal(owned.indices, expected.indices)


@pytest.mark.parametrize(
    "graph",
    [
        GRAPH,
        lcc.read_graph(
            [(u, v, np.float32(0.1 + u * v % 7)) for u, v in ARCS.tolist()], weights=True
        ),
        lcc.multiplex([lcc.read_graph(ARCS[::2], directed=True), ARCS[1::2]]),
    ],
    ids=["plain", "weights", "direction and layers"],
)
def test_modularity_and_its_proof(graph):
    spread, alone = same_by_any_team(graph, MODULARITY)
    graded = lcc.certify(graph, spread, objective="modularity", bound="none")
    assert spread.modularity == pytest.approx(graded.modularity)
    assert spread.modularity > alone.modularity - 0.01
    assert spread.modularity_bound < alone.modularity_bound + 0.01
    assert lcc.verify(graph, spread.certificate) == pytest.approx(spread.lower_bound)


def test_long_paths_and_a_sparse_b():
    ring = np.arange(n := 1500)
    shuffled = np.random.default_rng(0).permutation(n)
    graph = graph_of(n, shuffled[[(u, (u + step) % n) for u in ring for step in (1, 2, 3)]])
    spread, alone = same_by_any_team(graph, MODULARITY)
    wedges = spread.certificate.path_vertices.reshape(-1, 3)
    assert not matrix_of(graph)[wedges[:, 0], wedges[:, 1]].all()
    assert spread.cost - spread.lower_bound < 1.2 * (alone.cost - alone.lower_bound)
    assert lcc.verify(graph, spread.certificate) == spread.lower_bound


@pytest.mark.parametrize(("lam", "bound"), [(0.55, None), (0.3, "wedges"), (0.05, "cycles")])
def test_packings(lam, bound):
    graph = planted(80 if bound == "cycles" else 500)
    spread, alone = same_by_any_team(graph, Aim("lambdacc", lam), options={"bound": bound})
    assert spread.cost == lcc.cost(graph, spread.labels, lam) <= 1.01 * alone.cost
    assert lcc.verify(graph, spread.certificate) == pytest.approx(spread.lower_bound, rel=1e-8)
    assert spread.lower_bound > 0.7 * alone.lower_bound


@pytest.mark.parametrize("is_cut", [False, True])
def test_signed_graphs(is_cut, monkeypatch):
    if is_cut:
        monkeypatch.setattr(pieces, "_FITS_ANY_MEMBER", 0)
    matrix = block_diag([csr_array(signed_grid(side)) for side in (6, 7, 18)], "csr")
    graph = lcc.read_graph(matrix, signed=True)
    spread, alone = same_by_any_team(graph, Aim("correlation", 0))
    assert spread.cost == lcc.cost(graph, spread, objective="correlation") <= 1.1 * alone.cost
    assert lcc.verify(graph, spread.certificate) == pytest.approx(spread.lower_bound, rel=1e-8)
    assert (0.7 if is_cut else 0.95) * alone.lower_bound <= spread.lower_bound


UNPROVEN = {"bound": "none", "certificate": False}


def test_max_size_holds_across_shards():
    wishes = Constraints(max_size=25)
    spread, alone = same_by_any_team(GRAPH, MODULARITY, options=UNPROVEN, constraints=wishes)
    assert np.bincount(spread.labels).max() == 25 and spread.modularity > alone.modularity - 0.01


def test_a_consensus():
    spread, alone = same_by_any_team(GRAPH, MODULARITY, options=UNPROVEN | {"runs": 3})
    runs = [lcc.certify(GRAPH, each, objective="modularity", bound="none") for each in spread._runs]
    assert len({each.modularity for each in runs}) == 3
    assert (
        spread.modularity >= np.mean([each.modularity for each in runs]) > alone.modularity - 0.02
    )


def test_an_update_keeps_the_names():
    before = lcc.cluster(
        graph_of(GRAPH.n, ARCS[np.arange(len(ARCS)) % 50 > 0]), objective="modularity"
    )
    before = replace(before, labels=before.labels.max() - before.labels)
    previous = load_previous(before, range(GRAPH.n), None)
    spread, alone = same_by_any_team(GRAPH, MODULARITY, options=UNPROVEN, previous=previous)
    assert np.mean(spread.names[spread.labels] == before.labels) > 0.95
    assert spread.modularity > alone.modularity - 0.003
