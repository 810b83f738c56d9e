"""Packings over shards, which add up without a message between them.

Each edge between two shards goes to one end as its leaf. A shard packs only stars whose leaves are
its own, so it alone owns each pair that it touches.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpulamcc._algorithms.bounds.packing_bound import PackingBound
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._core.arrays import pair_keys, runs, spans, split_keys
from gpulamcc._core.graph import GraphData, from_csr, with_weights
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, added
from gpulamcc._core.settings import Settings
from gpulamcc._dask.shard import Shard, worker_run
from gpulamcc._dask.sharded_graph import ShardedGraph


def _owned_slots(shard: Shard, degrees: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """The edges inside the shard, and those whose end of lower degree is in it, at both ends.

    They come as pieces of rows, in ascending order: the rows, their lengths, the neighbours, and
    the weights or None.
    """
    for rows, others, weights in shard.slot_blocks():
        is_inside = (others >= shard.rows.start) & (others < shard.rows.stop)
        is_lower = pair_keys(degrees[rows], rows) < pair_keys(degrees[others], others)
        kept, given = is_inside | is_lower, ~is_inside & is_lower
        keys = np.append(pair_keys(rows[kept], others[kept]), pair_keys(others[given], rows[given]))
        if weights is not None:
            weights = np.append(weights[kept], weights[given])[np.argsort(keys)]
        keys.sort()
        rows, others = split_keys(keys)
        starts, lengths = runs(rows)
        yield rows[starts], lengths, others, weights


def _owned_edges(shard: Shard, degrees: np.ndarray) -> GraphData:
    """Counted first and then filled in, so that there is never a key for each edge."""
    cursors = np.zeros(shard.n + 2, np.int64)
    for rows, lengths, *_ in _owned_slots(shard, degrees):
        cursors[rows + 2] += lengths
    np.cumsum(cursors, out=cursors)
    # Row v's cursor is cursors[v + 1], which ends up as the offset of the next row.
    indices = np.empty(cursors[-1], np.int32)
    all_weights = None if shard.own.weights is None else np.empty(cursors[-1], np.float32)
    for rows, lengths, others, weights in _owned_slots(shard, degrees):
        indices[slots := spans(cursors[rows + 1], lengths)] = others
        if all_weights is not None:
            all_weights[slots] = weights
        cursors[rows + 1] += lengths
    return with_weights(from_csr(cursors[:-1], indices), all_weights)


def _pack(
    shard: Shard, degrees: np.ndarray, objective: Objective, settings: Settings, kind: str
) -> Packing | None:
    run = worker_run(_owned_edges(shard, degrees), settings, shard.rows)
    return PackingBound(run, objective, kind, settings.certificate).default().packing


def sharded_packing(
    graph: ShardedGraph, objective: Objective, settings: Settings, kind: str
) -> Bound:
    by_shard = graph.each(lambda shard: np.diff(shard.own.offsets).astype(np.int32))
    degrees = graph.submit(np.concatenate, by_shard)
    packings = graph.ask(_pack, degrees, graph.send(objective), settings=settings, kind=kind)
    return Bound.of(added(packings, objective.scale), kind)
