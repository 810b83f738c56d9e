"""How much work the spectral bound does. All its sizes are powers of one number, the work."""

import math
from dataclasses import dataclass, replace

from gpulamcc._algorithms.spectral.outline import MOST_CELLS, Outline
from gpulamcc._core.effort import Effort

BYTES_PER_VERTEX = 180
_BYTES_PER_ENTRY, _BYTES_PER_WEDGE = 80, 150
_BYTES_PER_COPIED_EDGE, _BYTES_PER_DOUBLED_EDGE = 16, 120
_ALWAYS_ALLOWED = 1 << 29  # bytes
# A small graph takes no time that a user would notice, so it gets spare work: 1 at this many edges.
_SMALL, _MOST_SPARE = 100_000, 6
_LARGE, _LEAST_WORK = 6_000_000, 0.4  # a graph that outgrows a CPU's cache gets less
# At the work 1, a step's work on the edges, on a dense B and on the wedges is about the same.
_STEPS, _ANCHORS_PER_ROOT_OF_SLOTS, _WEDGES_PER_SLOT = 66, 0.36, 0.09
_MOST_STEPS, _WORK_FOR_RANK_64 = 900, 5
_CROWDED = 0.03  # from this density on, clusters are hardly larger than cells would be
_CLUSTERS_IN_REACH = 2.5  # of a cell, in a sparse B
_WIDE = 3  # from this radius on, wedges may be too short
# The margin costs the bound a few times itself, in shares of the weight, and the test takes
# 6/√margin products.
_MARGIN, _LEAST_MARGIN = 2.4e-3, 2e-5


def work_for(edge_count: int, effort: Effort) -> float:
    spare = effort.spare * min(_SMALL / max(edge_count, 1), _MOST_SPARE)
    usual = max(0.85 / (1 + math.sqrt(edge_count / _LARGE)), _LEAST_WORK)
    # The test's time falls only with the root of the work, so a quick plan must save more.
    return (usual + spare) * effort.work * min(effort.work, 1) ** 0.4


def _steps(work: float, *, is_slow: bool) -> int:
    return min(round(_STEPS * work**0.45 * (1.2 if is_slow else 1)), _MOST_STEPS)


def futile_radius(work: float) -> int:
    """What a vector knows spreads by about a hop in a step. Until it has crossed the clusters, the
    vectors turn across them for nothing, and prove nothing."""
    return _steps(work, is_slow=True) // 3


def _cells(outline: Outline, work: float) -> tuple[int, int | None]:
    """The anchors, and how many cells each repels. A small graph's B need not shrink with it."""
    anchors = _ANCHORS_PER_ROOT_OF_SLOTS * math.sqrt(outline.step_slots + 400_000) * work**0.25
    anchors = min(anchors, MOST_CELLS / 2 * min(work, 1) ** 0.5)
    is_crowded = not outline.is_modularity and outline.density >= _CROWDED
    if outline.n <= 2 * anchors * (3 if is_crowded else 1):
        return outline.n, None
    if not outline.suits_a_sparse_b:
        return math.ceil(anchors), None
    # An entry of a sparse B takes several times as long, so there are fewer.
    reach = min(_CLUSTERS_IN_REACH / outline.cluster_count, 1)
    anchors = min(anchors / math.sqrt(5 * reach), max(outline.m / 40, anchors))
    return math.ceil(anchors), max(round(2 * anchors * reach), 24)


def _wedges(outline: Outline, work: float) -> int:
    """Vectors turn only where clusters meet, and wedges beyond what those edges need unsettle them.
    On a large graph, their memory follows n."""
    needed = (30_000 + 4 * outline.m * outline.cut) * math.sqrt(max(work, 1))
    afforded = min(_WEDGES_PER_SLOT * max(work**0.9, work**0.5), 1) * outline.step_slots
    return round(min(needed, afforded, max(1 << 21, outline.n)))


def _margin(outline: Outline, work: float) -> float:
    """Wide clusters that few edges leave have little to prove, and need one that is small beside
    that. A ratio needs one that is small beside the cost."""
    margin = _MARGIN * min(max(1.5 / max(outline.radius, 2.5), math.sqrt(outline.cut / 0.3)), 1)
    margin = margin if outline.is_modularity else min(margin, outline.cost / 100)
    return max(margin / min(work**0.5, work**0.7), _LEAST_MARGIN)


