"""How much work the spectral bound does, and whether B is dense or sparse."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, total_weight
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._core.arrays import clamp
from gpulamcc._core.limits import available_memory
from gpulamcc._core.objective import Objective

BYTES_PER_VERTEX = 240
_BYTES_PER_ENTRY = 80
SINGLE_VERTICES = 1600  # up to this many, each is a cell even at default effort

# A dense B has about as many entries as the graph has slots, within these limits.
_ANCHORS_PER_ROOT_OF_EDGES = 0.65
_FEWEST_ANCHORS, _MOST_ANCHORS = 420, 1500
_STEPS, _STEPS_IF_SMALL, _SMALL = 90, 150, 150_000  # edges
_STEPS_IF_BRISK, _LARGE = 60, 4_000_000
_CROWDED = 0.004  # from this density on clusters are many, and more cells pay
_FEW_CLUSTERS = 16  # their directions fit a lower rank

# A sparse B wins where few edges leave a cluster, or a few more if clusters are very many.
_SPARSE_CASES = (
    (0.05, 5),
    (0.105, 12),
    (0.3, 100),
)  # the share of the weight that is cut, and clusters
_SPARSE_ANCHORS, _ANCHORS_PER_CLUSTER, _EDGES_PER_ANCHOR = 1200, 4, 40
_FEWEST_NEAREST, _MOST_NEAREST = 24, 112

# The margin costs the bound about three times itself in shares of the weight, and the test
# takes 6/√margin products.
_USUAL_SHARE, _SHARE_PER_MARGIN = 0.35, 25  # of the weight, that a clustering costs
_LEAST_MARGIN, _MOST_MARGIN = 2e-5, 2e-3

# Given time, more cells gain the most, until B has this many entries. Then steps take the rest.
_MOST_ENTRIES = 25_000_000
_MOST_RUNGS, _RUNG_OF_HIGHER_RANK = 40, 6
_MORE_CELLS, _MORE_STEPS_BESIDE_CELLS, _MORE_STEPS = 1.1, 1.04, 1.12  # on each rung
_MOST_STEPS = 900  # more gain nothing
_FEW_STEPS = 220  # fewer do not settle a dense B of single vertices


def _cluster_count(network: Network, clustering: Clustering) -> float:
    """As many equal clusters would repel alike."""
    shares = np.bincount(clustering.labels, network.strengths) / network.strengths.sum()
    return float(1 / np.square(shares).sum())


def suits_a_sparse_b(network: Network, objective: Objective, clustering: Clustering) -> bool:
    weight = total_weight(network, objective)
    cases = (fewest for most, fewest in _SPARSE_CASES if clustering.cut < most * weight)
    return any(_cluster_count(network, clustering) >= fewest for fewest in cases)


@dataclass(frozen=True)
class SpectralPlan:
    anchor_count: int  # there are up to twice as many cells, beside those of small components
    nearest: int | None  # cells that each cell repels, or None for all
    rank: int
    steps: int
    margin: float

    @classmethod
    def default(
        cls, network: Network, objective: Objective, clustering: Clustering
    ) -> "SpectralPlan":
        n, m, is_brisk = network.n, network.m, network.run.pace.is_brisk
        weight = float(total_weight(network, objective))
        cluster_count = _cluster_count(network, clustering)
        share, is_small = float(clustering.cost(objective)) / weight, m < _SMALL and not is_brisk
        margin = min(_MOST_MARGIN * (share / _USUAL_SHARE) ** (1 / 3), share / _SHARE_PER_MARGIN)
        anchors, steps = round(_ANCHORS_PER_ROOT_OF_EDGES * math.sqrt(m)), _STEPS
        anchors = clamp(anchors, 16 if is_brisk else _FEWEST_ANCHORS, _MOST_ANCHORS)
        is_crowded = objective.resolution is None and objective.density >= _CROWDED
        if is_crowded:
            anchors, margin = round(1.2 * anchors), margin / 1.6
        if is_small:
            steps, margin = _STEPS_IF_SMALL, margin / 2
            anchors = SINGLE_VERTICES // 2 if is_crowded and n <= SINGLE_VERTICES else anchors
        if objective.resolution is not None:  # whose gap is a difference, and not a ratio
            margin = max(margin, _MOST_MARGIN / (4 if is_small else 2))
        rank = 16 if cluster_count < _FEW_CLUSTERS and not is_small else 32
        margin = min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)
        if is_brisk or m > _LARGE:  # then a test that fails costs more than a wider margin does
            steps, margin = _STEPS_IF_BRISK if is_brisk else steps, 2 * margin
        plan = cls(anchors, None, rank, steps, margin)
        if n <= 2 * anchors or not suits_a_sparse_b(network, objective, clustering):
            return plan
        fewest = 2 * anchors if is_brisk else max(_SPARSE_ANCHORS, anchors)
        anchors = clamp(round(_ANCHORS_PER_CLUSTER * cluster_count), fewest, m // _EDGES_PER_ANCHOR)
        nearest = clamp(
            max(m, plan.entries(network)) // (3 * anchors), _FEWEST_NEAREST, _MOST_NEAREST
        )
        return replace(plan, anchor_count=anchors, nearest=nearest, rank=32)

    def entries(self, network: Network) -> int:
        """Of B, about."""
        cells = min(network.n, 2 * self.anchor_count)
        if self.nearest is not None:
            return cells * min(cells, 3 * self.nearest // 2)
        if cells < network.n:
            return cells**2
        return int(np.square(np.bincount(network.components)).sum())

    def byte_count(self, network: Network) -> int:
        per_vertex = BYTES_PER_VERTEX + 4 * max(self.rank - 32, 0)
        return per_vertex * network.n + _BYTES_PER_ENTRY * self.entries(network)

    def work(self, network: Network, entries: int | None = None) -> tuple[float, float]:
        """Of the ascent and of the test, in about one unit. `entries` are B's, once known."""
        entries, slots = entries or self.entries(network), 2 * network.m + 6 * network.n + 20_000
        to_set_up, to_step, to_test = (60, 0.65, 0.16) if self.nearest is None else (225, 1, 0.5)
        ascent = self.steps * (self.rank + 16) / 48 * (slots + to_step * entries)
        ascent += 25 * slots + to_set_up * entries
        return ascent, 6 / math.sqrt(self.margin) * (slots + to_test * entries)

    def _with_more_cells(self) -> "SpectralPlan":
        return replace(
            self,
            anchor_count=math.ceil(_MORE_CELLS * self.anchor_count),
            # The pattern must reach as far, so it takes more of the smaller cells.
            nearest=self.nearest and math.ceil(_MORE_CELLS * self.nearest),
            steps=round(_MORE_STEPS_BESIDE_CELLS * self.steps),
        )

    def grown(self, network: Network, factor: float) -> "SpectralPlan":
        """With up to this many times the work, spread over cells, steps, rank and margin."""
        most_entries = min(
            max(_MOST_ENTRIES, 2 * network.m), available_memory() // (2 * _BYTES_PER_ENTRY)
        )
        most_work = factor * sum(self.work(network))

        def fits(plan: SpectralPlan) -> bool:
            is_small = plan.entries(network) <= max(most_entries, self.entries(network))
            return is_small and sum(plan.work(network)) <= most_work

        plan, rank = self, 2 * self.rank
        # No pattern can beat single vertices that all repel each other.
        whole = replace(self, anchor_count=network.n, nearest=None, rank=rank, steps=_FEW_STEPS)
        if fits(whole):
            plan = whole
        for rung in range(_MOST_RUNGS):
            base = replace(
                plan,
                rank=rank if rung == _RUNG_OF_HIGHER_RANK else plan.rank,
                margin=max(plan.margin / 1.08, _LEAST_MARGIN),
            )
            choices = [replace(base, steps=min(round(_MORE_STEPS * plan.steps), _MOST_STEPS))]
            if plan.nearest is not None or 2 * plan.anchor_count < network.n:
                choices.insert(0, base._with_more_cells())
            if (larger := next(filter(fits, choices), None)) is None:
                break
            plan = larger
        return plan
