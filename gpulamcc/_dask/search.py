"""Local search over shards.

    rounds:  each shard moves some of its vertices, and all shards hear of the moves
    contract the clusters, merge them on one worker, and finish with more rounds

Every task is a pure function of its inputs, so Dask may run or rerun it anywhere.
"""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, connected_parts, count_inside, united
from gpulamcc._algorithms.lambda_louvain import NO_COOLING, Effort, Search
from gpulamcc._algorithms.level import RUN_BITS, Level, Moves
from gpulamcc._core.arrays import blocks, pair_keys, run_starts, split_keys
from gpulamcc._core.graph import both_directions, from_slot_keys, slot_rows
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import dask, gather
from gpulamcc._dask.loading import ShardedGraph, reduced
from gpulamcc._dask.shard import Shard, worker_run

# Shards do not see each other's moves within a round, so a sweep takes several.
_ROUNDS_PER_SWEEP = 4
_FEWEST_SWEEPS = 14
_SETTLING_SWEEPS = 2
_MERGING_LEVELS = 16


class Round(NamedTuple):
    sweep: int
    temperature: float
    part: int


def _after(labels: np.ndarray, moves: list[np.ndarray]) -> np.ndarray:
    """Each shard's moves are a row of vertices and a row of their new labels."""
    labels = labels.copy()
    for vertices, targets in moves:
        labels[vertices] = targets
    return labels


