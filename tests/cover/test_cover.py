import itertools

import numpy as np
import pytest
from helpers import (
    LAMS,
    assert_covers,
    best_clustering_cost,
    best_labeling_cost,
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
from gpulamcc import reference
from gpulamcc._algorithms.cover.pivot import random_pivot
from gpulamcc._core.graph_face import data_of
from gpulamcc._core.objective import Objective


@given(small_graphs(6), st.sampled_from(LAMS), st.integers(0, 9))
def test_labeling_is_valid_and_within_three(graph, lam, seed):
    labeling = lcc.label_edges(graph, lam, seed=seed, certificate=True)
    assert_covers(graph, labeling, lam)
    assert labeling.lower_bound - 1e-12 <= best_labeling_cost(graph, lam) <= labeling.cost + 1e-12
    assert labeling.cost <= 3 * labeling.lower_bound * (1 + 1e-6)
    assert plain_certificate_bound(graph, labeling.certificate) == labeling.lower_bound


@given(small_graphs(), st.sampled_from(LAMS), st.integers(0, 9))
def test_cfp_brackets_the_optimum(graph, lam, seed):
    result = lcc.cluster(graph, lam, "cfp", seed)
    assert result.lower_bound - 1e-12 <= best_clustering_cost(graph, lam) <= result.cost + 1e-12
    assert result.cost == pytest.approx(plain_cost(graph, result.labels, lam))
    assert result.guarantee == (6 if lam >= 0.5 else None)


@pytest.mark.parametrize("lam", [0.03, 0.4, 0.5, 0.55, 0.5001, 0.3141592653589])
def test_reference_agrees_bit_for_bit(lam):
    graph = planted(300)
    fast, slow = lcc.label_edges(graph, lam, seed=3), reference.label_edges(graph, lam, seed=3)
    assert np.array_equal(fast.weak, slow.weak) and np.array_equal(fast.missing, slow.missing)
    assert (fast.cost, fast.lower_bound) == (slow.cost, slow.lower_bound)
    assert_covers(graph, fast, lam)
    assert fast.cost <= 3 * fast.lower_bound * (1 + 1e-6)


def test_reference_agrees_where_a_walk_takes_several_passes():
    hub = graph_of(
        2601, [(leaf, 2600) for leaf in range(2600)] + [(0, leaf) for leaf in range(1, 2500)]
    )
    assert np.array_equal(lcc.label_edges(hub).weak, reference.label_edges(hub).weak)


@pytest.mark.parametrize("lam", [0.2, 0.45, 0.5])
def test_implied_flip_is_the_explicit_one(lam):
    graph = planted(200, inside=0.9, outside=1)
    labeling = lcc.label_edges(graph, lam)
    flipped = edges_of(graph) ^ {
        tuple(pair) for pair in [*labeling.weak.tolist(), *labeling.missing.tolist()]
    }
    explicit = random_pivot(run_on(graph), Objective.of(lam), data_of(graph_of(graph.n, flipped)))
    assert (
        len(labeling.missing)
        and lcc.cost(graph, explicit.labels, lam) == lcc.cluster(graph, lam, "cfp").cost
    )


def test_pivot_order_is_uniform():
    """On a path of three, the middle is the first pivot a third of the time."""
    path = data_of(graph_of(3, [(0, 1), (1, 2)]))
    whole = [
        random_pivot(run_on(path, seed=seed, threads=1), Objective.of(0.1), path).cut == 0
        for seed in range(400)
    ]
    assert np.mean(whole) == pytest.approx(1 - (2 / 3) ** 4, abs=0.06)  # the best of four tries


def test_the_papers_table():
    rows = [row for row in data_rows("graphs/reference.csv") if row["paper_cfp_bound"]]
    assert len(rows) == 12
    for name, group in itertools.groupby(rows, lambda row: row["graph"]):
        graph = real_graph(name)
        for row in group:
            result = lcc.cluster(graph, float(row["lam"]), "cfp")
            assert result.lower_bound >= 0.94 * float(row["paper_cfp_bound"])
            assert result.cost <= (1.1 if row["lam"] == "0.4" else 1.05) * float(
                row["paper_cfp_cost"]
            )
