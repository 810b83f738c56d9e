"""Operations on a clustering: its cost, its connected parts, and the best of two.

A clustering is an int32 array on the host, with labels below twice its length.
"""

from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.objective import Objective
from gpulamcc._devices.base import DeviceArray


class Clustering(NamedTuple):
    labels: np.ndarray
    cut_edges: int
    inner_non_edges: int

    def cost(self, objective: Objective) -> Fraction:
        return objective.cost(self.cut_edges, self.inner_non_edges)


def cheapest(objective: Objective, *clusterings: Clustering) -> Clustering:
    """The first of those with the least cost."""
    return min(clusterings, key=lambda clustering: clustering.cost(objective))


class _Sized(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def m(self) -> int: ...


def singletons(graph: _Sized) -> Clustering:
    return Clustering(np.arange(graph.n, dtype=np.int32), graph.m, 0)


def _count_inner_edges(
    run: Run, labels: np.ndarray, per_cluster: DeviceArray | None = None
) -> tuple[int, np.ndarray]:
    """The number of edges inside clusters, and each label's size."""
    device = run.device
    resident = device.upload(labels)
    sizes = device.full(int(labels.max(initial=0)) + 1, 0, np.int32)
    total = device.full(1, 0, np.int64)
    device.launch("add_sizes", len(labels), labels=resident, mass=None, sizes=sizes)
    run.launch_on_rows(
        device.kernel(
            "count_inner_edges",
            **run.rows,
            labels=resident,
            sizes=sizes,
            total=total,
            per_cluster=per_cluster,
        )
    )
    return device.take_counts(total)[0], device.download(sizes)


def count_inside(run: Run, labels: np.ndarray) -> tuple[int, int]:
    """The edges of the run's rows, and all the pairs, that are inside clusters."""
    inner_edges, sizes = _count_inner_edges(run, labels)
    sizes = sizes[sizes > 1].astype(np.int64)
    return inner_edges, int((sizes * (sizes - 1)).sum()) // 2


def evaluate(run: Run, labels: np.ndarray) -> Clustering:
    inner_edges, inner_pairs = count_inside(run, labels)
    return Clustering(labels, run.graph.m - inner_edges, inner_pairs - inner_edges)


def connected_parts(run: Run, labels: np.ndarray) -> np.ndarray:
    """Split each cluster into connected parts, which never costs more. Each part is labelled
    with its least vertex."""
    device = run.device
    parents = device.upload(np.arange(len(labels), dtype=np.int32))
    run.launch_on_rows(
        device.kernel(
            "unite_inner_edges", **run.rows, labels=device.upload(labels), parents=parents
        )
    )
    device.launch("flatten_sets", len(labels), parents=parents)
    return device.download(parents)


def leaders(run: Run, labels: np.ndarray) -> np.ndarray:
    """Relabel each cluster with its least member."""
    device, count = run.device, len(labels)
    resident = device.upload(labels)
    table = device.full(int(labels.max(initial=0)) + 1, count, np.int32)
    relabelled = device.empty(count, np.int32)
    device.launch("find_leaders", count, labels=resident, leaders=table)
    device.launch("look_up", count, table=table, keys=resident, values=relabelled)
    return device.download(relabelled)


def numbered(run: Run, labels: np.ndarray) -> np.ndarray:
    """Relabel the clusters 0, 1, 2, ... in the order of their first members."""
    leader = leaders(run, labels)
    ranks = np.cumsum(leader == np.arange(len(labels), dtype=np.int32), dtype=np.int32)
    ranks -= 1
    return ranks[leader]


def united(run: Run, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The finest clustering that splits no cluster of either. All are labelled by leaders."""
    device = run.device
    parents = device.copy(device.upload(first))
    device.launch("unite_pairs", len(first), partners=device.upload(second), parents=parents)
    device.launch("flatten_sets", len(first), parents=parents)
    return device.download(parents)


def _savings(run: Run, objective: Objective, labels: np.ndarray) -> np.ndarray:
    """By label, what each cluster saves over leaving its vertices alone."""
    inner = run.device.full(len(labels), 0, np.int64)
    sizes = _count_inner_edges(run, labels, inner)[1].astype(np.float64)
    savings = run.device.download(inner).astype(np.float64)
    savings[: len(sizes)] -= float(objective.lam) * sizes * (sizes - 1) / 2
    return savings


def crossover(run: Run, objective: Objective, first: Clustering, second: Clustering) -> Clustering:
    """Wherever a set of vertices is a union of clusters in both, keep the better way to cluster
    it. On a tie keep the second's, so that a search can drift."""
    old, new = leaders(run, first.labels), leaders(run, second.labels)
    regions = united(run, old, new)
    gains = _savings(run, objective, new) - _savings(run, objective, old)
    better = np.bincount(regions, gains, len(regions)) >= -1e-9
    child = evaluate(run, np.where(better[regions], new, old))
    return cheapest(objective, child, second, first)
