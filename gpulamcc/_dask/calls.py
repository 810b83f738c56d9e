"""The functions of gpulamcc.distributed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, cheapest, singletons
from gpulamcc._algorithms.outcome import Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._core.graph import Graph, from_csr
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings, checked_integer
from gpulamcc._dask.bound import sharded_bound
from gpulamcc._dask.connection import gather, ready_client
from gpulamcc._dask.loading import load_shards
from gpulamcc._dask.search import ShardedSearch, evaluated
from gpulamcc._dask.shard import worker_run
from gpulamcc._dask.sharded_graph import ShardedGraph
from gpulamcc._io.labels import load_labels
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.result import Result
from gpulamcc._public.solving import (
    Subject,
    objectives_of,
    result_of,
    share_the_best,
    solve,
    warn_if_trivial,
)

# What one worker needs for a whole graph, with room to spare.
_BYTES_PER_EDGE, _BYTES_PER_VERTEX = 60, 200


class Job:
    """A graph on the workers, and the client's side of the work: O(n) labels and the clock."""

    def __init__(
        self, given: Any, client: Any, shards: int | None, settings: Settings, options: ReadOptions
    ) -> None:
        count = None if shards is None else checked_integer("shards", shards, 1)
        self.settings = settings
        self.move_bytes: list[int] = []  # by round of the last search, for bench/
        self.clock = Run(from_csr(np.zeros(1, np.int64), np.empty(0, np.int32)), device="cpu")
        with self.clock.phase("load"):
            self.graph: ShardedGraph = load_shards(ready_client(client), given, count, options)

    def search(self, objective: Objective) -> Clustering:
        search = ShardedSearch(self.graph, objective, self.settings)
        with self.clock.phase("search"):
            found, self.move_bytes = search.run()
        return cheapest(objective, found, singletons(self.graph))

    def result(self, objective: Objective, clustering: Clustering, method: str) -> Result:
        graph, settings = self.graph, self.settings
        with self.clock.phase("bound"):
            outcome = Outcome(clustering, sharded_bound(graph, objective, settings))
        devices = gather(graph.client, graph.each(lambda shard: shard.run(settings).device.name))
        subject = Subject(graph.ids, graph.m, graph.fingerprint, "+".join(sorted(set(devices))))
        result = result_of(self.clock, objective, settings, outcome, method, subject)
        self.clock.restart_timings()
        return result

    def fits_one_worker(self) -> bool:
        graph = self.graph
        needed = _BYTES_PER_EDGE * graph.m + _BYTES_PER_VERTEX * graph.n
        workers = graph.client.scheduler_info(n_workers=-1)["workers"].values()
        # Each of a worker's threads may be running one λ.
        return all(needed * w["nthreads"] <= (w["memory_limit"] or 1 << 32) for w in workers)


def cluster(
    graph: Any,
    lam: float = 0.5,
    *,
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
) -> Result:
    """Cluster a graph by local search over shards, with a bound and no a-priori factor."""
    objective = Objective.of(lam)
    settings = Settings("louvain", seed, device, threads, None, bound, certificate)
    job = Job(graph, client, shards, settings, ReadOptions(source=source, target=target))
    result = job.result(objective, job.search(objective), "louvain")
    warn_if_trivial(result)
    return result


def certify(
    graph: Any,
    labels: Any,
    lam: float = 0.5,
    *,
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
) -> Result:
    """The cost, a lower bound and their ratio for a clustering from any tool."""
    objective = Objective.of(lam)
    settings = Settings("auto", seed, device, threads, None, bound, certificate)
    job = Job(graph, client, shards, settings, ReadOptions(source=source, target=target))
    # Part of the task graph and not scattered, so that it outlives any worker.
    positions = job.graph.submit(np.asarray, load_labels(labels, job.graph.ids))
    clustering = gather(job.graph.client, evaluated(job.graph, positions, settings))
    return job.result(objective, clustering, "certify")


def _solve_whole(graph: Graph, objective: Objective, settings: Settings) -> Result:
    run = worker_run(graph, settings)
    return result_of(run, objective, settings, solve(run, objective, settings))


def sweep(
    graph: Any,
    lams: Iterable[float],
    *,
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
) -> list[Result]:
    """One result per λ. If the graph fits a worker and `shards` is not given, each λ goes to a
    worker, and the results are those of `gpulamcc.sweep`."""
    objectives = objectives_of(lams)
    settings = Settings("auto", seed, device, threads, None, bound, certificate)
    job = Job(graph, client, shards, settings, ReadOptions(source=source, target=target))
    if shards is not None or not job.fits_one_worker():
        return share_the_best(
            [job.result(each, job.search(each), "louvain") for each in objectives]
        )
    whole = job.graph.whole()
    tasks = [
        job.graph.submit(_solve_whole, whole, objective=each, settings=settings)
        for each in objectives
    ]
    return share_the_best(
        [replace(result, _ids=job.graph.ids) for result in gather(job.graph.client, tasks)]
    )
