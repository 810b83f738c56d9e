"""How far clusterings of the same vertices agree. Their labels are not negative."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulamcc._core.arrays import pair_keys, runs, split_keys


class Overlaps(NamedTuple):
    """For each cluster of one clustering and cluster of another that share vertices: the two, how
    many they share, and the sizes of both."""

    first: np.ndarray
    second: np.ndarray
    shared: np.ndarray
    first_size: np.ndarray
    second_size: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray) -> "Overlaps":
        keys = pair_keys(first, second)
        keys.sort()
        starts, shared = runs(keys)
        a, b = split_keys(keys[starts])
        return cls(a, b, shared, *(np.bincount(x, shared).astype(np.int64)[x] for x in (a, b)))

    @property
    def has_most_of_first(self) -> np.ndarray:
        return 2 * self.shared > self.first_size

    @property
    def has_most_of_second(self) -> np.ndarray:
        return 2 * self.shared > self.second_size

    @property
    def split_count(self) -> int:
        """First clusters that supply most of two or more second ones."""
        return int(np.count_nonzero(np.bincount(self.first[self.has_most_of_second]) > 1))

    @property
    def merged_count(self) -> int:
        """Second clusters that take most of two or more first ones."""
        return int(np.count_nonzero(np.bincount(self.second[self.has_most_of_first]) > 1))

    @property
    def adjusted_rand_index(self) -> float:
        """1 for the same clusters, and about 0 for unrelated ones (Hubert and Arabie, 1985)."""
        n, shared = int(self.shared.sum()), self.shared
        both, first, second = (
            int(shared @ (sizes - 1)) for sizes in (shared, self.first_size, self.second_size)
        )
        most = (first + second) * n * (n - 1) - 2 * first * second
        return 2 * (both * n * (n - 1) - first * second) / most if most else 1.0


class Stability(NamedTuple):
    of_vertices: np.ndarray
    of_clusters: np.ndarray


def stability_of(labels: np.ndarray, others: Sequence[np.ndarray]) -> Stability:
    """A vertex's is the share of the others in which most of its cluster lies in its cluster of
    `labels`. A cluster's is the mean of its best Jaccard index, which also shows a split."""
    count = int(labels.max(initial=-1)) + 1
    stays, likeness = np.zeros(len(labels), np.int32), np.zeros(count)
    for other in others:
        overlaps, best = Overlaps.of(labels, other), np.zeros(count)
        homes = np.full(int(other.max(initial=-1)) + 1, -1, np.int32)
        is_home = overlaps.has_most_of_second
        homes[overlaps.second[is_home]] = overlaps.first[is_home]
        stays += homes[other] == labels
        union = overlaps.first_size + overlaps.second_size - overlaps.shared
        np.maximum.at(best, overlaps.first, overlaps.shared / union)
        likeness += best
    return Stability(stays / len(others), likeness / len(others))


def agreement_among(others: Sequence[np.ndarray]) -> float:
    """The mean adjusted Rand index of each with the next."""
    pairs = zip(others, [*others[1:], others[0]], strict=True)
    return float(np.mean([Overlaps.of(*pair).adjusted_rand_index for pair in pairs]))
