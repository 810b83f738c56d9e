"""The search under constraints.

the vertices of one fixed label become one node
search as ever: the moves keep to max_size, fixed, one_per and apart
for min_size and n_clusters, merge, split and rebalance, and search on within those limits
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.auto import prove
from gpulamcc._algorithms.clusterings import (
    Clustering,
    cheapest,
    connected_parts,
    evaluate,
    numbered,
    singletons,
)
from gpulamcc._algorithms.cycles.edges import listed_pairs
from gpulamcc._algorithms.cycles.fans import matched_edges
from gpulamcc._algorithms.outcome import Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import consensus
from gpulamcc._algorithms.search.lambda_louvain import Member, Search
from gpulamcc._algorithms.search.plan import Cooling
from gpulamcc._algorithms.search.updating import News, updated
from gpulamcc._algorithms.shaping.limited import Limited
from gpulamcc._algorithms.shaping.pinning import Pinned
from gpulamcc._algorithms.shaping.tuning import Tuner
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import from_pairs
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings

_CRUMB = 0.1  # of the mean size
_NEARLY_AS_GOOD = 0.99  # of what a clustering saves
_NEARLY_EVERYTHING = 0.9


class _Shaper:
    """For one objective. Labels are the nodes'."""

    def __init__(self, pinned: Pinned, objective: Objective, crumb: int = 1) -> None:
        self.objective, self._pinned, self._crumb = objective, pinned, crumb
        self.search: Search = pinned.search(objective)
        self._is_limited = pinned.min_size > 1 or pinned.wishes.n_clusters is not None

    @cached_property
    def _limited(self) -> Limited:
        return Limited(self._pinned, self.search)

    def _on_host(self, member: Member) -> np.ndarray:
        return numbered(self.search.run, self.search.run.device.download(member.labels))

    def _with_matching(self, found: Clustering) -> Clustering:
        """Under one_per, it is combined with a search that starts from a matching."""
        search, run, separations = self.search, self._pinned.whole, self.objective.separations
        if separations is None or separations.groups is None or run.out_of_time():
            return found
        vertices, together = np.arange(run.graph.n, dtype=np.int32), np.zeros(run.graph.n, np.int8)
        positive = listed_pairs(run.graph, self.objective, vertices, together)[0]
        first, second = matched_edges(run, positive, separations.groups).T
        matched = run.on(from_pairs(first, second, run.graph.n))
        start = self._pinned.start(search, connected_parts(matched, together.astype(np.int32)))
        cold = search.plan.polishing.cooled(Cooling())
        [settled] = search.polished([search.member(start)], cold)
        combined = search.finished(search.crossover(search.member(found.labels), settled))
        return cheapest(search.objective, combined, found)

    def free(self, initial: np.ndarray | None = None) -> np.ndarray:
        """Without min_size and the number."""
        search, run, own = self.search, self.search.run, self.search.objective
        start = None if initial is None else evaluate(run, own, self._pinned.start(search, initial))
        with run.time_share(0.4 if self._is_limited else 1):
            found = cheapest(own, search.default(start), singletons(run.graph, own))
            found = self._with_matching(found)
            if run.has_time_limit and not self._is_limited:
                found = search.improve(found)
        return numbered(run, found.labels)

    def shaped(self, labels: np.ndarray, *, uses_time: bool = False) -> np.ndarray:
        if not self._is_limited or len(labels) == 0:
            return labels
        return self._limited.best(labels, self._crumb, uses_time=uses_time)

    def best(self, free: np.ndarray, initial: np.ndarray | None) -> np.ndarray:
        """A start that keeps to the limits may be better than what fitting makes of a search."""
        if initial is None or not self._is_limited:
            return self.shaped(free, uses_time=True)
        with self.search.run.time_share(0.5):
            kept = self.shaped(self._pinned.start(self.search, initial))
        return self._limited.better(kept, self.shaped(free, uses_time=True))

    def updated(self, previous: np.ndarray, news: News) -> np.ndarray:
        start = self._pinned.start(self.search, previous)
        if self._is_limited and len(start):
            return self._limited.updated(start)
        return self._on_host(updated(self.search, start, self._pinned.news_of_nodes(news)))

    def agreed(self, count: int, initial: np.ndarray | None) -> tuple[np.ndarray, list[np.ndarray]]:
        search = self.search

        def in_shape(member: Member) -> Member:
            return search.member(self.shaped(numbered(search.run, search.finished(member).labels)))

        start = None if initial is None else search.member(self._pinned.start(search, initial))
        found, runs = consensus(search, count, start, in_shape)
        return self._on_host(found), runs

    def savings(self, labels: np.ndarray) -> float:
        run, own = self.search.run, self.search.objective
        return float(singletons(run.graph, own).cost(own) - evaluate(run, own, labels).cost(own))


