"""The search under constraints. The vertices of one fixed label become one node, the moves keep
to the room, and merges of whole clusters then bring the least size and the number.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.auto import prove
from gpulamcc._algorithms.clusterings import (
    Clustering,
    cheapest,
    connected_parts,
    evaluate,
    like_resolution,
    numbered,
    singletons,
)
from gpulamcc._algorithms.lineage import Lineage
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.outcome import Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import consensus
from gpulamcc._algorithms.search.gains import PIN, Room
from gpulamcc._algorithms.search.lambda_louvain import Member, Search
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._algorithms.search.updating import News, clear_gain, updated
from gpulamcc._algorithms.shaping.merging import Merger, between, matrix_of
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import from_csr, with_weights
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings

_USUAL_PROBES, _MOST_PROBES = 5, 8
_PROBE = CyclePlan(Schedule(3, 1e-3), Schedule(3, 1e-3), Schedule(2, 1e-3))
_SETTLING = CyclePlan(Schedule(3), Schedule(0), Schedule(0), levels=0)
_MOST_TURNS = 6
_NEAR = 1.1  # times the number: merges do the rest
_LONGEST_STEP = math.log(64)


class _Probe(NamedTuple):
    place: float  # the logarithm of the resolution, or of λ's odds
    excess: float  # the logarithm of the clusters found over those wanted
    labels: np.ndarray


class _Problem:
    """Its run is on the nodes."""

    def __init__(self, whole: Run, wishes: Constraints, pins: np.ndarray | None) -> None:
        self.whole, self.run, self._wishes, n = whole, whole, wishes, whole.graph.n
        self.nodes, loads = np.arange(n, dtype=np.int32), np.ones(n, np.int64)
        if pins is not None:
            self.nodes = numbered(whole, np.where(pins < 0, self.nodes, n + pins).astype(np.int32))
            loads = np.bincount(self.nodes)
            if (largest := int(loads.max(initial=0))) > (wishes.max_size or n):
                raise InputError(
                    f"fixed gives one label to {largest:,} vertices, but max_size={wishes.max_size}"
                )
            loads[np.unique(self.nodes[pins >= 0])] += PIN
            upper = between(matrix_of(whole.graph), self.nodes)
            links = ((upper + upper.T) / 2).tocsr().sorted_indices()  # to the last bit
            links.eliminate_zeros()
            self.run = whole.on(with_weights(from_csr(links.indptr, links.indices), links.data))
        self._room = Room(loads, min(wishes.max_size or n, n))
        self._has_limits = pins is not None or wishes.max_size is not None
        self._min_size = min(wishes.min_size or 1, n + 1)

    def objective_of_nodes(self, objective: Objective) -> Objective:
        if self.run is self.whole:
            return objective
        masses = np.bincount(self.nodes, objective.masses).astype(np.float64)
        several = objective.several_masses and objective.several_masses.of_groups(self.nodes)
        own = objective_for(self.run, Aim("lambdacc", float(objective.lam)), masses, several)
        return replace(own, resolution=objective.resolution)

    def search(self, objective: Objective) -> Search:
        room = self._room if self._has_limits else None
        return Search(self.run, self.objective_of_nodes(objective), room)

    def start(self, labels: np.ndarray) -> np.ndarray:
        """For the nodes. A cluster that does not fit is broken up."""
        own = np.empty(self.run.graph.n, np.int32)
        own[self.nodes] = labels
        own = numbered(self.run, connected_parts(self.run, own))
        fits = self._room.fits(self._room.of_clusters(own).loads)[own]
        return numbered(
            self.run, np.where(fits, own, len(own) + np.arange(len(own), dtype=np.int32))
        )

    def news_of_nodes(self, news: News) -> News:
        is_old = np.bincount(self.nodes, ~news.is_new) > 0
        return News(~is_old, np.bincount(self.nodes, news.losses))

    def _sizes(self, labels: np.ndarray) -> np.ndarray:
        return self._room.of_clusters(labels).loads % PIN

    def count(self, labels: np.ndarray) -> int:
        return int(np.count_nonzero(self._sizes(labels) >= self._min_size))

    def merged(self, labels: np.ndarray, search: Search, wanted: int | None = None) -> np.ndarray:
        labels = numbered(self.run, labels)
        if self._min_size == 1 and (wanted is None or self.count(labels) <= wanted):
            return labels
        merger = Merger(search, labels, self._room)
        merger.absorb(self._min_size)
        if wanted is not None:
            merger.reduce_to(wanted, self._min_size)
        return merger.labels

    def check_reach(self, wanted: int) -> None:
        run, max_size, start = self.run, self._room.most_vertices, f"n_clusters={wanted} cannot be"
        parts = numbered(run, connected_parts(run, np.zeros(run.graph.n, np.int32)))
        sizes, loads = self._sizes(parts), self._room.loads
        nodes = np.bincount(parts)
        if wanted > (most := int(np.minimum(sizes // self._min_size, nodes).sum())):
            raise InputError(
                f"{start}: the vertices{', min_size and fixed' * (most < len(self.nodes))} "
                f"allow at most {most:,}"
            )
        if wanted < (least := self.count(parts)):
            raise InputError(
                f"{start}: clusters are connected, and the graph has {least:,} components of at "
                f"least min_size={self._min_size}. Raise either"
            )
        if wanted < (least := int(np.count_nonzero(loads >= PIN + self._min_size))):
            raise InputError(f"{start}: fixed keeps {least:,} clusters apart")
        if self._min_size == 1 and wanted < (least := int((-(-sizes // max_size)).sum())):
            raise InputError(f"{start}: max_size={max_size} needs at least {least:,}")


def _next_place(probes: list[_Probe]) -> float:
    """Between the nearest on either side, if there are both. The number of clusters grows about
    as the resolution does, or slower."""
    below, above = ([p for p in probes if (p.excess >= 0) == side] for side in (False, True))
    if not below or not above:
        last = probes[-1]
        step = min(1.5 * abs(last.excess) * len(probes) + 0.1, _LONGEST_STEP)
        return last.place - math.copysign(step, last.excess)
    low, high = max(below, key=lambda p: p.place), min(above, key=lambda p: p.place)
    share = min(max(low.excess / (low.excess - high.excess), 0.2), 0.8)
    return low.place + share * (high.place - low.place)


def _tuned(
    problem: _Problem, usual: Objective, masses: np.ndarray | None, wanted: int
) -> tuple[Objective, np.ndarray | None]:
    """An objective that gives about this many clusters, and a clustering with no fewer."""

    def objective_at(place: float) -> Objective:
        value = math.exp(min(max(place, -30), 9) if usual.is_plain else min(max(place, -69), 69))
        value = float(f"{value / (1 + value) if usual.is_plain else value:.4g}")
        return objective_for(problem.whole, Aim(usual.name, value), masses)

    run, probes, place = problem.run, list[_Probe](), 0.0
    if usual.resolution is None:
        place = math.log(float(usual.lam) / (like_resolution(problem.whole.graph, usual) or 1))
    while len(probes) < _MOST_PROBES and not (probes and run.out_of_time()):
        search = problem.search(objective_at(place))
        labels = search.one_cycle(replace(_PROBE, contracts=search.plan.polishing.contracts))
        count = problem.count(labels := problem.merged(labels, search))
        probes.append(_Probe(place, math.log(max(count, 0.5) / wanted), labels))
        has_enough = len(probes) >= _USUAL_PROBES and max(each.excess for each in probes) >= 0
        if wanted <= count <= _NEAR * wanted or has_enough:
            break
        place = _next_place(probes)
    best = min(probes, key=lambda each: (each.excess < 0, abs(each.excess)))
    return objective_at(best.place), best.labels if best.excess >= 0 else None


def _with_number(
    problem: _Problem, search: Search, candidates: list[np.ndarray], wanted: int
) -> np.ndarray:
    """The cheapest that merges down to it. Single nodes are the last resort."""
    run, own, reached = problem.run, search.objective, []
    for some in (candidates, [np.arange(run.graph.n, dtype=np.int32)]):
        merged = [problem.merged(labels, search, wanted) for labels in some]
        reached += [problem.count(labels) for labels in merged]
        if exact := [evaluate(run, own, each) for each in merged if problem.count(each) == wanted]:
            best = cheapest(own, *exact)
            settled = problem.merged(search.one_cycle(_SETTLING, best.labels), search, wanted)
            if problem.count(settled) == wanted:
                best = cheapest(own, best, evaluate(run, own, settled))
            return best.labels
    nearest = min(reached, key=lambda count: abs(count - wanted))
    raise InputError(
        f"n_clusters={wanted} was not reached by connected clusters that keep to the other "
        f"options: the nearest is {nearest:,}. Loosen min_size, max_size or fixed"
    )


def _best_found(search: Search, start: np.ndarray | None, share: float) -> Clustering:
    run, own = search.run, search.objective
    with run.time_share(share):
        found = search.default(None if start is None else evaluate(run, own, start))
        found = cheapest(own, found, singletons(run.graph, own))
        return search.improve(found) if run.has_time_limit else found


def _shaped(
    problem: _Problem,
    search: Search,
    wanted: int | None,
    probed: np.ndarray | None,
    labels: np.ndarray,
) -> np.ndarray:
    """Merged to the least size and to the number."""
    if wanted is None:
        return problem.merged(labels, search)
    return _with_number(problem, search, [labels] if probed is None else [labels, probed], wanted)


def _updated(
    search: Search, labels: np.ndarray, news: News, shaped: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Merges to the least size or the number can make further moves pay, so both take turns. They
    may also undo what refining has gained, and leave only its disturbance."""
    run = search.run

    def after(start: np.ndarray, *, refines: bool) -> tuple[np.ndarray, bool]:
        found = numbered(
            run, run.device.download(updated(search, start, news, refines=refines).labels)
        )
        merged = numbered(run, shaped(found))
        return merged, not np.array_equal(found, merged)

    for _ in range(_MOST_TURNS):
        before, (labels, has_merged) = labels, after(labels, refines=True)
        if has_merged:
            calm = after(before, refines=False)[0]
            gain = (search.member(labels).savings - search.member(calm).savings) / 2
            moved = len(calm) - Lineage.of(calm, calm.max() + 1, labels).kept.sum()
            labels = labels if gain > clear_gain(search) * moved else calm
        if np.array_equal(before, labels):
            break
        news = News.none(len(labels))
    return labels


