"""The shards as the spectral bound sees a graph. The client keeps the vectors, which are O(n), and
each shard multiplies them by its rows and offers the wedges whose centres it has. The client keeps
the wedges too, whose number follows n."""

from functools import cached_property
from typing import Any

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.links import Asking, Links, offered_wedges
from gpulamcc._algorithms.spectral.network import OwnNetwork
from gpulamcc._algorithms.spectral.row_sums import Parts, Shape, Summer, tiles_of
from gpulamcc._algorithms.spectral.wedge_pool import listed_wedges
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.search import ShardedSearch, connected
from gpulamcc._dask.shard import Shard
from gpulamcc._dask.sharded_graph import ShardedGraph
from gpulamcc._devices.cpu import CpuDevice
from gpulamcc._devices.source import constant


def _row_sums(shard: Shard, vectors: np.ndarray, shape: Shape, settings: Settings) -> np.ndarray:
    run, offsets = shard.run(settings), shard.own.offsets
    parts = Parts(run.device, offsets[:-1], offsets[1:], constant("LONGEST_SUM"))
    summer = parts.row_summer(shape, run.rows["indices"], run.weights)
    return run.device.download(summer(run.device.upload(vectors)))


def _offers(shard: Shard, asking: Asking, settings: Settings) -> np.ndarray:
    run = shard.run(settings)
    device = run.device
    resident = {name: device.upload(getattr(asking, name)) for name in ("vectors", "known_words")}
    return device.download(
        offered_wedges(device, run.rows, run.weights, asking._replace(**resident))
    )


class _Changes:
    """What wedges add to the weights, as rows of their own on the client."""

    def __init__(self, device: CpuDevice, n: int, wedge_words: np.ndarray) -> None:
        wedges, shares = listed_wedges(wedge_words)
        rows, columns = wedges[:, [0, 1, 1, 2, 0, 2]].ravel(), wedges[:, [1, 0, 2, 1, 2, 0]].ravel()
        weights = np.outer(shares, np.array([-1, -1, -1, -1, 1, 1], np.float32)).ravel()
        order, offsets = (
            np.argsort(rows, kind="stable"),
            running_sums(np.bincount(rows, minlength=n)),
        )
        self._terms = columns[order], weights[order]
        self._parts = Parts(device, offsets[:-1], offsets[1:], constant("LONGEST_SUM"))
        self.sizes, self.longest_sum = (
            self._parts.sizes(self._terms[1]),
            int(np.diff(offsets).max()),
        )

    def summer(self, shape: Shape) -> Summer:
        return self._parts.row_summer(shape, *self._terms)


class ShardedLinks:
    def __init__(
        self, graph: ShardedGraph, host: CpuDevice, settings: Settings, step_bytes: list[int]
    ) -> None:
        self._graph, self._host, self._settings = graph, host, settings
        self._step_bytes, self.sizes = step_bytes, graph.strengths
        self._changes: _Changes | None = None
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
        graph, changes = self._graph, self._changes.summer(shape) if self._changes else None

        def multiply(vectors: np.ndarray) -> np.ndarray:
            sent = graph.send(vectors.copy())  # a worker in this process would see it change
            sums = np.concatenate(graph.ask(_row_sums, sent, shape=shape, settings=self._settings))
            self._step_bytes.append(len(graph.shards) * vectors.nbytes + sums.nbytes)
            return sums if changes is None else sums + changes(vectors)

        return multiply

    def offers(self, asking: Asking) -> np.ndarray:
        sent = self._graph.send(asking._replace(vectors=asking.vectors.copy()))
        return np.concatenate(self._graph.ask(_offers, sent, settings=self._settings))

    def reweighted(self, wedges: np.ndarray) -> Links:
        self._changes = changes = _Changes(self._host, self._graph.n, wedges)
        self.sizes = self.sizes + changes.sizes
        self.longest_sum += changes.longest_sum
        return self


class ShardedNetwork:
    def __init__(self, graph: ShardedGraph, run: Run, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self.run, self.n, self.m = run, graph.n, graph.m
        self.step_bytes: list[int] = []

    def order_for(self, cells: np.ndarray) -> None:
        return None

    def links(self, order: np.ndarray | None) -> Links:
        return ShardedLinks(self._graph, self.run.host, self._settings, self.step_bytes)

    def radius(self, labels: np.ndarray, most: int) -> int:
        return 0

    @property
    def strengths(self) -> np.ndarray:
        return self._graph.strengths

    @cached_property
    def components(self) -> np.ndarray:
        graph = self._graph
        together = graph.submit(np.zeros, graph.n, np.int32)
        return np.array(
            gather(graph.client, connected(graph, together, self._settings, any_sign=True))
        )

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
