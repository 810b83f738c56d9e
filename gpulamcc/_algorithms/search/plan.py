"""What the search will do, from the graph's size, the objective and the effort."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpulamcc._algorithms.search.nodes import work_of
from gpulamcc._core.arrays import clamp
from gpulamcc._core.effort import Effort
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Objective

ALL_LEVELS = 24
LEAST_SHRINKING = 0.9  # a level that keeps more of the nodes than this is not worth making
HASTY_SHRINKING = 0.55  # a single sweep must leave no more of the nodes, and of the work
SWEEPS_PER_NAP = 5  # under noise, a node that is firm in its cluster sits out the rest of these
REFINING_TEMPERATURE = 0.01  # just enough to break ties at random
# Below this density, noise on single vertices would let the first large cluster swallow the
# others. So the first cycle is cold, and levels are contracted.
_COLD_START = 0.25
_BROAD = 0.03  # below this, moves of groups matter more than noise, and breeding pays
_SWEEPS_WITHOUT_ROOM = 2
_WORTH_A_SWEEP, _WORTH_A_CYCLE = 3e-4, 1e-3  # in shares of the graph's weight
_CHEAP_LEVEL, _MOST_TRIES = 0.16, 16  # a share of the vertices' work; cycles on a small level
# By the density: the sweeps with noise, and the temperatures of the first and the last.
_DENSITIES, _SWEEPS, _HOTTEST, _COLDEST = zip(
    (0.001, 2, 0.3, 0.05),
    (0.01, 4, 0.3, 0.05),
    (0.05, 10, 0.3, 0.05),
    (0.2, 10, 0.3, 0.05),
    (0.25, 20, 0.12, 0.025),
    (0.45, 20, 0.12, 0.025),
    (0.5, 10, 0.1, 0.025),
    strict=True,
)
# A small graph takes no time that a user would notice, and one unlucky merge weighs more in it.
# So it gets up to this many further cycles, and half of them at this much work in a sweep.
_SPARE_CYCLES, _SMALL_WORK = 160, 64_000
_TINY, _DEARER_IF_SIGNED = 3000, 3  # work; the time of a signed cycle, in those of others
_LARGEST_POPULATION, _CYCLES_PER_MEMBER = 8, 5
_CAMPS, _DENSE_WORK = (0, 3, 4, 2, 5, 3, 6, 4), 3_000_000  # that work halves the population
_HEAVIEST, _BARS = (0.99, 0.96, 0.9), 16


@dataclass(frozen=True)
class Cooling:
    """Temperatures, in typical edges, that fall geometrically."""

    hottest: float = 1
    coldest: float = 1
    sweeps: float = 0  # may be infinite: then the clock sets the pace

    @property
    def is_counted(self) -> bool:
        return self.sweeps < math.inf

    def temperature(self, progress: float) -> float:
        return float(self.hottest * (self.coldest / self.hottest) ** progress)


@dataclass(frozen=True)
class Schedule:
    """A cooling, and then at most so many sweeps, until one gains less than this share of the
    graph's weight. They see λ times `steepness`."""

    sweeps: int
    tolerance: float = 0.0
    cooling: Cooling = Cooling()
    steepness: float = 1

    def __str__(self) -> str:
        noisy = f"{self.cooling.sweeps:g} noisy sweeps, " * (self.cooling.sweeps > 0)
        steeper = f" at {self.steepness:g} λ" * (self.steepness != 1)
        return f"{noisy}≤ {self.sweeps} sweeps{steeper}"


_ONE_SWEEP = Schedule(1)
# A group that has joined a large cluster too early can never leave it. With a steeper λ, the
# large merges wait for the small level at the top, which is searched with care.
_ONE_STEEP_SWEEP = Schedule(1, steepness=3)


