import itertools
import random

import igraph
import networkx
import numpy as np
import pytest
from helpers import (
    LAMS,
    best_clustering_cost,
    data_folder,
    data_rows,
    edges_of,
    graph_of,
    plain_certificate_bound,
    plain_cost,
    planted,
    real_graph,
    run_on,
    small_graphs,
)
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms.bounds.packing_bound import PackingBound
from gpulamcc._algorithms.bounds.star_bound import StarBound
from gpulamcc._algorithms.clusterings import crossover, evaluate
from gpulamcc._algorithms.search.moves import Gains, Moves
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing


@given(small_graphs(8), st.sampled_from(LAMS), st.integers(0, 9))
def test_auto_brackets_the_optimum(graph, lam, seed):
    result = lcc.cluster(graph, lam, seed=seed, bound="stars", certificate=True)
    assert result.lower_bound - 1e-12 <= best_clustering_cost(graph, lam) <= result.cost + 1e-12
    assert result.cost == pytest.approx(plain_cost(graph, result.labels, lam))
    assert plain_certificate_bound(graph, result.certificate) == result.lower_bound
    assert result.cost <= (1 - lam) * graph.m + 1e-12
    if lam >= 0.5:
        assert result.cost <= 6 * result.lower_bound + 1e-12 and result.guarantee == 6
    if result.optimal:
        assert result.cost == pytest.approx(best_clustering_cost(graph, lam))


@pytest.mark.parametrize("time_limit", [None, 0.3])
@pytest.mark.parametrize("lam", LAMS)
def test_stars_are_a_valid_packing(lam, time_limit):
    graph = planted(160, size=20, inside=0.5, outside=8)
    result = lcc.cluster(graph, lam, bound="stars", certificate=True, time_limit=time_limit)
    assert plain_certificate_bound(graph, result.certificate) == result.lower_bound


def test_rows_longer_than_a_part():
    random_edges = np.random.default_rng(0).integers(3, 2500, (3000, 2))
    graph = graph_of(2500, [*((hub, v) for hub in range(3) for v in range(3, 2500)), *random_edges])
    for lam in (0.1, 0.5, 0.8):
        result = lcc.cluster(graph, lam, certificate=True)
        assert lcc.verify(graph, result.certificate) == result.lower_bound


@pytest.mark.parametrize(("lam", "leaves_kept"), [(0.55, 1), (0.3, 3), (0.011, 90)])
def test_a_hubs_leaves_do_not_rush_in_together(lam, leaves_kept):
    star = graph_of(20_000, [(0, leaf) for leaf in range(1, 20_000)])
    best = (1 - lam) * (19_999 - leaves_kept) + lam * leaves_kept * (leaves_kept - 1) / 2
    assert lcc.cluster(star, lam, "louvain", bound="none").cost == pytest.approx(best, abs=0.1)


def test_stars_pass_the_wedge_ceiling():
    graph = planted(1000)
    assert (
        lcc.cluster(graph).lower_bound
        > graph.m / 4
        >= lcc.cluster(graph, bound="wedges").lower_bound
    )
    unbounded = lcc.cluster(graph, bound="none")
    assert (unbounded.lower_bound, unbounded.ratio, unbounded.bound_source) == (0, np.inf, "none")
    assert lcc.cluster(graph, method="cfp", bound="stars").bound_source == "stars"


@pytest.mark.parametrize("lam", [0.02, 0.2, 0.55])
def test_clusters_are_connected_and_match_leiden(lam):
    graph = planted(2000, seed=4)
    result, peer = lcc.cluster(graph, lam, "louvain"), networkx.Graph(edges_of(graph))
    peer.add_nodes_from(range(graph.n))
    assert all(networkx.is_connected(peer.subgraph(members)) for members in result.to_sets())
    random.seed(0)
    leiden = igraph.Graph(graph.n, list(edges_of(graph))).community_leiden("CPM", resolution=lam)
    assert result.cost <= 1.002 * lcc.cost(graph, leiden, lam)


@pytest.mark.parametrize("grouped", [False, True, "contracted"])
@pytest.mark.parametrize("lam", [0.05, 0.55])
def test_settled_nodes_have_no_gainful_move(lam, grouped):
    """The kernel's gains against costs that are recomputed in full."""
    graph, objective = planted(40, size=5, outside=2), Objective.of(lam)
    run, group_of = run_on(graph), np.arange(40, dtype=np.int32) // (2 if grouped else 1)
    gains = Gains.of(graph, objective)
    level = gains.vertices(run).grouped(group_of) if grouped else gains.vertices(run)
    level = level.contracted(1000) if grouped == "contracted" else level
    moves = Moves(level, gains).start(2 * np.arange(level.count, dtype=np.int32))
    assert any(moves.settle(salt, 1) == 0 for salt in range(50))
    labels = moves.labels()
    settled = plain_cost(graph, labels[group_of], lam)
    for node in range(level.count):
        for target in {*labels.tolist(), -1}:
            moved = np.where(np.arange(level.count) == node, target, labels)
            assert plain_cost(graph, moved[group_of], lam) >= settled - 1e-9


