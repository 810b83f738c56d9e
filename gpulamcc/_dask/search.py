"""Local search over shards.

    rounds:  each shard moves some of its vertices, and all shards hear of the moves
    contract the clusters, merge them on one worker, and finish with more rounds

Every task is a pure function of its inputs, so Dask may run or rerun it anywhere.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, connected_parts, count_inside, united
from gpulamcc._algorithms.search.lambda_louvain import Effort
from gpulamcc._algorithms.search.level import RUN_BITS, Level, Moves
from gpulamcc._core.graph import from_slot_keys
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.merging import dense_links, merge_clusters
from gpulamcc._dask.shard import Shard, worker_run
from gpulamcc._dask.sharded_graph import ShardedGraph, reduced

# Shards do not see each other's moves within a round, so a sweep takes several.
_ROUNDS_PER_SWEEP = 4
_COOLING_SWEEPS = 14
_SETTLING_SWEEPS = 2


class Round(NamedTuple):
    sweep: int
    temperature: float
    part: int


@dataclass(frozen=True)
class Step:
    """One shard's copy of the labels before a round, and its moves in that round: a row of
    vertices and a row of their new labels."""

    labels: np.ndarray
    moves: np.ndarray

    def __sizeof__(self) -> int:
        return self.labels.nbytes + self.moves.nbytes


def _after(before: Step | np.ndarray, heard: list[np.ndarray]) -> np.ndarray:
    labels = (before.labels if isinstance(before, Step) else before).copy()
    for vertices, targets in heard:
        labels[vertices] = targets
    return labels


def _move(
    shard: Shard,
    before: Step | np.ndarray,
    heard: list[np.ndarray],
    round_: Round,
    objective: Objective,
    settings: Settings,
) -> Step:
    run, labels = shard.run(settings), _after(before, heard)
    moves = Moves(Level(run), objective, labels)
    phases = range(round_.part, 1 << RUN_BITS, _ROUNDS_PER_SWEEP)
    moves.sweep(run.salt("shards", round_.sweep), round_.temperature, phases)
    after = moves.labels()
    moved = np.flatnonzero(after != labels)
    return Step(labels, np.stack([moved.astype(np.int32), after[moved]]))


class ShardedSearch:
    def __init__(self, graph: ShardedGraph, objective: Objective, settings: Settings) -> None:
        self._graph, self._objective, self._settings = graph, objective, settings
        self._problem = {"objective": objective, "settings": settings}
        self._sweep_count = 0
        self._round_bytes: list[Any] = []

    def _sweeps(self, labels: Any, temperatures: list[float]) -> Any:
        """Each shard keeps its own copy of the labels, so that only moves travel."""
        graph = self._graph
        states: list[Any] = [labels] * len(graph.shards)
        heard: list[Any] = []
        for temperature in temperatures:
            self._sweep_count += 1
            for part in range(_ROUNDS_PER_SWEEP):
                round_ = Round(self._sweep_count, temperature, part)
                states = [
                    graph.submit(_move, shard, state, heard, round_=round_, **self._problem)
                    for shard, state in zip(graph.shards, states, strict=True)
                ]
                heard = [graph.submit(lambda step: step.moves, state) for state in states]
                self._round_bytes.append(
                    graph.submit(lambda moves: sum(m.nbytes for m in moves), heard)
                )
        return graph.submit(_after, states[0], heard)

    def run(self) -> tuple[Clustering, list[int]]:
        """The clustering, and the bytes of each round's moves, which every shard must hear."""
        graph, objective, settings = self._graph, self._objective, self._settings
        effort, settling = Effort.default(graph.m, objective), [0.0] * _SETTLING_SWEEPS
        cooling = [effort.vertices.temperature(done) for done in np.linspace(0, 1, _COOLING_SWEEPS)]
        # Together the links are no larger than one shard.
        most_links = graph.m // max(len(graph.shards), 2) ** 2 + 1
        labels = graph.submit(np.arange, 0, 2 * graph.n, 2, dtype=np.int32)
        # As on one machine, a small λ starts with a cycle without noise.
        cycles = [settling] * (effort.cycles > 1) + [cooling + settling]
        for temperatures in cycles:
            labels = self._sweeps(labels, temperatures)
            links = graph.each(dense_links, labels, objective=objective, most=most_links)
            labels = graph.submit(merge_clusters, labels, links, **self._problem)
            del links
        labels = self._sweeps(labels, settling)
        parts = graph.each(
            lambda shard, labels: connected_parts(shard.run(settings), labels), labels
        )

        def unite(parts: list[np.ndarray]) -> np.ndarray:
            run = worker_run(from_slot_keys(np.empty(0, np.int64), 0), settings)
            return functools.reduce(functools.partial(united, run), parts)

        connected = evaluated(
            graph, reduced(functools.partial(graph.submit, unite), parts), settings
        )
        del labels, parts
        return gather(graph.client, (connected, self._round_bytes))


def evaluated(graph: ShardedGraph, labels: Any, settings: Settings) -> Any:
    """The Clustering's future, for the labels' future."""
    m = graph.m

    def clustering(labels: np.ndarray, counts: list[tuple[int, int]]) -> Clustering:
        inner_edges = sum(edges for edges, _ in counts)
        return Clustering(labels, m - inner_edges, counts[0][1] - inner_edges)

    counts = graph.each(lambda shard, labels: count_inside(shard.run(settings), labels), labels)
    return graph.submit(clustering, labels, counts)
