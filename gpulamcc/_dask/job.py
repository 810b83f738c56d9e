"""The client's side: it picks a team of workers, and starts anew if one of them dies."""

import time
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpulamcc._algorithms.run import SMALL_LEVEL
from gpulamcc._algorithms.search.nodes import work_of
from gpulamcc._core.errors import DeviceError
from gpulamcc._core.graph import from_csr
from gpulamcc._core.settings import Settings, checked_integer
from gpulamcc._dask.connection import gather, ready_client
from gpulamcc._dask.loading import origin_of
from gpulamcc._dask.member import Order, Report, take_part
from gpulamcc._dask.post import open_boxes
from gpulamcc._io.labels import load_node_weights
from gpulamcc._public.problem import Problem
from gpulamcc._public.request import Request
from gpulamcc._public.result import Result
from gpulamcc._public.solving import share_the_best

_FEWEST_SHARDS, _MOST_SHARDS, _SLOTS_PER_SHARD = 4, 1 << 12, 1 << 29
_LEAST_WORK_TO_CUT = SMALL_LEVEL
# What one worker needs for a whole graph, with room to spare, and what one without a limit has.
_BYTES_PER_SLOT, _BYTES_PER_VERTEX, _UNKNOWN_MEMORY = 40, 400, 1 << 32
_ATTEMPTS, _SECONDS_BETWEEN_LOOKS = 4, 0.5
_NO_GRAPH = from_csr(np.zeros(1, np.int64), np.empty(0, np.int32))


def _itself(value: Any) -> Any:
    return value


class Job:
    def __init__(
        self, given: Any, client: Any, shards: int | None, request: Request, node_weights: Any
    ) -> None:
        self._started = time.monotonic()
        self._asked = None if shards is None else checked_integer("shards", shards, 1)
        self._client = ready_client(client)
        self._origin = origin_of(self._client, given, request.reading)
        self._seconds_to_open, self._settings = time.monotonic() - self._started, request.settings
        self.ids = self._origin.ids
        # The workers put the graph in.
        self.problem = Problem(_NO_GRAPH, request.aims, load_node_weights(node_weights, self.ids))
        self.reports: list[Report] = []

    def _fits_each_worker(self) -> bool:
        needed = _BYTES_PER_SLOT * self._origin.slot_count + _BYTES_PER_VERTEX * len(self.ids)
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        return all(needed <= (each["memory_limit"] or _UNKNOWN_MEMORY) for each in workers)

    def _shard_count(self, prefers_one: bool) -> int:
        """It never follows from the number of workers."""
        slots = self._origin.slot_count
        if work_of(slots, len(self.ids)) <= _LEAST_WORK_TO_CUT:
            return 1
        if self._asked is None and prefers_one and self._fits_each_worker():
            return 1
        return min(self._asked or max(_FEWEST_SHARDS, -(-slots // _SLOTS_PER_SHARD)), _MOST_SHARDS)

    def _on_each(self, addresses: list[str], tasks: list[tuple[Any, ...]]) -> list[Any] | None:
        """None if one of these workers has gone, for Dask would wait for it to come back."""
        client = self._client
        futures = [
            client.submit(*task, workers=[address], pure=False)
            for address, task in zip(addresses, tasks, strict=True)
        ]
        with ThreadPoolExecutor(1) as thread:
            try:
                fetching = thread.submit(gather, client, futures)
                while wait([fetching], _SECONDS_BETWEEN_LOOKS).not_done:
                    if client.status == "running" and not set(addresses) <= set(client.nthreads()):
                        return None
                return list(fetching.result())
            finally:
                if client.status == "running" and any(f.status != "finished" for f in futures):
                    client.cancel(futures)

    def _attempt(self, problem: Any, settings: Settings, count: int, size: int) -> list[Any] | None:
        addresses = sorted(ready_client(self._client).nthreads())[:size]
        order = Order(uuid.uuid4().hex, addresses, count, settings)
        if not self._on_each(addresses, [(open_boxes, order.job, len(addresses))] * len(addresses)):
            return None
        portions = self._origin.portions(count, addresses)
        task = partial(take_part, order=order)
        reports = self._on_each(addresses, [(task, each, problem) for each in portions])
        return reports if reports and all(reports) else None

    def solve(self, problem: Problem, *, is_sweep: bool = False) -> list[Result]:
        """A result for each aim. Runs and a sweep's aims need no messages if each worker has the
        whole graph, so that is preferred for them."""
        aims, settings = len(problem.aims), self._settings
        count = self._shard_count(is_sweep or settings.runs > 1)
        size = count if count > 1 else aims if aims > 1 else settings.runs
        if count > 1 or self._asked is not None:  # the factor 6 needs the whole graph
            settings = replace(settings, method="louvain")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task and not scattered, so that it outlives any worker.
            sent = self._client.submit(partial(_itself, problem), key=f"problem-{uuid.uuid4().hex}")
        for _ in range(_ATTEMPTS):
            if reports := self._attempt(sent, settings, count, size):
                self.reports = reports
                return self._results()
        raise DeviceError(
            f"workers died or lost each other {_ATTEMPTS} times: see their logs, or give them more "
            "memory, or add workers and shards"
        )

    def _results(self) -> list[Result]:
        messages = {each.args: each for report in self.reports for each in report.messages}
        for message in messages.values():
            message()
        device = "+".join(sorted({report.device for report in self.reports}))
        by_aim = {at: each for report in self.reports for at, each in report.results.items()}
        results = [replace(by_aim[at], _ids=self.ids, device=device) for at in sorted(by_aim)]
        for seconds in (each.seconds for each in results[:1]):
            seconds["load"] += self._seconds_to_open
            if len(results) == 1:
                seconds["total"] = time.monotonic() - self._started
        return share_the_best(results)