@dataclass(frozen=True)
class CyclePlan:
    """How nodes move on the way up and down. `first` is for the first level on the way up."""

    first: Schedule
    rising: Schedule
    falling: Schedule
    levels: int = ALL_LEVELS  # of groups
    refines: bool = True  # or else the clusters themselves are the groups
    contracts: bool = True
    bars: tuple[float, ...] = ()  # in typical edges: agglomerate by these before any moves
    refining_temperature: float = REFINING_TEMPERATURE
    care: float = 1  # a small level at the top gets this many times its usual cycles
    camps: tuple[int, ...] = (0,)  # founders start from so many random clusters, or 0 for none
    regrouping: "CyclePlan | None" = None  # a further cycle, from each level where that pays

    def above(self, bars: tuple[float, ...]) -> "CyclePlan":
        return replace(self, first=self.rising, levels=self.levels - (not self.bars), bars=bars)

    @property
    def is_hasty(self) -> bool:
        """One sweep a level is enough as long as the levels shrink fast."""
        return self.rising is _ONE_STEEP_SWEEP

    @property
    def careful(self) -> "CyclePlan":
        settling = Schedule(4, _WORTH_A_SWEEP)
        return replace(self, first=settling, rising=settling)

    def first_at(self, reads_all_edges: bool) -> Schedule:
        """A huge graph has no room to contract its lower levels. The levels above, and the next
        cycle, make up for most of the sweeps that those go without."""
        if self.contracts and reads_all_edges:
            return replace(self.first, sweeps=min(self.first.sweeps, _SWEEPS_WITHOUT_ROOM))
        return self.first

    def regroups(self, gained: float, share: float) -> bool:
        """For a level with this share of the vertices' work, whose nodes have gained this share of
        the weight by leaving their groups. That tells how badly the groups were drawn, and so what
        new ones would gain. The vertices' new groups stand in for those of the next few levels."""
        return gained > _WORTH_A_CYCLE * share and (share == 1 or share < _CHEAP_LEVEL)

    def tries(self, share: float) -> tuple[int, int]:
        """How many clusterings a small level gets, and how many cycles each. It decides the
        largest clusters, and beside a large graph it costs nothing."""
        cycles = min(self.care * _CHEAP_LEVEL / share, _MOST_TRIES) if share < 1 else 1
        count = max(int(math.sqrt(cycles)), 1)
        return count, max(int(cycles / count), 1)

    @property
    def suits_one_thread(self) -> bool:
        """The cycle in order climbs all levels, and does not look at the clock."""
        has_no_limit = self.levels > ALL_LEVELS // 2 or not self.contracts
        return self.first.cooling.is_counted and has_no_limit

    def cooled(self, cooling: Cooling) -> "CyclePlan":
        return replace(self, first=replace(self.first, cooling=cooling))

    def __str__(self) -> str:
        groups = "agglomerated" if self.bars else "refined" if self.refines else "whole clusters"
        text = f"first {self.first}; up {self.rising}; down {self.falling}; groups {groups}"
        return text + (f"\n  and where it pays: {self.regrouping}" if self.regrouping else "")


def _falling_bars(graph: GraphData, objective: Objective) -> tuple[float, ...]:
    """What a merge must gain in each round of an agglomeration: first as much as the few heaviest
    edges do, and then evenly less. That is greedy additive edge contraction (Keuper et al., 2015),
    in rounds. On an image, moves of single vertices leave regions that no later move mends."""
    sample = graph.sampled_weights.astype(np.float64)
    positive = np.sort(np.append(sample[sample > 0], 0))
    *heaviest, usual = (positive[math.ceil(share * (len(positive) - 1))] for share in _HEAVIEST)
    bars = dict.fromkeys([*heaviest, *np.linspace(usual, 0, _BARS)])
    return tuple(float(bar) / objective.typical_weight for bar in bars)


def cooling_for(objective: Objective) -> Cooling:
    if objective.is_signed:
        return Cooling(0.5, 0.05, 6)
    density = 0 if objective.resolution is not None else objective.density
    density = density if objective.is_plain else min(density, 0.2)
    sweeps, hottest, coldest = (
        float(np.interp(math.log(max(density, 1e-9)), np.log(_DENSITIES), each))
        for each in (_SWEEPS, _HOTTEST, _COLDEST)
    )
    # Near λ = 1 an edge gains little, and the noise must not drown that.
    return Cooling(
        min(hottest, 1 - density),
        min(coldest, 0.05 * (1 - density)) if density > 0.5 else coldest,
        round(sweeps),
    )


def starts_cold(objective: Objective) -> bool:
    return not objective.is_plain or objective.density < _COLD_START


