"""Open wedges and triangles, one block of CSR slots at a time."""

from collections.abc import Iterator

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import blocks, running_sums, slices

_SLOTS_PER_BLOCK = 1 << 16


def _counts_by_slot(run: Run) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each block, its first slot and how many open and closed paths each slot has."""
    device, slot_count = run.device, 2 * run.graph.m
    open_counts, closed_counts = (device.empty(_SLOTS_PER_BLOCK, np.int32) for _ in range(2))
    count = device.kernel(
        "count_paths",
        **run.rows,
        vertex_count=run.graph.n,
        open_counts=open_counts,
        closed_counts=closed_counts,
    )
    for first, end in slices(slot_count, _SLOTS_PER_BLOCK):
        count(end - first, first_slot=first)
        run.progress(end / slot_count)
        used = slice(end - first)
        yield first, device.download(open_counts[used]), device.download(closed_counts[used])


def count_wedges(run: Run) -> tuple[int, int]:
    """The numbers of open wedges and of triangles."""
    open_paths = closed_paths = 0
    for _, open_counts, closed_counts in _counts_by_slot(run):
        open_paths += int(open_counts.sum(dtype=np.int64))
        closed_paths += int(closed_counts.sum(dtype=np.int64))
    return open_paths, closed_paths // 3


def list_paths(run: Run, *, closed: bool = False, most: int = 1 << 20) -> Iterator[np.ndarray]:
    """Rows (i, centre, k) with i < k, in sorted order. A triangle is three closed paths."""
    device = run.device
    write = device.kernel("list_paths", **run.rows, vertex_count=run.graph.n, closed=closed)
    for first_slot, open_counts, closed_counts in _counts_by_slot(run):
        sums = running_sums(closed_counts if closed else open_counts)
        for first, end in blocks(sums, most):
            starts = sums[first : end + 1] - sums[first]
            if starts[-1]:
                paths = device.empty(3 * int(starts[-1]), np.int32)
                write(
                    end - first,
                    first_slot=first_slot + first,
                    starts=device.upload(starts),
                    paths=paths,
                )
                yield device.download(paths).reshape(-1, 3)
