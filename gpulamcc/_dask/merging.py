"""Merging small, dense clusters: the shards find the strongest links between them, and one worker
clusters those."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import evaluate, leaders
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.arrays import pair_keys, run_starts, split_keys
from gpulamcc._core.graph import GraphData, both_directions, from_slot_keys, with_weights
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.shard import Shard, worker_run


class GroupLinks(NamedTuple):
    keys: np.ndarray  # of pairs of groups
    weights: np.ndarray  # integers, whose sums do not depend on their order


def weight_unit(total_weight: float) -> float:
    return 2.0 ** (math.frexp(total_weight)[1] - 60)


def restarted(labels: np.ndarray) -> np.ndarray:
    """As rounds of moves expect them: each cluster's least member."""
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return firsts.astype(np.int32)[places]


def group_masses(groups: np.ndarray, objective: Objective) -> np.ndarray:
    return np.bincount(groups, objective.masses).astype(np.float64)


def added_up(parts: list[GroupLinks]) -> GroupLinks:
    nothing = GroupLinks(np.empty(0, np.int64), np.empty(0, np.int64))
    keys, weights = (np.concatenate(each) for each in zip(nothing, *parts, strict=True))
    keys = keys[order := np.argsort(keys)]
    heads = np.flatnonzero(run_starts(keys))
    sums = np.add.reduceat(weights[order], heads)
    return GroupLinks(keys[heads][sums != 0], sums[sums != 0])


def _links_in_units(shard: Shard, groups: np.ndarray, unit: float) -> Iterator[GroupLinks]:
    """Some rows at a time, the slots that lead to a higher group."""
    for rows, others, weights in shard.slot_blocks():
        own, other = groups[rows], groups[others]
        wanted = np.flatnonzero(own < other)
        weights = np.ones(len(wanted)) if weights is None else weights[wanted].astype(np.float64)
        yield GroupLinks(
            pair_keys(own[wanted], other[wanted]), np.ceil(weights / unit).astype(np.int64)
        )


def strongest_links(
    parts: list[GroupLinks], groups: np.ndarray, objective: Objective, most: int
) -> GroupLinks:
    """Added up, and cut to those that weigh most for their smaller group. Links that are left out
    only make a merge look worse than it is."""
    keys, weights = added_up(parts)
    if len(keys) <= most:
        return GroupLinks(keys, weights)
    smaller = np.minimum(*group_masses(groups, objective)[list(split_keys(keys))])
    kept = np.argsort(smaller / abs(weights), kind="stable")[:most]
    return GroupLinks(keys[kept], weights[kept])


def links_of(
    shard: Shard, groups: np.ndarray, objective: Objective, unit: float, most: int
) -> GroupLinks:
    parts = []
    for block in _links_in_units(shard, groups, unit):
        parts.append(block)
        if sum(len(part.keys) for part in parts) > 2 * most:
            parts = [strongest_links(parts, groups, objective, most)]
    return strongest_links(parts, groups, objective, most)


def cluster_groups(
    groups: np.ndarray,
    links: GroupLinks,
    objective: Objective,
    unit: float,
    settings: Settings,
) -> np.ndarray:
    """Labels for the vertices, once their groups have merged."""
    keys, masses = both_directions(*split_keys(links.keys)), group_masses(groups, objective)
    order = np.argsort(keys)
    graph = with_weights(
        from_slot_keys(keys[order], len(masses)),
        np.tile(links.weights * unit, 2)[order].astype(np.float32),
    )
    del keys, order
    alone = np.arange(len(masses), dtype=np.int32)
    found = cluster_whole(graph, masses, alone, float(objective.lam), settings)
    return restarted(found[groups])


def cluster_whole(
    graph: GraphData, masses: np.ndarray, start: np.ndarray, lam: float, settings: Settings
) -> np.ndarray:
    """A contracted graph's labels, each the least member of its cluster."""
    run = worker_run(graph, settings)
    objective = objective_for(run, Aim("lambdacc", lam), masses)
    found = Search(run, objective).default(evaluate(run, objective, leaders(run, start)))
    return leaders(run, found.labels)
