"""The graph of some groups of vertices, as shards of its own."""

import operator
from itertools import pairwise

import numpy as np

from gpulamcc._algorithms.search.hubs import RUN_LENGTH
from gpulamcc._core.arrays import pair_keys, running_sums, split_keys
from gpulamcc._core.graph import from_csr, with_weights
from gpulamcc._dask.merging import GroupLinks, added_up, links_in_units
from gpulamcc._dask.shard import Shard
from gpulamcc._dask.sharded_graph import ShardedGraph


def _outgoing(shard: Shard, groups: np.ndarray, cuts: list[int], unit: float) -> list[GroupLinks]:
    """The shard's links between groups, for each shard of the new graph."""
    pieces: list[list[GroupLinks]] = [[] for _ in cuts[1:]]
    for block in links_in_units(shard, groups, unit, np.not_equal):
        keys, weights = added_up([block])
        places = np.searchsorted(keys, pair_keys(np.array(cuts), np.zeros(len(cuts), np.int32)))
        for piece, (first, end) in zip(pieces, pairwise(places), strict=True):
            piece.append(GroupLinks(keys[first:end].copy(), weights[first:end].copy()))
    return [added_up(pieces.pop(0)) for _ in cuts[1:]]


def _assembled(parts: list[GroupLinks], n: int, rows: range, unit: float) -> Shard:
    keys, weights = added_up(parts)
    sources, targets = split_keys(keys)
    offsets = running_sums(np.bincount(sources - rows.start, minlength=len(rows)))
    own = with_weights(from_csr(offsets, targets), (weights * unit).astype(np.float32))
    return Shard(n, rows, own)


def contracted(graph: ShardedGraph, groups: np.ndarray, unit: float) -> ShardedGraph:
    """For groups that are numbered from 0 on."""
    work, count = running_sums(np.bincount(groups)), len(graph.shards)
    firsts = np.searchsorted(work, np.arange(count) * len(groups) // count)
    cuts = sorted({*(firsts // RUN_LENGTH * RUN_LENGTH).tolist(), n := len(work) - 1})
    outgoing = graph.each(_outgoing, graph.send(groups), cuts=cuts, unit=unit)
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
