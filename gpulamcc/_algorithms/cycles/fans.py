"""What `one_per` alone proves. Of a vertex's neighbours in one group, at most one stays with it.

So the edges that stay are a matching, between the fans of a vertex and a group. Each fan gets a
price, as in the dual of that matching, by the coordinate descent of Globerson and Jaakkola (2007).
It then takes up to its price from each of its edges, and proves all but the largest share.
"""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.cycles.edges import Pairs
from gpulamcc._algorithms.cycles.unlisted import keys_of
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import pair_keys, running_sums, runs
from gpulamcc._core.hashing import mix
from gpulamcc._core.separations import Fans

_ROUNDS = 24
_TIE_BITS = 20  # a byte of noise from this bit down breaks ties


class _Side(NamedTuple):
    """The fans at the edges' ends of the lower group, or at those of the higher one. The fans of
    one side share no edge."""

    edges: np.ndarray  # in the order of the fans
    starts: np.ndarray
    sizes: np.ndarray
    centers: np.ndarray  # by edge
    leaves: np.ndarray

    @classmethod
    def of(cls, centers: np.ndarray, leaves: np.ndarray, groups: np.ndarray) -> "_Side":
        keys = pair_keys(centers, groups[leaves] + 1)
        edges = np.flatnonzero(groups[leaves] >= 0)
        edges = edges[np.argsort(keys[edges], kind="stable")]
        sizes = runs(keys[edges])[1]
        edges, sizes = edges[(sizes > 1).repeat(sizes)], sizes[sizes > 1]
        return cls(edges, running_sums(sizes)[:-1], sizes, centers, leaves)

    def two_largest(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each fan's values, and at least 0."""
        own = np.maximum(values[self.edges], 0)
        largest = np.maximum.reduceat(own, self.starts)
        is_largest = own == largest.repeat(self.sizes)
        is_tied = np.add.reduceat(is_largest, self.starts, dtype=np.int32) > 1
        return largest, np.where(
            is_tied, largest, np.maximum.reduceat(own * ~is_largest, self.starts)
        )

    def spread(self, prices: np.ndarray) -> np.ndarray:
        by_edge = np.zeros(len(self.centers), np.int64)
        by_edge[self.edges] = prices.repeat(self.sizes)
        return by_edge

    def fans(self, shares: np.ndarray) -> Fans:
        own = shares[self.edges]
        sizes = np.add.reduceat(own > 0, self.starts, dtype=np.int64)
        edges = self.edges[(own > 0) & (sizes > 1).repeat(self.sizes)]
        offsets = running_sums(sizes[sizes > 1])
        return Fans(self.centers[edges[offsets[:-1]]], offsets, self.leaves[edges], shares[edges])


def _priced(run: Run, positive: Pairs, groups: np.ndarray) -> tuple[list[_Side], list[np.ndarray]]:
    """The two sides, and by edge the price of its fan on each."""
    (first, second), capacities = positive.ends.T, positive.capacities
    is_in_order = groups[first] < groups[second]
    low, high = np.where(is_in_order, first, second), np.where(is_in_order, second, first)
    sides = [_Side.of(low, high, groups), _Side.of(high, low, groups)]
    prices = [np.zeros_like(capacities)] * 2
    # Any price between a fan's two largest values is best. Their mean lets the other side go on.
    for _ in range(round(_ROUNDS * run.effort.work)):
        for at, side in enumerate(sides):
            largest, second_largest = side.two_largest(capacities - prices[1 - at])
            prices[at] = side.spread((largest + second_largest) // 2)
        if run.out_of_time():
            break
    return sides, prices


def matched_edges(run: Run, positive: Pairs, groups: np.ndarray) -> np.ndarray:
    """The ends of the edges that are worth more than their fans' prices. Moves of single vertices
    seldom find these, since a better matching lies at the end of a long chain of exchanges."""
    is_allowed = np.not_equal(*groups[positive.ends.T]) | (groups[positive.ends[:, 0]] < 0)
    ends, capacities = positive.where(is_allowed)
    capacities += (capacities >> _TIE_BITS) * (mix(keys_of(ends)) >> np.uint64(56)).astype(np.int64)
    return np.asarray(ends[capacities > sum(_priced(run, Pairs(ends, capacities), groups)[1])])


def packed_fans(run: Run, positive: Pairs, groups: np.ndarray) -> tuple[Fans, Pairs]:
    """With shares in units, and what they leave of the edges. No edge lies within one group."""
    (sides, (_, taken)), capacities = _priced(run, positive, groups), positive.capacities
    # The least such price leaves most to the cycles.
    of_low = np.minimum(sides[0].spread(sides[0].two_largest(capacities - taken)[1]), capacities)
    left = capacities - of_low
    of_high = np.minimum(sides[1].spread(sides[1].two_largest(left)[1]), left)
    fans = Fans.joined([sides[0].fans(of_low), sides[1].fans(of_high)])
    return fans, positive._replace(capacities=left - of_high)
