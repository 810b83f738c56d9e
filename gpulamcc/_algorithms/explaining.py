"""What a clustering means for each vertex and each cluster. Labels are numbered from 0 on."""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import connected, connected_parts, leaders, numbered
from gpulamcc._algorithms.exact_sums import mass_arguments
from gpulamcc._algorithms.labelling import united
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import repeated
from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.level import DeviceLevel
from gpulamcc._algorithms.search.moves import Partition
from gpulamcc._algorithms.search.nodes import Groups
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Stars

PACKINGS = ("stars", "wedges", "cycles")
_CONTRACTING = CyclePlan(Schedule(0), Schedule(0), Schedule(0))
_BYTES_PER_VERTEX = 120
_NOISE = 1e-9  # of a sum of floats, beside its terms
_UNITS_OF_NOISE = 1 << 12  # of a sum of the search's integers, each of which is rounded


class Alternatives(NamedTuple):
    """For each vertex or cluster, the neighbouring cluster that it could join at the least cost,
    or −1 for being alone, and that cost, or NaN if it has no choice."""

    targets: np.ndarray
    costs: np.ndarray


class Weights(NamedTuple):
    """By cluster. Self-loops do not count."""

    inside: np.ndarray
    outside: np.ndarray
    boundary: np.ndarray  # the sum of the sizes of the weights that lead out
    volume: np.ndarray  # and of all its vertices' weights
    attraction: np.ndarray | None  # what it would cost to leave its vertices alone


def _alternatives(level: DeviceLevel, partition: Partition, cluster_count: int) -> Alternatives:
    targets, losses = level.moves.best_moves(partition)
    losses[abs(losses) < _UNITS_OF_NOISE] = 0
    costs = np.where(targets < 0, np.nan, losses / level.gains.weight_scale)
    return Alternatives(np.where(targets < cluster_count, targets, -1), costs)


def _stars_worth(stars: Stars) -> np.ndarray:
    """What each star proves: its leaves with the least shares are cut off, as long as that is
    cheaper than keeping them with the others."""
    owners = np.arange(len(stars.sizes)).repeat(stars.sizes)
    shares = stars.edge_share[owners].astype(np.int64)
    if stars.leaf_extra is not None:
        shares += stars.leaf_extra
        shares = shares[np.lexsort((shares, owners))]
    later = np.cumsum(stars.sizes)[owners] - np.arange(1, len(owners) + 1)
    return np.bincount(
        owners, np.minimum(shares, later * stars.pair_share[owners]), len(stars.sizes)
    )


class Explainer:
    def __init__(self, run: Run, objective: Objective, labels: np.ndarray) -> None:
        run.reserve_with_graph(_BYTES_PER_VERTEX * run.graph.n + 16 * run.graph.m, "explaining")
        self._run, self._objective, self._labels = run, objective, labels
        self.sizes = np.bincount(labels)
        self._vertices = DeviceLevel.of_vertices(run, Gains.of(run.graph, objective))
        self._resident = run.device.upload(labels)
        clusters = Groups(self._resident, len(self.sizes))
        self._clusters = self._vertices.contract(clusters, _CONTRACTING)

    def moves(self) -> Alternatives:
        partition = self._vertices.partition(self._resident, sleeps=False)
        return _alternatives(self._vertices, partition, len(self.sizes))

    def merges(self) -> Alternatives:
        return _alternatives(self._clusters, self._clusters.partition(), len(self.sizes))

    def links_among(self, clusters: np.ndarray) -> np.ndarray:
        """The weights between a few clusters, as a square."""
        places = np.full(len(self.sizes), -1, np.int32)
        places[clusters] = np.arange(len(clusters))
        if not len(clusters):
            return np.zeros((0, 0))
        weights, columns, offsets = self._clusters.nodes.links_between(places)
        square = np.zeros((len(clusters), len(clusters)))
        np.add.at(square, (np.arange(len(clusters)).repeat(np.diff(offsets)), columns), weights)
        return square / self._vertices.gains.weight_scale

    def are_connected(self) -> np.ndarray:
        """Whether positive edges connect each cluster."""
        parts = self._run.device.download(connected(self._run, self._resident))
        is_first = parts == np.arange(len(parts), dtype=np.int32)
        return np.asarray(np.bincount(self._labels[is_first], minlength=len(self.sizes)) == 1)

    def weights(self, *, with_attraction: bool) -> Weights:
        graph, objective = self._run.graph, self._objective.reported
        run = self._run if graph.given is None else self._run.on_host()
        device, names = run.device, ("inside", "outside", "boundary", "attraction")
        sums = {name: device.empty(graph.n, np.float64) for name in names[: 3 + with_attraction]}
        device.launch(
            "add_up_rows",
            graph.n,
            **run.rows,
            weights=run.weights,
            given_weights=graph.given_weights,
            **mass_arguments(device, objective.exact_masses if with_attraction else None),
            lam=float(objective.lam),
            labels=device.upload(self._labels),
            **dict.fromkeys(names) | sums,
        )
        inside, outside, boundary, *attraction = (
            np.bincount(self._labels, device.download(each)) for each in sums.values()
        )
        volume = np.bincount(self._labels, graph.strengths) if graph.is_signed else inside + outside
        return Weights(
            inside / 2, outside, boundary, volume, attraction[0] / 2 if attraction else None
        )

    def gaps(self, weights: Weights, bound: Bound) -> np.ndarray:
        """By cluster, the most that any clustering could gain in its component of the positive
        edges. Components that share a cluster count as one. Every star and cycle lies in one."""
        run, objective, labels, n = (
            self._run,
            self._objective.reported,
            self._labels,
            len(self._labels),
        )
        components = connected_parts(run, np.zeros(n, np.int32))
        regions = numbered(run, united(run.host, components, leaders(run, labels)))
        of_clusters, count = np.zeros(len(self.sizes), np.int32), int(regions.max(initial=-1)) + 1
        of_clusters[labels] = regions
        masses = objective.exact_masses or Masses.single(np.ones(n))
        pairs = masses.of_groups(labels).products() - np.bincount(labels, masses.products())
        assert weights.attraction is not None and bound.packing is not None
        terms = weights.attraction, -weights.inside, float(objective.lam) * pairs / 2
        gaps, sizes = (
            np.bincount(of_clusters, each, count) for each in (sum(terms), sum(map(abs, terms)))
        )
        for stars in bound.packing.stars:
            worth = _stars_worth(stars) / float(bound.packing.scale)
            gaps = gaps - np.bincount(regions[stars.centers], worth, count)
        if (paths := bound.paths) is not None:
            gaps = gaps - np.bincount(
                regions[paths.vertices[paths.offsets[:-1]]], paths.shares, count
            )
        if (fans := bound.fans) is not None:
            gaps = gaps - np.bincount(regions[fans.centers], fans.worth(), count)
        # Where all costs are multiples of a grain, less than one cannot be gained.
        noise, grain = (_NOISE + 4 * self._objective.rounding) * sizes, float(objective.grain or 0)
        return np.where((gaps <= noise) | (gaps + noise < grain), 0, gaps)[of_clusters]


def fresh_runs(run: Run, objective: Objective, count: int) -> list[np.ndarray]:
    """The labels of further searches. Their seed differs, or the first would repeat a result."""
    own = run.on(run.graph)
    own.seed = run.salt("fresh runs")
    if not objective.repels:
        return [connected_parts(run, np.zeros(run.graph.n, np.int32))] * count
    search = Search(own, objective)
    return [
        search.run.device.download(search.parted(member.labels))
        for member in repeated(search, count)
    ]
