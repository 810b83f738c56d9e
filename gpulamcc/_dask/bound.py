"""The bound over shards, which add up without a message between them.

Each edge between two shards goes to one end as its leaf. A shard packs only stars whose leaves are
its own, so it alone owns each pair that it touches.
"""

import numpy as np

from gpulamcc._algorithms.auto import Prover
from gpulamcc._algorithms.outcome import NO_BOUND, Bound
from gpulamcc._core.arrays import blocks, pair_keys
from gpulamcc._core.graph import Graph, from_slot_keys, slot_rows
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, added
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.loading import ShardedGraph
from gpulamcc._dask.shard import Shard, worker_run


def _owned_edges(shard: Shard, degrees: np.ndarray) -> Graph:
    """The edges inside the shard, and those whose end of lower degree is in it."""
    graph, own = shard.graph(), shard.rows
    keys, filled = np.empty(2 * len(shard.indices), np.int64), 0  # what stays unused stays unmapped
    for first, end in blocks(graph.offsets, 1 << 20):
        rows, others = (
            slot_rows(graph, first, end),
            graph.indices[graph.offsets[first] : graph.offsets[end]],
        )
        is_inside = (others >= own.start) & (others < own.stop)
        is_given = ~is_inside & (
            pair_keys(degrees[rows], rows) < pair_keys(degrees[others], others)
        )
        kept = is_inside | is_given
        for piece in (
            pair_keys(rows[kept], others[kept]),
            pair_keys(others[is_given], rows[is_given]),
        ):
            keys[filled : filled + len(piece)] = piece
            filled += len(piece)
    del graph
    keys[:filled].sort()
    return from_slot_keys(keys[:filled], shard.n)


def _pack(shard: Shard, degrees: np.ndarray, objective: Objective, settings: Settings) -> Packing:
    run = worker_run(_owned_edges(shard, degrees), settings, shard.rows)
    packing = (
        Prover(run, objective, settings.bound or "stars", settings.certificate).default().packing
    )
    assert packing is not None
    return packing


def sharded_bound(graph: ShardedGraph, objective: Objective, settings: Settings) -> Bound:
    if settings.bound == "none":
        return NO_BOUND
    by_shard = graph.each(lambda shard: np.diff(shard.offsets).astype(np.int32))
    degrees = graph.submit(np.concatenate, by_shard)
    packings = graph.each(_pack, degrees, objective=objective, settings=settings)
    return Bound.of(
        added(gather(graph.client, packings), objective.scale), settings.bound or "stars"
    )
