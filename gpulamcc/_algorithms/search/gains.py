"""The objective and the constraints in the integers that the search adds up."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Sized, total_size
from gpulamcc._core.arrays import run_starts
from gpulamcc._core.objective import Objective
from gpulamcc._core.separations import Holdings
from gpulamcc._devices.source import constant

PIN = 1 << 32
# All weights together, and all masses, have this many bits. Noise then still fits 64.
_TOTAL_BITS = 50
_LEAST_EXPONENT = -300  # of a total: masses that are lighter still repel nothing
_MOST_REPULSION = 1 << 14  # of all negative weights, in times the positive ones
_LARGE_CLUSTERS = 0.2  # below this density


class Room(NamedTuple):
    """A node's load is its number of vertices, plus PIN if it has a fixed label. A cluster has
    room for one pin."""

    loads: np.ndarray
    most_vertices: int

    def fits(self, loads: np.ndarray) -> np.ndarray:
        return (loads % PIN <= self.most_vertices) & (loads < 2 * PIN)

    def of_clusters(self, labels: np.ndarray) -> "Room":
        sums = np.zeros(labels.max(initial=-1) + 1, np.int64)
        np.add.at(sums, labels, self.loads)
        return self._replace(loads=sums)


def _scale_for(total: float) -> float:
    return 2.0 ** (_TOTAL_BITS - max(math.frexp(total)[1], _LEAST_EXPONENT))


def _heaviest_repulsion(graph: Sized, objective: Objective) -> float:
    """A weight that means "never together" would leave no bits for the others. Past what the
    positive weights could ever make up for, its size does not matter."""
    if not objective.is_signed or not objective.attraction or objective.attracts:
        return math.inf
    cap = objective.attraction * min(2, _MOST_REPULSION / graph.m)
    return cap if objective.total_size > _MOST_REPULSION * objective.attraction else math.inf


def _tag_lists(holdings: Holdings, node_count: int) -> np.ndarray:
    lists = np.full(node_count + 2 * len(holdings.tags), -1, np.int32)
    is_first = run_starts(holdings.holders)
    lists[holdings.holders[is_first]] = np.flatnonzero(is_first)
    lists[node_count::2] = holdings.tags
    lists[node_count + 1 : -1 : 2] = np.where(is_first[1:], -1, np.arange(1, len(is_first)))
    return lists


class Gains(NamedTuple):
    """`rules` and the rows of `cargo` are as in kernels/search/choice.cuh."""

    weight_scale: float
    lightest: float  # a lighter weight counts as this
    typical_edge: float
    total: float  # of the weights' sizes
    cargo: np.ndarray | None
    tag_lists: np.ndarray | None  # as in kernels/search/tags.cuh
    rules: dict[str, Any]

    @property
    def mean_mass(self) -> float:
        """Of a vertex, in the cargo's units."""
        return (
            1.0
            if self.cargo is None
            else float(self.cargo.reshape(self.rules["cargo_rows"], -1)[0].mean())
        )

    @classmethod
    def of(cls, graph: Sized, objective: Objective, room: Room | None = None) -> "Gains":
        total, typical = total_size(graph, objective), objective.typical_weight
        lam, masses, several = float(objective.lam), objective.masses, objective.several_masses
        if (cap := _heaviest_repulsion(graph, objective)) < math.inf:
            outweighed = lam * (1 if masses is None else float(masses.max()) ** 2)
            total = min(total, objective.attraction + graph.m * (cap + outweighed))
        scale, mass_scale, rows = _scale_for(2 * total), 1.0, []
        if masses is not None:
            heaviest = float(abs(several.values).sum()) if several and several.attracts else 0
            mass_scale = _scale_for(max(float(masses.sum()), heaviest))
            # A label is free when its sum is 0, so every node needs some mass.
            rows.append(np.maximum((masses * mass_scale).astype(np.int64), 1))
        if room is not None:
            rows = [*(rows or [np.ones(graph.n, np.int64)]), room.loads]
        if several is not None:
            rows += list((several.values * mass_scale).astype(np.int64))
        holdings = objective.separations and objective.separations.holdings
        tag_count = len(holdings.tags) if holdings else 0
        rules = {
            "tag_cell_count": constant("CELLS_PER_TAG") * tag_count,
            "cargo_rows": max(len(rows), 1),
            "mass_count": 0 if several is None else len(several.values),
            "paired_masses": 0 if several is None else several.paired,
            "most_vertices": 0 if room is None else room.most_vertices,
            "pair_loss": lam * scale / mass_scale**2,
            # Without weights, every edge into a cluster is a pair too.
            "links_per_gain": 1 / (1 - lam + 1e-6)
            if objective.is_plain
            else 1.0 - objective.attracts,
            "inertia": 0.0,
            "are_clusters_large": objective.density < _LARGE_CLUSTERS,
            "skips_interior": objective.resolution is not None
            and objective.density < _LARGE_CLUSTERS
            and not objective.attracts,
        }
        cargo = np.concatenate(rows) if len(rows) > 1 else rows[0] if rows else None
        tag_lists = _tag_lists(holdings, graph.n) if holdings and tag_count else None
        return cls(scale, -cap, typical * scale, total * scale, cargo, tag_lists, rules)
