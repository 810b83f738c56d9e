"""A certificate's objective on a graph, worked out again without the kernels."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Real

import numpy as np

from gpulamcc._core.arrays import blocks
from gpulamcc._core.errors import CertificateError, GraphWarning, warn
from gpulamcc._core.graph import GraphData, modularity_parts, slot_rows, without_sides
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import SMALLEST_LAM, exact_value, modularity_of
from gpulamcc._core.settings import OBJECTIVES
from gpulamcc._core.weights import ROUNDING, first_bad_weight, floor_allowance
from gpulamcc._proof.certificate import Certificate, require, with_hashes


def is_number(value: object, low: float, high: float) -> bool:
    if isinstance(value, np.generic):
        value = value.item()  # or the limits would be cast to its type
    return isinstance(value, Real) and bool(low <= value <= high)  # type: ignore[operator]


def check_flat(
    array: object, name: str, kinds: str, length: int | None = None, least: int = 0
) -> None:
    is_flat = isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in kinds
    is_flat = is_flat and not np.ma.isMaskedArray(array)  # a mask would hide values from the checks
    require(is_flat, f"{name} is not a flat array of {'numbers' if 'f' in kinds else 'integers'}")
    assert isinstance(array, np.ndarray)
    require(length in (None, len(array)), f"the length of {name} does not match")
    require("f" in kinds or array.min(initial=0) >= least, f"{name} has a negative value")


def _counted_loops(graph: GraphData, proof: Certificate) -> np.ndarray | None:
    return graph.loops if proof.objective == "modularity" and proof.version >= 3 else None


def _is_about(graph: GraphData, proof: Certificate) -> bool:
    hashed = (proof.node_weights, _counted_loops(graph, proof), graph.strength_parts)
    return proof.fingerprint == with_hashes(graph.fingerprint, *hashed)


def _subject(graph: GraphData, proof: Certificate) -> GraphData:
    """The graph as the certificate's version reads it."""
    require(isinstance(proof.fingerprint, str), "the fingerprint is not text")
    if proof.node_weights is not None:
        check_flat(proof.node_weights, "node_weights", "iuf")
        require(not first_bad_weight(proof.node_weights), "a node weight cannot be one")
    if graph.is_two_sided and "-directed-" not in proof.fingerprint:
        graph = without_sides(graph)
        if proof.objective == "modularity" and _is_about(graph, proof):
            warn("the certificate is about this graph's ordinary modularity, and not Barber's")
    if not _is_about(graph, proof) and proof.version < 3 and graph.former_reading is not None:
        with warnings.catch_warnings():  # they were given when it was read
            warnings.simplefilter("ignore", GraphWarning)
            former = graph.former_reading()
        if _is_about(former, proof):
            warn("the certificate is about this graph as read with --combine max")
            graph = former
    if _is_about(graph, proof):
        has_length = proof.node_weights is None or len(proof.node_weights) == graph.n
        require(has_length, "the length of node_weights does not match")
        if proof.objective == "modularity" and proof.version < 3 and graph.loops is not None:
            warn("the certificate is about this graph without its self-loops")
        return graph
    has_size = proof.fingerprint.startswith(f"{graph.n}-{graph.m}-")
    was_weighted, hint = "-weighted" in proof.fingerprint, ""
    if "-layers-" in proof.fingerprint:
        hint = ": give the same layers, options and layer weights (--layer, multiplex)"
    elif "-directed-" in proof.fingerprint:
        hint = ", or for other directions or weights"
    elif graph.strength_parts is not None:
        hint = ": it was made without direction or layers"
    elif proof.fingerprint.partition("-")[2].startswith(f"{graph.m}-") and not has_size:
        hint = ": give the same --vertices, or records"
    elif has_size and was_weighted != (graph.weights is not None):
        hint = (
            ": it was made with --weights (weights=True)"
            if was_weighted
            else ": it was made without weights (weights=False)"
        )
    elif proof.node_weights is None and proof.fingerprint.startswith(graph.fingerprint):
        hint = ", with other self-loops"
    elif has_size and (was_weighted or proof.node_weights is not None):
        hint = ", or for other weights" + " or another --threshold" * graph.is_signed
    raise CertificateError(f"the certificate is for a different graph{hint}")