@pytest.mark.parametrize("fenced", [False, True])
@pytest.mark.parametrize("lam", [0.05, 0.55])
def test_the_shortcuts_for_large_levels_change_no_choice(lam, fenced):
    """Isolated vertices make a level large. Its first vertices must choose as they do alone."""
    graph = planted(1600, inside=0.6, outside=8)
    found = lcc.cluster(graph, lam, bound="none").labels.astype(np.int32)

    def choices(n):
        padded, alone = graph_of(n, edges_of(graph)), np.arange(n, dtype=np.int32)
        gains, labels = Gains.of(padded, Objective.of(lam)), alone.copy()
        labels[:1600] = np.unique(found, return_index=True)[1][found]
        moves = Moves(gains.vertices(run_on(padded)), gains)
        for phase in range(16):
            moves.start(alone, fences=labels) if fenced else moves.start(2 * labels)
            moves.sweep(7, 0.3, range(phase, phase + 1))
            yield from moves._choices[:100].tolist()

    expected = list(choices(1600))
    assert list(choices(140_000)) == expected and np.count_nonzero(np.array(expected) >= 0) > 20


@pytest.mark.parametrize("longest_walk", [4, 100])
def test_only_firm_nodes_fall_asleep_under_noise(longest_walk):
    clique, path = list(itertools.combinations(range(8), 2)), [(7, 8), (8, 9), (9, 10)]
    graph = graph_of(11, clique + path)
    gains = Gains.of(graph, Objective.of(0.55))
    (run := run_on(graph)).device.longest_walk = longest_walk
    moves = Moves(gains.vertices(run), gains)
    moves.start(np.array([0] * 8 + [16, 16, 20], np.int32)).wake_all()
    moves.sweep(0, 0.1, only_awake=True)
    assert moves._awake.tolist() == [0] * 8 + [1] * 3


def test_given_time_wedges_alone_may_beat_the_stars(monkeypatch):
    monkeypatch.setattr(StarBound, "improve", lambda _: Packing(0, 1))
    graph = planted(60, size=20, inside=0.9, outside=1)
    packer = PackingBound(run_on(graph), Objective.of(0.5), "stars", record=False)
    packer.default()
    assert packer.improve().value == lcc.cluster(graph, 0.5, method="cfp").lower_bound > 0
    assert packer.improve().value == 0  # once is enough


def test_crossover_takes_the_better_half_of_each():
    triangles, objective = (
        graph_of(6, [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]),
        Objective.of(0.5),
    )
    run = run_on(triangles)
    parents = (
        evaluate(run, objective, np.array(labels, np.int32))
        for labels in ([0, 0, 0, 3, 4, 5], [0, 1, 2, 3, 3, 3])
    )
    assert crossover(run, objective, *parents).cost(objective) == 0


def test_warm_start_is_never_lost():
    graph = planted(300, inside=0.55, outside=5)
    good = lcc.cluster(graph, time_limit=0.5, bound="none")
    assert all(lcc.cluster(graph, seed=seed, initial=good).cost <= good.cost for seed in range(3))


def test_sweep_shares_its_clusterings():
    graph, lams = planted(300), [0.9, 0.05, 0.3, 0.31, 0.5]
    for method in ("auto", "cfp"):
        results = lcc.sweep(graph, lams, method=method)
        assert [result.lam for result in results] == lams
        for result in results:
            assert result.cost == min(
                lcc.cost(graph, other.labels, result.lam) for other in results
            )


def test_a_proven_optimum_ends_the_search():
    result = lcc.cluster([(1, 2), (2, 3), (1, 3), (3, 4)], time_limit=1e6)
    assert result.optimal and result.cost == result.lower_bound == 0.5


@pytest.mark.parametrize("method", ["auto", "cfp", "louvain", "lp", "lp-full"])
def test_no_time_still_gives_a_valid_result(method):
    graph = planted(500)
    result = lcc.cluster(graph, method=method, time_limit=1e-6, certificate=True)
    assert result.guarantee is None and result.cost == lcc.cost(graph, result.labels) <= graph.m / 2
    assert lcc.verify(graph, result.certificate) == result.lower_bound


def test_trivial_results_warn():
    with pytest.warns(lcc.GraphWarning, match="one cluster"):
        lcc.cluster([(1, 2), (2, 3)], 0.1)
    with pytest.warns(lcc.GraphWarning, match="alone"):
        lcc.cluster([(1, 2), (2, 3)], 0.9, "cfp")


def test_real_graphs_against_leiden():
    for row in data_rows("graphs/reference.csv"):
        if row["graph"] in ("ca-GrQc", "polblogs") and row["lam"] in ("0.1", "0.5", "0.95"):
            graph = real_graph(row["graph"])
            result = lcc.cluster(graph, float(row["lam"]), certificate=True)
            assert result.cost <= float(row["leiden_cost"]) * (1.002 if result.lam < 0.4 else 1)
            assert lcc.verify(graph, result.certificate) >= float(row["trial_star_bound"])


def test_pace_optima_lie_between_bound_and_cost():
    for row in data_rows("pace/optima.csv")[::4]:
        result = lcc.cluster(data_folder() / "pace" / f"{row['instance']}.gr.gz")
        assert result.lower_bound <= int(row["edits"]) / 2 <= result.cost


def test_idle_leaves_stay_alone_and_cost_nothing_more(monkeypatch):
    """At λ = 0.01 the hub's cluster has room for a hundred of its 3,000 leaves."""
    core = planted(1000)
    graph = graph_of(4000, [*edges_of(core), *((0, leaf) for leaf in range(1000, 4000))])
    options = {"bound": "none", "initial": np.arange(4000)}  # so that it is not bred
    result = lcc.cluster(graph, 0.01, **options)
    assert (np.bincount(result.labels)[result.labels[1000:]] == 1).sum() >= 2900
    monkeypatch.setattr("gpulamcc._algorithms.search.lambda_louvain._FEWEST_IDLE", 10**9)
    assert result.cost <= 1.005 * lcc.cluster(graph, 0.01, **options).cost
