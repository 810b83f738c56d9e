"""The shards as the spectral bound sees a graph. The client keeps the vectors, which are O(n), and
each shard multiplies them by its rows."""

from functools import cached_property
from typing import Any

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.network import OwnNetwork
from gpulamcc._algorithms.spectral.row_sums import Parts, Shape, Summer, tiles_of
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.search import ShardedSearch, connected
from gpulamcc._dask.shard import Shard
from gpulamcc._dask.sharded_graph import ShardedGraph
from gpulamcc._devices.source import constant


def _row_sums(shard: Shard, vectors: np.ndarray, shape: Shape, settings: Settings) -> np.ndarray:
    run, offsets = shard.run(settings), shard.own.offsets
    parts = Parts(run.device, offsets[:-1], offsets[1:], constant("LONGEST_SUM"))
    summer = parts.row_summer(shape, run.rows["indices"], run.weights)
    return run.device.download(summer(run.device.upload(vectors)))


class ShardedLinks:
    def __init__(self, graph: ShardedGraph, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self.step_bytes: list[int] = []
        self.longest_sum = max(
            graph.ask(lambda shard: int(np.diff(shard.own.offsets).max(initial=0)))
        )
        self.arguments: dict[str, Any] = {
            **dict.fromkeys(("offsets", "indices", "weights", "long_rows", "first_parts")),
            "slot_count": 0,
            "long_count": 0,
            "tile_rows": tiles_of(np.zeros(graph.n, np.int32)),
        }

    def summer(self, shape: Shape) -> Summer:
        graph = self._graph

        def multiply(vectors: np.ndarray) -> np.ndarray:
            sent = graph.send(vectors.copy())  # a worker in this process would see it change
            sums = np.concatenate(graph.ask(_row_sums, sent, shape=shape, settings=self._settings))
            self.step_bytes.append(len(graph.shards) * vectors.nbytes + sums.nbytes)
            return sums

        return multiply


class ShardedNetwork:
    def __init__(self, graph: ShardedGraph, run: Run, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self.run, self.n, self.m = run, graph.n, graph.m
        self.links = ShardedLinks(graph, settings)

    @property
    def strengths(self) -> np.ndarray:
        return self._graph.strengths

    @cached_property
    def components(self) -> np.ndarray:
        graph = self._graph
        together = graph.submit(np.zeros, graph.n, np.int32)
        return np.array(gather(graph.client, connected(graph, together, self._settings)))

    def quick_clusters(self, objective: Objective) -> np.ndarray:
        search = ShardedSearch(self._graph, objective, self._settings)
        return np.array(gather(self._graph.client, search.settled(search.quick())))

    def offers(self, cells: np.ndarray, anchors: np.ndarray, clusters: np.ndarray) -> np.ndarray:
        settings, sent = self._settings, self._graph.send((cells, anchors, clusters))
        return np.min(
            self._graph.ask(
                lambda shard, given: OwnNetwork(shard.run(settings)).offers(*given), sent
            ),
            axis=0,
        )

    def weights_between(self, cells: np.ndarray) -> Any:
        settings, sent = self._settings, self._graph.send(cells)
        first, *others = self._graph.ask(
            lambda shard, cells: OwnNetwork(shard.run(settings)).weights_between(cells), sent
        )
        return sum(others, first)
