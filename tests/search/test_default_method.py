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
from gpulamcc._algorithms.search.lambda_louvain import Search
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
    search = Search(run_on(triangles), objective)
    halves = np.array([[0, 0, 0, 3, 4, 5], [0, 1, 2, 3, 3, 3]], np.int32)
    assert search.finished(search.crossover(*map(search.member, halves))).cost(objective) == 0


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


@pytest.mark.parametrize("options", [{"objective": "modularity"}, {"lam": 0.05}, {"lam": 0.55}])
@pytest.mark.slow
def test_more_effort_gives_a_better_clustering_and_a_better_bound(options):
    graph = planted(6000, size=20, inside=0.35, outside=5)
    quick, normal, thorough = (
        lcc.cluster(graph, effort=effort, certificate=True, **options)
        for effort in ("quick", "normal", "thorough")
    )
    assert thorough.cost <= normal.cost < quick.cost
    assert thorough.lower_bound > normal.lower_bound >= quick.lower_bound > 0
    assert lcc.verify(graph, thorough.certificate) == pytest.approx(thorough.lower_bound)


def test_every_call_takes_an_effort(command):
    graph, options = planted(200), {"objective": "modularity", "effort": "quick"}
    quick = lcc.cluster(graph, **options)
    assert quick.lower_bound != lcc.cluster(graph, objective="modularity").lower_bound
    assert lcc.sweep(graph, resolutions=[1], **options)[0].lower_bound == quick.lower_bound
    assert lcc.hierarchy(graph, **options)[0].lower_bound == quick.lower_bound
    assert lcc.certify(graph, quick, **options).lower_bound == quick.lower_bound
    assert command("cluster", "example:", "--effort", "thorough")[0] == 0
    with pytest.raises(lcc.InputError, match="effort must be one of quick, normal, thorough"):
        lcc.cluster(graph, effort="high")
    with pytest.raises(lcc.InputError, match="'cfp' has no effort to choose"):
        lcc.cluster(graph, method="cfp", effort="quick")