@dataclass(frozen=True)
class Prices:
    graph: GraphData
    lam: Fraction
    masses: Masses | None
    resolution: float | None
    loops: np.ndarray | None = None
    # Of signed modularity. Then `masses` are those that repel, which alone count in a packing.
    attracting: Masses | None = None
    whole: float | None = None  # the sum of the sizes of all layers' weights

    @classmethod
    def of(cls, graph: GraphData, proof: Certificate) -> "Prices":
        require(
            isinstance(proof.objective, str) and proof.objective in OBJECTIVES,
            "the objective is not a known one",
        )
        graph = _subject(graph, proof)
        if (parts := graph.strength_parts) is not None:
            is_fit = proof.objective == "modularity" and proof.version >= 3
            require(is_fit, "direction and layers need modularity, and version 3")
        if proof.objective == "correlation":
            require(proof.version >= 3, "objective 'correlation' needs version 3")
            is_bare = is_number(proof.lam, 0, 0) and proof.resolution is proof.node_weights is None
            require(is_bare, "objective 'correlation' has no lam, resolution or node weights")
            return cls(graph, Fraction(0), None, None)
        if proof.objective == "lambdacc":
            require(proof.resolution is None, "only modularity has a resolution")
            given = proof.node_weights
            masses = None if given is None else Masses.single(given.astype(np.float64))
            if masses is None and graph.weights is None:
                require(
                    is_number(proof.lam, SMALLEST_LAM, 1) and proof.lam < 1,
                    f"lam is not between {SMALLEST_LAM} and 1",
                )
            require(is_number(proof.lam, 1e-30, 1e30), "lam is not between 1e-30 and 1e+30")
            return cls(graph, exact_value(float(proof.lam)), masses, None)
        is_fit = proof.version >= 4 or not graph.has_negative_part
        require(is_fit, "modularity with negative weights needs version 4")
        require(proof.node_weights is None, "modularity sets the node weights itself")
        is_in_range = is_number(proof.resolution, 1e-30, 1e30) or is_number(proof.resolution, 0, 0)
        require(is_in_range, "the resolution is not a positive number or 0")
        assert proof.resolution is not None
        loops = _counted_loops(graph, proof)
        strengths = graph.strengths if loops is None else graph.strengths + 2 * loops
        parts = modularity_parts(graph)
        attracts = parts is not None and parts.attracts
        total = float(abs(parts.values).sum() if parts and attracts else strengths.sum())
        masses = Masses.single(strengths) if parts is None else parts.for_modularity(total)
        lam = exact_value(float(proof.resolution)) / (Fraction(total) or 1)
        is_alike = is_number(proof.lam, float(lam) * (1 - 1e-12), float(lam) * (1 + 1e-12))
        require(is_alike, "lam does not follow from the resolution")
        signed = (masses.attracting, total / 2) if attracts else ()
        return cls(graph, lam, masses.repelling, float(proof.resolution), loops, *signed)

    @property
    def is_plain(self) -> bool:
        return self.masses is None and self.graph.weights is None and self.lam > 0

    @property
    def rounding(self) -> float:
        return ROUNDING * self.graph.is_rounded

    @property
    def floor_allowance(self) -> Fraction:
        floored = self.graph.weight_summary.floored if self.graph.is_rounded else 0
        return floor_allowance(floored, self.loops, self.resolution)

    def repulsions(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if self.masses is None:
            return np.full(len(first), float(self.lam))
        return float(self.lam) * self.masses.products(first, second)

    def weights(self, slots: slice) -> np.ndarray:
        if self.graph.weights is None:
            return np.ones(slots.stop - slots.start)
        return self.graph.weights[slots].astype(np.float64)

    def _net_weights(self) -> Iterator[np.ndarray]:
        graph = self.graph
        for first, end in blocks(graph.offsets, 1 << 20):
            slots = slice(graph.offsets[first], graph.offsets[end])
            yield self.weights(slots) - self.repulsions(
                slot_rows(graph, first, end), graph.indices[slots]
            )

    @property
    def total_weight(self) -> float:
        """Of the weights' sizes, before any layers have cancelled each other."""
        return max(float(self.graph.strengths.sum()) / 2, self.whole or 0)

    @cached_property
    def attraction(self) -> float:
        """What the masses attract, over all pairs."""
        return 0.0 if self.attracting is None else -float(self.lam) * self.attracting.of_all_pairs()

    @cached_property
    def positive(self) -> float:
        """The sum of the positive net weights, and the attraction."""
        if self.is_plain:
            return float((1 - self.lam) * self.graph.m)
        return (
            math.fsum(np.maximum(net, 0).sum() for net in self._net_weights()) / 2 + self.attraction
        )

    def modularity_bound(self, bound: Fraction) -> float | None:
        if self.resolution is None or self.masses is None:
            return None
        squares = sum(
            Fraction(float(m.products().sum())) for m in (self.masses, self.attracting) if m
        )
        loop_weight = Fraction(0 if self.loops is None else float(self.loops.sum()))
        agreement = Fraction(self.positive) + loop_weight - bound + self.floor_allowance
        return modularity_of(
            agreement,
            self.lam * squares,
            Fraction(self.whole) if self.whole else Fraction(self.total_weight) + loop_weight,
            self.rounding * (1 + self.resolution),
        )
