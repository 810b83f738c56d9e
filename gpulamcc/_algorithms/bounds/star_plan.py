"""How large the stars may be, and how much work and memory goes into them."""

from dataclasses import dataclass

from gpulamcc._core.arrays import clamp
from gpulamcc._core.effort import NORMAL, Effort
from gpulamcc._core.objective import Objective
from gpulamcc._devices.source import constant

# Up to this many wedges to an edge, a star of any size is worth more than its wedges.
_FEW_WEDGES_PER_EDGE = 3
# Past this, useful stars are so large and rare that default effort is better spent on wedges.
_MOST_WEDGES_PER_EDGE = 40
# A star loses about half as many edges as an edge has wedges, and wedges lose half of all. So at
# small λ it needs half as many leaves again to be worth its pairs, though never many more.
_MOST_SURPLUS_LEAVES = 20
_LARGEST_STAR_PER_WEDGE = 14  # more leaves than this gain next to nothing

# The filter of used pairs. A star of k leaves enters k/2 pairs per edge, so its size limits k.
_FEWEST_BITS_PER_EDGE, _BITS_PER_EDGE, _BITS_PER_EDGE_IF_CACHED = 40, 128, 224
_CACHED_BITS = 80_000_000
_MOST_BITS_FACTOR = 16  # for the larger stars of a small λ
_BITS_PER_LEAF, _BITS_PER_LEAF_OF_LARGE_STARS = 2.5, 2
_MOST_LEAVES = 40  # past this, bits are better spent on fewer false positives
_ALL_BITS, _ALL_BITS_FOR_LARGE_STARS, _ALL_BITS_GIVEN_TIME = 1 << 28, 1 << 30, 1 << 32

# A row is cut into parts, within which stars form. Longer ones offer more choice, and more work.
_PART_PER_LEAF, _SHORTEST_PART = 26, 256
_PROBES_PER_LEAF, _FEWEST_PROBES = 6, 256  # for each slot, at default effort

# Tasks of one batch cannot see each other, so a batch is a small share of the graph. But on a
# large graph few of them meet anyway, and it must have enough parts to fill a GPU.
_BATCHES, _BATCHES_IF_LARGE, _LARGE = 128, 48, 1 << 25
_FEWEST_BATCH_SLOTS, _MOST_BATCH_SLOTS, _MOST_CLAIMS = 128, 1 << 21, 1 << 25

# Sweeps of improvement visit about this many edges in all. The first takes as long as the packing,
# and raises the bound by under 1%, so at normal effort only a small graph has any.
_IMPROVED_EDGES, _MOST_SWEEPS = 250_000, 6


@dataclass(frozen=True)
class StarPlan:
    fewest: int  # leaves in a star
    most: int
    filter_words: int
    part_length: int
    batch_slots: int
    work_per_slot: int
    sweeps: int  # of improvement, without a time limit

    @classmethod
    def of(
        cls,
        edge_count: int,
        objective: Objective,
        effort: Effort = NORMAL,
        *,
        has_time: bool = False,
    ) -> "StarPlan":
        wedges, edges = objective.wedges_per_edge, max(edge_count, 1)
        are_all_useful = wedges <= _FEW_WEDGES_PER_EDGE
        bits = _filter_bits_per_edge(edges, wedges, has_time)
        if are_all_useful:
            fewest, most = 2, min(int(bits / _BITS_PER_LEAF), _MOST_LEAVES * (1 + has_time))
        else:
            fewest = wedges + min(wedges // 2, _MOST_SURPLUS_LEAVES)
            most = clamp(
                _LARGEST_STAR_PER_WEDGE * wedges, fewest, bits // _BITS_PER_LEAF_OF_LARGE_STARS
            )
        if wedges > _MOST_WEDGES_PER_EDGE and not has_time:
            most, bits = 0, 0
        most, longest_part = min(most, constant("LARGEST_STAR")), constant("LONGEST_PART")
        batch = edges // (_BATCHES_IF_LARGE if edges > _LARGE else _BATCHES)
        spare_sweeps = int(_IMPROVED_EDGES / edges - 1.5) * (effort.work >= 1)
        return cls(
            fewest,
            most,
            edges * bits // 64 + 1,
            clamp(_PART_PER_LEAF * most, _SHORTEST_PART, longest_part),
            clamp(batch, _FEWEST_BATCH_SLOTS, min(_MOST_BATCH_SLOTS, _MOST_CLAIMS // max(most, 1))),
            max(_PROBES_PER_LEAF * most, _FEWEST_PROBES),
            are_all_useful * clamp(spare_sweeps, 0, _MOST_SWEEPS) + max(round(effort.work) - 1, 0),
        )


def _filter_bits_per_edge(edges: int, wedges: int, has_time: bool) -> int:
    is_large = wedges > _FEW_WEDGES_PER_EDGE
    wanted = _BITS_PER_EDGE * (1 + has_time) * (min(wedges, _MOST_BITS_FACTOR) if is_large else 1)
    wanted = max(wanted, min(_CACHED_BITS // edges, _BITS_PER_EDGE_IF_CACHED))
    all_bits = (
        _ALL_BITS_GIVEN_TIME if has_time else _ALL_BITS_FOR_LARGE_STARS if is_large else _ALL_BITS
    )
    return clamp(all_bits // edges, _FEWEST_BITS_PER_EDGE, wanted)
