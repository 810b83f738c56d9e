"""LambdaLouvain: the local search of one graph, by cycle.py and evolve.py."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, cheapest, connected, evaluate, resident
from gpulamcc._algorithms.labelling import by_leaders, each_alone, united
from gpulamcc._algorithms.pieces import SLOTS_PER_PIECE, components_of, on_piece, pieces_of
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.cycle import cycle
from gpulamcc._algorithms.search.evolve import evolve
from gpulamcc._algorithms.search.free_links import with_free_links
from gpulamcc._algorithms.search.gains import Gains, Room
from gpulamcc._algorithms.search.level import DeviceLevel, room_for_levels
from gpulamcc._algorithms.search.nodes import hub_bytes, work_of
from gpulamcc._algorithms.search.plan import Cooling, CyclePlan, SearchPlan, starts_cold
from gpulamcc._algorithms.spread.level import SpreadLevel
from gpulamcc._core.arrays import clamp
from gpulamcc._core.objective import Objective
from gpulamcc._devices.base import DeviceArray

_BYTES_PER_VERTEX, _BYTES_PER_MASS, _BYTES_PER_TAG = 80, 24, 100
_BYTES_PER_VERTEX_OF_LEVELS = 40  # most is needed by a path, whose levels shrink slowest
_BYTES_PER_CONTRACTED_SLOT = 8
# Founders that start from finer clusters escape the merges that all the others make early.
_STEEPNESS = (1, 2)
_POPULATION_GIVEN_TIME, _FOUNDING_SHARE = 16, 0.3
_NO_RULES = {"temperature": 0, "only_merges": 0, "fences": None, "least_gain": 0, "salt": 0}


def search_bytes(run: Run, objective: Objective) -> int:
    graph, of_a_level = run.graph, hub_bytes(run.device, run.graph)
    if objective.several_masses is not None:
        of_a_level += _BYTES_PER_MASS * objective.several_masses.values.size
    total = _BYTES_PER_VERTEX * graph.n + of_a_level
    if objective.separations is not None:
        total += _BYTES_PER_TAG * len(objective.separations.holdings.tags)
    if starts_cold(objective):
        total += _BYTES_PER_VERTEX_OF_LEVELS * graph.n + of_a_level
        total += _BYTES_PER_CONTRACTED_SLOT * room_for_levels(len(graph.indices) // 2)
    return total


class Member:
    """Labels on the device. What they save is worked out only if someone asks."""

    def __init__(self, search: "Search", labels: DeviceArray, savings: float | None = None) -> None:
        self._search, self.labels, self._savings = search, labels, savings

    @property
    def savings(self) -> float:
        if self._savings is None:
            self._savings = self._search.savings_of(self.labels)
        return self._savings


class Search:
    def __init__(self, run: Run, objective: Objective, room: Room | None = None) -> None:
        if objective.several_masses is not None and objective.attracts:
            run = run.on(with_free_links(run.graph, objective.several_masses.attracting))
        if work_of(2 * run.graph.m, run.graph.n) <= run.small_level:
            run = run.on_host()
        self.run, self.objective, self._has_room = run, objective, room is not None
        has_max_size = room is not None and room.most_vertices < run.graph.n
        self.plan = SearchPlan.of(run.graph, objective, run.effort, has_max_size=has_max_size)
        run.device.reserve(
            search_bytes(run, objective) + 8 * self.plan.population * run.graph.n,
            "the local search",
        )
        self._salts = (run.salt("moves", at) for at in itertools.count())
        kind = SpreadLevel if run.is_spread else DeviceLevel
        self.vertices = kind.of_vertices(run, Gains.of(run.graph, objective, room), self._salts)

    def for_run(self, number: int) -> "Search":
        """With salts of its own, so that it finds the same wherever and whenever it runs."""
        other, purpose = copy.copy(self), "moves" + f" of run {number}" * (number > 0)
        other._salts = (self.run.salt(purpose, at) for at in itertools.count())
        other.vertices = self.vertices.altered(salts=other._salts)
        return other

    def salt(self) -> int:
        return next(self._salts)

    def _savings(self, by_sign: dict[int, DeviceArray], regions: DeviceArray | None) -> DeviceArray:
        """Of some clusterings, each times its sign: in all, or in each region."""
        run, level = self.run, self.vertices
        totals = run.device.full(1 if regions is None else level.count, 0, np.int64)
        weights = {name: level.nodes.rows[name] for name in ("weights", "weight_scale")}
        for sign, labels in by_sign.items():
            run.launch_on_spans(
                "add_inner_links",
                **weights,
                labels=labels,
                regions=regions,
                sign=sign,
                totals=totals,
            )
        totals = run.of_all_rows(totals)
        for sign, labels in by_sign.items():
            run.device.launch(
                "add_inner_losses",
                level.count,
                **level.rules,
                **level.partition(labels, sleeps=False)._asdict(),
                **_NO_RULES,
                node_count=level.count,
                regions=regions,
                sign=sign,
                totals=totals,
            )
        return totals

    def savings_of(self, labels: DeviceArray) -> float:
        return float(self.run.device.download(self._savings({1: labels}, None))[0])

    def crossover(self, first: Member, second: Member) -> Member:
        """Wherever a set of vertices is a union of clusters in both, keep the better way to cluster
        it. On a tie keep the second's, so that a search can drift."""
        device, n = self.run.device, self.vertices.count
        old, new = (by_leaders(device, each.labels) for each in (first, second))
        gains = self._savings({-1: old, 1: new}, regions := united(device, old, new))
        labels = device.empty(n, np.int32)
        device.launch(
            "pick_by_region", n, first=old, second=new, regions=regions, gains=gains, labels=labels
        )
        return Member(self, labels)

    def _cycled(
        self, labels: DeviceArray | None, plans: Sequence[CyclePlan], steepness: float = 1
    ) -> Member:
        """Only the first cycle is steeper."""
        level = self.vertices
        partition = None if labels is None else level.partition(self.run.device.copy(labels))
        if steepness != 1:
            partition = level.partition(cycle(level.steeper(steepness), partition, plans[0]).labels)
            plans = [self.plan.polishing]
        for plan in plans:
            partition = cycle(level, partition, plan)
        assert partition is not None
        return Member(self, partition.labels)

    def _in_order(
        self, starts: Sequence[np.ndarray], plan: CyclePlan, **options: np.ndarray
    ) -> list[Member]:
        found = self.vertices.in_order.cycled(np.stack(starts), plan, self.salt(), **options)
        return [Member(self, *each) for each in zip(*found, strict=True)]

    @property
    def _crosses_over(self) -> bool:
        """On a small graph of large clusters, that would take longer than a cycle."""
        return not self.vertices.is_small or not self.plan.is_broad or self.objective.is_signed

    def founders(self, count: int) -> list[Member]:
        """Fewer, if the time runs out."""
        plans, found = self.plan.founding, []
        is_varied = self.plan.is_broad and not self.objective.is_signed
        steepness = np.resize(_STEEPNESS if is_varied else 1, count)
        if self.vertices.is_small and plans[0].suits_one_thread:
            starts = [self.vertices.dealt(camps) for camps in np.resize(plans[0].camps, count)]
            found = self._in_order(starts, plans[0], steepness=steepness)
            for plan in [self.plan.polishing] * starts_cold(self.objective):
                found = self._in_order([each.labels for each in found], plan)
            return found
        while not found or (len(found) < count and not self.run.out_of_time()):
            camps = plans[0].camps[len(found) % len(plans[0].camps)]
            start = self.run.device.upload(self.vertices.dealt(camps)) if camps else None
            found.append(self._cycled(start, plans, steepness[len(found)]))
        return found

    def polished(self, members: Sequence[Member], plan: CyclePlan) -> list[Member]:
        if self.vertices.is_small and plan.first.cooling.is_counted:
            found = self._in_order([each.labels for each in members], plan)
        else:
            found = [self._cycled(each.labels, [plan]) for each in members]
        is_kept = self._crosses_over or len(members) == 1
        return list(map(self.crossover, members, found)) if is_kept else found

    def children(self, better: Sequence[Member], worse: Sequence[Member]) -> list[Member]:
        level, plan, found = self.vertices, self.plan.polishing.cooled(Cooling()), []
        if level.is_small:
            others = np.stack([each.labels for each in worse])
            found = self._in_order([each.labels for each in better], plan, partners=others)
        for at, (first, second) in enumerate(zip(better, worse, strict=True)):
            if not level.is_small and not self.run.out_of_time():
                parts = level.partition(connected(self.run, first.labels, also=second.labels))
                start = parts if at % 2 else level.partition(self.run.device.copy(first.labels))
                found.append(Member(self, cycle(level, start, plan, parts).labels))
        return list(map(self.crossover, better, found)) if self._crosses_over else found

    def member(self, labels: np.ndarray | DeviceArray) -> Member:
        return Member(self, resident(self.run, labels))

    def parted(self, labels: DeviceArray) -> DeviceArray:
        """Labelled by leaders. Splitting a cluster that has come apart never costs more, unless
        its masses attract."""
        if self.objective.attracts:
            return by_leaders(self.run.device, labels)
        return connected(self.run, labels)

    def finished(self, member: Member) -> Clustering:
        return evaluate(self.run, self.objective, self.parted(member.labels))

    def one_cycle(self, plan: CyclePlan, labels: np.ndarray | None = None) -> np.ndarray:
        start = None if labels is None else self.member(labels).labels
        return self.run.device.download(self.parted(self._cycled(start, [plan]).labels))

    def best_member(self, start: Member | None = None) -> Member:
        """By the plan, from single vertices or from `start`."""
        plan = self.plan
        if self.run.graph.m == 0 or self.run.out_of_time():
            return start or Member(self, each_alone(self.run.device, self.vertices.count))
        if start is None:
            return evolve(self, self.founders(plan.population), plan.polishing, plan.further_cycles)
        cycles = clamp(round(plan.further_cycles), 1, round(4 * max(self.run.effort.work, 1)))
        return evolve(self, [start], plan.polishing, cycles)

    def _by_pieces(self) -> Member | None:
        """For a large signed graph of many components."""
        run, objective = self.run, self.objective
        is_simple = not (
            self._has_room or objective.attracts or run.has_time_limit or run.is_spread
        )
        if not (is_simple and objective.is_signed and 2 * run.graph.m > SLOTS_PER_PIECE):
            return None
        pieces, labels = pieces_of(run.graph, components_of(run)), np.empty(run.graph.n, np.int32)
        if 2 * max(map(len, pieces)) > run.graph.n:
            return None
        for vertices in pieces:
            search = Search(*on_piece(run, objective, vertices))
            leaders = search.run.device.download(search.parted(search.best_member().labels))
            labels[vertices] = vertices[leaders]
        return self.member(labels)

    def default(self, start: Clustering | None = None) -> Clustering:
        """Never worse than `start`."""
        if start is None:
            return self.finished(self._by_pieces() or self.best_member())
        found = self.finished(self.best_member(self.member(start.labels)))
        return cheapest(self.objective, found, start)

    def improve(self, start: Clustering) -> Clustering:
        """Use all the time left: on new populations, and then on cooling slowly."""
        run, plan, best = self.run, self.plan, self.member(start.labels)
        size = _POPULATION_GIVEN_TIME * (1 + self.vertices.is_small) if plan.is_broad else 1
        with run.time_share(0.85 if plan.is_broad else 0.25):
            while run.graph.m and not run.out_of_time():
                with run.time_share(_FOUNDING_SHARE if plan.is_broad else 1):
                    founders = self.founders(size)
                founders += [best] * (len(founders) < size)  # there is no time to find it again
                found = evolve(self, founders, plan.polishing, math.inf if size > 1 else 0)
                best = self.crossover(best, found)
                best = self.crossover(best, (self.children([best], [found]) or [best])[0])
        usual = plan.polishing.first.cooling
        for runs_left, heat in ((2, 1.8), (1, 2.5)):
            with run.time_share(1 / runs_left):
                if run.graph.m and not run.out_of_time():
                    slow = Cooling(min(heat * usual.hottest, 0.45), 2.2 * usual.coldest, math.inf)
                    deeper = replace(plan.polishing.cooled(slow), levels=plan.polishing.levels + 2)
                    [best] = self.polished([best], deeper)
        return cheapest(self.objective, self.finished(best), start)