@dataclass(frozen=True)
class SpectralPlan:
    anchor_count: int  # there are up to twice as many cells, beside those of small components
    nearest: int | None  # cells that each cell repels, or None for all
    rank: int
    steps: int
    margin: float
    wedges: int = 0  # at most
    doublings: int = 0  # of the paths' length, if the ascent finds that it needs long ones
    is_lean: bool = False  # then it reads the graph's own rows, and has no wedges
    moving_share: float = 0.75  # of the steps; then the multipliers freeze, and the vectors settle

    def __str__(self) -> str:
        reach = "all" if self.nearest is None else f"the nearest {self.nearest}"
        paths = f", paths of ≤ {2**self.doublings} hops" * (self.doublings > 0)
        return (
            f"≤ {2 * self.anchor_count:,} cells that repel {reach}, {self.steps} steps at rank "
            f"{self.rank}, ≤ {self.wedges:,} wedges{paths}, margin {self.margin:.2g}"
        ) + ", lean" * self.is_lean

    @classmethod
    def with_work(cls, outline: Outline, work: float) -> "SpectralPlan":
        # Vectors settle slowly under the stronger damping that CPM needs, and with a sparse B.
        is_slow, is_wide = (
            not outline.is_modularity or outline.suits_a_sparse_b,
            outline.radius >= _WIDE,
        )
        return cls(
            *_cells(outline, work),
            # With wedges, rank 32 is worth its time on every graph.
            # An optimum never needs a rank above √(2n).
            rank=64 if work >= _WORK_FOR_RANK_64 and 2 * outline.n > 48**2 else 32,
            steps=_steps(work, is_slow=is_slow),
            margin=_margin(outline, work),
            wedges=_wedges(outline, work),
            doublings=round(math.log2(3 * outline.radius)) if is_wide else 0,
            moving_share=0.68 if is_slow else cls.moving_share,
        )

    @classmethod
    def of(cls, outline: Outline, effort: Effort) -> "SpectralPlan":
        plan = cls.with_work(outline, work_for(outline.m, effort))
        if effort.work >= 1:
            return plan
        plan = replace(plan, doublings=0)
        is_large = plan.byte_count(outline) - BYTES_PER_VERTEX * outline.n > _ALWAYS_ALLOWED
        return plan.lean if is_large else plan

    @classmethod
    def largest(cls, outline: Outline, most_work: float, most_bytes: int) -> "SpectralPlan":
        """Of those whose `work` and memory fit, or else the smallest."""
        low, high = _LEAST_WORK, 10_000.0
        while high / low > 1.05:
            plan = cls.with_work(outline, middle := math.sqrt(low * high))
            fits = sum(plan.work(outline)) <= most_work and plan.byte_count(outline) <= most_bytes
            low, high = (middle, high) if fits else (low, middle)
        return cls.with_work(outline, low)

    @property
    def lean(self) -> "SpectralPlan":
        return replace(self, wedges=0, doublings=0, is_lean=True)

    @property
    def gentleness(self) -> float:
        """Multipliers that move fast get far in a short climb, but keep swinging in a long one."""
        return min(math.sqrt(_STEPS / self.steps), 1)

    def entries(self, outline: Outline) -> int:
        """Of B, about."""
        cells = min(outline.n, 2 * self.anchor_count)
        if self.nearest is not None:
            return cells * min(cells, 3 * self.nearest // 2)
        return cells**2 if cells < outline.n else outline.linked_pairs

    def byte_count(self, outline: Outline) -> int:
        per_vertex = BYTES_PER_VERTEX + 4 * (self.rank - 32) + 40 * (not self.is_lean)
        per_edge = _BYTES_PER_DOUBLED_EDGE if self.doublings else _BYTES_PER_COPIED_EDGE
        total = _BYTES_PER_ENTRY * self.entries(outline) + _BYTES_PER_WEDGE * self.wedges
        return total + per_vertex * outline.n + per_edge * outline.m * (not self.is_lean)

    def work(self, outline: Outline, entries: int | None = None) -> tuple[float, float]:
        """Of the ascent and of the test, in about one unit. `entries` are B's, once known."""
        entries, slots = entries or self.entries(outline), outline.step_slots + 20_000
        to_set_up, to_step, to_test = (60, 0.65, 0.16) if self.nearest is None else (225, 1, 0.5)
        per_step = slots + to_step * entries + 6 * self.wedges
        ascent = self.steps * (self.rank + 16) / 48 * per_step + 25 * slots + to_set_up * entries
        return ascent, 6 / math.sqrt(self.margin) * (slots + to_test * entries + 2 * self.wedges)
