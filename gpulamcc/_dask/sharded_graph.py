"""The client's handle on a graph whose shards are on the workers."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpulamcc._core.arrays import running_sums
from gpulamcc._core.graph import Graph, fingerprint, from_csr, slot_hash
from gpulamcc._dask.connection import gather
from gpulamcc._dask.shard import Shard

_FAN_IN = 4


@dataclass(frozen=True)
class ShardedGraph:
    client: Any
    ids: np.ndarray | range
    m: int
    shards: list[Any]  # futures

    @property
    def n(self) -> int:
        return len(self.ids)

    def submit(self, function: Any, *arguments: Any, **options: Any) -> Any:
        """Futures among the arguments, and in lists of them, arrive as their values."""
        return self.client.submit(functools.partial(function, **options), *arguments, pure=False)

    def each(self, function: Any, *arguments: Any, **options: Any) -> list[Any]:
        """Submit function(shard, ...) for every shard."""
        return [self.submit(function, shard, *arguments, **options) for shard in self.shards]

    def fingerprint(self) -> str:
        hashes = gather(self.client, self.each(lambda shard: slot_hash(shard.graph())))
        return fingerprint(self.n, self.m, sum(hashes))

    def whole(self) -> Any:
        """The Graph's future, for one that fits a worker."""

        def assemble(shards: list[Shard]) -> Graph:
            offsets = running_sums(np.concatenate([np.diff(shard.offsets) for shard in shards]))
            return from_csr(offsets, np.concatenate([shard.indices for shard in shards]))

        return self.submit(assemble, self.shards)


def reduced(combine: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
    """Combine futures or delayed values in a tree, so that no task has more than a few."""
    while len(parts) > 1:
        parts = [combine(parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    return parts[0]
