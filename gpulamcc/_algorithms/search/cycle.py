"""The multilevel cycle of Louvain and Leiden (Blondel et al., 2008; Traag et al., 2019).

    move the nodes, at first with noise that cools to zero
    group them: as their clusters, as well-knit parts of those, or along the heaviest links
    take the level of those groups through a cycle
    move the nodes again, from where their groups have taken them
    if they have gained much, the groups were poor: draw new ones, in a further cycle

Noise finds the better clusterings at large λ, and moves of groups find them at small λ.
"""

from typing import Any, Protocol, Self

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.plan import HASTY_SHRINKING, CyclePlan, Schedule


class Level(Protocol):
    """Nodes that move as units. Partitions and groups are its own, and stay where it is."""

    run: Run
    count: int

    @property
    def share(self) -> float:
        """Its work, over that of the vertices."""

    @property
    def reads_all_edges(self) -> bool:
        """Whether its nodes are groups that have not been contracted."""

    def partition(self) -> Any:
        """Each node alone."""

    def goes_in_one_piece(self, plan: CyclePlan) -> bool:
        """Whether it is so small that one thread, or one member of a team, should take it over."""

    def search_in_one_piece(self, partition: Any | None, plan: CyclePlan) -> Any:
        """This whole cycle, there."""

    def move(self, partition: Any, schedule: Schedule, *, is_fresh: bool = False) -> float:
        """Sweep until the gain is small, and return all of it, as a share of the graph's weight.
        A fresh partition has each node alone."""

    def refine(self, partition: Any, plan: CyclePlan) -> Any:
        """Well-knit parts of the clusters, or the same partition if few nodes have merged."""

    def agglomerate(self, partition: Any, bars: tuple[float, ...]) -> tuple[float, ...]:
        """Merge lone nodes that gain more than each bar in turn, until enough have. Returns the
        bars that are left."""

    def group(self, finer: Any, partition: Any, *, leaves_out_idle: bool) -> Any:
        """Number the clusters of `finer`, which lie within those of `partition`."""

    def contract(self, groups: Any, plan: CyclePlan) -> Self:
        """The level whose nodes are these groups."""

    def lift(self, below: Any, groups: Any) -> Any:
        """The partition of the level below, for this one's nodes."""

    def lower(self, above: Any, groups: Any) -> Any:
        """The partition of the level above, for this one's nodes."""


def cycle(level: Level, partition: Any | None, plan: CyclePlan, parts: Any | None = None) -> Any:
    """From this partition, or from single nodes. With `parts`, a finer partition, those are the
    groups, and the nodes do not move before."""
    if parts is None and level.goes_in_one_piece(plan):
        return level.search_in_one_piece(partition, plan)
    is_fresh, bars = partition is None, plan.bars
    partition = level.partition() if is_fresh else partition
    has_moved = parts is None and not bars
    if has_moved:
        level.move(partition, plan.first_at(level.reads_all_edges), is_fresh=is_fresh)
    if plan.levels == 0 or level.run.out_of_time():
        return partition
    if bars:
        bars = level.agglomerate(partition, bars)
    if parts is None:
        parts = level.refine(partition, plan) if has_moved and plan.refines else partition
    groups = level.group(parts, partition, leaves_out_idle=has_moved and plan.contracts)
    if plan.is_hasty and groups.size > HASTY_SHRINKING * level.count:
        return cycle(level, None if is_fresh else partition, plan.careful)
    if not 0 < groups.size < level.count:
        return partition
    above = level.contract(groups, plan)
    start = None if parts is partition else above.lift(partition, groups)
    del parts, partition
    next_plan = plan.above(bars)
    if plan.is_hasty and above.share > HASTY_SHRINKING * level.share:
        next_plan = next_plan.careful
    found = cycle(above, start, next_plan)
    del above, start
    partition = level.lower(found, groups)
    del found, groups
    if plan.falling.sweeps and not level.reads_all_edges:
        gained = level.move(partition, plan.falling)
        if plan.regrouping and plan.regroups(gained, level.share):
            return cycle(level, partition, plan.regrouping)
    return partition
