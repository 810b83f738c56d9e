"""Pivot (Ailon, Charikar and Newman, 2008), in random order: see kernels/cover/pivot.cuh.

while a vertex is left:  pick one, and cluster it with its remaining neighbours
"""

from typing import Any

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, cheapest, evaluate
from gpulamcc._algorithms.cover.residuals import EdgeResiduals
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Objective
from gpulamcc._devices.source import constant

TRIES = 4
_NOT_CLAIMED = 2**64 - 1


def random_pivot(run: Run, objective: Objective, derived: GraphData) -> Clustering:
    rows = run.on(derived).rows
    return _best_try(
        run,
        objective,
        list_starts=rows["offsets"],
        lists=rows["indices"],
        offsets=None,
        indices=None,
    )


def random_pivot_after_flip(run: Run, objective: Objective, residuals: EdgeResiduals) -> Clustering:
    """On the derived graph that the strong edges imply, which is never built."""
    device = run.device
    counts = device.full(run.graph.n, 0, np.int64)
    run.launch_on_spans("list_strong_edges", **residuals.arguments, cursors=counts, lists=None)
    starts = running_sums(device.download(counts))
    device.reserve(4 * int(starts[-1]), "the strong edges")
    list_starts, lists = device.upload(starts), device.empty(int(starts[-1]), np.int32)
    counts[...] = list_starts[:-1]
    run.launch_on_spans("list_strong_edges", **residuals.arguments, cursors=counts, lists=lists)
    del counts
    return _best_try(run, objective, list_starts=list_starts, lists=lists, **run.rows)


def _best_try(run: Run, objective: Objective, **derived: Any) -> Clustering:
    device, n = run.device, run.graph.n
    device.reserve(32 * n, "pivoting")
    claims, waiting = device.empty(n, np.uint64), device.full(1, 0, np.int64)
    shared = derived | {"claims": claims, "is_new_pivot": device.empty(n, np.uint8)}
    shared["vertex_count"], batches = n, -(-n // constant("BATCH"))
    choose = device.kernel("choose_pivots", **shared, waiting=waiting)
    claim = device.kernel("claim_neighbours", **shared)
    best: list[Clustering] = []
    for attempt in range(TRIES):
        device.fill(claims, _NOT_CLAIMED)
        salt, has_waiting = run.salt("pivot", attempt), True
        while has_waiting:
            choose(batches, salt=salt)
            claim(batches, salt=salt)
            has_waiting = device.take_counts(waiting) != [0]
        device.launch(
            "label_by_claims", n, claims=claims, labels=(labels := device.empty(n, np.int32))
        )
        best = [cheapest(objective, *best, evaluate(run, objective, device.download(labels)))]
        run.progress((attempt + 1) / TRIES)
    return best[0]
