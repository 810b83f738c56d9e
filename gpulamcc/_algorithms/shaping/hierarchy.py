"""Clusters within clusters. All that are too large on one level are searched together, as the
components of one graph."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import connected, numbered
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import consensus
from gpulamcc._algorithms.search.lambda_louvain import Member, Search
from gpulamcc._algorithms.search.updating import News, updated
from gpulamcc._core.arrays import pair_keys
from gpulamcc._core.graph import induced
from gpulamcc._core.objective import Aim, Objective

_WHOLE = 0.9  # a part with this share of its parent was the whole of it


def _objective_within(
    run: Run, whole: Objective, vertices: np.ndarray, clusters: np.ndarray
) -> Objective:
    if whole.resolution is None:
        masses = None if whole.masses is None else whole.masses[vertices]
        return objective_for(run, Aim("lambdacc", float(whole.lam)), masses)
    strengths = run.graph.strengths + (0 if whole.loops is None else 2 * whole.loops[vertices])
    # With these masses, a pair repels as in the modularity of its own cluster's graph.
    masses = strengths / np.sqrt(np.maximum(np.bincount(clusters, strengths), 1e-300))[clusters]
    within = objective_for(run, Aim("lambdacc", whole.resolution), masses)
    return replace(within, resolution=whole.resolution)


class Earlier(NamedTuple):
    """One level of an earlier hierarchy."""

    start: np.ndarray  # with each new vertex alone
    news: News


def _afresh(search: Search, labels: np.ndarray, is_fresh: np.ndarray) -> np.ndarray:
    """With new clusters for these vertices."""
    run, whole, labels = search.run, search.objective, labels.copy()
    if is_fresh.any():
        own = run.on(induced(run.graph, is_fresh))
        masses = None if whole.masses is None else whole.masses[is_fresh]
        objective = objective_for(own, Aim("lambdacc", float(whole.lam)), masses)
        found = Search(own, replace(objective, resolution=whole.resolution)).default().labels
        labels[is_fresh] = len(labels) + numbered(own, found)
    return numbered(run, labels)


def _least_split(earlier: Sequence[Earlier]) -> float:
    """The size of the smallest cluster that was split. All that are no smaller were tried."""
    sizes = [np.bincount(each.start)[each.start] for each in earlier]
    split = (above[below < above] for above, below in itertools.pairwise(sizes))
    return min((float(each.min()) for each in split if len(each)), default=math.inf)


def _updated(
    search: Search, parents: np.ndarray, earlier: Earlier, vertices: np.ndarray, least_split: float
) -> Member:
    """A parent that had no parts, is mostly new, or is left without parts, is searched afresh. But
    not one that was tried before with just these members."""
    news, sizes = News(*(each[vertices] for each in earlier.news)), np.bincount(parents)
    start = np.unique(pair_keys(parents, earlier.start[vertices]), return_inverse=True)[1]
    start, largest = start.astype(np.int32), np.zeros(len(sizes))
    np.maximum.at(largest, parents, np.bincount(start)[start])
    old_sizes = np.bincount(parents, ~news.is_new)
    is_fresh = ((largest > _WHOLE * old_sizes) | (2 * old_sizes < sizes))[parents]
    own_size, former_size = sizes[parents], np.bincount(earlier.start)[earlier.start[vertices]]
    is_same = (largest[parents] == own_size) & (former_size == own_size) & (news.losses == 0)
    was_tried = is_same & (own_size >= least_split) & (search.run.effort.work <= 1)
    is_fresh &= ~was_tried
    news = News(news.is_new & ~is_fresh, news.losses * ~is_fresh)
    found = updated(search, _afresh(search, start, is_fresh), news)
    labels = numbered(search.run, search.run.device.download(found.labels))
    if (is_left_whole := ~is_fresh & ~was_tried & (np.bincount(labels)[labels] == own_size)).any():
        return updated(search, _afresh(search, labels, is_left_whole), News.none(len(labels)))
    return found


def finer_levels(
    run: Run,
    objective: Objective,
    labels: np.ndarray,
    max_size: int,
    *,
    runs: list[np.ndarray] | None = None,
    earlier: Sequence[Earlier] = (),
    will_be_updated: bool = True,
) -> Iterator[tuple[np.ndarray, list[np.ndarray] | None]]:
    """Each nests in the one before. A cluster that does not split is not tried again. If the first
    level is a consensus of `runs`, so is each, of runs within the clusters of the level before.
    `earlier` has the levels to update, with the first."""
    graph, n = run.graph, run.graph.n
    vertices, clusters, has_split = np.arange(n), labels, np.ones(n, bool)
    least_split = _least_split(earlier)

    def within(whole: np.ndarray, own: np.ndarray) -> np.ndarray:
        whole = numbered(run, whole)
        whole[vertices] = n + numbered(run, own)
        return numbered(run, whole)

    for depth in itertools.count(1):
        if not (is_open := has_split & (np.bincount(clusters) > max_size)[clusters]).any():
            return
        graph, vertices = induced(graph, is_open, clusters), vertices[is_open]
        above, own = clusters[is_open], run.on(graph)
        own.effort = run.effort._replace(spare=0)
        with run.phase("search"):
            search = Search(own, _objective_within(own, objective, vertices, above))
            if earlier:
                level = earlier[min(depth, len(earlier) - 1)]
                found = _updated(search, above, level, vertices, least_split)
            elif runs is not None:
                found, own_runs = consensus(search, len(runs), None)
                runs = list(map(within, runs, own_runs))
            else:
                found = search.best_member()
            if will_be_updated and not earlier:
                # Take the clear gains now, or the first update would change untouched clusters.
                found = updated(
                    search, search.run.device.download(found.labels), News.none(graph.n)
                )
            clusters = numbered(
                own, search.run.device.download(connected(search.run, found.labels))
            )
        has_split = np.bincount(clusters)[clusters] < np.bincount(above)[above]
        if has_split.any():
            yield (labels := within(labels, clusters)), runs
