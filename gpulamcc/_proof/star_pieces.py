"""A certificate's stars a piece at a time, with their form checked. They may be in a file."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.arrays import blocks, slices
from gpulamcc._core.stored import StoredArray
from gpulamcc._proof.certificate import STAR_ARRAYS, Certificate, require
from gpulamcc._proof.prices import Prices, check_flat, is_number

MOST_LEAVES = 1024  # of a star, whose pairs must all be checked
ENTRY_BITS = 33


class Piece(NamedTuple):
    """An entry is one leaf of one star. Each star's leaves rise."""

    centers: np.ndarray
    offsets: np.ndarray  # from 0 on
    leaves: np.ndarray
    edge_share: np.ndarray
    pair_share: np.ndarray
    leaf_extra: np.ndarray | None

    def by_entry(self, by_star: np.ndarray) -> np.ndarray:
        return by_star.repeat(np.diff(self.offsets))

    def edge_shares(self) -> np.ndarray:
        shares = self.by_entry(self.edge_share)
        return shares if self.leaf_extra is None else shares + self.leaf_extra

    def later(self) -> np.ndarray:
        """How many leaves follow each in its star."""
        ends = self.by_entry(self.offsets[1:].astype(np.int32))
        return ends - np.arange(1, len(ends) + 1, dtype=np.int32)

    def stars(self) -> np.ndarray:
        return self.by_entry(np.arange(len(self.centers)))

    def are_leaves_rising(self) -> bool:
        rises = self.leaves[1:] > self.leaves[:-1]
        rises[self.offsets[1:-1] - 1] = True
        return bool(rises.all())


class StarPieces:
    def __init__(self, prices: Prices, proof: Certificate, most_entries: int) -> None:
        if prices.is_plain:
            is_whole = isinstance(proof.scale, Integral) and is_number(proof.scale, 1, 1e200)
            require(is_whole, "scale is not a positive integer")
        else:
            require(is_number(proof.scale, 1e-200, 1e200), "scale is not a positive number")
        for name in STAR_ARRAYS:
            array = getattr(proof, name)
            if not (isinstance(array, StoredArray) or (array is None and name == "leaf_extra")):
                check_flat(array, name, "iu")
        self._proof, self._n, self.entry_count = proof, prices.graph.n, len(proof.leaves)
        count, offsets = len(proof.centers), proof.offsets
        lengths = {count, len(offsets) - 1, len(proof.edge_share), len(proof.pair_share)}
        require(len(lengths) == 1, "the arrays' lengths do not match")
        extra_count = self.entry_count if proof.leaf_extra is None else len(proof.leaf_extra)
        require(extra_count == self.entry_count, "the length of leaf_extra does not match")
        is_whole = offsets[:1][0] == 0 and offsets[-1:][0] == self.entry_count
        require(is_whole, "offsets do not divide the leaves")
        require(self.entry_count < 1 << ENTRY_BITS, "there are too many leaves")
        self.ranges = list(self._ranges(most_entries))

    def _ranges(self, most_entries: int) -> Iterator[tuple[int, int]]:
        for first, end in slices(len(self._proof.centers), 16 * most_entries):
            offsets = self._proof.offsets[first : end + 1]
            require((offsets[1:] >= offsets[:-1]).all(), "offsets do not divide the leaves")
            sizes = np.diff(offsets)
            require(sizes.min() >= 2, "a star has fewer than two leaves")
            require(
                sizes.max() <= MOST_LEAVES,
                f"a star has more leaves than the limit of {MOST_LEAVES:,}",
            )
            for begin, stop in blocks(offsets.astype(np.int64), most_entries):
                yield first + begin, first + stop

    def _read(self, name: str, where: slice) -> Any:
        if (array := getattr(self._proof, name)) is None:
            return None
        check_flat(values := array[where], name, "iu")
        if name in ("centers", "leaves"):
            require(values.max() < self._n, "a vertex is not in the graph")
            return values.astype(np.int32, copy=False)
        is_small = (largest := int(values.max())) * self.entry_count < 2**62
        require(is_small, "the shares are so large that sums would overflow")
        # Small shares take little room, but two must add up in it.
        return values.astype(np.min_scalar_type(-2 * largest - 1))

    def read(self, first: int, end: int) -> Piece:
        offsets = self._proof.offsets[first : end + 1].astype(np.int64)
        stars, entries = slice(first, end), slice(offsets[0], offsets[-1])
        piece = Piece(
            self._read("centers", stars),
            offsets - offsets[0],
            self._read("leaves", entries),
            self._read("edge_share", stars),
            self._read("pair_share", stars),
            self._read("leaf_extra", entries),
        )
        if not piece.are_leaves_rising():
            order = np.lexsort((piece.leaves, piece.stars()))
            extra = None if piece.leaf_extra is None else piece.leaf_extra[order]
            piece = piece._replace(leaves=piece.leaves[order], leaf_extra=extra)
            require(piece.are_leaves_rising(), "a star has a repeated leaf")
        return piece
