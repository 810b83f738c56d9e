"""A graph's edges as a packing of cycles sees them: numbered, with a sign and a capacity."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gpulamcc._core.arrays import blocks
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import GraphData, slot_rows
from gpulamcc._core.objective import Objective

_MOST_EDGES = 2**31 - 1
_TOTAL_BITS = 52  # so that a float holds every share and their sum
_MOST_REPULSION = 1 << 8  # times the positive weights
_NOISE = 2.0**-38  # of a net weight, unless λ is 0


def unit_for(objective: Objective, graph: GraphData) -> Fraction:
    """Of shares. It follows from the objective alone, so that the packings of parts add up.
    Every cycle takes from positive edges, so a negative one can give no more than they all have."""
    total = min(objective.total_size, _MOST_REPULSION * objective.attraction)
    return Fraction(2) ** (math.frexp(total or objective.total_size or graph.m)[1] - _TOTAL_BITS)


@dataclass(frozen=True)
class SignedEdges:
    """The positive ones come first. The rows have those alone, and each slot's edge."""

    ends: np.ndarray  # two for each edge
    capacities: np.ndarray
    positive_count: int
    offsets: np.ndarray
    indices: np.ndarray
    slot_edges: np.ndarray

    @classmethod
    def of(cls, graph: GraphData, objective: Objective) -> "SignedEdges":
        from scipy.sparse import csr_array

        if graph.m > _MOST_EDGES:
            raise TooLargeError(
                f"bound 'cycles' takes at most {_MOST_EDGES:,} edges on one machine"
            )
        per_unit = float(1 / unit_for(objective, graph))
        sides: tuple[list[tuple[np.ndarray, np.ndarray]], ...] = ([], [])
        for first, end in blocks(graph.offsets, 1 << 20):
            slots, rows = slice(*graph.offsets[[first, end]]), slot_rows(graph, first, end)
            upper = np.flatnonzero(rows < graph.indices[slots])
            ends = np.stack([rows[upper], graph.indices[slots][upper]], axis=1)
            weights = np.ones(len(upper)) if graph.weights is None else graph.weights[slots][upper]
            net, errors = _net_weights(objective, ends, weights.astype(np.float64))
            units = np.clip((abs(net) - errors) * per_unit, 0, 2.0**_TOTAL_BITS).astype(np.int64)
            for side, is_own in zip(sides, (net > 0, net <= 0), strict=True):
                side.append((ends[is_own], units[is_own]))
        count = sum(len(units) for _, units in sides[0])
        nothing = np.empty((0, 2), np.int32), np.empty(0, np.int64)
        ends, capacities = map(np.concatenate, zip(nothing, *sides[0], *sides[1], strict=True))
        del sides
        starts = np.searchsorted(ends[:count, 0], np.arange(graph.n + 1, dtype=np.int32))
        numbers = np.arange(1, count + 1, dtype=np.int32)  # SciPy would drop a 0
        half = csr_array((numbers, ends[:count, 1].copy(), starts.astype(np.int32)), (graph.n,) * 2)
        whole = half + half.T
        whole.data -= 1
        offsets, indices = whole.indptr.astype(np.int64), whole.indices.astype(np.int32, copy=False)
        return cls(ends, capacities, count, offsets, indices, whole.data)

    def mistakes(self, labels: np.ndarray) -> np.ndarray:
        are_wrong = labels[self.ends[:, 0]] == labels[self.ends[:, 1]]
        are_wrong[: self.positive_count] ^= True
        return are_wrong


def _net_weights(
    objective: Objective, ends: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """And more than they can be wrong by."""
    if objective.lam == 0:
        return weights, abs(weights) * (2 * objective.rounding)
    masses = objective.exact_masses
    repulsions = float(objective.lam) * (1 if masses is None else masses.products(*ends.T))
    return weights - repulsions, (abs(weights) + repulsions) * (8 * objective.rounding + _NOISE)
