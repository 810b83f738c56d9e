"""A team within one process, so that `doctor` and the tests need no cluster."""

import pickle
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.nodes import shard_cuts
from gpulamcc._algorithms.spread.graph import SpreadGraph
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._algorithms.spread.team import Team, TeamBrokenError
from gpulamcc._core.graph import GraphData

_Value = TypeVar("_Value")


class _Threads(Team):
    """Only the member that has the lock runs, so all can share one device."""

    def __init__(self, rank: int, boxes: list[list[queue.SimpleQueue[Any]]], lock: Any) -> None:
        self.rank, self.size, self._boxes, self._lock = rank, len(boxes), boxes, lock

    def send(self, member: int, value: Any) -> None:
        self._boxes[member][self.rank].put(pickle.dumps(value))

    def receive(self, member: int) -> Any:
        self._lock.release()
        letter = self._boxes[self.rank][member].get()
        self._lock.acquire()
        if letter is None:
            raise TeamBrokenError
        return pickle.loads(letter)

    def do(self, work: Callable[[Team], _Value]) -> _Value:
        try:
            with self._lock:
                return work(self)
        finally:
            for boxes in self._boxes:
                boxes[self.rank].put(None)


def by_a_team(size: int, work: Callable[[Team], _Value]) -> list[_Value]:
    """What each member returns."""
    boxes = [[queue.SimpleQueue[Any]() for _ in range(size)] for _ in range(size)]
    lock = threading.Lock()
    with ThreadPoolExecutor(size) as threads:
        futures = [threads.submit(_Threads(at, boxes, lock).do, work) for at in range(size)]
    for future in futures:
        if (error := future.exception()) and not isinstance(error, TeamBrokenError):
            raise error
    return [future.result() for future in futures]


def _own_rows(graph: GraphData, shards: Shards) -> GraphData:
    offsets = shards.own_offsets(graph.offsets)
    slots = slice(offsets[0], offsets[-1])
    weights = None if graph.weights is None else graph.weights[slots]
    rows = {"offsets": offsets - offsets[0], "indices": graph.indices[slots], "weights": weights}
    return replace(graph, **rows, given=None)


def spread_out(run: Run, count: int, size: int, work: Callable[[Run], _Value]) -> list[_Value]:
    """What each of `size` members returns, when the run's graph is in `count` shards."""

    def of_member(team: Team) -> _Value:
        shards = Shards(team, shard_cuts(run.graph.offsets, count))
        return work(run.on(SpreadGraph.of(_own_rows(run.graph, shards), shards)))

    return by_a_team(size, of_member)
