"""A LambdaCC program on some of its rows.

A row is a triple (i, j, k) with i < k, and says x_ik ≤ x_ij + x_jk for distances x. The variables
are the mistakes z: an edge has z = x and a non-edge z = 1 − x, so an open wedge's row is
z_ij + z_jk + z_ik ≥ 1. A non-edge that is in no row needs no column, and has z = 0.
"""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from gpulamcc._core.arrays import find, pair_keys, run_starts, unordered_keys
from gpulamcc._core.graph import GraphData, edge_ends
from gpulamcc._core.objective import Objective
from gpulamcc._devices.source import constant


class Family(IntEnum):
    """Which triples have a row."""

    OPEN_WEDGES = constant("OPEN_WEDGES")  # the LambdaSTC LP
    WEDGES_AND_TRIANGLES = constant("WEDGES_AND_TRIANGLES")  # the intermediate LP
    ALL_TRIPLES = auto()  # the canonical LP


class Point(NamedTuple):
    """Values z for some sorted pair keys, which include all edges."""

    pairs: np.ndarray
    is_edge: np.ndarray
    z: np.ndarray

    @property
    def distances(self) -> np.ndarray:
        return np.where(self.is_edge, self.z, 1 - self.z)

    def cost(self, objective: Objective) -> float:
        """With the capacities that the packings have, so that the two can meet."""
        capacities = np.where(self.is_edge, objective.edge_capacity, objective.pair_capacity)
        return float((capacities * self.z).sum()) / objective.scale

    def on(self, pairs: np.ndarray) -> np.ndarray:
        """z for other pair keys."""
        places, is_known = find(self.pairs, pairs)
        return np.append(self.z, 0.0)[np.where(is_known, places, -1)]


def distinct_rows(rows: np.ndarray) -> np.ndarray:
    """The places of the first copy of each row, in the rows' sorted order."""
    if (base := int(rows.max(initial=0)) + 1) ** 3 * len(rows) < 2**63:
        # One sort of one integer, which is many times faster than a sort by three columns.
        keys = ((rows[:, 0].astype(np.int64) * base + rows[:, 1]) * base + rows[:, 2]) * len(rows)
        keys, order = np.divmod(np.sort(keys + np.arange(len(rows))), max(len(rows), 1))
        return order[run_starts(keys)]
    legs = pair_keys(rows[:, 0], rows[:, 1])
    order = np.lexsort((rows[:, 2], legs))
    return order[run_starts(legs[order]) | run_starts(rows[order, 2])]


class Program:
    """`more_pairs` get a column even if no row has them."""

    def __init__(
        self,
        graph: GraphData,
        objective: Objective,
        rows: np.ndarray,
        more_pairs: np.ndarray | None = None,
    ) -> None:
        self.rows = rows
        low, centre, high = rows.T
        keys = [unordered_keys(low, centre), unordered_keys(centre, high), pair_keys(low, high)]
        listed = [np.stack(keys, axis=1).ravel(), pair_keys(*edge_ends(graph))]
        everything = np.concatenate(listed if more_pairs is None else [*listed, more_pairs])
        order = np.argsort(everything)
        is_new = run_starts(everything := everything[order])
        self.pairs = everything[is_new]
        places = np.empty(len(order), np.int32)
        places[order] = np.cumsum(is_new, dtype=np.int32) - 1
        self.columns = places[: rows.size].reshape(-1, 3)
        self.is_edge = np.zeros(len(self.pairs), bool)
        self.is_edge[places[rows.size : rows.size + graph.m]] = True
        self.capacities = np.where(self.is_edge, objective.edge_capacity, objective.pair_capacity)

    @property
    def signs(self) -> np.ndarray:
        return np.where(self.is_edge[self.columns], 1, -1) * [1, 1, -1]

    @property
    def least(self) -> np.ndarray:
        """Each row's right-hand side."""
        return ~self.is_edge[self.columns] @ np.array([-1, -1, 1])

    def point(self, z: np.ndarray) -> Point:
        return Point(self.pairs, self.is_edge, np.clip(z, 0, 1))

    def loads(self, takings: np.ndarray) -> np.ndarray:
        """The exact sums by column of integers that are shaped like `columns`."""
        loads = np.zeros(len(self.pairs), np.int64)
        np.add.at(loads, self.columns.ravel(), takings.ravel())
        return loads
