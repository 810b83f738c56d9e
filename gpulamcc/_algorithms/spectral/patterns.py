"""Where B may have entries. Elsewhere it is 0, so that those cells do not repel each other.

All sums here are of integers, so that every machine gets the same pattern.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from gpulamcc._core.arrays import clamp, running_sums, runs, spans

_LINKS_PER_STEP = 16
_NEAREST_PER_STEP, _FEWEST_STEPS, _MOST_STEPS = 12, 3, 8
_SHARE_BITS = 15


def within_components(components: np.ndarray) -> Any:
    """All pairs of cells in one component, for cells in the order of their components."""
    starts, sizes = runs(components)
    lengths = sizes.repeat(sizes)
    indices = spans(starts.repeat(sizes), lengths).astype(np.int32)
    rows = (np.ones(len(indices), bool), indices, running_sums(lengths).astype(np.int32))
    return csr_array(rows, (len(components), len(components)))


def _largest(matrix: Any, most: int, sizes: np.ndarray) -> Any:
    """In each row, the entries that are largest for their columns' sizes, as shares of the row."""
    lengths = np.diff(matrix.indptr)
    rows = np.arange(len(lengths)).repeat(lengths)
    densities = np.clip(matrix.data / sizes[matrix.indices], 0, np.finfo(np.float32).max)
    order = densities.astype(np.float32).view(np.int32) >> 19
    place_bits = int(lengths.max(initial=1)).bit_length()
    places = np.arange(len(rows)) - matrix.indptr[rows]
    keys = np.sort((rows << 12 | 4095 - order) << place_bits | places)
    kept = (matrix.indptr[rows] + (keys & (1 << place_bits) - 1))[places < most]
    rows, values = rows[kept], matrix.data[kept]
    shares = values / np.bincount(rows, values, len(lengths))[rows] * (1 << _SHARE_BITS)
    starts = running_sums(np.minimum(lengths, most))
    return csr_array((shares.astype(np.int64) + 1, matrix.indices[kept], starts), matrix.shape)


def nearest(weights: Any, volumes: np.ndarray, most: int) -> Any:
    """Each cell's neighbours, and the cells where a short lazy walk from it is densest."""
    sizes, itself = np.maximum(volumes, 1e-300) / volumes.mean(), eye_array(len(volumes), dtype=int)
    step = _largest(weights, _LINKS_PER_STEP, np.sqrt(sizes))
    walk = step = (step + itself * (1 << _SHARE_BITS - 1)).tocsr()
    for _ in range(clamp(most // _NEAREST_PER_STEP, _FEWEST_STEPS, _MOST_STEPS)):
        walk = _largest((walk @ step).sorted_indices(), most, np.sqrt(sizes))
    near = (walk + _largest(weights, most, sizes) + itself).astype(bool)
    return (near + near.T).tocsr().sorted_indices()
