"""How much work the spectral bound does, and whether B is dense or sparse."""

from dataclasses import dataclass

from gpulamcc._algorithms.clusterings import Clustering, total_weight
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._core.objective import Objective

T = dict(K=450, near=None, rank=32, steps=100, loss=0.0028)


@dataclass(frozen=True)
class SpectralPlan:
    anchor_count: int
    nearest: int | None  # cells that each cell repels, or None for all
    rank: int
    steps: float
    margin: float

    @classmethod
    def default(
        cls, network: Network, objective: Objective, clustering: Clustering
    ) -> "SpectralPlan":
        share = float(clustering.cost(objective)) / max(
            float(total_weight(network, objective)), 1e-300
        )
        return cls(
            T["K"], T["near"], T["rank"], T["steps"], min(max(T["loss"] * share**0.5, 2e-5), 2e-3)
        )

    def byte_count(self, n):
        return 0


BYTES_PER_VERTEX = 240
