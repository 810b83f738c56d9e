"""The pairs without an edge that can close a cycle: they repel by λ, or are forbidden.

A tight packing has one mistake of a good clustering in each cycle. So its negative pair lies in one
cluster, or in two that a positive edge joins.
"""

import numpy as np

from gpulamcc._core.arrays import (
    find,
    pair_keys,
    running_sums,
    sorted_distinct,
    spans,
    split_keys,
    unordered_keys,
)


def near_pairs(
    labels: np.ndarray, positive_ends: np.ndarray, listed: np.ndarray, budget: int
) -> np.ndarray:
    """As rows of two ends, but for the sorted keys in `listed`. Labels are numbered from 0 on. If
    there are more than the budget, small clusters come first."""
    sizes, members = np.bincount(labels), np.argsort(labels, kind="stable").astype(np.int32)
    starts = running_sums(sizes)
    first, second = split_keys(sorted_distinct(unordered_keys(*labels[positive_ends.T])))
    counts = sizes[first] * sizes[second]
    order = np.argsort(counts, kind="stable")
    taken = order[: np.searchsorted(np.cumsum(counts[order], dtype=np.float64), budget, "right")]
    first, second = first[taken], second[taken]
    places, others = spans(starts[first], sizes[first]), second.repeat(sizes[first])
    begins = np.maximum(starts[others], places + 1)  # within one cluster, each pair comes once
    lengths = starts[others + 1] - begins
    keys = unordered_keys(members[places].repeat(lengths), members[spans(begins, lengths)])
    keys.sort()
    return np.stack(split_keys(keys[~find(listed, keys)[1]]), axis=1)


def keys_of(ends: np.ndarray) -> np.ndarray:
    return pair_keys(ends[:, 0], ends[:, 1])
