"""A graph on the workers, and the client's side of the work: O(n) numbers and the clock."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpulamcc._algorithms.bounds.plan import BoundPlan
from gpulamcc._algorithms.clusterings import Clustering, cheapest, singletons
from gpulamcc._algorithms.outcome import Bound, Outcome, zero_bound
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._core.graph import GraphData, from_csr
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings, checked_integer
from gpulamcc._dask.connection import gather, ready_client
from gpulamcc._dask.loading import load_shards
from gpulamcc._dask.network import ShardedNetwork
from gpulamcc._dask.packing import sharded_packing
from gpulamcc._dask.pieces import Pieces
from gpulamcc._dask.search import ShardedSearch, connected, evaluated
from gpulamcc._dask.shard import worker_run
from gpulamcc._io.labels import load_named_labels, load_node_weights
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.problem import Problem
from gpulamcc._public.result import Result
from gpulamcc._public.solving import Subject, result_of, solve

# What one worker needs for a whole graph, with room to spare.
_BYTES_PER_EDGE, _BYTES_PER_VERTEX = 80, 400


class Job:
    def __init__(
        self, given: Any, client: Any, shards: int | None, settings: Settings, options: ReadOptions
    ) -> None:
        count = None if shards is None else checked_integer("shards", shards, 1)
        self.settings = settings
        # For bench/: by round of the last search, and by product of the last spectral bound.
        self.move_bytes: list[int] = []
        self.step_bytes: list[int] = []
        nothing = from_csr(np.zeros(1, np.int64), np.empty(0, np.int32))
        self.clock = Run(nothing, seed=settings.seed, device="cpu", threads=1, effort=settings.work)
        with self.clock.phase("load"):
            self.graph = load_shards(ready_client(client), given, count, options)

    def objectives(self, aims: list[Aim], node_weights: Any) -> list[Objective]:
        masses = load_node_weights(node_weights, self.graph.ids)
        return [self.graph.objective(aim, masses, self.settings) for aim in aims]

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self.graph, self.settings)

    def _search(self, objective: Objective) -> Clustering:
        with self.clock.phase("search"):
            if not objective.repels:
                graph, settings = self.graph, self.settings
                labels = connected(graph, graph.submit(np.zeros, graph.n, np.int32), settings)
                return gather(graph.client, evaluated(graph, objective, labels, settings))
            if objective.is_signed and self._pieces.cuts_nothing:
                found = singletons(self.graph, objective)
            else:
                found, self.move_bytes = ShardedSearch(self.graph, objective, self.settings).run()
            if objective.is_signed:
                graph, settings = self.graph, self.settings
                labels = graph.send(self._pieces.searched(objective, found.labels))
                by_pieces = gather(graph.client, evaluated(graph, objective, labels, settings))
                found = cheapest(objective, found, by_pieces)
        return cheapest(objective, found, singletons(self.graph, objective))

    def _bound(self, objective: Objective, clustering: Clustering, kind: str) -> Bound:
        if not objective.repels:
            return zero_bound(kind, objective)
        if kind == "cycles":
            return self._pieces.bound(objective, clustering.labels)
        if kind != "spectral":
            return sharded_packing(self.graph, objective, self.settings, kind)
        network = ShardedNetwork(self.graph, self.clock, self.settings)
        self.step_bytes = network.step_bytes
        return SpectralBound(network, objective).default(clustering)

    def _result(
        self, objective: Objective, clustering: Clustering, guide: Clustering, method: str
    ) -> Result:
        graph, settings = self.graph, self.settings
        with self.clock.phase("bound"):
            plan = BoundPlan.of(settings.bound, graph, objective, settings.work, guide)
            bound = plan.follow(objective, guide, partial(self._bound, objective, guide))
        devices = graph.ask(lambda shard: shard.run(settings).device.name)
        subject = Subject(graph.ids, graph.m, graph.fingerprint, "+".join(sorted(set(devices))))
        result = result_of(
            self.clock, objective, settings, Outcome(clustering, bound), method, subject
        )
        self.clock.restart_timings()
        return result

    def cluster(self, objective: Objective) -> Result:
        found = self._search(objective)
        return self._result(objective, found, found, "louvain")

    def certify(self, objective: Objective, labels: Any, column: str | int | None) -> Result:
        graph = self.graph
        positions = graph.send(load_named_labels(labels, graph.ids, column).labels)
        guide = clustering = gather(
            graph.client, evaluated(graph, objective, positions, self.settings)
        )
        if BoundPlan.of(
            self.settings.bound, graph, objective, self.settings.work
        ).needs_good_clusters:
            guide = cheapest(objective, clustering, self._search(objective))
        return self._result(objective, clustering, guide, "certify")

    def fits_one_worker(self) -> bool:
        graph = self.graph
        needed = _BYTES_PER_EDGE * graph.m + _BYTES_PER_VERTEX * graph.n
        workers = graph.client.scheduler_info(n_workers=-1)["workers"].values()
        # Each of a worker's threads may be running one objective.
        return all(needed * w["nthreads"] <= (w["memory_limit"] or 1 << 32) for w in workers)

    def cluster_each_on_one_worker(self, aims: list[Aim], node_weights: Any) -> list[Result]:
        graph, whole = self.graph, self.graph.whole()
        masses = graph.send(load_node_weights(node_weights, graph.ids))
        tasks = [
            graph.submit(_solve_whole, whole, masses, aim=aim, settings=self.settings)
            for aim in aims
        ]
        return [replace(result, _ids=graph.ids) for result in gather(graph.client, tasks)]


def _solve_whole(
    graph: GraphData, masses: np.ndarray | None, aim: Aim, settings: Settings
) -> Result:
    return solve(Problem(graph, [aim], masses), settings, worker_run(graph, settings))[0]
