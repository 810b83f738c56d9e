"""Operations on a clustering: its cost, its connected parts, and the best of two.

A clustering is an int32 array on the host, with labels below twice its length.
"""

import math
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from gpulamcc._algorithms.exact_sums import new_totals, products_by_label, values_of
from gpulamcc._algorithms.labelling import (
    by_leaders,
    each_alone,
    in_order_of_leaders,
    sums_by,
    united,
)
from gpulamcc._algorithms.run import Run
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Objective, WeightedObjective
from gpulamcc._devices.base import DeviceArray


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


def no_worse_than_singletons(graph: Sized, objective: Objective, found: Clustering) -> Clustering:
    is_better = found.cost(objective) <= objective.cost(total_weight(graph, objective), 0)
    return found if is_better else singletons(graph, objective)


def fixed_point_scale(graph: GraphData) -> float:
    """The number of units in 1 with which all weights together fit an int64."""
    total = 2 * graph.m if graph.weights is None else float(graph.strengths.sum())
    return 2.0 ** (61 - math.frexp(total)[1])


def resident(run: Run, labels: np.ndarray | DeviceArray) -> DeviceArray:
    return run.device.upload(labels) if isinstance(labels, np.ndarray) else labels


def count_inside(
    run: Run, objective: Objective, labels: np.ndarray, given_weights: np.ndarray | None = None
) -> tuple[Fraction | int, Fraction | int]:
    """The weight, and the mass · mass of all pairs, inside clusters."""
    device, totals = run.device, new_totals(run.device)
    labels, count = in_order_of_leaders(device, by_leaders(device, resident(run, labels)))
    sizes = sums_by(device, labels, None, count)
    weights = {"weights": run.weights, "given_weights": given_weights}
    run.launch_on_spans("add_inner_weights", **weights, labels=labels, sizes=sizes, totals=totals)
    [weight] = values_of(device, run.of_all_rows(totals))
    if (masses := objective.exact_masses) is None:
        counts = device.download(sizes)
        pairs: Fraction | int = (int(counts @ counts) - len(labels)) // 2
    else:
        assert isinstance(objective, WeightedObjective)
        pairs = (products_by_label(device, masses, labels, count) - objective.squared_masses) / 2
    return int(weight) if run.weights is None else weight, pairs


def evaluate(
    run: Run, objective: Objective, labels: np.ndarray, given_weights: np.ndarray | None = None
) -> Clustering:
    """The labels may be on the device."""
    weight, pairs = count_inside(run, objective, labels, given_weights)
    labels = labels if isinstance(labels, np.ndarray) else run.device.download(labels)
    return Clustering(labels, total_weight(run.graph, objective) - weight, pairs - weight)


def as_reported(run: Run, objective: Objective, clustering: Clustering) -> Clustering:
    """With the sums that `objective.reported` takes."""
    if objective.given is None:
        return clustering
    return evaluate(run.on_host(), objective.given, clustering.labels, run.graph.given_weights)


def connected(
    run: Run, labels: DeviceArray, *, also: DeviceArray | None = None, any_sign: bool = False
) -> DeviceArray:
    """Split each cluster into the parts that positive edges connect, and that lie in one cluster of
    `also` too. Each part is labelled with its least vertex. All labels are on the device."""
    parents = each_alone(run.device, len(labels))
    signs = run.weights if run.graph.is_signed and not any_sign else None
    run.launch_on_spans("unite_inner_edges", signs=signs, labels=labels, also=also, parents=parents)
    run.device.launch("flatten_sets", len(labels), parents=parents)

    def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return run.device.download(united(run.device, *map(run.device.upload, (first, second))))

    return run.shards.combined(run.device, parents, joined)


def connected_parts(run: Run, labels: np.ndarray, *, any_sign: bool = False) -> np.ndarray:
    """The same on the host. It never costs more."""
    return run.device.download(connected(run, run.device.upload(labels), any_sign=any_sign))


def leaders(run: Run, labels: np.ndarray) -> np.ndarray:
    """Relabel each cluster with its least member."""
    return run.device.download(by_leaders(run.device, run.device.upload(labels)))


def numbered(run: Run, labels: np.ndarray) -> np.ndarray:
    """Relabel the clusters 0, 1, 2, ... in the order of their first members."""
    device = run.host
    return in_order_of_leaders(device, by_leaders(device, device.upload(labels)))[0]
