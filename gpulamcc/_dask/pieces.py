"""Signed graphs on a cluster. Cycles stay within a component of the positive edges, so the edges
are dealt out again, into pieces of whole components. One worker clusters and bounds each piece,
and their bounds add up. A component that is too large for a piece is cut by its vertices' order.
"""

import operator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import evaluate, leaders
from gpulamcc._algorithms.cycles.cycle_bound import CycleBound
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.arrays import blocks, pair_keys, running_sums, runs
from gpulamcc._core.graph import GraphData, from_slot_keys, with_weights
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import gather
from gpulamcc._dask.search import connected
from gpulamcc._dask.shard import Shard, worker_run
from gpulamcc._dask.sharded_graph import ShardedGraph

_FITS_ANY_WORKER = 1 << 23  # slots


class _Piece(NamedTuple):
    graph: GraphData
    vertices: np.ndarray


def _owners(components: np.ndarray, degrees: np.ndarray, shard_count: int) -> np.ndarray:
    """Each vertex's piece."""
    order, even = np.argsort(components, kind="stable"), int(degrees.sum()) // shard_count + 1
    slots = running_sums(degrees[order])
    starts, sizes = runs(components[order])
    is_too_large = slots[starts + sizes] - slots[starts] > max(even, _FITS_ANY_WORKER)
    may_start = np.append(is_too_large.repeat(sizes), True)
    may_start[starts] = True
    cuts, owners = np.flatnonzero(may_start), np.empty(len(order), np.int32)
    for piece, (first, end) in enumerate(blocks(slots[cuts], even)):
        owners[order[cuts[first] : cuts[end]]] = piece
    return owners


def _dealt(shard: Shard, owners: np.ndarray) -> list[list[tuple[np.ndarray, np.ndarray]]]:
    pieces: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(owners.max() + 1)]
    for rows, others, weights in shard.slot_blocks():
        weights = np.ones(len(rows), np.float32) if weights is None else weights
        shared = np.where(owners[rows] == owners[others], owners[rows], -1)
        for at, piece in enumerate(pieces):
            own = np.flatnonzero(shared == at)
            piece.append((pair_keys(rows[own], others[own]), weights[own]))
    return pieces


def _assembled(parts: list[list[Any]], owners: np.ndarray, at: int, is_rounded: bool) -> _Piece:
    nothing = np.empty(0, np.int64), np.empty(0, np.float32)
    keys, weights = map(
        np.concatenate, zip(nothing, *(each for part in parts for each in part), strict=True)
    )
    vertices, places = np.flatnonzero(owners == at), np.cumsum(owners == at, dtype=np.int32) - 1
    graph = from_slot_keys(
        pair_keys(places[keys >> 32], places[keys.astype(np.int32)]), len(vertices)
    )
    return _Piece(with_weights(graph, weights, is_rounded), vertices.astype(np.int32))


def _on_a_piece(
    piece: _Piece, labels: np.ndarray, whole: Objective, settings: Settings
) -> tuple[Any, ...]:
    """Its run, its objective, and its part of a clustering."""
    run = worker_run(piece.graph, settings)
    masses = None if whole.masses is None else whole.masses[piece.vertices]
    objective = objective_for(run, Aim("lambdacc", float(whole.lam)), masses)
    own = np.unique(labels[piece.vertices], return_inverse=True)[1].astype(np.int32)
    return run, objective, evaluate(run, objective, own)


def _searched(
    piece: _Piece, labels: np.ndarray, whole: Objective, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    run, objective, start = _on_a_piece(piece, labels, whole, settings)
    search = Search(run, objective)
    parents = (search.member(each.labels) for each in (start, search.default()))
    found = search.finished(search.crossover(*parents))
    return piece.vertices, piece.vertices[leaders(run, found.labels)]


def _packed(piece: _Piece, labels: np.ndarray, whole: Objective, settings: Settings) -> Bound:
    run, objective, clustering = _on_a_piece(piece, labels, whole, settings)
    # In the whole graph's units, so that the shares of all pieces add up exactly.
    objective = replace(objective, total_size=whole.total_size or objective.total_size)
    bound = CycleBound(run, objective, record=settings.certificate).default(clustering)
    return replace(
        bound,
        paths=bound.paths and bound.paths._replace(vertices=piece.vertices[bound.paths.vertices]),
    )


class Pieces:
    def __init__(self, graph: ShardedGraph, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        components = gather(
            graph.client, connected(graph, graph.submit(np.zeros, graph.n, np.int32), settings)
        )
        degrees = np.concatenate(graph.ask(lambda shard: np.diff(shard.own.offsets)))
        owners = _owners(components, degrees, len(graph.shards))
        self.cuts_nothing = np.array_equal(owners, owners[components])
        sent, count = graph.send(owners), int(owners.max(initial=-1)) + 1
        dealt = graph.each(_dealt, sent) if count else []
        is_rounded = graph.is_weighted and graph.weight_summary.is_rounded
        self._pieces = [
            graph.submit(
                _assembled,
                [graph.submit(operator.getitem, each, at) for each in dealt],
                sent,
                at=at,
                is_rounded=is_rounded,
            )
            for at in range(count)
        ]

    def _each(self, function: Any, objective: Objective, labels: np.ndarray) -> list[Any]:
        graph = self._graph
        sent = graph.send(labels), graph.send(objective)
        tasks = [
            graph.submit(function, piece, *sent, settings=self._settings) for piece in self._pieces
        ]
        return list(gather(graph.client, tasks))

    def searched(self, objective: Objective, labels: np.ndarray) -> np.ndarray:
        """Labels that are no worse within each piece."""
        found = np.empty(self._graph.n, np.int32)
        for vertices, own in self._each(_searched, objective, labels):
            found[vertices] = own
        return found

    def bound(self, objective: Objective, labels: np.ndarray) -> Bound:
        bounds = self._each(_packed, objective, labels)
        paths = (
            Paths.joined([each.paths for each in bounds])
            if bounds and self._settings.certificate
            else None
        )
        return Bound(
            sum((each.value for each in bounds), Fraction(0)), "cycles", Packing(0, 1), paths=paths
        )