def _move(shard: Shard, labels: np.ndarray, heard: list[np.ndarray], round_: Round, objective: Objective, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    run, labels = shard.run(settings), _after(labels, heard)
    moves = Moves(Level(run), objective, labels)
    phases = range(round_.part, 1 << RUN_BITS, _ROUNDS_PER_SWEEP)
    moves.sweep(run.salt("shards", round_.sweep), round_.temperature, phases)
    after = moves.labels()
    moved = np.flatnonzero(after != labels)
    return labels, np.stack([moved, after[moved]], dtype=np.int32, casting="unsafe")


def _dense_links(shard: Shard, labels: np.ndarray, objective: Objective, most: int) -> np.ndarray:
    """Edges between clusters that might merge, as pair keys of labels: at most `most`, densest first.

    Two clusters gain by merging only if some vertex of the smaller is adjacent to a share λ of the
    larger. Edges that are left out only make a merge look worse than it is.
    """
    graph, sizes = shard.graph(), np.bincount(labels).astype(np.int32)
    links, densities = np.empty(0, np.int64), np.empty(0, np.float32)
    for first, end in blocks(graph.offsets, 1 << 20):
        rows = slot_rows(graph, first, end)
        own, other = labels[rows], labels[graph.indices[graph.offsets[first] : graph.offsets[end]]]
        upward = pair_keys(sizes[own], own) < pair_keys(sizes[other], other)
        keys = np.sort(pair_keys(rows[upward], other[upward]))
        counts = np.diff(np.flatnonzero(run_starts(keys)), append=len(keys))
        rows, other = split_keys(keys)
        density = (counts.repeat(counts) / sizes[other]).astype(np.float32)
        dense = density >= float(objective.lam) / 2
        links = np.append(links, pair_keys(labels[rows[dense]], other[dense]))
        densities = np.append(densities, density[dense])
        if len(links) > most:
            kept = np.argsort(-densities, kind="stable")[:most]
            links, densities = links[kept], densities[kept]
    return links


def _merge_clusters(labels: np.ndarray, links: list[np.ndarray], objective: Objective, settings: Settings) -> np.ndarray:
    """The contracted graph keeps repeated edges, which stand for weights."""
    sizes = np.bincount(labels)
    numbers = (np.cumsum(sizes > 0) - 1).astype(np.int32)
    keys = both_directions(*(numbers[ends] for ends in split_keys(np.concatenate(links))))
    keys.sort()
    mass = sizes[sizes > 0].astype(np.int32)
    search = Search(worker_run(from_slot_keys(keys, len(mass)), settings), objective, mass)
    merged = search.cycle(np.arange(len(mass), dtype=np.int32), NO_COOLING, _MERGING_LEVELS)
    # Each cluster takes the even label of its first vertex, as rounds of moves expect.
    merged = merged[numbers[labels]]
    first_vertex = np.empty(2 * len(mass), np.int32)
    first_vertex[merged[::-1]] = np.arange(len(labels), dtype=np.int32)[::-1]
    return 2 * first_vertex[merged]


class ShardedSearch:
    def __init__(self, graph: ShardedGraph, objective: Objective, settings: Settings) -> None:
        self._graph, self._objective, self._settings = graph, objective, settings
        self._sweep_count = 0
        self._round_bytes: list[Any] = []
        self.bytes_by_round: list[int] = []  # of moves, which each other shard must hear

    def _sweeps(self, labels: Any, temperatures: list[float]) -> Any:
        """Each shard keeps its own copy of the labels, so that only moves travel."""
        shards = self._graph.shards
        states: list[Any] = [labels] * len(shards)
        heard: list[Any] = []
        for temperature in temperatures:
            self._sweep_count += 1
            for part in range(_ROUNDS_PER_SWEEP):
                step = functools.partial(_move, round_=Round(self._sweep_count, temperature, part), objective=self._objective, settings=self._settings)
                steps = [dask.delayed(step, nout=2)(shard, state, heard) for shard, state in zip(shards, states, strict=True)]
                states, heard = ([pair[side] for pair in steps] for side in (0, 1))
                self._round_bytes.append(dask.delayed(lambda moves: sum(part.nbytes for part in moves))(heard))
        return dask.delayed(_after)(states[0], heard)

    def run(self) -> Clustering:
        graph, objective, settings = self._graph, self._objective, self._settings
        effort, settling = Effort.default(graph.m, objective), [0.0] * _SETTLING_SWEEPS
        sweeps = _FEWEST_SWEEPS if effort.cycles > 1 else max(_FEWEST_SWEEPS, min(int(effort.vertices.sweeps), 20))
        cooling = [effort.vertices.temperature(sweep / (sweeps - 1)) for sweep in range(sweeps)]
        # Together the links are no larger than one shard.
        most_links = graph.m // max(len(graph.shards), 2) ** 2 + 1
        labels = dask.delayed(np.arange)(0, 2 * graph.n, 2, np.int32)
        for temperatures in [settling, cooling + settling] if effort.cycles > 1 else [cooling + settling]:
            labels = self._sweeps(labels, temperatures)
            links = graph.each(functools.partial(_dense_links, objective=objective, most=most_links), labels)
            labels = dask.delayed(functools.partial(_merge_clusters, objective=objective, settings=settings))(labels, links)
        labels = self._sweeps(labels, settling)
        parts = graph.each(lambda shard, labels: connected_parts(shard.run(settings), labels), labels)

        def unite(parts: list[np.ndarray]) -> np.ndarray:
            run = worker_run(from_slot_keys(np.empty(0, np.int64), 0), settings)
            return functools.reduce(functools.partial(united, run), parts)

        connected = evaluated(graph, reduced(unite, parts), settings)
        clustering, self.bytes_by_round = gather(graph.client, [connected, dask.delayed(self._round_bytes)])
        return clustering


def evaluated(graph: ShardedGraph, labels: Any, settings: Settings) -> Any:
    """The delayed Clustering for delayed labels."""
    m = graph.m

    def clustering(labels: np.ndarray, counts: list[tuple[int, int]]) -> Clustering:
        inner_edges = sum(map(operator.itemgetter(0), counts))
        return Clustering(labels, m - inner_edges, counts[0][1] - inner_edges)

    counts = graph.each(lambda shard, labels: count_inside(shard.run(settings), labels), labels)
    return dask.delayed(clustering)(labels, counts)
