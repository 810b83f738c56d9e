"""A node moves only to a neighbour's cluster. But where masses attract, it may gain from joining
any: the enemies of one camp belong together, even if no edge joins them. So the search gets further
edges, of weight 0. A few for each vertex reach all large clusters, and add up on the levels above.
"""

import math
from dataclasses import replace

import numpy as np

from gpulamcc._core.arrays import find, pair_keys, sorted_distinct
from gpulamcc._core.graph import GraphData, both_directions, from_slot_keys, slot_rows
from gpulamcc._core.hashing import mix
from gpulamcc._core.masses import Masses

_LINKS_PER_VERTEX = 6
_FEW_PAIRS = 1 << 13  # all of these take no time


def _partners(strengths: np.ndarray, edge_count: int) -> tuple[np.ndarray, np.ndarray]:
    members = np.flatnonzero(strengths).astype(np.int32)
    if math.comb(len(members), 2) <= max(2 * edge_count, _FEW_PAIRS):
        first, second = np.triu_indices(len(members), 1)
        return members[first], members[second]
    sums = np.cumsum(strengths[members])
    lots = mix(np.arange(_LINKS_PER_VERTEX * len(members), dtype=np.int64)) / 2.0**64 * sums[-1]
    return members.repeat(_LINKS_PER_VERTEX), members[np.searchsorted(sums[:-1], lots)]


def with_free_links(graph: GraphData, attracting: Masses) -> GraphData:
    if graph.m == math.comb(graph.n, 2) or graph.weights is None:
        return graph
    own = pair_keys(slot_rows(graph), graph.indices)
    free = both_directions(*_partners(abs(attracting.values).sum(axis=0), graph.m))
    keys = sorted_distinct(np.concatenate([own, free]))
    weights = np.zeros(len(keys), np.float32)
    weights[find(keys, own)[0]] = graph.weights
    return replace(from_slot_keys(keys, graph.n), weights=weights, is_rounded=graph.is_rounded)
