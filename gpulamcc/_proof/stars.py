"""Checks a packing of stars.

Take a star's leaves by falling edge share a(0), a(1), ..., and let b be its share of each pair.
Whether leaf j is cut off or joins the leaves before it, a clustering pays min(a(j), j b) out of the
star's shares. If no pair gives away more than it costs, these payments add up.

The leaves are sorted by vertex once. Each pair is then checked with the block of rows that holds
its lower end.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from numbers import Integral

import numpy as np

from gpulamcc._core.arrays import blocks, find, pair_keys, run_starts, running_sums, slices, spans
from gpulamcc._core.errors import CertificateError
from gpulamcc._core.graph import slot_rows
from gpulamcc._core.limits import allowed_cores, require_memory
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.prices import Prices, check_flat, is_number

BLOCK = 1 << 18
_MOST_ROWS = 1 << 13  # of a block, so that a row, a vertex and an entry fit one key
_ENTRY_BITS = 33
MOST_LEAVES = 1024  # of a star, whose pairs must all be checked
# More than a weight, or a product of strengths, can have been rounded by.
_MARGIN = 2.0**-22


def _check_form(prices: Prices, proof: Certificate) -> None:
    if prices.is_plain:
        is_whole = isinstance(proof.scale, Integral) and is_number(proof.scale, 1, 1e200)
        require(is_whole, "scale is not a positive integer")
    else:
        require(is_number(proof.scale, 1e-200, 1e200), "scale is not a positive number")
    for name in ("centers", "offsets", "leaves", "edge_share", "pair_share"):
        check_flat(getattr(proof, name), name, "iu")
    count, offsets = len(proof.centers), proof.offsets
    lengths = {count, len(offsets) - 1, len(proof.edge_share), len(proof.pair_share)}
    require(len(lengths) == 1, "the arrays' lengths do not match")
    is_ordered = offsets[0] == 0 and offsets[-1] == len(proof.leaves)
    require(is_ordered and (offsets[1:] >= offsets[:-1]).all(), "offsets do not divide the leaves")
    require(count == 0 or np.diff(offsets).min() >= 2, "a star has fewer than two leaves")
    require(
        np.diff(offsets).max(initial=0) <= MOST_LEAVES,
        f"a star has more leaves than the limit of {MOST_LEAVES:,}",
    )
    for vertices in (proof.centers, proof.leaves):
        require(count == 0 or vertices.max() < prices.graph.n, "a vertex is not in the graph")
    shares = [proof.edge_share, proof.pair_share]
    if proof.leaf_extra is not None:
        check_flat(proof.leaf_extra, "leaf_extra", "iu", len(proof.leaves))
        shares.append(proof.leaf_extra)
    largest = max(int(each.max(initial=0)) for each in shares)
    require(
        largest * max(len(proof.leaves), 1) < 2**62,
        "the shares are so large that sums would overflow",
    )
    require(len(proof.leaves) < 1 << _ENTRY_BITS, "there are too many leaves")


def _refuse_any(is_flawed: np.ndarray, low: np.ndarray, high: np.ndarray, flaw: str) -> None:
    if is_flawed.any():
        at = np.argmax(is_flawed)
        raise CertificateError(f"the vertices at positions {low[at]} and {high[at]} {flaw}")


class _Checker:
    """An entry is one leaf of one star."""

    def __init__(self, prices: Prices, proof: Certificate) -> None:
        self._prices, self._graph, self._proof = prices, prices.graph, proof
        self._offsets = proof.offsets.astype(np.int64, copy=False)
        self._pieces = list(blocks(self._offsets, BLOCK))
        self._star_of = np.arange(len(proof.centers), dtype=np.uint32).repeat(
            np.diff(self._offsets)
        )
        self._leaves, self._extra = proof.leaves.astype(np.int32, copy=False), proof.leaf_extra
        if not self._are_leaves_rising():
            order = np.lexsort((self._leaves, self._star_of))
            self._leaves = self._leaves[order]
            self._extra = None if self._extra is None else self._extra[order]
            require(self._are_leaves_rising(), "a star has a repeated leaf")

    def _are_leaves_rising(self) -> bool:
        rises = self._leaves[1:] > self._leaves[:-1]
        rises[self._offsets[1:-1] - 1] = True
        return bool(rises.all())

    def _entries(self, piece: tuple[int, int]) -> slice:
        return slice(self._offsets[piece[0]], self._offsets[piece[1]])

    def _edge_shares(self, entries: slice | np.ndarray, stars: np.ndarray) -> np.ndarray:
        shares = self._proof.edge_share[stars].astype(np.int64, copy=False)
        return shares if self._extra is None else shares + self._extra[entries].astype(np.int64)

    def _worth(self, piece: tuple[int, int]) -> int:
        entries = self._entries(piece)
        stars = self._star_of[entries].astype(np.intp)
        shares = self._edge_shares(entries, stars)
        if self._extra is not None:
            shares = shares[np.lexsort((-shares, stars))]
        before = np.arange(entries.start, entries.stop) - self._offsets[stars]
        return int(
            np.minimum(shares, before * self._proof.pair_share[stars].astype(np.int64)).sum()
        )

    def value(self) -> int:
        return sum(map(self._worth, self._pieces))

    def _by_rows(self, *, of_edges: bool) -> Iterator[tuple[int, int, np.ndarray]]:
        """Blocks of rows, with the sorted keys of the entries whose edge or pairs start there."""
        keys, work = np.empty(len(self._leaves), np.int64), np.diff(self._graph.offsets)
        used = 0
        for entries in map(self._entries, self._pieces):
            stars, rows = (
                self._star_of[entries].astype(np.intp),
                self._leaves[entries].astype(np.int64),
            )
            numbers = np.arange(entries.start, entries.stop)
            if of_edges:
                rows = np.minimum(rows, self._proof.centers[stars].astype(np.int64))
            else:
                later = self._offsets[stars + 1] - numbers - 1
                rows, numbers, later = (each[later > 0] for each in (rows, numbers, later))
            np.add.at(work, rows, 1 if of_edges else later)
            keys[used : (used := used + len(rows))] = rows << _ENTRY_BITS | numbers
        keys = keys[:used]
        keys.sort()
        for first, end in blocks(running_sums(work + BLOCK // _MOST_ROWS + 1), BLOCK):
            begin, stop = np.searchsorted(keys, [first << _ENTRY_BITS, end << _ENTRY_BITS])
            if begin < stop:
                yield first, end, keys[begin:stop]

    def _limits(
        self, low: np.ndarray, high: np.ndarray, weights: np.ndarray, *, to_cut: bool
    ) -> np.ndarray | int:
        """What it costs to cut these pairs, or to join them, in units."""
        prices, scale = self._prices, self._proof.scale
        if prices.is_plain:
            return min(int((1 - prices.lam if to_cut else prices.lam) * int(scale)), 2**62)
        larger, smaller = (weights, prices.repulsions(low, high))[:: 1 if to_cut else -1]
        margins = np.copysign(_MARGIN, smaller)
        return np.maximum(larger * (1 - _MARGIN) - smaller * (1 + margins), 0) * float(scale)

    def _check_edges(self, first: int, end: int, keys: np.ndarray) -> None:
        graph, low, entries = self._graph, keys >> _ENTRY_BITS, keys & (1 << _ENTRY_BITS) - 1
        stars, slots = self._star_of[entries].astype(np.intp), slice(*graph.offsets[[first, end]])
        high = self._proof.centers[stars].astype(np.int64) + self._leaves[entries] - low
        edges = pair_keys(slot_rows(graph, first, end), graph.indices[slots])
        places, is_edge = find(edges, pair_keys(low, high))
        _refuse_any(~is_edge, low, high, "are a centre and its leaf, but not adjacent")
        loads = np.zeros(len(edges), np.int64)
        np.add.at(loads, places, self._edge_shares(entries, stars))
        limits = self._limits(low, high, self._prices.weights(slots)[places], to_cut=True)
        _refuse_any(
            loads[places] > limits, low, high, "are overloaded: their shares pass their cost"
        )

    def _check_pairs(self, first: int, end: int, keys: np.ndarray) -> None:
        """Each pair, and each edge among them, gets a key that ends in its source's number."""
        graph, entries = self._graph, keys & (1 << _ENTRY_BITS) - 1
        stars, slots = self._star_of[entries].astype(np.intp), slice(*graph.offsets[[first, end]])
        later, rows = self._offsets[stars + 1] - entries - 1, slot_rows(graph, first, end)
        upper = np.flatnonzero(graph.indices[slots] > rows)
        lows = np.concatenate([keys >> _ENTRY_BITS, rows[upper]])
        shares = np.concatenate([self._proof.pair_share[stars].astype(np.int64), 0 * upper])
        weights = np.concatenate([np.zeros(len(keys)), self._prices.weights(slots)[upper]])
        source_bits, vertex_bits = len(lows).bit_length(), graph.n.bit_length()
        heads = (lows - first) << vertex_bits + source_bits | np.arange(len(lows))
        pairs = np.concatenate(
            [self._leaves.take(spans(entries + 1, later)), graph.indices[slots][upper]],
            dtype=np.int64,
        )
        pairs <<= source_bits
        pairs |= heads.repeat(np.concatenate([later, np.ones(len(upper), np.int64)]))
        pairs.sort()
        if self._prices.is_plain and shares.max() <= self._limits(
            lows, lows, weights, to_cut=False
        ):
            # Then only a pair that occurs twice can be at fault.
            is_first = run_starts(pairs >> source_bits)
            is_first[:-1] &= is_first[1:]
            pairs = pairs[~is_first]
        sources, starts = (
            pairs & (1 << source_bits) - 1,
            np.flatnonzero(run_starts(pairs >> source_bits)),
        )
        low, high = lows[sources[starts]], pairs[starts] >> source_bits & (1 << vertex_bits) - 1
        loads, weights = (np.add.reduceat(each[sources], starts) for each in (shares, weights))
        if self._prices.is_plain:
            is_in_a_star = sources[starts] < len(keys)
            _refuse_any(is_in_a_star & (weights > 0), low, high, "are adjacent leaves of one star")
        limits = self._limits(low, high, weights, to_cut=False)
        _refuse_any(loads > limits, low, high, "are overloaded: their shares pass their cost")

    def check_loads(self) -> None:
        with ThreadPoolExecutor(cores := allowed_cores()) as threads:
            for check, of_edges in ((self._check_edges, True), (self._check_pairs, False)):
                tasks = list(self._by_rows(of_edges=of_edges))
                # A few at a time, so that a flaw or Ctrl-C does not wait for the rest.
                for first, end in slices(len(tasks), 16 * cores):
                    list(threads.map(check, *zip(*tasks[first:end], strict=True)))
                del tasks


def star_bound(prices: Prices, proof: Certificate) -> Fraction:
    _check_form(prices, proof)
    if len(proof.centers) == 0:
        return Fraction(0)
    require_memory(13 * len(proof.leaves) + 24 * prices.graph.n, "checking the certificate")
    checker = _Checker(prices, proof)
    checker.check_loads()
    return checker.value() / Fraction(int(proof.scale) if prices.is_plain else float(proof.scale))
