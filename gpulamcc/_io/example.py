"""The built-in example, which is generated."""

import numpy as np

from gpulamcc._core.graph import GraphData, from_pairs
from gpulamcc._core.hashing import mix


def is_example(given: object) -> bool:
    return isinstance(given, str) and given == "example:"


def example_graph(n: int = 1000) -> GraphData:
    """Groups of ten with 80% of their pairs joined, about one more edge per vertex, and a hub."""
    low, high = np.triu_indices(n, 1)
    chance = np.select([low // 10 == high // 10, low == 0], [0.8, min(0.9, 150 / n)], 2 / n)
    present = mix(np.arange(1, len(low) + 1)) < chance * 2.0**64
    return from_pairs(low[present], high[present], n)
