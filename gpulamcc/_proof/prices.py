"""A certificate's objective on a graph, worked out again without the kernels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Real

import numpy as np

from gpulamcc._core.arrays import blocks
from gpulamcc._core.graph import Graph, slot_rows
from gpulamcc._core.objective import exact_value, modularity_of
from gpulamcc._core.settings import OBJECTIVES
from gpulamcc._core.weights import ROUNDING, first_bad_weight
from gpulamcc._proof.certificate import Certificate, require, with_node_weights


def is_number(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high


def check_flat(
    array: object, name: str, kinds: str, length: int | None = None, least: int = 0
) -> None:
    is_flat = isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in kinds
    require(is_flat, f"{name} is not a flat array of {'numbers' if 'f' in kinds else 'integers'}")
    assert isinstance(array, np.ndarray)
    require(length in (None, len(array)), f"the length of {name} does not match")
    require("f" in kinds or array.min(initial=0) >= least, f"{name} has a negative value")


def _check_subject(graph: Graph, proof: Certificate) -> None:
    if proof.node_weights is not None:
        check_flat(proof.node_weights, "node_weights", "iuf")
        require(not first_bad_weight(proof.node_weights), "a node weight cannot be one")
    if proof.fingerprint == with_node_weights(graph._fingerprint, proof.node_weights):
        return require(
            proof.node_weights is None or len(proof.node_weights) == graph.n,
            "the length of node_weights does not match",
        )
    has_size = str(proof.fingerprint).startswith(f"{graph.n}-{graph.m}-")
    was_weighted, hint = "-weighted" in str(proof.fingerprint), ""
    if has_size and was_weighted != (graph.weights is not None):
        hint = (
            ": it was made with --weights (weights=True)"
            if was_weighted
            else ": it was made without weights (weights=False)"
        )
    elif has_size and (was_weighted or proof.node_weights is not None):
        hint = ", or for other weights"
    require(False, f"the certificate is for a different graph{hint}")


@dataclass(frozen=True)
class Prices:
    graph: Graph
    lam: Fraction
    masses: np.ndarray | None
    resolution: float | None

    @classmethod
    def of(cls, graph: Graph, proof: Certificate) -> "Prices":
        _check_subject(graph, proof)
        require(
            isinstance(proof.objective, str) and proof.objective in OBJECTIVES,
            "the objective is not a known one",
        )
        if proof.objective == "lambdacc":
            require(proof.resolution is None, "only modularity has a resolution")
            masses = None if proof.node_weights is None else proof.node_weights.astype(np.float64)
            if masses is None and graph.weights is None:
                require(
                    is_number(proof.lam, math.ulp(0), 1) and proof.lam < 1,
                    "lam is not between 0 and 1",
                )
            require(is_number(proof.lam, math.ulp(0), 1e30), "lam is not a positive number")
            return cls(graph, exact_value(float(proof.lam)), masses, None)
        require(proof.node_weights is None, "modularity sets the node weights itself")
        require(is_number(proof.resolution, 1e-30, 1e30), "the resolution is not a positive number")
        assert proof.resolution is not None
        lam = exact_value(float(proof.resolution)) / (Fraction(float(graph._strengths.sum())) or 1)
        is_alike = is_number(proof.lam, float(lam) * (1 - 1e-12), float(lam) * (1 + 1e-12))
        require(is_alike, "lam does not follow from the resolution")
        return cls(graph, lam, graph._strengths, float(proof.resolution))

    @property
    def is_plain(self) -> bool:
        return self.masses is None and self.graph.weights is None

    @property
    def rounding(self) -> float:
        return ROUNDING * self.graph._is_rounded

    def repulsions(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if self.masses is None:
            return np.full(len(first), float(self.lam))
        return float(self.lam) * self.masses[first] * self.masses[second]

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
        return float(self.graph._strengths.sum()) / 2

    @cached_property
    def positive(self) -> float:
        """The sum of the positive net weights."""
        if self.is_plain:
            return float((1 - self.lam) * self.graph.m)
        return math.fsum(np.maximum(net, 0).sum() for net in self._net_weights()) / 2

    def modularity_bound(self, bound: Fraction) -> float | None:
        if self.resolution is None or self.masses is None:
            return None
        squares = Fraction(float(np.square(self.masses).sum()))
        agreement = Fraction(self.positive) - bound
        return modularity_of(
            agreement,
            self.lam * squares,
            Fraction(self.total_weight),
            self.rounding * (1 + self.resolution),
        )
