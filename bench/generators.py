"""Seeded synthetic graphs, streamed in chunks so that a billion edges need little memory."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpulamcc import GraphWarning
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.convert import write_edges

Chunks = Iterator[tuple[np.ndarray, ...]]  # sources, targets, and perhaps weights

MEAN_DEGREE = 30
_CHUNK = 1 << 22
_GROUP_SIZES = np.arange(4, 61)
_GROUP_DENSITY = 0.75
# Repeats and loops are dropped, so a few more edges are drawn than are asked for.
_SURPLUS = 1.002


def power_law(edges: int, seed: int) -> tuple[int, Chunks]:
    """Every vertex is in one planted group, of 4 to 60 vertices (size s with weight s^-2.5) and
    density 0.75. The other edges, about two thirds, join vertices drawn with Chung-Lu weights of
    exponent 2.5. Ids are shuffled, so that nothing is near in memory by luck."""
    n = max(2 * edges // MEAN_DEGREE, 2)

    def chunks() -> Chunks:
        random = np.random.default_rng(seed)
        weights = _GROUP_SIZES**-2.5
        shuffled = random.permutation(np.arange(n, dtype=np.int32))
        placed = planted = 0
        while placed < n:
            sizes = random.choice(_GROUP_SIZES, _CHUNK // 64, p=weights / weights.sum())
            starts = placed + np.cumsum(sizes) - sizes
            placed += int(sizes.sum())
            ends = []
            for size in _GROUP_SIZES.tolist():
                pairs = np.stack(np.triu_indices(size, 1), axis=1)
                ends.append((starts[sizes == size][:, None, None] + pairs).reshape(-1, 2))
            pairs = np.concatenate(ends)
            pairs = pairs[(pairs[:, 1] < n) & (random.random(len(pairs)) < _GROUP_DENSITY)]
            planted += len(pairs)
            yield shuffled[pairs[:, 0]], shuffled[pairs[:, 1]]
        random.shuffle(shuffled)  # so that the hubs are not one group
        for left in range(math.ceil(edges * _SURPLUS) - planted, 0, -_CHUNK):
            uniform = random.random((2, min(left, _CHUNK)))
            ranks = (n * uniform * uniform * uniform).astype(np.int32)
            yield shuffled[ranks[0]], shuffled[ranks[1]]

    return n, chunks()


def grid(edges: int, seed: int) -> tuple[int, Chunks]:
    """Like roads: a square lattice with 70% of its links and 5% of its diagonals, in row order."""
    steps = ((0, 1, 0.7), (1, 0, 0.7), (1, 1, 0.05))
    side = math.isqrt(int(edges / sum(chance for *_, chance in steps))) + 2

    def chunks() -> Chunks:
        random = np.random.default_rng(seed)
        for first in range(0, side * side, _CHUNK):
            vertices = np.arange(first, min(first + _CHUNK, side * side))
            row, column = np.divmod(vertices, side)
            for down, right, chance in steps:
                fits = (row + down < side) & (column + right < side)
                sources = vertices[fits & (random.random(len(vertices)) < chance)]
                yield sources, sources + down * side + right

    return side * side, chunks()


def neighbour_graph(cell_count: int, seed: int) -> Any:
    """Like scanpy's: cells in 30 types of unequal size, each near its 14 nearest in 6 dimensions,
    with weights that fall with the distance."""
    from scipy.sparse import csr_matrix
    from scipy.spatial import KDTree

    random, neighbours = np.random.default_rng(seed), 14
    types = random.choice(30, cell_count, p=random.dirichlet(np.full(30, 2.0)))
    points = random.normal(0, 2.2, (30, 6))[types] + random.normal(size=(cell_count, 6))
    distances, nearest = (
        each[:, 1:] for each in KDTree(points).query(points, neighbours + 1, workers=-1)
    )
    beyond = distances - distances[:, :1]
    weights = np.exp(-2 * beyond / beyond.mean(axis=1, keepdims=True)).astype(np.float32)
    one_way = csr_matrix(
        (weights.ravel(), nearest.ravel(), np.arange(cell_count + 1) * neighbours),
        (cell_count, cell_count),
    )
    return one_way.maximum(one_way.T).tocsr().sorted_indices()


def scored_pairs(edges: int, seed: int) -> tuple[int, Chunks]:
    """Like record linkage: components of 2 to 30 records (size s with weight s^-2), with about
    three records to an entity. Neighbours in a component's order are compared, and half of its
    other pairs. A score is a match probability less ½, and 5% of them have the wrong sign."""
    random, sizes = np.random.default_rng(seed), np.arange(2, 31)
    chances = sizes**-2.0 / (sizes**-2.0).sum()
    counts = np.ceil(chances * edges / (chances @ ((sizes - 1) * (sizes + 2) / 4))).astype(int)
    n = int(counts @ sizes)

    def chunks() -> Chunks:
        shuffled, placed = random.permutation(np.arange(n, dtype=np.int32)), 0
        for size, count in zip(sizes.tolist(), counts.tolist(), strict=True):
            records = shuffled[placed : placed + size * count].reshape(count, size)
            placed += size * count
            entities = random.integers(0, -(-size // 3), records.shape)
            low, high = np.triu_indices(size, 1)
            is_listed = (random.random((count, len(low))) < 0.5) | (high == low + 1)
            is_match = (entities[:, low] == entities[:, high])[is_listed]
            odds = random.normal(np.where(is_match, 3.3, -3.3), 2)
            yield records[:, low][is_listed], records[:, high][is_listed], np.tanh(odds / 2) / 2

    return n, chunks()


def signed_grid(edges: int, seed: int) -> tuple[int, Chunks]:
    """Like an image: a lattice of wavy tiles, 40 pixels wide. A link weighs 1 within a tile and −1
    between two, plus normal noise that gives 8% of them the wrong sign."""
    side = math.isqrt(edges // 2) + 1

    def tiles(vertices: np.ndarray) -> np.ndarray:
        row, column = np.divmod(vertices, side)
        return (row + 9 * np.sin(column / 17)) // 40 * side + (column + 9 * np.sin(row / 23)) // 40

    def chunks() -> Chunks:
        random = np.random.default_rng(seed)
        for first in range(0, side * side, _CHUNK):
            pixels = np.arange(first, min(first + _CHUNK, side * side))
            for step, fits in ((1, pixels % side < side - 1), (side, pixels < side * (side - 1))):
                sources, targets = pixels[fits], pixels[fits] + step
                signs = np.where(tiles(sources) == tiles(targets), 1, -1)
                yield sources, targets, random.normal(signs, 0.7)

    return side * side, chunks()


_SIGNED = {"scored-pairs": scored_pairs, "signed-grid": signed_grid}
GENERATORS = {"power-law": power_law, "grid": grid} | _SIGNED


def generate(kind: str, edges: int, seed: int, path: Path) -> None:
    n, chunks = GENERATORS[kind](edges, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GraphWarning)
        if kind in _SIGNED:
            write_edges(path, range(n), ((u, v, w) for u, v, w in chunks), ReadOptions(signed=True))
        else:
            without_loops = ((u[u != v], v[u != v], None) for u, v in chunks)
            write_edges(path, range(n), without_loops, ReadOptions())