class _Numbered(NamedTuple):
    shaper: _Shaper
    labels: np.ndarray


def _with_number(
    pinned: Pinned, usual: Objective, masses: np.ndarray | None, wanted: int
) -> _Numbered:
    """If some of the clusters are crumbs, it also tries a resolution at which larger ones make up
    the number. The more crumbs there are, the nearer to that resolution the two are judged."""
    tuner = Tuner(pinned, usual, masses)
    least = _Shaper(pinned, tuner.least)
    pinned.check_reach(components := pinned.components(least.search), wanted)
    natural, crumb = least.free(), int(_CRUMB * len(pinned.nodes) / wanted)
    wholes = pinned.sizes(components)

    def count(labels: np.ndarray, size: int) -> int:
        """A component that is smaller cannot be merged away, so it counts too."""
        of_small = np.count_nonzero((wholes < size) & (wholes >= pinned.min_size))
        return int(np.count_nonzero(pinned.sizes(labels) >= max(size, 1)) + of_small)

    def without_clusters_under(size: int) -> _Numbered:
        objective = tuner.objective(wanted, lambda labels: count(labels, size), natural)
        shaper = _Shaper(pinned, objective, size)
        return _Numbered(
            shaper, shaper.shaped(natural if objective is tuner.least else shaper.free())
        )

    plain = without_clusters_under(min(pinned.min_size, crumb))
    share = 1 - count(plain.labels, crumb) / wanted
    if share <= 0 or pinned.min_size >= crumb or pinned.run.out_of_time():
        return plain
    try:
        even = without_clusters_under(crumb)
    except InputError:  # it has not reached the number
        return plain
    of_plain, of_even = (
        (1 - share) * plain.shaper.savings(labels) + share * even.shaper.savings(labels)
        for labels in (plain.labels, even.labels)
    )
    return even if of_even >= of_plain - (1 - _NEARLY_AS_GOOD) * abs(of_plain) else plain


def _warn_of_sizes(sizes: np.ndarray, wishes: Constraints) -> None:
    if small := np.count_nonzero(sizes < (wishes.min_size or 1)):
        warn(
            f"{small:,} clusters stay below min_size={wishes.min_size}: they can join no neighbour"
        )
    if (wishes.n_clusters or 1) > 1 and sizes.max() > _NEARLY_EVERYTHING * sizes.sum():
        warn(
            f"one of the {wishes.n_clusters:,} clusters has {sizes.max():,} of the {sizes.sum():,} "
            "vertices: to split it, set min_size or max_size"
        )


def constrained(
    run: Run,
    objective: Objective,
    masses: np.ndarray | None,
    settings: Settings,
    wishes: Constraints,
    pins: np.ndarray | None,
    initial: np.ndarray | None,
    news: News | None = None,
) -> tuple[Objective, Outcome]:
    """`pins` has each vertex's fixed label, or −1. The bound knows only one_per and apart."""
    with run.phase("search"), run.time_share(0.9 if settings.bound == "none" else 0.5):
        pinned, runs, labels = Pinned(run, wishes, pins), None, None
        if wishes.n_clusters is None:
            shaper = _Shaper(pinned, objective)
        else:
            shaper, labels = _with_number(pinned, objective, masses, wishes.n_clusters)
        if news is not None and initial is not None:
            labels = shaper.updated(initial, news)
        elif settings.runs > 1:
            labels, runs = shaper.agreed(settings.runs, initial)
            runs = [each[pinned.nodes] for each in runs]
        elif labels is None or initial is not None or run.has_time_limit:
            labels = shaper.best(shaper.free(initial) if labels is None else labels, initial)
        objective = shaper.objective
        clustering = evaluate(run, objective, numbered(run, labels[pinned.nodes]))
        is_near_free = not pinned.needs_room
    del shaper, pinned
    _warn_of_sizes(np.bincount(clustering.labels), wishes)
    bound = prove(
        run,
        objective,
        clustering,
        bound_kind=settings.bound,
        record=settings.certificate,
        is_good=is_near_free,
    )
    return objective, Outcome(clustering, bound, runs=runs)
