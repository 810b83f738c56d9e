"""Sparse rows times vectors, in parts of bounded length: see kernels/spectral/row_sums.cuh."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.arrays import running_sums, runs
from gpulamcc._devices.base import Device, DeviceArray, Kernel
from gpulamcc._devices.source import constant

TILE_WORK = 512  # in slots
_WORK_PER_ROW = 8

# From vectors on the device to their sums over some parts.
Summer = Callable[[DeviceArray], DeviceArray]


class Shape(NamedTuple):
    """The two kinds of vectors: the ascent's of some rank, and the test's trials."""

    rank: int | None

    @property
    def width(self) -> int:
        return self.rank or constant("TEAM")

    def new_sums(self, device: Device, count: int) -> DeviceArray:
        return device.empty(count * self.width, np.float32 if self.rank else np.float64)


class Parts:
    """Some rows of a sparse matrix, each cut into parts of at most `longest` slots."""

    def __init__(self, device: Device, starts: np.ndarray, ends: np.ndarray, longest: int) -> None:
        self._device = device
        counts = -(-(ends - starts) // longest)
        first_parts = running_sums(counts)
        row = np.arange(len(starts)).repeat(counts)
        begins = starts[row] + (np.arange(len(row)) - first_parts[row]) * longest
        self.count, self._row_count, self._rows = len(row), len(starts), row
        self.longest_sum = longest + int(counts.max(initial=0))
        self.first_parts = device.upload(first_parts)
        self.bounds = {
            "begins": device.upload(begins),
            "ends": device.upload(np.minimum(begins + longest, ends[row])),
        }

    def summer(self, shape: Shape, indices: DeviceArray, weights: DeviceArray | None) -> Summer:
        """To the sum of each part."""
        sums = shape.new_sums(self._device, self.count)
        terms = {**self.bounds, "indices": indices, "slot_count": len(indices), "part_sums": sums}
        if shape.rank:
            kernel = self._device.kernel(
                "sum_vector_parts", **terms, rank=shape.rank, weights=weights
            )
        else:
            are_masses = weights is not None and weights.dtype == np.float64
            terms |= {
                "weights": None,
                "masses": None,
                "masses" if are_masses else "weights": weights,
            }
            kernel = self._device.kernel("sum_trial_parts", **terms)
        return lambda vectors: _launched(kernel, self.count, sums, vectors=vectors)

    def sizes(self, weights: DeviceArray) -> np.ndarray:
        """Each row's sum of its weights' sizes."""
        sums = self._device.empty(self.count, np.float64)
        self._device.launch(
            "sum_weight_sizes", self.count, **self.bounds, weights=weights, sums=sums
        )
        return np.bincount(self._rows, self._device.download(sums), self._row_count)

    def row_summer(self, shape: Shape, indices: DeviceArray, weights: DeviceArray | None) -> Summer:
        """To the sum of each row."""
        by_part, sums = (
            self.summer(shape, indices, weights),
            shape.new_sums(self._device, self._row_count),
        )
        rows = {"first_parts": self.first_parts, "sums": sums}
        if shape.rank:
            kernel = self._device.kernel("sum_cell_vectors", **rows, rank=shape.rank)
        else:
            kernel = self._device.kernel("sum_cell_trials", **rows)
        return lambda vectors: _launched(kernel, self._row_count, sums, part_sums=by_part(vectors))


def bands_of(matrix: Any, rows: range) -> np.ndarray | None:
    """The first of these rows in each band, and the end of the last, if a SciPy CSR array is made
    of full squares along its diagonal."""
    offsets, lengths = matrix.indptr, np.diff(matrix.indptr)
    if not lengths.all() or not matrix.has_canonical_format:
        return None
    firsts, lasts = matrix.indices[offsets[:-1]], matrix.indices[offsets[1:] - 1]
    starts, sizes = runs(firsts)
    starts, sizes = starts.repeat(sizes), sizes.repeat(sizes)
    if not ((firsts == starts) & (lengths == sizes) & (lasts == starts + sizes - 1)).all():
        return None
    heads = np.flatnonzero((np.arange(len(starts)) - starts) % constant("BAND") == 0)
    return np.unique(np.append(heads, len(starts)).clip(rows.start, rows.stop)).astype(np.int32)


def block_summer(device: Device, blocks: Any, shards: Shards) -> tuple[Summer, int]:
    """From the cells' trials to their product with the own rows of B, and the most terms in one
    sum."""
    offsets, shape = blocks.indptr.astype(np.int64), Shape(None)
    indices = device.upload(blocks.indices.astype(np.int32, copy=False))
    entries = device.upload(blocks.data.astype(np.float32))  # the ascent's, so nothing is lost
    if (bands := bands_of(blocks, shards.own)) is None:
        offsets = shards.own_offsets(offsets)
        rows = Parts(device, offsets[:-1], offsets[1:], constant("LONGEST_SUM"))
        return rows.row_summer(shape, indices, entries), shards.largest(rows.longest_sum)
    pushes = shape.new_sums(device, blocks.shape[0])
    kernel = device.kernel(
        "push_dense_trials",
        band_starts=device.upload(bands),
        block_offsets=device.upload(offsets),
        block_indices=indices,
        entries=entries,
        pushes=pushes,
    )
    count, longest = len(bands) - 1, int(np.diff(offsets).max())
    return lambda vectors: _launched(kernel, count, pushes, vectors=vectors), longest


def _launched(kernel: Kernel, count: int, output: DeviceArray, **arguments: Any) -> DeviceArray:
    kernel(count, **arguments)
    return output


def tiles_of(degrees: np.ndarray) -> np.ndarray:
    """The first row of each tile, and the end of the last."""
    work = running_sums(np.where(degrees > constant("LONGEST_SUM"), 0, degrees) + _WORK_PER_ROW)
    return np.searchsorted(work, np.append(np.arange(0, work[-1], TILE_WORK), work[-1])).astype(
        np.int32
    )


def key_offsets(device: Device, keys: DeviceArray, n: int) -> DeviceArray:
    """It sorts the keys, whose high halves are vertices."""
    device.sort(keys)
    offsets = device.empty(n + 1, np.int64)
    device.launch("find_key_offsets", n + 1, keys=keys, key_count=len(keys), offsets=offsets)
    return offsets
