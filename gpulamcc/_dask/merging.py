"""Aggregation: the shards contract their clusters, and one worker merges those."""

import numpy as np

from gpulamcc._algorithms.search.lambda_louvain import NO_COOLING, Search
from gpulamcc._core.arrays import pair_keys, runs, split_keys
from gpulamcc._core.graph import both_directions, from_slot_keys
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.shard import Shard, worker_run

_MERGING_LEVELS = 16


def dense_links(shard: Shard, labels: np.ndarray, objective: Objective, most: int) -> np.ndarray:
    """Edges between clusters that might merge, as pair keys of labels: the `most` densest.

    Two clusters gain by merging only if some vertex of the smaller is adjacent to a share λ of the
    larger. Edges that are left out only make a merge look worse than it is.
    """
    sizes = np.bincount(labels).astype(np.int32)
    links, densities = np.empty(0, np.int64), np.empty(0, np.float32)
    for rows, others in shard.slot_blocks():
        own, other = labels[rows], labels[others]
        upward = pair_keys(sizes[own], own) < pair_keys(sizes[other], other)
        keys = np.sort(pair_keys(rows[upward], other[upward]))
        counts = runs(keys)[1]
        rows, other = split_keys(keys)
        density = (counts.repeat(counts) / sizes[other]).astype(np.float32)
        dense = density >= float(objective.lam) / 2
        links = np.append(links, pair_keys(labels[rows[dense]], other[dense]))
        densities = np.append(densities, density[dense])
        if len(links) > most:
            kept = np.argsort(-densities, kind="stable")[:most]
            links, densities = links[kept], densities[kept]
    return links


def merge_clusters(
    labels: np.ndarray, links: list[np.ndarray], objective: Objective, settings: Settings
) -> np.ndarray:
    """The contracted graph keeps repeated edges, which stand for weights."""
    sizes = np.bincount(labels)
    numbers = (np.cumsum(sizes > 0) - 1).astype(np.int32)
    keys = both_directions(*(numbers[ends] for ends in split_keys(np.concatenate(links))))
    keys.sort()
    mass = sizes[sizes > 0].astype(np.int32)
    search = Search(worker_run(from_slot_keys(keys, len(mass)), settings), objective, mass)
    merged = search.cycle(np.arange(len(mass), dtype=np.int32), NO_COOLING, _MERGING_LEVELS)
    # Each cluster takes the even label of its first vertex, as rounds of moves expect.
    merged = merged[numbers[labels]]
    first_vertex = np.empty(2 * len(mass), np.int32)
    first_vertex[merged[::-1]] = np.arange(len(labels), dtype=np.int32)[::-1]
    return 2 * first_vertex[merged]