def _agreed(
    search: Search, count: int, start: np.ndarray | None, shaped: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    def in_shape(member: Member) -> Member:
        return search.member(shaped(search.finished(member).labels))

    first = None if start is None else search.member(start)
    found, runs = consensus(search, count, first, in_shape)
    return search.run.device.download(found.labels), runs


def constrained(
    run: Run,
    aim: Aim,
    masses: np.ndarray | None,
    settings: Settings,
    wishes: Constraints,
    pins: np.ndarray | None,
    initial: np.ndarray | None,
    news: News | None = None,
) -> tuple[Objective, Outcome]:
    """`pins` has each vertex's fixed label, or −1. The bound is that of the free problem."""
    objective, wanted = objective_for(run, aim, masses), wishes.n_clusters
    with run.phase("search"), run.time_share(0.9 if settings.bound == "none" else 0.5):
        problem, probed = _Problem(run, wishes, pins), None
        if wanted is not None:
            problem.check_reach(wanted)
            with run.time_share(0.5):
                objective, probed = _tuned(problem, objective, masses, wanted)
        search = problem.search(objective)
        start, runs = probed if initial is None else problem.start(initial), None
        shaped = partial(_shaped, problem, search, wanted, probed)
        if news is not None and start is not None:
            labels = _updated(search, start, problem.news_of_nodes(news), shaped)
        elif settings.runs > 1:
            # Runs that all start from one probe would agree for that reason alone.
            labels, runs = _agreed(
                search, settings.runs, None if initial is None else start, shaped
            )
            runs = [each[problem.nodes] for each in runs]
        else:
            labels = shaped(_best_found(search, start, 0.9).labels)
        clustering = evaluate(run, objective, numbered(run, labels[problem.nodes]))
    del shaped, search, problem
    if small := np.count_nonzero(np.bincount(clustering.labels) < (wishes.min_size or 1)):
        warn(
            f"{small:,} clusters stay below min_size={wishes.min_size}: they can join no neighbour"
        )
    is_near_free = pins is None and wishes.max_size is None
    bound = prove(
        run,
        objective,
        clustering,
        bound_kind=settings.bound,
        record=settings.certificate,
        is_good=is_near_free,
    )
    return objective, Outcome(clustering, bound, runs=runs)
