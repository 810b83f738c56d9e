"""Several masses for each vertex, which direction and layers need. See docs/layers.md."""

from typing import Any, NamedTuple

import numpy as np

_LEAST_TOTAL = 1e-300


class Masses(NamedTuple):
    """A row of `values` for each mass. The product of two vertices is the sum of each mass of one
    times the opposite mass of the other.

    The first `paired` rows are opposite in twos, as out and in are. The others are their own.
    """

    values: np.ndarray
    paired: int = 0

    @classmethod
    def single(cls, values: np.ndarray) -> "Masses":
        return cls(values[None])

    @property
    def opposites(self) -> list[int]:
        return [row ^ (row < self.paired) for row in range(len(self.values))]

    @property
    def opposite_rows(self) -> list[np.ndarray]:
        return [self.values[row] for row in self.opposites]

    @property
    def are_two_sides(self) -> bool:
        """Whether they are out and in, and no vertex has both, as in a bipartite graph."""
        return self.paired == len(self.values) == 2 and not self.values.all(axis=0).any()

    def products(self, first: Any = slice(None), second: Any = slice(None)) -> np.ndarray:
        """Of some pairs of vertices, or of each with itself."""
        rows = zip(self.values, self.opposite_rows, strict=True)
        return np.asarray(sum(own[first] * other[second] for own, other in rows))

    def of_some(self, vertices: np.ndarray) -> "Masses":
        return self._replace(values=np.ascontiguousarray(self.values[:, vertices]))

    def of_groups(self, groups: np.ndarray, count: int = 0) -> "Masses":
        sums = [np.bincount(groups, row, count) for row in self.values]
        return self._replace(values=np.array(sums, np.float64))

    def for_modularity(self, total: float) -> "Masses":
        """From the parts of the strengths, whose sum is `total`. With λ = resolution / total, a
        pair then repels by the resolution times each product of parts over those parts' sum."""
        sums = np.maximum(self.values.sum(axis=1), _LEAST_TOTAL)
        factors = total / ((sums + sums[self.opposites]) / 2)
        factors[1 : self.paired : 2] = 1  # no roots here, so that whole numbers stay whole
        factors[self.paired :] = np.sqrt(factors[self.paired :])
        return self._replace(values=self.values * factors[:, None])
