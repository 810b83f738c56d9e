"""Clusters within clusters. All that are too large on one level are searched together, as the
components of one graph."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpulamcc._algorithms.clusterings import numbered
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import consensus
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.graph import induced
from gpulamcc._core.objective import Aim, Objective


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


def finer_levels(
    run: Run, objective: Objective, labels: np.ndarray, runs: list[np.ndarray] | None, max_size: int
) -> Iterator[tuple[np.ndarray, list[np.ndarray] | None]]:
    """Each nests in the one before. A cluster that does not split is not tried again. If the first
    level is a consensus of `runs`, so is each, of runs within the clusters of the level before."""
    graph, n = run.graph, run.graph.n
    vertices, clusters, has_split = np.arange(n), labels, np.ones(n, bool)

    def within(whole: np.ndarray, own: np.ndarray) -> np.ndarray:
        whole = numbered(run, whole)
        whole[vertices] = n + numbered(run, own)
        return numbered(run, whole)

    while (is_open := has_split & (np.bincount(clusters) > max_size)[clusters]).any():
        graph, vertices = induced(graph, is_open, clusters), vertices[is_open]
        above, own = clusters[is_open], run.on(graph)
        own.effort = run.effort._replace(spare=0)
        with run.phase("search"):
            search = Search(own, _objective_within(own, objective, vertices, above))
            if runs is None:
                found = search.best_member()
            else:
                found, own_runs = consensus(search, len(runs), None)
                runs = list(map(within, runs, own_runs))
            clusters = numbered(own, search.finished(found).labels)
        has_split = np.bincount(clusters)[clusters] < np.bincount(above)[above]
        if has_split.any():
            yield (labels := within(labels, clusters)), runs
