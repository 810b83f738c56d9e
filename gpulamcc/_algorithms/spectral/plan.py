"""How much work the spectral bound does, and whether B is dense or sparse."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, total_size
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._core.arrays import clamp
from gpulamcc._core.objective import Objective

BYTES_PER_VERTEX = 240
_BYTES_PER_ENTRY, _BYTES_PER_WEDGE = 80, 150
SINGLE_VERTICES = 1600  # up to this many, each may be a cell even at default effort
_CROWDED = 0.03  # from this density on, clusters are hardly larger than cells would be

# A step's work on the edges, on a dense B and on the wedges is each about as much as the others.
_ANCHORS_PER_ROOT_OF_EDGES, _FEWEST_ANCHORS, _MOST_ANCHORS = 0.6, 390, 1500
_SLOTS_PER_VERTEX, _SLOTS_PER_WEDGE, _WEDGES_PER_SLOT = 8, 6, 0.075
_MOST_WEDGES = 1 << 21  # or one for each vertex, so that memory follows n on large graphs
# Vectors turn only where clusters meet. Wedges beyond what those edges need unsettle the ascent.
_WEDGES_PER_CUT_EDGE, _FEW_WEDGES = 4, 30_000
_STEPS, _RANK = 66, 32
# Vectors settle slowly under CPM's stronger damping, and on the graphs that suit a sparse B.
_STEPS_FOR_CPM, _MOVING_IF_SLOW = 78, 0.65
# A small graph can afford more for each edge. One that outgrows a CPU's cache gets less.
_SMALL, _MOST_EXTRA, _LARGE, _LEAST_EXTRA = 200_000, 2, 2_000_000, 0.6

# A sparse B wins where few edges leave a cluster, or a few more if clusters are very many. These
# are the share of the weight that is cut, and the number of clusters.
_SPARSE_CASES = ((0.05, 5), (0.105, 12), (0.3, 100))
_SPARSE_ANCHORS, _ANCHORS_PER_CLUSTER, _EDGES_PER_ANCHOR = 1200, 4, 40
_FEWEST_NEAREST, _MOST_NEAREST = 24, 112

# The margin costs the bound a few times itself in shares of the weight, and the test takes
# 6/√margin products. A ratio needs a margin that is small beside the cost.
_LEAST_MARGIN, _MOST_MARGIN, _SHARE_PER_MARGIN = 2e-5, 2.4e-3, 100

# Given time, a plan climbs by rungs. B stops at this many entries, and the others at theirs.
_MOST_ENTRIES, _MOST_STEPS, _MOST_WEDGES_PER_SLOT = 25_000_000, 900, 1
_MOST_RUNGS, _RUNG_OF_HIGHER_RANK = 60, 6
_MORE_CELLS, _MORE_WEDGES, _MORE_STEPS, _LESS_MARGIN = 1.09, 1.1, 1.06, 1.1
_MOST_GROWTH, _ALWAYS_ALLOWED = 2, 1 << 29  # of a thorough plan's memory, in times and in bytes
_FEW_STEPS = 220  # fewer do not settle a dense B of single vertices


def _cluster_count(network: Network, clustering: Clustering) -> float:
    """As many equal clusters would repel alike."""
    shares = np.bincount(clustering.labels, network.strengths) / network.strengths.sum()
    return float(1 / np.square(shares).sum())


def suits_a_sparse_b(network: Network, objective: Objective, clustering: Clustering) -> bool:
    weight = total_size(network, objective)
    cases = (fewest for most, fewest in _SPARSE_CASES if clustering.cut < most * weight)
    return any(_cluster_count(network, clustering) >= fewest for fewest in cases)


def _step_slots(network: Network) -> int:
    return 2 * network.m + _SLOTS_PER_VERTEX * network.n


@dataclass(frozen=True)
class SpectralPlan:
    anchor_count: int  # there are up to twice as many cells, beside those of small components
    nearest: int | None  # cells that each cell repels, or None for all
    rank: int
    steps: int
    margin: float
    wedges: int = 0  # at most
    moving_share: float = 0.75  # of the steps; then the multipliers freeze, and the vectors settle

    @classmethod
    def default(
        cls, network: Network, objective: Objective, clustering: Clustering
    ) -> "SpectralPlan":
        n, m, is_brisk = network.n, network.m, network.run.effort.is_brisk
        extra = 1 if is_brisk else min(max(math.sqrt(_SMALL / m), 1), _MOST_EXTRA)
        extra = max(min(extra, math.sqrt(_LARGE / m)), _LEAST_EXTRA)
        extra *= math.sqrt(min(work := network.run.effort.work, 1))
        weight = total_size(network, objective)
        wedges = round(_WEDGES_PER_SLOT * extra * max(extra, 1) * _step_slots(network))
        needed = max(round(_WEDGES_PER_CUT_EDGE * m * clustering.cut / weight), _FEW_WEDGES)
        margin = _MOST_MARGIN / min(extra, 1)
        if needed < wedges:  # the time that this saves goes to a narrower margin
            wedges, margin = needed, _MOST_MARGIN * min(extra, 1)
        if objective.resolution is None:
            margin = min(margin, float(clustering.cost(objective) / weight) / _SHARE_PER_MARGIN)
        anchors = round(_ANCHORS_PER_ROOT_OF_EDGES * math.sqrt(m))
        anchors = round(clamp(anchors, 16 if is_brisk else _FEWEST_ANCHORS, _MOST_ANCHORS))
        is_crowded = objective.resolution is None and objective.density >= _CROWDED
        if is_crowded and n <= SINGLE_VERTICES and not is_brisk:
            anchors = SINGLE_VERTICES // 2
        plan = cls(
            anchors,
            None,
            _RANK,
            round(extra * _STEPS),
            max(margin / extra, _LEAST_MARGIN),
            min(wedges, max(_MOST_WEDGES, n)),
        )
        if objective.resolution is None:
            plan = replace(plan, steps=round(extra * _STEPS_FOR_CPM), moving_share=_MOVING_IF_SLOW)
        if n > 2 * anchors and suits_a_sparse_b(network, objective, clustering):
            fewest = 2 * anchors if is_brisk else max(_SPARSE_ANCHORS, anchors)
            wanted = round(_ANCHORS_PER_CLUSTER * _cluster_count(network, clustering))
            anchors = clamp(wanted, fewest, m // _EDGES_PER_ANCHOR)
            nearest = max(m, plan.entries(network)) // (3 * anchors)
            plan = replace(
                plan,
                anchor_count=anchors,
                nearest=clamp(nearest, _FEWEST_NEAREST, _MOST_NEAREST),
                moving_share=_MOVING_IF_SLOW,
            )
        # The limit on memory follows from the graph, so that every machine makes the same plan.
        most_bytes = max(_MOST_GROWTH * plan.byte_count(network), _ALWAYS_ALLOWED)
        return plan.grown(network, work, most_bytes) if work > 1 else plan

    @property
    def gentleness(self) -> float:
        """Multipliers that move fast get far in a short climb, but keep swinging in a long one."""
        return min(math.sqrt(_STEPS / self.steps), 1)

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
        of_wedges = _BYTES_PER_WEDGE * self.wedges + network.copy_bytes(
            is_reweighted=self.wedges > 0
        )
        return per_vertex * network.n + _BYTES_PER_ENTRY * self.entries(network) + of_wedges

    def work(self, network: Network, entries: int | None = None) -> tuple[float, float]:
        """Of the ascent and of the test, in about one unit. `entries` are B's, once known."""
        entries, slots = entries or self.entries(network), _step_slots(network) + 20_000
        to_set_up, to_step, to_test = (60, 0.65, 0.16) if self.nearest is None else (225, 1, 0.5)
        per_step = slots + to_step * entries + _SLOTS_PER_WEDGE * self.wedges
        ascent = self.steps * (self.rank + 16) / 48 * per_step + 25 * slots + to_set_up * entries
        return ascent, 6 / math.sqrt(self.margin) * (slots + to_test * entries + 2 * self.wedges)

    def _with_more_cells(self) -> "SpectralPlan":
        return replace(
            self,
            anchor_count=math.ceil(_MORE_CELLS * self.anchor_count),
            # The pattern must reach as far, so it takes more of the smaller cells.
            nearest=self.nearest and math.ceil(_MORE_CELLS * self.nearest),
        )

    def grown(self, network: Network, factor: float, most_bytes: int) -> "SpectralPlan":
        """With up to this many times the work, for cells, wedges, steps, rank and margin."""
        most_work = factor * sum(self.work(network))
        most_entries = max(_MOST_ENTRIES, 2 * network.m, self.entries(network))
        most_wedges = _MOST_WEDGES_PER_SLOT * _step_slots(network)

        def fits(plan: SpectralPlan) -> bool:
            is_small = (
                plan.entries(network) <= most_entries and plan.byte_count(network) <= most_bytes
            )
            return is_small and sum(plan.work(network)) <= most_work

        plan, rank = self, 2 * self.rank
        # No pattern can beat single vertices that all repel each other.
        whole = replace(self, anchor_count=network.n, nearest=None, rank=rank, steps=_FEW_STEPS)
        if fits(replace(whole, steps=2 * _FEW_STEPS)):
            plan = whole
        for rung in range(_MOST_RUNGS):
            base = replace(
                plan,
                rank=rank if rung == _RUNG_OF_HIGHER_RANK else plan.rank,
                steps=min(round(_MORE_STEPS * plan.steps), _MOST_STEPS),
                margin=max(plan.margin / _LESS_MARGIN, _LEAST_MARGIN),
            )
            choices = [
                replace(base, wedges=min(round(_MORE_WEDGES * plan.wedges), most_wedges)),
                base,
            ]
            if plan.nearest is not None or 2 * plan.anchor_count < network.n:
                choices.insert(0, choices[0]._with_more_cells())
            if (larger := next(filter(fits, choices), None)) is None:
                break
            plan = larger
        return plan
