"""Star packings: the lower bounds, and the stars behind them."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.stored import Shelf


class Stars(NamedTuple):
    """Stars in vertex positions. Star s has the next sizes[s] entries of `leaves`.

    With weights, each leaf's edge gives its `leaf_extra` on top of the star's `edge_share`.
    """

    centers: np.ndarray
    sizes: np.ndarray
    leaves: np.ndarray
    edge_share: np.ndarray
    pair_share: np.ndarray
    leaf_extra: np.ndarray | None = None

    def on(self, shelf: Shelf | None) -> "Stars":
        """With a shelf, its arrays go there, until they are read."""
        if shelf is None:
            return self
        arrays: list[Any] = [None if each is None else shelf.put(each) for each in self]
        return Stars(*arrays)

    def read(self) -> "Stars":
        arrays: list[Any] = [None if each is None else each[:] for each in self]
        return Stars(*arrays)


def wedges_as_stars(wedges: np.ndarray, amounts: np.ndarray) -> Stars:
    """From rows (i, centre, k)."""
    sizes = np.full(len(wedges), 2, np.int32)
    return Stars(wedges[:, 1].copy(), sizes, wedges[:, ::2].ravel(), amounts, amounts)


@dataclass(frozen=True)
class Packing:
    """A lower bound. `stars` holds its proof if that was asked for, and is empty otherwise."""

    value: int
    scale: int | Fraction
    stars: tuple[Stars, ...] = ()

    @property
    def bound(self) -> Fraction:
        return Fraction(self.value, self.scale)


def added(packings: Iterable[Packing], scale: int | Fraction) -> Packing:
    """The sum of packings that together overload no pair."""
    parts = list(packings)
    stars = tuple(chunk for part in parts for chunk in part.stars)
    return Packing(sum(part.value for part in parts), scale, stars)
