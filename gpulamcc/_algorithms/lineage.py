"""Which of a clustering's clusters carry on those of an earlier one."""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.agreement import Overlaps
from gpulamcc._core.arrays import run_starts


def _largest_for_each(keys: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The row of each key that shares most. Of those that tie, the first."""
    order = np.lexsort((-shared, keys))
    return order[run_starts(keys[order])]


class Lineage(NamedTuple):
    """−1 stands for none."""

    predecessors: np.ndarray  # by new cluster: the old one whose name it takes
    kept: np.ndarray  # and how many of that one's vertices it has
    parents: np.ndarray  # by new cluster: the old one that most of its vertices were in
    successors: np.ndarray  # by old cluster: the new one that has most of it

    @classmethod
    def of(cls, old: np.ndarray, old_count: int, new: np.ndarray) -> "Lineage":
        """`old` is −1 for a new vertex. A name goes to the new cluster that has most of the old
        one, and if several would, to that with the largest overlap."""
        sizes, was_there = np.bincount(new), old >= 0
        first, second, shared = Overlaps.of(old[was_there], new[was_there])[:3]
        predecessors, parents = np.full((2, len(sizes)), -1)
        successors, kept = np.full(old_count, -1), np.zeros(len(sizes), np.int64)
        offers = _largest_for_each(first, shared)
        successors[first[offers]] = second[offers]
        taken = offers[_largest_for_each(second[offers], shared[offers])]
        predecessors[second[taken]], kept[second[taken]] = first[taken], shared[taken]
        is_most = 2 * shared > sizes[second]
        parents[second[is_most]] = first[is_most]
        return cls(predecessors, kept, parents, successors)
