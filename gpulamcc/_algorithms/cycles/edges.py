"""Pairs as a packing of cycles sees them: numbered, with a sign and a capacity."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpulamcc._core.arrays import blocks, running_sums, spans
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Objective

_MOST_EDGES = 2**31 - 1
_TOTAL_BITS = 52  # so that a float holds every share and their sum
UNLIMITED = 1 << _TOTAL_BITS  # as a capacity
_MOST_REPULSION = 1 << 8  # times the positive weights
_NOISE = 2.0**-38  # of a net weight, unless λ is 0


def unit_for(objective: Objective, graph: GraphData) -> Fraction:
    """Of shares. It follows from the objective alone, so that the packings of parts add up.
    Every cycle takes from positive edges, so a negative one can give no more than they all have."""
    total = min(objective.total_size, _MOST_REPULSION * objective.attraction)
    return Fraction(2) ** (math.frexp(total or objective.total_size or graph.m)[1] - _TOTAL_BITS)


class Pairs(NamedTuple):
    """The lower end comes first. A capacity is the size of a net weight, in units."""

    ends: np.ndarray
    capacities: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Pairs]") -> "Pairs":
        nothing = np.empty((0, 2), np.int32), np.empty(0, np.int64)
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def where(self, is_kept: np.ndarray) -> "Pairs":
        return Pairs(self.ends[is_kept], self.capacities[is_kept])


def priced(
    objective: Objective, unit: Fraction, ends: np.ndarray, weights: np.ndarray
) -> tuple[Pairs, Pairs]:
    """Those whose net weight is positive, and the others. Each capacity is too small by more than
    the net weight can be wrong by."""
    if objective.lam == 0:
        net, errors = weights, abs(weights) * (2 * objective.rounding)
    else:
        masses = objective.repelling_masses
        repulsions = float(objective.lam) * (1 if masses is None else masses.products(*ends.T))
        net = weights - repulsions
        errors = (abs(weights) + repulsions) * (8 * objective.rounding + _NOISE)
    units = np.clip((abs(net) - errors) * float(1 / unit), 0, UNLIMITED).astype(np.int64)
    return Pairs(ends, units).where(net > 0), Pairs(ends, units).where(net <= 0)


def listed_pairs(
    graph: GraphData, objective: Objective, vertices: np.ndarray, components: np.ndarray
) -> tuple[Pairs, Pairs]:
    """The positive and the negative edges within the components of these sorted vertices."""
    starts, unit, sides = graph.offsets[vertices], unit_for(objective, graph), []
    degrees = graph.offsets[vertices + 1] - starts
    for first, end in blocks(running_sums(degrees), 1 << 20):
        own = slice(first, end)
        slots, rows = spans(starts[own], degrees[own]), vertices[own].repeat(degrees[own])
        upper = np.flatnonzero(rows < graph.indices[slots])
        upper = upper[components[rows[upper]] == components[graph.indices[slots[upper]]]]
        ends = np.stack([rows[upper], graph.indices[slots[upper]]], axis=1)
        weights = np.ones(len(upper)) if graph.weights is None else graph.weights[slots[upper]]
        sides.append(priced(objective, unit, ends, weights.astype(np.float64)))
    return Pairs.joined([side[0] for side in sides]), Pairs.joined([side[1] for side in sides])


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
    def of(cls, positive: Pairs, negative: Pairs, n: int) -> "SignedEdges":
        """The positive pairs are sorted."""
        from scipy.sparse import csr_array

        (ends, capacities), count = Pairs.joined([positive, negative]), len(positive.ends)
        if len(ends) > _MOST_EDGES:
            raise TooLargeError(
                f"bound 'cycles' takes at most {_MOST_EDGES:,} edges on one machine"
            )
        starts = running_sums(np.bincount(ends[:count, 0], minlength=n))
        numbers = np.arange(1, count + 1, dtype=np.int32)  # SciPy would drop a 0
        half = csr_array((numbers, ends[:count, 1].copy(), starts.astype(np.int32)), (n, n))
        whole = half + half.T
        whole.data -= 1
        offsets, indices = whole.indptr.astype(np.int64), whole.indices.astype(np.int32, copy=False)
        return cls(ends, capacities, count, offsets, indices, whole.data)

    def mistakes(self, labels: np.ndarray) -> np.ndarray:
        are_wrong = labels[self.ends[:, 0]] == labels[self.ends[:, 1]]
        are_wrong[: self.positive_count] ^= True
        return are_wrong
