"""The search's steps, on the device and in order, against costs that are recomputed in full."""

import itertools

import numpy as np
import pytest
from helpers import (
    data_folder,
    data_rows,
    edges_of,
    graph_of,
    plain_cost,
    planted,
    run_on,
    small_graphs,
)
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms.labelling import accumulate, ranks_of
from gpulamcc._algorithms.search import level as levels
from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.in_order import InOrder
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.level import DeviceLevel
from gpulamcc._algorithms.search.nodes import Groups
from gpulamcc._algorithms.search.plan import Cooling, CyclePlan, Schedule, SearchPlan
from gpulamcc._core.effort import EFFORTS, NORMAL
from gpulamcc._core.objective import Objective
from gpulamcc._devices.cpu import CpuDevice

COLD = CyclePlan(Schedule(8), Schedule(8), Schedule(8))


def vertices_of(graph, lam, longest_walk=None):
    run = run_on(graph)
    run.device.longest_walk = longest_walk or run.device.longest_walk
    return DeviceLevel.of_vertices(run, Gains.of(run.graph, Objective.of(lam)))


@given(st.lists(st.integers(0, 3), max_size=200), st.sampled_from([2, 7, 500]))
def test_scans_equal_numpy(values, span):
    (device := CpuDevice(2)).scan_span = span
    values = np.array(values, np.int64)
    ranks, count = ranks_of(device, values)
    assert count == np.count_nonzero(values)
    assert ranks.tolist() == np.where(values, np.cumsum(values != 0) - 1, -1).tolist()
    accumulate(device, sums := values.copy())
    assert sums.tolist() == (np.cumsum(values) - values).tolist()


