"""Pivot with the pivots of van Zuylen and Williamson (2009), so that a factor holds on every run.

    while a vertex is left:  pivot on the one with the least (cost of mistakes) / (their budgets)

A pivot's mistakes are the derived graph's open wedges through it: at the centre it joins two
non-neighbours, and at an end it cuts the far edge. So each wedge adds a cost and a budget to its
three vertices, until one of them is clustered.
"""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, evaluate
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import count_wedges, list_paths
from gpulamcc._core.arrays import find, pair_keys, running_sums, unordered_keys
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import GraphData, edge_ends
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective

MOST_WEDGES = 50_000_000
_PIVOTS_PER_LAUNCH = 1 << 10
_RESOLUTION = 1 << 36  # sums over MOST_WEDGES still fit 64 bits


class Budgets(NamedTuple):
    """Sorted pair keys, and the share of its own weight that each has as a budget."""

    pairs: np.ndarray
    shares: np.ndarray


def deterministic_pivot(
    run: Run, objective: Objective, derived: GraphData, budgets: Budgets
) -> tuple[Clustering, bool]:
    """The clustering, and whether it was finished in time."""
    on_derived, n = run.on(derived), derived.n
    wedge_count = count_wedges(on_derived)[0]
    if wedge_count > MOST_WEDGES:
        raise TooLargeError(
            f"the derived graph has {wedge_count:,} open wedges, and pivot 'deterministic' takes "
            f"at most {MOST_WEDGES:,}: use pivot 'random'"
        )
    require_memory(200 * wedge_count + 60 * n, "deterministic pivoting")
    wedges = np.concatenate([np.empty((0, 3), np.int32), *list_paths(on_derived)])
    # For each corner, the pair that it gets wrong as the pivot is the opposite one.
    opposite = unordered_keys(wedges[:, [1, 0, 0]], wedges[:, [2, 2, 1]])
    is_edge = find(pair_keys(*edge_ends(run.graph)), opposite)[1]
    weights = np.where(is_edge, float(1 - objective.lam), float(objective.lam)) * _RESOLUTION
    places, has_budget = find(budgets.pairs, opposite)
    shares = np.append(budgets.shares, 0.0)[np.where(has_budget, places, -1)]
    is_mistake = is_edge != [False, True, False]
    corner_costs = np.ceil(weights * is_mistake).astype(np.int64)
    corner_budgets = np.ceil(weights * shares).astype(np.int64)
    costs, spendable = np.zeros(n, np.int64), np.zeros(n, np.int64)
    np.add.at(costs, wedges.ravel(), corner_costs.ravel())
    np.add.at(spendable, wedges.ravel(), corner_budgets.ravel())

    labels = np.full(n, -1, np.int32)
    queue = {"costs": costs, "budgets": spendable, "labels": labels, "vertex_count": n}
    queue["bracket"] = bracket = np.empty(2 * n, np.int32)
    run.host.launch("start_bracket", min(n, 1), **queue)
    pivot = run.host.kernel(
        "pivot_by_budget",
        **queue,
        offsets=derived.offsets,
        indices=derived.indices,
        corner_vertices=wedges,
        corner_costs=corner_costs,
        corner_budgets=corner_budgets,
        corner_starts=running_sums(np.bincount(wedges.ravel(), minlength=n)),
        corners_by_vertex=np.argsort(wedges.ravel(), kind="stable"),
        pivot_count=_PIVOTS_PER_LAUNCH,
    )
    while n and labels[bracket[1]] < 0 and not run.out_of_time():
        pivot(1)
    left = np.flatnonzero(labels < 0)
    labels[left] = left
    return evaluate(run, objective, labels), len(left) == 0
