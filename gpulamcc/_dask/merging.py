"""Aggregation: the shards contract groups of vertices, and one worker clusters those."""

import math
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import evaluate, leaders
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.arrays import pair_keys, run_starts, split_keys
from gpulamcc._core.graph import both_directions, from_slot_keys, with_weights
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.shard import Shard, worker_run


class GroupLinks(NamedTuple):
    keys: np.ndarray  # of pairs of groups, the lower first
    weights: np.ndarray  # integers, whose sums do not depend on their order


def weight_unit(total_weight: float) -> float:
    return 2.0 ** (math.frexp(total_weight)[1] - 60)


def _masses(groups: np.ndarray, objective: Objective) -> np.ndarray:
    return np.bincount(groups, objective.masses).astype(np.float64)


def strongest_links(
    parts: list[GroupLinks], groups: np.ndarray, objective: Objective, most: int
) -> GroupLinks:
    """Added up, and cut to those that weigh most for their smaller group. Links that are left out
    only make a merge look worse than it is."""
    keys, weights = (np.concatenate(each) for each in zip(*parts, strict=True))
    keys = keys[order := np.argsort(keys)]
    heads = np.flatnonzero(run_starts(keys))
    keys, weights = keys[heads], np.add.reduceat(weights[order], heads)
    if len(keys) <= most:
        return GroupLinks(keys, weights)
    smaller = np.minimum(*_masses(groups, objective)[list(split_keys(keys))])
    kept = np.argsort(smaller / weights, kind="stable")[:most]
    return GroupLinks(keys[kept], weights[kept])


def links_of(
    shard: Shard, groups: np.ndarray, objective: Objective, unit: float, most: int
) -> GroupLinks:
    parts = [GroupLinks(np.empty(0, np.int64), np.empty(0, np.int64))]
    for rows, others, weights in shard.slot_blocks():
        own, other = groups[rows], groups[others]
        upward = np.flatnonzero(own < other)
        weights = np.ones(len(upward)) if weights is None else weights[upward].astype(np.float64)
        parts.append(
            GroupLinks(
                pair_keys(own[upward], other[upward]), np.ceil(weights / unit).astype(np.int64)
            )
        )
        if sum(len(part.keys) for part in parts) > 2 * most:
            parts = [strongest_links(parts, groups, objective, most)]
    return strongest_links(parts, groups, objective, most)


def cluster_groups(
    groups: np.ndarray,
    start: np.ndarray,
    links: GroupLinks,
    objective: Objective,
    unit: float,
    settings: Settings,
) -> np.ndarray:
    """Labels for the vertices, as rounds of moves expect them. `start` splits no group."""
    keys, masses = both_directions(*split_keys(links.keys)), _masses(groups, objective)
    order = np.argsort(keys)
    graph = with_weights(
        from_slot_keys(keys[order], len(masses)),
        np.tile(links.weights * unit, 2)[order].astype(np.float32),
    )
    del keys, order
    run = worker_run(graph, settings)
    contracted = objective_for(run, Aim("lambdacc", float(objective.lam)), masses)
    inherited = np.empty(len(masses), np.int32)
    inherited[groups] = start
    found = Search(run, contracted).default(evaluate(run, contracted, leaders(run, inherited)))
    return leaders(run, found.labels[groups], 2)
