"""The client's handle on a graph whose shards are on the workers."""

import functools
import statistics
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.objectives import EdgeSums, OwnEdges, objective_from
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.graph import GraphData, fingerprint, from_csr, slot_hash, with_weights
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings
from gpulamcc._core.weights import WeightSummary
from gpulamcc._dask.connection import gather
from gpulamcc._dask.shard import Shard

_FAN_IN = 4


@dataclass(frozen=True)
class ShardedGraph:
    client: Any
    ids: np.ndarray | range
    m: int
    shards: list[Any]  # futures
    is_weighted: bool
    loops: np.ndarray | None = None

    @property
    def n(self) -> int:
        return len(self.ids)

    def submit(self, function: Any, *arguments: Any, **options: Any) -> Any:
        """Futures among the arguments, and in lists of them, arrive as their values."""
        return self.client.submit(functools.partial(function, **options), *arguments, pure=False)

    def send(self, value: Any) -> Any:
        """As a task and not scattered, so that it outlives any worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.submit(_itself, value=value)

    def each(self, function: Any, *arguments: Any, **options: Any) -> list[Any]:
        """Submit function(shard, ...) for every shard."""
        return [self.submit(function, shard, *arguments, **options) for shard in self.shards]

    def ask(self, function: Any, *arguments: Any, **options: Any) -> list[Any]:
        """The same, but it waits for the answers."""
        return list(gather(self.client, self.each(function, *arguments, **options)))

    def fingerprint(self) -> str:
        hashes = self.ask(lambda shard: slot_hash(shard.graph()))
        return fingerprint(self.n, self.m, sum(hashes), self.is_weighted)

    @functools.cached_property
    def strengths(self) -> np.ndarray:
        return np.concatenate(self.ask(lambda shard: shard.own.strengths))

    @functools.cached_property
    def weight_summary(self) -> WeightSummary:
        parts = self.ask(lambda shard: shard.own.weight_summary)
        grains = [part.grain for part in parts]
        return WeightSummary(
            statistics.median(part.median for part in parts),
            min(grains) if all(grains) else None,
            any(part.is_rounded for part in parts),
            sum(part.floored for part in parts),
            any(part.is_signed for part in parts),
        )

    def objective(self, aim: Aim, node_weights: np.ndarray | None, settings: Settings) -> Objective:
        return objective_from(aim, node_weights, _ShardedEdges(self, settings))

    def whole(self) -> Any:
        """The Graph's future, for one that fits a worker."""
        return self.submit(_assembled, self.shards, self.send(self.loops))


class _ShardedEdges(NamedTuple):
    graph: ShardedGraph
    settings: Settings

    @property
    def summary(self) -> WeightSummary | None:
        return self.graph.weight_summary if self.graph.is_weighted else None

    @property
    def strengths(self) -> np.ndarray:
        return self.graph.strengths

    @property
    def loops(self) -> np.ndarray | None:
        return self.graph.loops

    def sums(self, masses: Masses | None, lam: float, tolerance: float) -> EdgeSums:
        settings = self.settings
        parts = self.graph.ask(
            lambda shard, masses: OwnEdges(shard.run(settings)).sums(masses, lam, tolerance),
            self.graph.send(masses),
        )
        return EdgeSums(*(sum(each, Fraction(0)) for each in zip(*parts, strict=True)))


def _itself(value: Any) -> Any:
    return value


def _assembled(shards: list[Shard], loops: np.ndarray | None) -> GraphData:
    parts = [shard.own for shard in shards]
    offsets = running_sums(np.concatenate([np.diff(part.offsets) for part in parts]))
    graph = replace(
        from_csr(offsets, np.concatenate([part.indices for part in parts])), loops=loops
    )
    if not (weights := [part.weights for part in parts if part.weights is not None]):
        return graph
    return with_weights(graph, np.concatenate(weights), any(part.is_rounded for part in parts))


def reduced(combine: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
    """Combine futures or delayed values in a tree, so that no task has more than a few."""
    while len(parts) > 1:
        parts = [combine(parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    return parts[0]