@pytest.mark.parametrize("longest_walk", [4, 100])
@pytest.mark.parametrize("nodes", ["vertices", "groups", "contracted"])
@pytest.mark.parametrize("lam", [0.05, 0.55])
def test_settled_nodes_have_no_gainful_move(lam, nodes, longest_walk):
    graph = planted(40, size=5, outside=2)
    level, group_of = vertices_of(graph, lam, longest_walk), np.arange(40, dtype=np.int32)
    if nodes != "vertices":
        plan = CyclePlan(*[Schedule(0)] * 3, contracts=nodes == "contracted")
        level = level.contract(Groups(group_of := group_of // 2, 20), plan)
    partition = level.partition(sleeps=False)
    assert any(level.moves.sweep(partition, salt).moves == 0 for salt in range(50))
    settled = plain_cost(graph, partition.labels[group_of], lam)
    for node in range(level.count):
        for target in {*partition.labels.tolist(), -1}:
            moved = np.where(np.arange(level.count) == node, target, partition.labels)
            assert plain_cost(graph, moved[group_of], lam) >= settled - 1e-9


@pytest.mark.parametrize("fenced", [False, True])
@pytest.mark.parametrize("lam", [0.05, 0.55])
def test_the_tally_of_large_levels_changes_no_choice(lam, fenced):
    """Isolated vertices make a level large. Its first vertices must choose as they do alone."""
    graph = planted(1600, inside=0.6, outside=8)
    found = lcc.cluster(graph, lam, bound="none").labels

    def choices(n):
        level, labels = vertices_of(graph_of(n, edges_of(graph)), lam), np.arange(n, dtype=np.int32)
        labels[:1600] = np.unique(found, return_index=True)[1][found]
        options = {"only_merges": True, "fences": labels} if fenced else {}
        for phase in range(16):
            partition = level.partition(None if fenced else labels.copy(), sleeps=False)
            heat, phases = int(0.3 * level.gains.typical_edge), range(phase, phase + 1)
            level.moves.sweep(partition, 7, temperature=heat, phases=phases, **options)
            chosen = level.moves._choose._arrays["choices"][:100]
            yield from np.where(chosen >= n, -2, chosen).tolist()  # to be alone

    expected = list(choices(1600))
    assert list(choices(140_000)) == expected and np.count_nonzero(np.array(expected) != -1) > 10


@pytest.mark.parametrize("longest_walk", [4, 100])
def test_only_firm_nodes_fall_asleep_under_noise(longest_walk):
    clique, path = list(itertools.combinations(range(8), 2)), [(7, 8), (8, 9), (9, 10)]
    level = vertices_of(graph_of(11, clique + path), 0.55, longest_walk)
    partition = level.partition(np.array([0] * 8 + [8, 8, 10], np.int32))
    heat = int(0.1 * level.gains.typical_edge)
    turns = [level.moves.sweep(partition, at, temperature=heat).turns for at in range(2)]
    assert turns == [11, 3] and (partition.margins[:8] > 6 * heat).all()


def test_idle_leaves_are_left_out_of_the_levels_above():
    """At λ = 0.01 the hub's cluster has room for a hundred of its 3,000 leaves."""
    level = vertices_of(graph_of(3001, [(0, leaf) for leaf in range(1, 3001)]), 0.01)
    level.move(partition := level.partition(), Schedule(50), is_fresh=True)
    groups = level.group(partition, partition, leaves_out_idle=True)
    assert groups.size == 1 and np.count_nonzero(groups.of_node == 0) in (100, 101)


@given(small_graphs(9), st.sampled_from([0.02, 0.2, 0.6]), st.booleans(), st.integers(0, 99))
def test_savings_are_the_cost_and_a_cycle_loses_none(graph, lam, has_partners, seed):
    if graph.m == 0:
        return
    level, search = vertices_of(graph, lam), Search(run_on(graph), Objective.of(lam))
    starts = np.random.default_rng(seed).integers(0, graph.n, (3, graph.n)).astype(np.int32)
    partners = np.roll(starts, 1, axis=0) if has_partners else None
    found = level.in_order.cycled(starts, COLD, seed, partners=partners)
    costs = np.array([plain_cost(graph, labels, lam) for labels in found.labels])
    saved = 2 * level.gains.weight_scale * ((1 - lam) * graph.m - costs)
    tolerance = 1e-9 * level.gains.weight_scale
    assert found.savings == pytest.approx(saved, abs=tolerance)
    assert list(map(search.savings_of, found.labels)) == pytest.approx(saved, abs=tolerance)
    if not has_partners:
        assert (costs <= [plain_cost(graph, labels, lam) + 1e-9 for labels in starts]).all()


def test_the_order_of_a_rows_slots_changes_nothing():
    """A GPU writes a contracted level's slots in any order."""
    groups = Groups(np.arange(400, dtype=np.int32) // 2, 200)
    level = vertices_of(planted(400), 0.02).contract(groups, COLD)

    def cycled():
        in_order = InOrder(level.nodes, level.gains, level.rules)
        found = in_order.cycled(np.arange(200)[None], COLD.cooled(Cooling(0.3, 0.1, 2)), 1)
        return found.labels.tolist(), found.savings.tolist()

    expected, rows = cycled(), level.nodes.rows
    for row in map(slice, rows["starts"], rows["ends"]):
        for name in ("indices", "weights"):
            rows[name][row] = rows[name][row][::-1].copy()
    assert cycled() == expected


def cost_on_the_device(graph, objective):
    runs = [run_on(graph, seed=seed, effort=NORMAL._replace(spare=0)) for seed in range(4)]
    for run in runs:
        run.small_level = 0
    return sum(Search(run, objective).default().cost(objective) for run in runs) / len(runs)


def test_levels_on_the_device_are_about_as_good():
    graph, objective = planted(2000, seed=4), Objective.of(0.002)
    usual = Search(run_on(graph), objective).default().cost(objective)
    assert usual <= cost_on_the_device(graph, objective) <= 1.03 * usual


@pytest.mark.parametrize("share", [0, 0.25])
def test_levels_without_room_to_be_contracted_are_about_as_good(share, monkeypatch):
    graph, objective = planted(2000, seed=4), Objective.of(0.002)
    with_room = cost_on_the_device(graph, objective)
    monkeypatch.setattr(levels, "room_for_levels", lambda edges: int(share * 2 * edges) + 1)
    assert cost_on_the_device(graph, objective) <= 1.02 * with_room


def test_a_plan_grows_with_the_effort_and_can_be_read():
    graph = run_on(planted(5000)).graph
    plans = [SearchPlan.of(graph, Objective.of(0.002), effort) for effort in EFFORTS.values()]
    cycles = [2 * plan.population + plan.further_cycles for plan in plans]
    assert cycles[0] < cycles[1] == pytest.approx(cycles[2] / 10)
    assert str(plans[0]).startswith("a population of 1, each founded by\nfirst ≤ 1 sweeps")


def test_default_effort_is_near_the_best_known():
    known = {row["file"]: row["best_known"] for row in data_rows("modularity.csv")}
    known = {file: float(value) for file, value in known.items() if value}
    options = {"objective": "modularity", "bound": "none"}
    shortfalls = [
        best - lcc.cluster(data_folder() / file, weights="weighted" in file, **options).modularity
        for file, best in (known | {"small/celegans_metabolic.txt": 0.453248}).items()
    ]
    assert len(shortfalls) == 12 and np.mean(shortfalls) <= 0.0007 and max(shortfalls) <= 0.002
