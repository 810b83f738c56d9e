"""Operations on a clustering: its cost, its connected parts, and the best of two.

A clustering is an int32 array on the host, with labels below twice its length.
"""

import math
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from gpulamcc._algorithms.exact_sums import new_totals, own_products, values_of
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import pair_keys
from gpulamcc._core.graph import GraphData
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import Objective, WeightedObjective
from gpulamcc._devices.base import Device, DeviceArray
from gpulamcc._devices.source import constant


class Clustering(NamedTuple):
    """`cut` and `missing` are as Objective.cost takes them, and do not depend on λ."""

    labels: np.ndarray
    cut: Fraction | int
    missing: Fraction | int

    def cost(self, objective: Objective) -> Fraction:
        return objective.cost(self.cut, self.missing)


def cheapest(objective: Objective, *clusterings: Clustering) -> Clustering:
    """The first of those with the least cost."""
    return min(clusterings, key=lambda clustering: clustering.cost(objective))


class Sized(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def m(self) -> int: ...


def total_weight(graph: Sized, objective: Objective) -> Fraction | int:
    return objective.total_weight if isinstance(objective, WeightedObjective) else graph.m


def total_size(graph: Sized, objective: Objective) -> float:
    """The sum of the weights' sizes."""
    return graph.m if objective.is_plain else objective.total_size


def like_resolution(graph: Sized, objective: Objective) -> float:
    """The resolution at which modularity repels as much in all."""
    mass = graph.n if objective.masses is None else float(objective.masses.sum())
    return float(objective.lam) * mass**2 / max(2 * total_size(graph, objective), 1e-100)


def singletons(graph: Sized, objective: Objective) -> Clustering:
    return Clustering(np.arange(graph.n, dtype=np.int32), total_weight(graph, objective), 0)


def fixed_point_scale(graph: GraphData) -> float:
    """The number of units in 1 with which all weights together fit an int64."""
    total = 2 * graph.m if graph.weights is None else float(graph.strengths.sum())
    return 2.0 ** (61 - math.frexp(total)[1])


def add_up(
    device: Device, labels: DeviceArray, values: DeviceArray | None, sums: DeviceArray
) -> None:
    """Set each row of `sums` to those of a row of values by label. No values count as ones."""
    count = len(labels)
    rows = 1 if values is None or count == 0 else len(values) // count
    device.fill(sums, 0)
    add = device.kernel("add_sizes", labels=labels, node_count=count)
    for row, length in ((row, len(sums) // rows) for row in range(rows)):
        own = None if values is None else values[row * count : (row + 1) * count]
        add(-(-count // constant("SPAN")), mass=own, sizes=sums[row * length :])


def _inner_weight(
    run: Run,
    labels: np.ndarray,
    per_cluster: DeviceArray | None = None,
    given_weights: np.ndarray | None = None,
) -> tuple[Fraction | int, np.ndarray]:
    """The weight inside clusters, and each label's number of vertices."""
    device = run.device
    resident = device.upload(labels)
    sizes, totals = device.empty(int(labels.max(initial=0)) + 1, np.int64), new_totals(device)
    add_up(device, resident, None, sizes)
    run.launch_on_spans(
        "add_inner_weights",
        weights=run.weights,
        given_weights=given_weights,
        scale=0 if per_cluster is None else fixed_point_scale(run.graph),
        labels=resident,
        sizes=sizes,
        totals=totals,
        per_cluster=per_cluster,
    )
    [weight] = values_of(device, totals)
    return int(weight) if run.weights is None else weight, device.download(sizes)


def _pairs_by_cluster(labels: np.ndarray, sizes: np.ndarray, masses: Masses | None) -> np.ndarray:
    """The sum of mass · mass over each cluster's pairs, roughly."""
    if masses is None:
        return sizes * (sizes - 1) // 2
    squares = np.bincount(labels, masses.products(), len(sizes))
    return np.maximum(masses.of_groups(labels, len(sizes)).products() - squares, 0) / 2


def count_inside(
    run: Run, objective: Objective, labels: np.ndarray, given_weights: np.ndarray | None = None
) -> tuple[Fraction | int, Fraction | int]:
    """The weight of the run's rows, and the mass · mass of all pairs, inside clusters."""
    weight, sizes = _inner_weight(run, labels, None, given_weights)
    if (masses := objective.exact_masses) is None:
        return weight, (int(sizes @ sizes) - len(labels)) // 2
    assert isinstance(objective, WeightedObjective)
    return weight, (own_products(run.device, masses, labels) - objective.squared_masses) / 2


def evaluate(
    run: Run, objective: Objective, labels: np.ndarray, given_weights: np.ndarray | None = None
) -> Clustering:
    weight, pairs = count_inside(run, objective, labels, given_weights)
    return Clustering(labels, total_weight(run.graph, objective) - weight, pairs - weight)


def as_reported(run: Run, objective: Objective, clustering: Clustering) -> Clustering:
    """With the sums that `objective.reported` takes."""
    if objective.given is None:
        return clustering
    return evaluate(run.on_host(), objective.given, clustering.labels, run.graph.given_weights)


def connected_parts(run: Run, labels: np.ndarray, *, any_sign: bool = False) -> np.ndarray:
    """Split each cluster into the parts that positive edges connect, which never costs more. Each
    part is labelled with its least vertex."""
    device = run.device
    parents = device.upload(np.arange(len(labels), dtype=np.int32))
    signs = run.weights if run.graph.is_signed and not any_sign else None
    run.launch_on_spans(
        "unite_inner_edges", signs=signs, labels=device.upload(labels), parents=parents
    )
    device.launch("flatten_sets", len(labels), parents=parents)
    return device.download(parents)


def leaders(run: Run, labels: np.ndarray, factor: int = 1) -> np.ndarray:
    """Relabel each cluster with its least member, times `factor`."""
    device, count = run.device, len(labels)
    resident = device.upload(labels)
    table = device.full(int(labels.max(initial=0)) + 1, count, np.int32)
    relabelled = device.empty(count, np.int32)
    device.launch("find_leaders", count, labels=resident, leaders=table)
    device.launch("look_up", count, table=table, keys=resident, factor=factor, values=relabelled)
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


def agreeing_groups(first: Clustering, second: Clustering) -> np.ndarray:
    """The vertices that both put together, numbered from 0 on."""
    return np.unique(pair_keys(first.labels, second.labels), return_inverse=True)[1].astype(
        np.int32
    )


def _savings(run: Run, objective: Objective, labels: np.ndarray) -> np.ndarray:
    """By label, what each cluster saves over leaving its vertices alone."""
    inner = run.device.full(len(labels), 0, np.int64)
    sizes = _inner_weight(run, labels, inner)[1]
    unit = 1.0 if run.weights is None else fixed_point_scale(run.graph)
    savings = run.device.download(inner) / unit
    savings[: len(sizes)] -= float(objective.lam) * _pairs_by_cluster(
        labels, sizes, objective.exact_masses
    )
    return savings


def crossover(run: Run, objective: Objective, first: Clustering, second: Clustering) -> Clustering:
    """Wherever a set of vertices is a union of clusters in both, keep the better way to cluster
    it. On a tie keep the second's, so that a search can drift."""
    old, new = leaders(run, first.labels), leaders(run, second.labels)
    regions = united(run, old, new)
    gains = _savings(run, objective, new) - _savings(run, objective, old)
    better = np.bincount(regions, gains, len(regions)) >= -1e-9 * objective.typical_weight
    child = evaluate(run, objective, np.where(better[regions], new, old))
    return cheapest(objective, child, second, first)
