"""The few figures of a graph and its clustering from which the spectral bound is planned."""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, total_size
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._core.objective import Objective

MOST_CELLS = 5000  # of a dense B
MOST_SPARSE_CUT = 0.3  # of the weight, for a sparse B
_SLOTS_PER_VERTEX = 8  # a vertex's own share of a step's work


class Outline(NamedTuple):
    n: int
    m: int
    cut: float  # the share of the weight between clusters
    cost: float  # in shares of the weight
    cluster_count: float  # as many equal clusters would repel alike
    radius: int  # hops from a member within which half of a cluster lies, or 0 if not known
    linked_pairs: int  # ordered pairs of vertices that share a component, or more
    is_modularity: bool
    density: float

    @classmethod
    def of(
        cls, network: Network, objective: Objective, clustering: Clustering, most_radius: int
    ) -> "Outline":
        weight, strengths = total_size(network, objective), network.strengths
        shares = np.bincount(clustering.labels, strengths) / strengths.sum()
        sizes = np.bincount(network.components) if network.n <= 2 * MOST_CELLS else [network.n]
        return cls(
            network.n,
            network.m,
            max(float(clustering.cut) / weight, 0),
            float(clustering.cost(objective)) / weight,
            float(1 / np.square(shares).sum()),
            network.radius(clustering.labels, most_radius),
            int(np.square(sizes).sum()),
            objective.resolution is not None,
            objective.density,
        )

    @property
    def step_slots(self) -> int:
        return 2 * self.m + _SLOTS_PER_VERTEX * self.n

    @property
    def suits_a_sparse_b(self) -> bool:
        """Where few edges leave a cluster, it need repel only those near it. The more clusters
        there are, the more a dense B wastes on far pairs."""
        return (
            self.cut < min(0.025 * self.cluster_count**0.55, MOST_SPARSE_CUT)
            and self.cluster_count >= 5
        )
