"""Small array idioms that several layers use."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

Number = TypeVar("Number", int, float)


def running_sums(counts: np.ndarray) -> np.ndarray:
    """0, counts[0], counts[0] + counts[1], ... as int64."""
    sums = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=sums[1:])
    return sums


def blocks(sums: np.ndarray, most: int) -> Iterator[tuple[int, int]]:
    """Cut the items behind running sums into ranges of at most `most`, or of one larger item."""
    first, count = 0, len(sums) - 1
    while first < count:
        end = max(first + 1, int(np.searchsorted(sums, sums[first] + most, "right")) - 1)
        yield first, end
        first = end


def slices(count: int, most: int) -> Iterator[tuple[int, int]]:
    for first in range(0, count, most):
        yield first, min(first + most, count)


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """All of range(start, start + length), for each start and length."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def pair_keys(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """One int64 per pair of positions, which sorts as the pairs do."""
    keys = high.astype(np.int64)
    keys <<= 32
    keys |= low
    return keys


def unordered_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return pair_keys(np.minimum(a, b), np.maximum(a, b))


def split_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def run_starts(ordered: np.ndarray) -> np.ndarray:
    """A mask of the first of each run of equal values."""
    starts = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


def runs(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(run_starts(ordered))
    return starts, np.diff(starts, append=len(ordered))


def grouped(keys: np.ndarray, values: np.ndarray) -> dict[int, np.ndarray]:
    """The values of each key, in their order."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(values[order], starts[1:]), strict=False))


def sorted_distinct(values: np.ndarray) -> np.ndarray:
    """np.unique, but by an in-place sort, which is several times faster on integers."""
    values.sort()
    return values[run_starts(values)]


def find(ordered: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each wanted value stands in a sorted array, and whether it is there."""
    if len(ordered) == 0:
        return np.zeros(wanted.shape, np.int64), np.zeros(wanted.shape, bool)
    places = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return places, ordered[places] == wanted


def clamp(value: Number, least: Number, most: Number) -> Number:
    return max(least, min(value, most))


def power_of_two(at_least: int) -> int:
    return 1 << max(at_least - 1, 0).bit_length()


def places_in(order: np.ndarray) -> np.ndarray:
    """The inverse of a permutation."""
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places
