"""The graph that a constrained search sees: the vertices of one fixed label are one node."""

from dataclasses import replace

import numpy as np

from gpulamcc._algorithms.clusterings import connected_parts, numbered
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.gains import PIN, Room
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.updating import News
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData, from_csr, slot_rows, with_weights
from gpulamcc._core.objective import Aim, Objective


def _between(graph: GraphData, groups: np.ndarray) -> GraphData:
    from scipy.sparse import csr_array  # SciPy is slow to import

    weights = np.ones(2 * graph.m) if graph.weights is None else graph.weights.astype(np.float64)
    rows, columns = groups[slot_rows(graph)], groups[graph.indices]
    own, count = np.flatnonzero(rows < columns), int(groups.max(initial=-1)) + 1
    upper = csr_array((weights[own], (rows[own], columns[own])), (count, count))
    links = (upper + upper.T).tocsr().sorted_indices()
    links.eliminate_zeros()
    return with_weights(from_csr(links.indptr, links.indices), links.data)


class Pinned:
    """`pins` has each vertex's fixed label, or −1. `run` is on the nodes."""

    def __init__(self, whole: Run, wishes: Constraints, pins: np.ndarray | None) -> None:
        self.whole, self.run, self.wishes, n = whole, whole, wishes, whole.graph.n
        self.nodes, loads = np.arange(n, dtype=np.int32), np.ones(n, np.int64)
        if pins is not None:
            self.nodes = numbered(whole, np.where(pins < 0, self.nodes, n + pins).astype(np.int32))
            loads = np.bincount(self.nodes)
            if (largest := int(loads.max(initial=0))) > (wishes.max_size or n):
                raise InputError(
                    f"fixed gives one label to {largest:,} vertices, but max_size={wishes.max_size}"
                )
            loads[np.unique(self.nodes[pins >= 0])] += PIN
            self.run = whole.on(_between(whole.graph, self.nodes))
        self.room = Room(loads, min(wishes.max_size or n, n))
        self.needs_room = pins is not None or wishes.max_size is not None
        self.min_size = min(wishes.min_size or 1, n + 1)

    def _objective_of_nodes(self, objective: Objective) -> Objective:
        if self.run is self.whole:
            return objective
        masses = np.bincount(self.nodes, objective.masses).astype(np.float64)
        several = objective.several_masses and objective.several_masses.of_groups(self.nodes)
        own = objective_for(self.run, Aim("lambdacc", float(objective.lam)), masses, several)
        separations = objective.separations and replace(objective.separations, nodes=self.nodes)
        total_size = max(own.total_size, objective.attracts * objective.total_size)
        return replace(
            own, resolution=objective.resolution, separations=separations, total_size=total_size
        )

    def search(self, objective: Objective) -> Search:
        room = self.room if self.needs_room else None
        return Search(self.run, self._objective_of_nodes(objective), room)

    def start(self, search: Search, labels: np.ndarray) -> np.ndarray:
        """For the nodes. A cluster that does not fit is broken up, and a node that must not be in
        its cluster is alone."""
        own = np.empty(self.run.graph.n, np.int32)
        own[self.nodes] = labels
        own = numbered(
            self.run, search.run.device.download(search.parted(search.member(own).labels))
        )
        stays = self.room.fits(self.room.of_clusters(own).loads)[own]
        if (separations := search.objective.separations) is not None:
            stays[separations.holdings.surplus(own)] = False
        alone = len(own) + np.arange(len(own), dtype=np.int32)
        return numbered(self.run, np.where(stays, own, alone))

    def news_of_nodes(self, news: News) -> News:
        is_old = np.bincount(self.nodes, ~news.is_new) > 0
        return News(~is_old, np.bincount(self.nodes, news.losses))

    def sizes(self, labels: np.ndarray) -> np.ndarray:
        return self.room.of_clusters(labels).loads % PIN

    def components(self, search: Search) -> np.ndarray:
        together = np.zeros(self.run.graph.n, np.int32)
        any_sign = search.objective.attracts
        return numbered(self.run, connected_parts(search.run, together, any_sign=any_sign))

    def check_reach(self, components: np.ndarray, wanted: int) -> None:
        max_size, start = self.room.most_vertices, f"n_clusters={wanted} cannot be"
        sizes = self.sizes(components)
        if wanted > (
            most := int(np.minimum(sizes // self.min_size, np.bincount(components)).sum())
        ):
            raise InputError(
                f"{start}: the vertices{', min_size and fixed' * (most < len(self.nodes))} "
                f"allow at most {most:,}"
            )
        if wanted < (least := int(np.count_nonzero(sizes >= self.min_size))):
            raise InputError(
                f"{start}: clusters are connected, and the graph has {least:,} components of at "
                f"least min_size={self.min_size}. Raise either"
            )
        if wanted < (least := int(np.count_nonzero(self.room.loads >= PIN + self.min_size))):
            raise InputError(f"{start}: fixed keeps {least:,} clusters apart")
        if self.min_size == 1 and wanted < (least := int((-(-sizes // max_size)).sum())):
            raise InputError(f"{start}: max_size={max_size} needs at least {least:,}")
