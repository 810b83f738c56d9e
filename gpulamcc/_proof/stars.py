"""Checks a packing of stars.

Take a star's leaves by falling edge share a(0), a(1), ..., and let b be its share of each pair.
Whether leaf j is cut off or joins the leaves before it, a clustering pays min(a(j), j b) out of the
star's shares. If no pair gives away more than it costs, these payments add up.

Each pair is checked with the block of rows that holds its lower end. The stars are read once for
each band of rows, and a band is as wide as the memory allows.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.arrays import blocks, find, pair_keys, run_starts, running_sums, slices, spans
from gpulamcc._core.errors import CertificateError
from gpulamcc._core.graph import slot_rows
from gpulamcc._core.limits import allowed_cores, available_memory, require_memory
from gpulamcc._proof.certificate import Certificate
from gpulamcc._proof.prices import Prices
from gpulamcc._proof.star_pieces import ENTRY_BITS, Piece, StarPieces

BLOCK = 1 << 18
_MOST_ROWS = 1 << 13  # of a block, so that a row, a vertex and an entry fit one key
_GROUP_BITS = 12  # bands are made of so many groups of rows
_SHARE_OF_MEMORY, _MOST_BAND_BYTES = 0.5, 6 << 30
# More than a weight, or a product of strengths, can have been rounded by.
_MARGIN = 2.0**-22


class _Band(NamedTuple):
    """The entries that some rows need. A key is a row, and then the place of one of its entries."""

    keys: np.ndarray
    others: np.ndarray  # an edge's higher end, or else the leaf
    shares: np.ndarray
    later: np.ndarray  # for pairs: how many of the next entries are in its star


def _edges_in(first: int, end: int, piece: Piece) -> _Band:
    centers = piece.by_entry(piece.centers)
    low = np.minimum(piece.leaves, centers)
    own = np.flatnonzero((low >= first) & (low < end))
    keys = low[own].astype(np.int64) << ENTRY_BITS | np.arange(len(own))
    high = np.maximum(piece.leaves[own], centers[own])
    return _Band(keys, high, piece.edge_shares()[own], np.empty(0, np.int16))


def _pairs_in(first: int, end: int, piece: Piece) -> _Band:
    later = piece.later()
    is_own = (piece.leaves >= first) & (piece.leaves < end) & (later > 0)
    has_own = piece.by_entry(np.logical_or.reduceat(is_own, piece.offsets[:-1]))
    kept = np.flatnonzero(has_own & (piece.leaves >= first))
    leaves, own = piece.leaves[kept], np.flatnonzero(is_own[kept])
    keys = leaves[own].astype(np.int64) << ENTRY_BITS | own
    return _Band(keys, leaves, piece.by_entry(piece.pair_share)[kept], later[kept].astype(np.int16))


def _worth(piece: Piece) -> int:
    shares = piece.edge_shares().astype(np.int64)
    if piece.leaf_extra is not None:
        shares = shares[np.lexsort((shares, piece.stars()))]  # so the later ones are the larger
    return int(
        np.minimum(shares, piece.later() * piece.by_entry(piece.pair_share.astype(np.int64))).sum()
    )


def _refuse_any(is_flawed: np.ndarray, low: np.ndarray, high: np.ndarray, flaw: str) -> None:
    if is_flawed.any():
        at = np.argmax(is_flawed)
        raise CertificateError(f"the vertices at positions {low[at]} and {high[at]} {flaw}")


class _Checker:
    def __init__(self, prices: Prices, proof: Certificate, threads: ThreadPoolExecutor) -> None:
        self._prices, self._graph, self._proof = prices, prices.graph, proof
        self._pieces, self._threads = StarPieces(prices, proof, BLOCK), threads
        self._shift = max(prices.graph.n.bit_length() - _GROUP_BITS, 0)

    def _each(self, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """A few at a time, so that a flaw or Ctrl-C does not wait for the rest."""
        for first, end in slices(len(tasks), 16 * allowed_cores()):
            yield from self._threads.map(work, *zip(*tasks[first:end], strict=True))

    def _of_each_piece(self, work: Callable[[Piece], Any]) -> Iterator[Any]:
        return self._each(lambda *stars: work(self._pieces.read(*stars)), self._pieces.ranges)

    def _survey(self, piece: Piece) -> tuple[int, int, np.ndarray]:
        """Its worth, a share's bytes, and by group of rows the entries for edges and for pairs."""
        low, groups = np.minimum(piece.leaves, piece.by_entry(piece.centers)), 1 << _GROUP_BITS
        of_edges = np.bincount(low >> self._shift, minlength=groups)
        of_pairs = np.bincount(piece.leaves >> self._shift, minlength=groups)
        tails = np.bincount(piece.leaves >> self._shift, piece.later() + 1, groups)
        width = max(each.itemsize for each in piece[3:] if each is not None)
        return _worth(piece), width, np.stack([of_edges, of_pairs, tails.astype(np.int64)])

    def _bands(self, owned: np.ndarray, kept: np.ndarray, width: int) -> Iterator[tuple[int, int]]:
        """For the groups' numbers of keys and of entries. Joining a column holds it twice."""
        per_key, per_entry, count = 16, 6 + width + max(width, 4), self._pieces.entry_count
        sums = running_sums(per_key * owned + per_entry * kept)
        most = min(int(_SHARE_OF_MEMORY * available_memory()), _MOST_BAND_BYTES)
        is_one = (per_key + per_entry) * count <= most
        for first, end in [(0, len(owned))] if is_one else blocks(sums, most):
            needed = min(int(sums[end] - sums[first]), (per_key + per_entry) * count)
            require_memory(needed, "checking the certificate")
            if needed:
                yield first << self._shift, min(end << self._shift, self._graph.n)

    def _gathered(self, select: Callable[[Piece], _Band]) -> _Band:
        columns: list[list[np.ndarray]] = [[] for _ in _Band._fields]
        done = 0
        for part in self._of_each_piece(select):
            part.keys[:] += done
            done += len(part.others)
            for column, values in zip(columns, part, strict=True):
                column.append(values)
        band = _Band(*(np.concatenate(columns.pop(0)) for _ in _Band._fields))
        band.keys.sort()
        return band

    def _blocks(self, band: _Band, first: int, end: int) -> Iterator[tuple[int, int, np.ndarray]]:
        """Ranges of rows with about equal work, and their keys."""
        work = np.diff(self._graph.offsets[first : end + 1]) + (BLOCK // _MOST_ROWS + 1)
        for keys in (band.keys[slice(*some)] for some in slices(len(band.keys), BLOCK)):
            pairs = band.later[keys & (1 << ENTRY_BITS) - 1].astype(int) if len(band.later) else 1
            np.add.at(work, (keys >> ENTRY_BITS) - first, pairs)
        for rows in blocks(running_sums(work), BLOCK):
            low, high = (first + row for row in rows)
            begin, stop = np.searchsorted(band.keys, [low << ENTRY_BITS, high << ENTRY_BITS])
            if begin < stop:
                yield low, high, band.keys[begin:stop]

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

    def _check_edges(self, band: _Band, first: int, end: int, keys: np.ndarray) -> None:
        graph, low, entries = self._graph, keys >> ENTRY_BITS, keys & (1 << ENTRY_BITS) - 1
        high, slots = band.others[entries], slice(*graph.offsets[[first, end]])
        edges = pair_keys(slot_rows(graph, first, end), graph.indices[slots])
        places, is_edge = find(edges, pair_keys(low, high))
        _refuse_any(~is_edge, low, high, "are a centre and its leaf, but not adjacent")
        loads = np.zeros(len(edges), np.int64)
        np.add.at(loads, places, band.shares[entries].astype(np.int64))
        limits = self._limits(low, high, self._prices.weights(slots)[places], to_cut=True)
        _refuse_any(
            loads[places] > limits, low, high, "are overloaded: their shares pass their cost"
        )

    def _check_pairs(self, band: _Band, first: int, end: int, keys: np.ndarray) -> None:
        """Each pair, and each edge among them, gets a key that ends in its source's number."""
        graph, entries = self._graph, keys & (1 << ENTRY_BITS) - 1
        later, slots = band.later[entries].astype(np.int64), slice(*graph.offsets[[first, end]])
        rows = slot_rows(graph, first, end)
        upper = np.flatnonzero(graph.indices[slots] > rows)
        lows = np.concatenate([keys >> ENTRY_BITS, rows[upper]])
        shares = np.concatenate([band.shares[entries], 0 * upper])
        weights = np.concatenate([np.zeros(len(keys)), self._prices.weights(slots)[upper]])
        source_bits, vertex_bits = len(lows).bit_length(), graph.n.bit_length()
        heads = (lows - first) << vertex_bits + source_bits | np.arange(len(lows))
        pairs = np.concatenate(
            [band.others.take(spans(entries + 1, later)), graph.indices[slots][upper]],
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

    def _check_band(self, select: Any, check: Any, first: int, end: int) -> None:
        band = self._gathered(partial(select, first, end))
        list(self._each(partial(check, band), list(self._blocks(band, first, end))))

    def checked_value(self) -> int:
        value, width, counts = 0, 1, np.zeros((3, 1 << _GROUP_BITS), np.int64)
        for worth, own_width, own_counts in self._of_each_piece(self._survey):
            value, width, counts = value + worth, max(width, own_width), counts + own_counts
        for rows in self._bands(counts[0], counts[0], width):
            self._check_band(_edges_in, self._check_edges, *rows)
        for rows in self._bands(counts[1], counts[2], width):
            self._check_band(_pairs_in, self._check_pairs, *rows)
        return value


def star_bound(prices: Prices, proof: Certificate) -> Fraction:
    with ThreadPoolExecutor(allowed_cores()) as threads:
        value = _Checker(prices, proof, threads).checked_value()
    return value / Fraction(int(proof.scale) if prices.is_plain else float(proof.scale))
