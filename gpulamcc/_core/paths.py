"""Paths with shares. Each takes its share from its steps, and adds it to the pair of its ends."""

from typing import NamedTuple

import numpy as np

from gpulamcc._core.arrays import running_sums


class Paths(NamedTuple):
    """Path p visits `vertices[offsets[p]:offsets[p + 1]]`."""

    offsets: np.ndarray
    vertices: np.ndarray
    shares: np.ndarray

    @classmethod
    def of_wedges(cls, wedges: np.ndarray, shares: np.ndarray) -> "Paths":
        """From rows (end, centre, end)."""
        return cls(3 * np.arange(len(wedges) + 1), wedges.ravel(), shares.astype(np.float64))

    @classmethod
    def joined(cls, parts: "list[Paths]") -> "Paths":
        sizes, vertices, shares = map(
            np.concatenate,
            zip(*((np.diff(p.offsets), p.vertices, p.shares) for p in parts), strict=True),
        )
        return cls(running_sums(sizes), vertices, shares)

    def slack(self) -> float:
        """By how much the agreement can pass that under the new weights."""
        return float((self.shares * (np.diff(self.offsets) - 2)).sum())

    def moved(self) -> float:
        """The sum of all changes to weights."""
        return float((self.shares * np.diff(self.offsets)).sum())
