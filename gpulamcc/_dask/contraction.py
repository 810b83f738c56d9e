"""The graph of some groups of vertices, as shards of its own."""

import operator
from itertools import pairwise

import numpy as np

from gpulamcc._algorithms.search.nodes import RUN_LENGTH, Nodes
from gpulamcc._core.arrays import pair_keys, running_sums, split_keys
from gpulamcc._core.graph import both_directions, from_csr, with_weights
from gpulamcc._core.settings import Settings
from gpulamcc._dask.merging import GroupLinks, added_up
from gpulamcc._dask.shard import Shard
from gpulamcc._dask.sharded_graph import ShardedGraph


def _outgoing(
    shard: Shard, groups: np.ndarray, cuts: list[int], unit: float, settings: Settings
) -> list[GroupLinks]:
    """The shard's links between groups, for each shard of the new graph. Each is rounded at its
    lower group alone, so that both directions weigh the same."""
    links = Nodes.of_vertices(shard.run(settings), 1 / unit).links_between(groups).tocoo()
    is_upper = links.row < links.col
    keys = both_directions(links.row[is_upper], links.col[is_upper])
    keys, weights = added_up([GroupLinks(keys, np.tile(links.data[is_upper].astype(np.int64), 2))])
    places = np.searchsorted(keys, pair_keys(np.array(cuts), np.zeros(len(cuts), np.int32)))
    return [GroupLinks(keys[a:b].copy(), weights[a:b].copy()) for a, b in pairwise(places)]


def _assembled(parts: list[GroupLinks], n: int, rows: range, unit: float) -> Shard:
    keys, weights = added_up(parts)
    sources, targets = split_keys(keys)
    offsets = running_sums(np.bincount(sources - rows.start, minlength=len(rows)))
    own = with_weights(from_csr(offsets, targets), (weights * unit).astype(np.float32))
    return Shard(n, rows, own)


def contracted(
    graph: ShardedGraph, groups: np.ndarray, unit: float, settings: Settings
) -> ShardedGraph:
    """For groups that are numbered from 0 on."""
    work, count = running_sums(np.bincount(groups)), len(graph.shards)
    firsts = np.searchsorted(work, np.arange(count) * len(groups) // count)
    cuts = sorted({*(firsts // RUN_LENGTH * RUN_LENGTH).tolist(), n := len(work) - 1})
    outgoing = graph.each(_outgoing, graph.send(groups), cuts=cuts, unit=unit, settings=settings)
    shards = [
        graph.submit(
            _assembled,
            [graph.submit(operator.getitem, pieces, at) for pieces in outgoing],
            n=n,
            rows=range(*ends),
            unit=unit,
        )
        for at, ends in enumerate(pairwise(cuts))
    ]
    del outgoing
    unmeasured = ShardedGraph(graph.client, range(n), 0, shards, is_weighted=True)
    slots = sum(unmeasured.ask(lambda shard: len(shard.own.indices)))
    return ShardedGraph(graph.client, range(n), slots // 2, shards, is_weighted=True)
