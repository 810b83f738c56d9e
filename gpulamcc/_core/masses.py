"""Several masses for each vertex, which direction, layers and signs need. See docs/layers.md."""

import math
from typing import Any, NamedTuple

import numpy as np

_LEAST_TOTAL = 1e-300


class Masses(NamedTuple):
    """A row of `values` for each mass. The product of two vertices is the sum of each mass of one
    times the opposite mass of the other.

    The first `paired` rows are opposite in twos, as out and in are. The others are their own.
    Where the second of two is negative, they attract: that is a layer of negative weight.
    """

    values: np.ndarray
    paired: int = 0

    @classmethod
    def single(cls, values: np.ndarray) -> "Masses":
        return cls(values[None])

    @classmethod
    def stacked(cls, parts: "list[Masses]") -> "Masses":
        paired = [row for part in parts for row in part.values[: part.paired]]
        others = [row for part in parts for row in part.values[part.paired :]]
        return cls(np.array(paired + others), len(paired))

    def negated(self) -> "Masses":
        """With the other sign. A row that is its own opposite becomes two halves."""
        rows = np.concatenate([self.values[: self.paired], self.values[self.paired :].repeat(2, 0)])
        rows[self.paired :] /= 2
        rows[1::2] *= -1
        return Masses(rows, len(rows))

    @property
    def are_attracting(self) -> np.ndarray:
        """By row."""
        is_negative = self.values.min(axis=1, initial=0) < 0
        return np.asarray(is_negative | is_negative[self.opposites])

    @property
    def attracts(self) -> bool:
        return bool(self.values[1 : self.paired : 2].min(initial=0) < 0)

    def _rows(self, is_kept: np.ndarray) -> "Masses":
        if not is_kept.any():
            return Masses.single(np.zeros(self.values.shape[1]))
        return Masses(self.values[is_kept], int(is_kept[: self.paired].sum()))

    @property
    def repelling(self) -> "Masses":
        return self._rows(~self.are_attracting) if self.attracts else self

    @property
    def attracting(self) -> "Masses":
        return self._rows(self.are_attracting)

    def for_claims(self) -> "Masses":
        """The same products, with what attracts counted twice, and once more as a repulsion. So a
        spectral claim's B can also cancel the negative edges between two cells."""
        if not self.attracts:
            return self
        twice = (once := self.attracting).values.copy()
        twice[::2] *= 2
        return Masses.stacked([self.repelling, once.negated(), once._replace(values=twice)])

    @property
    def has_direction(self) -> bool:
        """The two halves of a negated row have none."""
        outs, ins = self.values[: self.paired : 2], self.values[1 : self.paired : 2]
        return not all(map(np.array_equal, outs, -ins))

    @property
    def opposites(self) -> list[int]:
        return [row ^ (row < self.paired) for row in range(len(self.values))]

    @property
    def opposite_rows(self) -> list[np.ndarray]:
        return [self.values[row] for row in self.opposites]

    @property
    def are_two_sides(self) -> bool:
        """Whether they are out and in, and no vertex has both, as in a bipartite graph."""
        is_one_pair = self.paired == len(self.values) == 2 and not self.attracts
        return is_one_pair and not self.values.all(axis=0).any()

    def products(self, first: Any = slice(None), second: Any = slice(None)) -> np.ndarray:
        """Of some pairs of vertices, or of each with itself."""
        rows = zip(self.values, self.opposite_rows, strict=True)
        return np.asarray(sum(own[first] * other[second] for own, other in rows))

    def of_all_pairs(self) -> float:
        """The sum of the products of different vertices."""
        sums = self.values.sum(axis=1)
        return float((sums * sums[self.opposites]).sum() - self.products().sum()) / 2

    def as_one(self) -> np.ndarray:
        """One mass for each vertex that repels as much in all."""
        sums, own = self.values.sum(axis=1), self.values.sum(axis=0)
        return np.asarray(own * (math.sqrt((sums * sums[self.opposites]).sum()) / own.sum()))

    def of_some(self, vertices: np.ndarray) -> "Masses":
        return self._replace(values=np.ascontiguousarray(self.values[:, vertices]))

    def of_groups(self, groups: np.ndarray, count: int = 0) -> "Masses":
        sums = [np.bincount(groups, row, count) for row in self.values]
        return self._replace(values=np.array(sums, np.float64))

    def for_modularity(self, total: float) -> "Masses":
        """From the parts of the strengths, whose sizes add up to `total`. At λ = resolution / total
        a pair then repels by the resolution times each product of parts over those parts' sum."""
        sums = np.maximum(abs(self.values.sum(axis=1)), _LEAST_TOTAL)
        factors = total / ((sums + sums[self.opposites]) / 2)
        factors[1 : self.paired : 2] = 1  # no roots here, so that whole numbers stay whole
        factors[self.paired :] = np.sqrt(factors[self.paired :])
        return self._replace(values=self.values * factors[:, None])
