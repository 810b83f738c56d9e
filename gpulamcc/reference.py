"""CoverLabel in NumPy: the kernels' passes as array code, with the same labeling bit for bit.

It is slow, and is here to be read and to be compared with.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.cover.cover_label import TILE, WALK, Plan
from gpulamcc._core.arrays import find, pair_keys, spans, split_keys, unordered_keys
from gpulamcc._core.graph import GraphData, slot_rows, without_sides
from gpulamcc._core.hashing import mix, salt
from gpulamcc._core.objective import Objective
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.docstrings import documented
from gpulamcc._public.problem import Problem

__all__ = ["label_edges"]


class _Labeling(NamedTuple):
    weak: np.ndarray
    missing: np.ndarray
    cost: float
    lower_bound: float


@documented("tuple: With those four fields.", lam="Between 0 and 1.")
def label_edges(
    graph: Any, lam: float = 0.5, *, weights: bool | str | int | None = None, seed: int = 0
) -> _Labeling:
    """`.weak`, `.missing`, `.cost` and `.lower_bound`, as `gpulamcc.label_edges` gives them.

    >>> label_edges([(1, 2), (2, 3)], lam=0.25).missing.tolist()
    [[1, 3]]
    """
    objective, graph = (
        Objective.of(lam),
        without_sides(load_graph(graph, ReadOptions(weights=weights))),
    )
    Problem(graph, []).check_with("label_edges")
    cover = _Cover(graph, objective, seed)
    for first, end in cover.plan.row_ranges:
        cover.cover_block(np.arange(graph.offsets[first], graph.offsets[end]))
    is_strong = cover.residual > 0
    weak = cover.slots[~is_strong & (cover.rows < graph.indices)]

    # A non-edge is missing if it closes two strong edges.
    centres, ends = cover.rows[is_strong], graph.indices[is_strong]
    later = np.searchsorted(centres, centres, "right") - np.arange(len(centres)) - 1
    first_leg = np.repeat(np.arange(len(centres)), later)
    second_leg = spans(np.arange(len(centres)) + 1, later)
    missing = np.setdiff1d(pair_keys(ends[first_leg], ends[second_leg]), cover.slots)

    weak, missing = (graph.id_array[np.stack(split_keys(keys), axis=1)] for keys in (weak, missing))
    cost = float(objective.cost(len(weak), len(missing)))
    return _Labeling(weak, missing, cost, float(cover.packed / objective.scale))


class _Cover:
    def __init__(self, graph: GraphData, objective: Objective, seed: int) -> None:
        self.graph, self.plan = graph, Plan.of(graph, objective, range(graph.n))
        self.rows = slot_rows(graph)
        self.slots = pair_keys(self.rows, graph.indices)
        self.mirror = np.searchsorted(self.slots, pair_keys(graph.indices, self.rows))
        self._lengths = graph.offsets[graph.indices + 1] - self.mirror - 1
        self.residual = np.full(len(self.slots), objective.edge_capacity, np.int64)
        self.packed = 0
        self._pair_capacity = objective.pair_capacity
        self._salt = salt(seed, "cover")

    def cover_block(self, block: np.ndarray) -> None:
        """Each walker is a slot (i → j), and has seen some of the slots (j → k) with k > i."""
        if len(block) == 0:
            return
        indices, residual = self.graph.indices, self.residual
        self._pairs, self._taken = np.empty(0, np.int64), np.empty(0, np.int64)
        slot = block[residual[block] > 0]
        seen = np.zeros(len(slot), np.int64)
        self._pass_count = int(block[0])
        while len(slot):
            self._pass_count += 1
            slot, seen, has_wedge = self._advance(slot, seen, (slot - block[0]) // TILE)
            cursor = self._cursors(slot, seen)
            asking = np.flatnonzero(has_wedge)
            winners = asking[self._reserve(slot[asking], cursor[asking], block)]
            near, far = slot[winners], cursor[winners]
            pairs = pair_keys(self.rows[near], indices[far])
            amounts = np.minimum.reduce([residual[near], residual[far], self._pair_residual(pairs)])
            for edge in (near, self.mirror[near], far, self.mirror[far]):
                residual[edge] -= amounts
            self._take(pairs, amounts)
            self.packed += int(amounts.sum())
            seen[winners] += 1

    def _cursors(self, slot: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """A walker starts at a random one of its slots, and goes around."""
        lengths, hashes = self._lengths[slot], mix(slot.astype(np.uint64) + np.uint64(self._salt))
        starts = (hashes >> 32).astype(np.int64) * lengths >> 32
        return self.mirror[slot] + 1 + (starts + seen) % lengths

    def _advance(
        self, slot: np.ndarray, seen: np.ndarray, tile: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The walkers that stay, and whether each is at an open wedge with three residuals."""
        indices, residual = self.graph.indices, self.residual
        end = np.where(residual[slot] > 0, self._lengths[slot], seen)
        has_wedge, walking = np.zeros(len(slot), bool), np.flatnonzero(seen < end)
        last = np.minimum(end, seen + WALK // np.bincount(tile)[tile])
        while len(walking):
            cursor = self._cursors(slot[walking], seen[walking])
            pairs = pair_keys(self.rows[slot[walking]], indices[cursor])
            is_open = ~find(self.slots, pairs)[1]
            stops = is_open & (residual[cursor] > 0) & (self._pair_residual(pairs) > 0)
            has_wedge[walking[stops]] = True
            walking = walking[~stops]
            seen[walking] += 1
            walking = walking[seen[walking] < last[walking]]
        stays = seen < end
        return slot[stays], seen[stays], has_wedge[stays]

    def _reserve(self, slot: np.ndarray, cursor: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Which walkers hold the least ticket in all three of their cells."""
        i, j, k = self.rows[slot], self.graph.indices[slot], self.graph.indices[cursor]
        size, bits = self.plan.cell_count(len(block)), self.plan.slot_bits
        hashes = mix(np.stack([unordered_keys(i, j), unordered_keys(j, k), unordered_keys(i, k)]))
        cells = ((hashes >> 32) * size >> 32).astype(np.int64)
        pass_key = np.array([(self._salt + self._pass_count) % 2**64], np.uint64)
        pass_salt = int(mix(pass_key)[0]) >> 32
        tickets = ((slot - block[0]) * 0x9E3779B1 + pass_salt) % (1 << bits)
        tickets = (tickets ^ tickets >> (bits + 1) // 2) * 0x85EBCA6B % (1 << bits)
        least = np.full(size, 1 << bits)
        np.minimum.at(least, cells.ravel(), np.tile(tickets, 3))
        return (least[cells] == tickets).all(axis=0)

    def _pair_residual(self, pairs: np.ndarray) -> np.ndarray:
        places, is_known = find(self._pairs, pairs)
        left = np.full(len(pairs), self._pair_capacity)
        left[is_known] -= self._taken[places[is_known]]
        return left

    def _take(self, pairs: np.ndarray, amounts: np.ndarray) -> None:
        self._pairs, places = np.unique(np.append(self._pairs, pairs), return_inverse=True)
        taken = np.zeros(len(self._pairs), np.int64)
        np.add.at(taken, places, np.append(self._taken, amounts))
        self._taken = taken
