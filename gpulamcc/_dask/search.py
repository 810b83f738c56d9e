"""Local search over shards.

    rounds:  each shard moves some of its vertices, and all shards hear of the moves
    contract finer clusters into groups, cluster those on one worker, and go on with more rounds

Every task is a pure function of its inputs, so Dask may run or rerun it anywhere.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import (
    Clustering,
    connected_parts,
    count_inside,
    total_weight,
    united,
)
from gpulamcc._algorithms.run import Pace
from gpulamcc._algorithms.search.effort import Effort
from gpulamcc._algorithms.search.level import RUN_LENGTH
from gpulamcc._algorithms.search.moves import Gains, Moves
from gpulamcc._core.arrays import pair_keys
from gpulamcc._core.graph import from_slot_keys
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.merging import cluster_groups, links_of, strongest_links, weight_unit
from gpulamcc._dask.shard import Shard, worker_run
from gpulamcc._dask.sharded_graph import ShardedGraph, reduced

# Shards do not see each other's moves within a round, so a sweep takes several.
_ROUNDS_PER_SWEEP = 4
_MOST_COOLING_SWEEPS = 14
_SETTLING = [0.0, 0.0]
_STEEPNESS = 8  # of the objective whose clusters move as groups
_FEW_LINKS = 1 << 20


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
    gains: Gains,
    round_: Round,
    settings: Settings,
) -> Step:
    run, labels = shard.run(settings), _after(before, heard)
    moves = Moves(gains.vertices(run), gains).start(labels)
    phases = range(round_.part, round_.part + RUN_LENGTH // _ROUNDS_PER_SWEEP)
    moves.sweep(run.salt("shards", round_.sweep), round_.temperature, phases)
    after = moves.labels()
    moved = np.flatnonzero(after != labels)
    return Step(labels, np.stack([moved.astype(np.int32), after[moved]]))


def _common_groups(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.unique(pair_keys(first, second), return_inverse=True)[1].astype(np.int32)


class ShardedSearch:
    def __init__(self, graph: ShardedGraph, objective: Objective, settings: Settings) -> None:
        self._graph, self._objective, self._settings = graph, objective, settings
        self._sent_objective, self._gains = (
            graph.send(objective),
            graph.send(Gains.of(graph, objective)),
        )
        self._sweep_count = 0
        self._round_bytes: list[Any] = []

    def _sweeps(self, labels: Any, temperatures: list[float]) -> Any:
        """Each shard keeps its own copy of the labels, so that only moves travel."""
        graph = self._graph
        labels = (
            graph.submit(np.arange, 0, 2 * graph.n, 2, dtype=np.int32) if labels is None else labels
        )
        states: list[Any] = [labels] * len(graph.shards)
        heard: list[Any] = []
        for temperature in temperatures:
            self._sweep_count += 1
            for part in range(0, RUN_LENGTH, RUN_LENGTH // _ROUNDS_PER_SWEEP):
                options = {
                    "round_": Round(self._sweep_count, temperature, part),
                    "settings": self._settings,
                }
                states = [
                    graph.submit(_move, shard, state, heard, self._gains, **options)
                    for shard, state in zip(graph.shards, states, strict=True)
                ]
                heard = [graph.submit(lambda step: step.moves, state) for state in states]
                self._round_bytes.append(
                    graph.submit(lambda moves: sum(m.nbytes for m in moves), heard)
                )
        return graph.submit(_after, states[0], heard)

    def _merged(self, labels: Any, finer: Any) -> Any:
        """After moves of the groups that have one label in both."""
        graph, objective = self._graph, self._sent_objective
        count, unit = (
            max(len(graph.shards), 2),
            weight_unit(float(total_weight(graph, self._objective))),
        )
        # The links are never more than one shard's edges, and far fewer if that is a lot.
        most = max(graph.m // count**2, min(graph.m // count, _FEW_LINKS)) + 1
        groups = graph.submit(_common_groups, labels, finer)
        parts = graph.each(links_of, groups, objective, unit=unit, most=most)
        links = reduced(
            lambda some: graph.submit(strongest_links, some, groups, objective, most=most), parts
        )
        return graph.submit(
            cluster_groups, groups, labels, links, objective, unit=unit, settings=self._settings
        )

    def quick(self) -> Any:
        """The labels' future, after one cycle without noise."""
        labels = self.settled(None)
        return self._merged(labels, labels)

    def settled(self, labels: Any) -> Any:
        return self._sweeps(labels, _SETTLING)

    def run(self) -> tuple[Clustering, list[int]]:
        """The clustering, and the bytes of each round's moves, which every shard must hear."""
        graph, objective, settings = self._graph, self._objective, self._settings
        effort = Effort.default(graph.m, objective, Pace())
        count = min(_MOST_COOLING_SWEEPS, 2 * int(effort.cooling.sweeps))
        cooling = [effort.cooling.temperature(done) for done in np.linspace(0, 1, count)]
        if effort.starts_cold:
            steeper = ShardedSearch(graph, objective.steeper(_STEEPNESS), settings)
            finer = steeper._sweeps(steeper.quick(), _SETTLING[:1])
            labels = self._sweeps(self._merged(finer, finer), cooling + _SETTLING[:1])
            labels = self._merged(labels, steeper.settled(None))
            self._round_bytes += steeper._round_bytes
            del finer
        else:
            labels = self._sweeps(None, cooling + _SETTLING)
            labels = self._merged(labels, labels)
        labels = connected(graph, self.settled(labels), settings)
        clustering = evaluated(graph, objective, labels, settings)
        return gather(graph.client, (clustering, self._round_bytes))


def connected(graph: ShardedGraph, labels: Any, settings: Settings) -> Any:
    """The future of the clusters' connected parts, for the labels' future."""

    def unite(parts: list[np.ndarray]) -> np.ndarray:
        run = worker_run(from_slot_keys(np.empty(0, np.int64), 0), settings)
        return functools.reduce(functools.partial(united, run), parts)

    parts = graph.each(lambda shard, labels: connected_parts(shard.run(settings), labels), labels)
    return reduced(functools.partial(graph.submit, unite), parts)


def evaluated(graph: ShardedGraph, objective: Objective, labels: Any, settings: Settings) -> Any:
    """The Clustering's future, for the labels' future."""
    total = total_weight(graph, objective)

    def clustering(labels: np.ndarray, counts: list[tuple[Any, Any]]) -> Clustering:
        inner_weight = sum(weight for weight, _ in counts)
        return Clustering(labels, total - inner_weight, counts[0][1] - inner_weight)

    counts = graph.each(
        lambda shard, *given: count_inside(shard.run(settings), *given),
        graph.send(objective),
        labels,
    )
    return graph.submit(clustering, labels, counts)
