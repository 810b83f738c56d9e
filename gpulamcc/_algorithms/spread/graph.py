"""One member's rows of a graph, which answers for the whole."""

from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property

import numpy as np

from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.graph import GraphData, fingerprint, row_sums, slot_hash
from gpulamcc._core.weights import MOST_FOR_A_GRAIN, SAMPLE_SIZE, WeightSummary
from gpulamcc._devices.cpu import CpuDevice


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpreadGraph(GraphData):
    """It has all vertices, but the other members' rows are empty. All members must ask it the same
    questions in the same order."""

    shards: Shards
    all_offsets: np.ndarray

    @classmethod
    def of(cls, own: GraphData, shards: Shards) -> "SpreadGraph":
        given = {field.name: getattr(own, field.name) for field in fields(own)}
        given["is_rounded"] = any(shards.team.from_all(own.is_rounded))
        degrees = shards.complete(CpuDevice(1), np.diff(own.offsets).astype(np.int32))
        return cls(**given, shards=shards, all_offsets=running_sums(degrees))

    @property
    def m(self) -> int:
        return int(self.all_offsets[-1]) // 2

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.all_offsets)

    @cached_property
    def strengths(self) -> np.ndarray:
        if self.weights is None:
            return row_sums(self.all_offsets, None)
        return self.shards.complete(CpuDevice(1), row_sums(self.offsets, self.weights))

    @cached_property
    def sampled_weights(self) -> np.ndarray:
        assert self.weights is not None
        step, first = 2 * self.m // SAMPLE_SIZE + 1, int(self.all_offsets[self.shards.own.start])
        return np.concatenate(self.shards.team.from_all(self.weights[-first % step :: step].copy()))

    @cached_property
    def weight_summary(self) -> WeightSummary:
        assert self.weights is not None
        own = WeightSummary.of(self.weights, self.is_rounded)
        parts = self.shards.team.from_all([own] if len(self.weights) else [])
        summaries = [each for part in parts for each in part] or [own]
        grains = [each.grain or Fraction(0) for each in summaries]
        return WeightSummary(
            float(np.median(abs(self.sampled_weights))) if self.m else own.median,
            (min(grains) or None) if 2 * self.m <= MOST_FOR_A_GRAIN else None,
            self.is_rounded,
            sum(each.floored for each in summaries),
            any(each.is_signed for each in summaries),
        )

    @cached_property
    def fingerprint(self) -> str:
        hashed = sum(self.shards.team.from_all(slot_hash(self)))
        return fingerprint(self.n, self.m, hashed, self.weights is not None)