@dataclass(frozen=True)
class SearchPlan:
    """Each member of a population is founded by some cycles. Further ones then polish the members
    and combine them, as far as the budget goes."""

    founding: tuple[CyclePlan, ...]
    polishing: CyclePlan
    population: int
    further_cycles: float
    is_broad: bool  # whether clusters are large

    @classmethod
    def of(
        cls, graph: GraphData, objective: Objective, effort: Effort, *, has_max_size: bool = False
    ) -> "SearchPlan":
        work = work_of(2 * graph.m, graph.n)
        if objective.attracts and effort.levels is None:
            return cls._for_camps(work, 2 * graph.m / max(graph.n, 1), effort)
        smallness = effort.spare / (1 + (work / _SMALL_WORK) ** 3)
        smallness /= _DEARER_IF_SIGNED if objective.is_signed else 1
        is_broad = objective.resolution is not None or objective.density < _BROAD
        cooling = cooling_for(objective)
        if has_max_size and is_broad and not objective.is_signed:
            # A better member can enter a full cluster only once noise has driven another out.
            cooling = Cooling(0.5, 0.1, 10)
        if not is_broad:  # then time is best spent on cooling slowly
            longer = effort.work * (1 + 4 * effort.spare / (1 + (graph.m / 60_000) ** 2))
            cooling = replace(cooling, sweeps=round(cooling.sweeps * longer))
        heat = REFINING_TEMPERATURE * (1 - objective.density)
        if effort.levels is not None:
            settling = Schedule(8, _WORTH_A_SWEEP)
            only = CyclePlan(settling, settling, settling, effort.levels - 1, refines=False)
            return cls((only,), only, 1, 0, is_broad)
        if not starts_cold(objective):
            # From λ = ½ on, two clusters seldom gain from merging whole.
            levels = (objective.density < 0.5) + (effort.work > 1)
            schedules = Schedule(8, 0, cooling), Schedule(8), Schedule(3)
            only = CyclePlan(*schedules, levels, contracts=False, refining_temperature=heat)
            return cls((only,), only, 1, 0, is_broad)
        # A signed graph's cost is a small share of its weight, so small gains count too.
        tolerance = _WORTH_A_SWEEP * (1 if is_broad and not objective.is_signed else 3e-4)
        few, many = Schedule(3, tolerance), Schedule(8, tolerance)
        usual = CyclePlan(
            replace(many, cooling=cooling), few, few, refining_temperature=heat, care=effort.work
        )
        founding: tuple[CyclePlan, ...]
        if objective.is_signed:
            founding = (CyclePlan(many, many, many, bars=_falling_bars(graph, objective)),)
        else:
            hasty = CyclePlan(_ONE_SWEEP, _ONE_STEEP_SWEEP, many, refines=False, care=effort.work)
            founding = (hasty, usual)
            if has_max_size:  # hasty groups would fill the clusters with the wrong members
                founding = (CyclePlan(many, many, few), usual, usual)
            elif is_broad and effort.work < 1:
                founding = (hasty,)
            elif objective.resolution is not None:
                founding = (replace(hasty, regrouping=replace(usual, first=Schedule(0))),)
        if not is_broad:
            return cls(founding, usual, 1, effort.work >= 1, is_broad)
        cycles = max(effort.work, 1) * max(1 + _SPARE_CYCLES * smallness, 2)
        # A tiny graph's few members soon are all alike, so it gets more.
        most = round(
            _LARGEST_POPULATION * math.sqrt(max(effort.work, 1)) * (1 + _TINY / (_TINY + work))
        )
        population = clamp(int(cycles / _CYCLES_PER_MEMBER / 2) * 2, 1, most)
        # A founder counts as two cycles, but a signed graph's second one is a crossover's parent.
        founded = population * (2 - objective.is_signed * (effort.work >= 1))
        return cls(founding, usual, population, cycles - founded, is_broad)

    @classmethod
    def _for_camps(cls, work: int, degree: float, effort: Effort) -> "SearchPlan":
        """Signed modularity tends to a few large camps, in many ways that are nearly as good. Moves
        from single vertices always find the same ones, and random camps find others. A sum of
        signed links varies with the root of their number, and so must the noise."""
        heat = math.sqrt(max(degree, 1))
        usual = CyclePlan(
            Schedule(4, _WORTH_A_SWEEP),
            Schedule(3, _WORTH_A_SWEEP),
            Schedule(20),
            care=_MOST_TRIES,
            camps=_CAMPS,
        )
        first = replace(
            usual,
            first=Schedule(2, cooling=Cooling(heat, heat / 8, 4)),
            falling=Schedule(2),
            care=1,
        )
        members = (
            _LARGEST_POPULATION * effort.spare * math.sqrt(effort.work) / (1 + work / _DENSE_WORK)
        )
        if (population := round(members)) < 2:
            return cls(
                (replace(first, first=usual.first, camps=(0,)), usual),
                usual,
                1,
                effort.work - 1,
                True,
            )
        return cls((first,), usual, population, population * math.sqrt(effort.work), True)

    def __str__(self) -> str:
        lines = [f"a population of {self.population}, each founded by", *map(str, self.founding)]
        return "\n".join([*lines, f"and {self.further_cycles:.1f} cycles of {self.polishing}"])
