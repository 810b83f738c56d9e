"""The search in order, and the breeding of small graphs."""

import numpy as np
import pytest
from helpers import data_folder, data_rows, plain_cost, planted, run_on, small_graphs
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms.run import Pace
from gpulamcc._algorithms.search import lambda_louvain
from gpulamcc._algorithms.search.effort import Cooling
from gpulamcc._algorithms.search.in_order import InOrder
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.moves import Gains
from gpulamcc._core.objective import Objective


@given(small_graphs(9), st.sampled_from([0.02, 0.2, 0.6]), st.booleans(), st.integers(0, 99))
def test_savings_are_the_cost_and_a_cycle_loses_none(graph, lam, has_partners, seed):
    if graph.m == 0:
        return
    gains = Gains.of(graph, Objective.of(lam))
    starts = np.random.default_rng(seed).integers(0, graph.n, (3, graph.n)).astype(np.int32)
    partners = np.roll(starts, 1, axis=0) if has_partners else None
    found = InOrder(gains.vertices(run_on(graph)), gains, 0.01).cycled(
        starts, seed, partners=partners
    )
    costs = np.array([plain_cost(graph, labels, lam) for labels in found.labels])
    saved = (1 - lam) * graph.m - costs
    assert found.savings / (2 * gains.weight_scale) == pytest.approx(saved, abs=1e-9)
    if not has_partners:
        assert (costs <= [plain_cost(graph, labels, lam) + 1e-9 for labels in starts]).all()


def test_the_order_of_a_rows_slots_changes_nothing():
    """A GPU writes a contracted level's slots in any order."""
    graph = planted(400)
    gains = Gains.of(graph, Objective.of(0.02))
    level = gains.vertices(run_on(graph)).grouped(np.arange(400, dtype=np.int32) // 2)
    level, alone = level.contracted(10**6), np.arange(200)[None]
    expected = InOrder(level, gains, 0.01).cycled(alone, 1, Cooling(0.3, 0.1, 2))
    for row in map(slice, level.rows["starts"], level.rows["ends"]):
        for name in ("indices", "weights"):
            level.rows[name][row] = level.rows[name][row][::-1].copy()
    found = InOrder(level, gains, 0.01).cycled(alone, 1, Cooling(0.3, 0.1, 2))
    assert np.array_equal(found.labels, expected.labels) and found.savings == expected.savings


ON_THE_DEVICE = Pace(is_brisk=True, small_level=0)


def searched_cost(graph, pace):
    objective = Objective.of(0.002)
    (run := run_on(graph)).pace = pace
    return Search(run, objective).default().cost(objective)


def test_levels_on_the_device_are_about_as_good():
    graph = planted(2000, seed=4)
    usual = searched_cost(graph, Pace())
    assert usual <= searched_cost(graph, ON_THE_DEVICE) <= 1.03 * usual


@pytest.mark.parametrize("share", [0, 0.25])
def test_levels_without_room_to_be_contracted_are_about_as_good(share, monkeypatch):
    graph = planted(2000, seed=4)
    with_room, room = searched_cost(graph, ON_THE_DEVICE), int(share * 2 * graph.m) + 1
    monkeypatch.setattr(lambda_louvain, "_room_for_levels", lambda run: room)
    assert searched_cost(graph, ON_THE_DEVICE) <= 1.01 * with_room


def test_default_effort_is_near_the_best_known():
    known = {row["file"]: row["best_known"] for row in data_rows("modularity.csv")}
    known = {file: float(value) for file, value in known.items() if value}
    options = {"objective": "modularity", "bound": "none"}
    shortfalls = [
        best - lcc.cluster(data_folder() / file, weights="weighted" in file, **options).modularity
        for file, best in (known | {"small/celegans_metabolic.txt": 0.453248}).items()
    ]
    assert len(shortfalls) == 12 and np.mean(shortfalls) <= 0.0007 and max(shortfalls) <= 0.002
