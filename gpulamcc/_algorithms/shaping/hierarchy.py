"""Clusters within clusters. All that are too large on one level are searched together, as the
components of one graph."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpulamcc._algorithms.clusterings import numbered
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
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
    run: Run, objective: Objective, labels: np.ndarray, max_size: int
) -> Iterator[np.ndarray]:
    """Each nests in the one before. A cluster that does not split is not tried again."""
    graph, n = run.graph, run.graph.n
    vertices, clusters, has_split = np.arange(n), labels, np.ones(n, bool)
    while (is_open := has_split & (np.bincount(clusters) > max_size)[clusters]).any():
        graph, vertices = induced(graph, is_open, clusters), vertices[is_open]
        above, own = clusters[is_open], run.on(graph)
        own.effort = run.effort._replace(spare=0)
        with run.phase("search"):
            search = Search(own, _objective_within(own, objective, vertices, above))
            clusters = numbered(own, search.default().labels)
        has_split = np.bincount(clusters)[clusters] < np.bincount(above)[above]
        if has_split.any():
            labels = labels.copy()
            labels[vertices] = n + clusters
            yield (labels := numbered(run, labels))
