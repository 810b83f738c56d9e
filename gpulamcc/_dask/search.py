"""Local search over shards.

    rounds:  each shard moves some of its vertices, and all shards hear of the moves
    small clusters:  one worker merges them along their strongest links
    large clusters:  as in Leiden, refine and contract them, and search that graph in the same way
                     until it is small enough for one worker

Every task is a pure function of its inputs, so Dask may run or rerun it anywhere.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import (
    Clustering,
    connected_parts,
    count_inside,
    total_size,
    total_weight,
)
from gpulamcc._algorithms.labelling import united
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.level import DeviceLevel
from gpulamcc._algorithms.search.nodes import RUN_LENGTH
from gpulamcc._algorithms.search.plan import (
    LEAST_SHRINKING,
    REFINING_TEMPERATURE,
    cooling_for,
    starts_cold,
)
from gpulamcc._algorithms.spectral.cells import of_groups
from gpulamcc._core.graph import from_slot_keys
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.contraction import contracted
from gpulamcc._dask.merging import (
    cluster_groups,
    cluster_whole,
    group_masses,
    links_of,
    restarted,
    strongest_links,
    weight_unit,
)
from gpulamcc._dask.shard import Shard, worker_run
from gpulamcc._dask.sharded_graph import ShardedGraph, reduced

# Shards do not see each other's moves within a round, so a sweep takes several.
_ROUNDS_PER_SWEEP = 4
_MOST_COOLING_SWEEPS = 14
_SETTLING = [0.0, 0.0]
_SWEEPS_FROM_SINGLETONS = 4
_FIRST_STEEPNESS = 2  # a start from finer clusters escapes bad early merges
_CYCLES = 2  # with noise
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
    fences: np.ndarray | None,
    round_: Round,
    settings: Settings,
) -> Step:
    run, labels = shard.run(settings), _after(before, heard)
    level, device = DeviceLevel.of_vertices(run, gains), run.device
    partition = level.partition(device.upload(labels.copy()), sleeps=False)
    level.moves.sweep(
        partition,
        run.salt("shards", round_.sweep),
        temperature=int(round_.temperature * gains.typical_edge),
        only_merges=fences is not None,
        fences=None if fences is None else device.upload(fences),
        phases=range(round_.part, round_.part + RUN_LENGTH // _ROUNDS_PER_SWEEP),
    )
    after = device.download(partition.labels)
    moved = np.flatnonzero(after != labels)
    return Step(labels, np.stack([moved.astype(np.int32), after[moved]]))


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def _run_without_rows(settings: Settings) -> Run:
    return worker_run(from_slot_keys(np.empty(0, np.int64), 0), settings)


def _groups(finer: np.ndarray, clusters: np.ndarray) -> np.ndarray | None:
    """The refined clusters, or the clusters themselves if few vertices have merged, or None if
    all are alone."""
    groups, whole = _numbered(finer), _numbered(clusters)
    could_merge, merged = (len(each) - 1 - int(each.max(initial=-1)) for each in (whole, groups))
    if not could_merge:
        return None
    return groups if merged >= (1 - LEAST_SHRINKING) * could_merge else whole


class ShardedSearch:
    def __init__(self, graph: ShardedGraph, objective: Objective, settings: Settings) -> None:
        self._graph, self._objective, self._settings = graph, objective, settings
        self._sent_objective, self._gains = (
            graph.send(objective),
            graph.send(Gains.of(graph, objective)),
        )
        self._unit = weight_unit(total_size(graph, objective))
        # One worker never gets more links than a shard has edges, and far fewer if that is a lot.
        count = max(len(graph.shards), 2)
        self._most_links = max(graph.m // count**2, min(graph.m // count, _FEW_LINKS)) + 1
        self._sweep_count = 0
        self._round_bytes: list[Any] = []

    def _sweeps(self, labels: Any, temperatures: list[float], fences: Any = None) -> Any:
        """Each shard keeps its own copy of the labels, so that only moves travel."""
        graph = self._graph
        labels = graph.submit(np.arange, graph.n, dtype=np.int32) if labels is None else labels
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
                    graph.submit(_move, shard, state, heard, self._gains, fences, **options)
                    for shard, state in zip(graph.shards, states, strict=True)
                ]
                heard = [graph.submit(lambda step: step.moves, state) for state in states]
                self._round_bytes.append(
                    graph.submit(lambda moves: sum(m.nbytes for m in moves), heard)
                )
        return graph.submit(_after, states[0], heard)

    def _merged(self, labels: Any) -> Any:
        graph, objective = self._graph, self._sent_objective
        unit, most, groups = self._unit, self._most_links, graph.submit(_numbered, labels)
        parts = graph.each(links_of, groups, objective, unit=unit, most=most)
        links = reduced(
            lambda some: graph.submit(strongest_links, some, groups, objective, most=most), parts
        )
        return graph.submit(
            cluster_groups, groups, links, objective, unit=unit, settings=self._settings
        )

    def _with_groups_moved(self, labels: Any) -> Any:
        graph = self._graph
        alone = graph.submit(np.arange, graph.n, dtype=np.int32)
        finer = self._sweeps(alone, [REFINING_TEMPERATURE], labels)
        groups = graph.submit(_groups, finer, labels)
        groups, clusters = gather(graph.client, (groups, labels))
        if groups is None:
            return labels
        clusters = of_groups(groups, _numbered(clusters))
        graph, lam = (
            contracted(graph, groups, self._unit, self._settings),
            float(self._objective.lam),
        )
        masses, start = group_masses(groups, self._objective), graph.send(restarted(clusters))
        if graph.m <= self._most_links:
            whole = graph.whole(), graph.send(masses), start
            found = graph.submit(cluster_whole, *whole, lam=lam, settings=self._settings)
        else:
            objective = graph.objective(Aim("lambdacc", lam), masses, self._settings)
            above = ShardedSearch(graph, objective, self._settings)
            above._most_links, above._round_bytes = self._most_links, self._round_bytes
            above._sweep_count = self._sweep_count
            found = above.settled(above._with_groups_moved(above.settled(start)))
        return graph.send(restarted(gather(graph.client, found)[groups]))

    def quick(self) -> Any:
        """The labels' future, after one cycle without noise."""
        if not starts_cold(self._objective):
            return self._merged(self.settled(None))
        return self._with_groups_moved(self._sweeps(None, [0.0] * _SWEEPS_FROM_SINGLETONS))

    def settled(self, labels: Any) -> Any:
        return self._sweeps(labels, _SETTLING)

    def run(self) -> tuple[Clustering, list[int]]:
        """The clustering, and the bytes of each round's moves, which every shard must hear."""
        graph, objective, settings = self._graph, self._objective, self._settings
        usual, work = cooling_for(objective), settings.work.work
        count = min(_MOST_COOLING_SWEEPS, 2 * int(usual.sweeps))
        count = count if starts_cold(objective) else math.ceil(count * work)
        cooling = [usual.temperature(done) for done in np.linspace(0, 1, count)]
        if starts_cold(objective):
            steeper = ShardedSearch(graph, objective.steeper(_FIRST_STEEPNESS), settings)
            labels, self._round_bytes = steeper.quick(), steeper._round_bytes
            for _ in range(math.ceil(_CYCLES * work)):
                labels = self._with_groups_moved(self._sweeps(labels, cooling + _SETTLING))
        else:
            labels = self._merged(self._sweeps(None, cooling + _SETTLING))
        labels = connected(graph, self.settled(labels), settings)
        clustering = evaluated(graph, objective, labels, settings)
        return gather(graph.client, (clustering, self._round_bytes))


def connected(
    graph: ShardedGraph, labels: Any, settings: Settings, *, any_sign: bool = False
) -> Any:
    """The future of the clusters' connected parts, for the labels' future."""

    def unite(parts: list[np.ndarray]) -> np.ndarray:
        device = _run_without_rows(settings).host
        return functools.reduce(functools.partial(united, device), parts)

    parts = graph.each(
        lambda shard, labels: connected_parts(shard.run(settings), labels, any_sign=any_sign),
        labels,
    )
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
