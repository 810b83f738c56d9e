"""The pairs that may never share a cluster: `one_per` and `apart`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpulamcc._core.arrays import find, pair_keys, run_starts, split_keys, unordered_keys


class Holdings(NamedTuple):
    """Vertices that hold the same tag stay apart. It is sorted by the holders."""

    holders: np.ndarray
    tags: np.ndarray

    @classmethod
    def of(cls, holders: np.ndarray, tags: np.ndarray) -> "Holdings":
        return cls(*split_keys(np.sort(pair_keys(holders, tags))))

    def of_groups(self, groups: np.ndarray) -> "Holdings":
        return Holdings.of(groups[self.holders], self.tags)

    def surplus(self, labels: np.ndarray) -> np.ndarray:
        """The holders that share a cluster with an earlier holder of one of their tags."""
        order = np.argsort(keys := pair_keys(labels[self.holders], self.tags), kind="stable")
        return np.asarray(self.holders[order[~run_starts(keys[order])]])


@dataclass(frozen=True, eq=False)
class Separations:
    groups: np.ndarray | None = None  # each vertex's, or −1
    pairs: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # sorted keys
    # If the search is on nodes that stand for several vertices: each vertex's node.
    nodes: np.ndarray | None = None

    @cached_property
    def holdings(self) -> Holdings:
        groups = np.empty(0, np.int32) if self.groups is None else self.groups
        members = np.flatnonzero((groups >= 0) & (np.bincount(groups + 1)[groups + 1] > 1))
        of_pairs = groups.max(initial=-1) + 1 + np.arange(len(self.pairs))
        holders = np.concatenate([members, *split_keys(self.pairs)])
        found = Holdings.of(holders, np.concatenate([groups[members], of_pairs, of_pairs]))
        return found if self.nodes is None else found.of_groups(self.nodes)

    def among(self, vertices: np.ndarray, places: np.ndarray) -> "Separations":
        """For some vertices, in order. `places` has their new positions, and −1 for the others."""
        first, second = (places[end] for end in split_keys(self.pairs))
        pairs = pair_keys(first, second)[(first >= 0) & (second >= 0)]
        return Separations(None if self.groups is None else self.groups[vertices], pairs)

    def forbid(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether they forbid each of these pairs of vertices."""
        are_listed = find(self.pairs, unordered_keys(first, second))[1]
        if (groups := self.groups) is None:
            return are_listed
        return np.asarray(are_listed | ((groups[first] == groups[second]) & (groups[first] >= 0)))


class Fans(NamedTuple):
    """Stars whose leaves are of one group, so that a clustering keeps at most one with the centre.
    Fan f has the leaves `leaves[offsets[f]:offsets[f + 1]]`, and a share of the edge to each."""

    centers: np.ndarray
    offsets: np.ndarray
    leaves: np.ndarray
    shares: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Fans]") -> "Fans":
        centers, offsets, leaves, shares = zip(*parts, strict=True)
        ends = np.cumsum(np.concatenate([[0], *map(np.diff, offsets)]))
        return cls(np.concatenate(centers), ends, np.concatenate(leaves), np.concatenate(shares))

    def worth(self) -> np.ndarray:
        """What each proves: all its shares but the largest."""
        total, largest = (
            each.reduceat(self.shares, self.offsets[:-1]) for each in (np.add, np.maximum)
        )
        return np.asarray(total - largest)
