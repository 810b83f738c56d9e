"""Constraints and hierarchies, each beside what it is measured against, in one process."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpulamcc as lcc
from bench.peers import edge_weights, leidenalg_within
from bench.worker import load, serve
from gpulamcc._core.errors import import_extra
from gpulamcc._core.graph import edge_ends

_SEEDS = range(5)
_FINEST = 10
_OPTIONS: dict[str, Any] = {"objective": "modularity", "bound": "none"}


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def _max_size(graph: lcc.Graph, free: lcc.Result, _: float) -> dict[str, Any]:
    """At a tenth of the largest free cluster, beside leidenalg's mean."""
    most = int(np.bincount(free.labels).max()) // 10
    ours, seconds = _timed(partial(lcc.cluster, graph, max_size=most, **_OPTIONS))
    theirs = [_timed(leidenalg_within(graph, most, seed)) for seed in _SEEDS]
    graded = [lcc.certify(graph, np.array(found[0]), **_OPTIONS) for found, _ in theirs]
    return {
        "seconds": seconds,
        "baseline_seconds": statistics.mean(took for _, took in theirs),
        "modularity": ours.modularity,
        "baseline_modularity": statistics.mean(each.modularity or 0 for each in graded),
        "holds": all(np.bincount(each.labels).max() <= most for each in (ours, *graded)),
    }


def _n_clusters(graph: lcc.Graph, free: lcc.Result, free_seconds: float) -> dict[str, Any]:
    """Twice as many as the free search finds, beside its time."""
    wanted = 2 * free.n_clusters
    ours, seconds = _timed(partial(lcc.cluster, graph, n_clusters=wanted, **_OPTIONS))
    return {
        "seconds": seconds,
        "baseline_seconds": free_seconds,
        "holds": ours.n_clusters == wanted,
    }


def _hierarchy(graph: lcc.Graph, *_: object) -> dict[str, Any]:
    """Beside graspologic-native's."""
    library, weights = import_extra("graspologic_native", "bench", "this peer"), edge_weights(graph)
    ends = (map(str, each.tolist()) for each in edge_ends(graph))
    edges = list(zip(*ends, [1.0] * graph.m if weights is None else weights.tolist(), strict=True))
    theirs = partial(library.hierarchical_leiden, edges, max_cluster_size=_FINEST + 1, seed=0)
    levels, seconds = _timed(partial(lcc.hierarchy, graph, max_size=_FINEST, **_OPTIONS))
    return {"seconds": seconds, "baseline_seconds": _timed(theirs)[1], "levels": len(levels)}


TASKS: dict[str, Callable[..., dict[str, Any]]] = {
    "max_size": _max_size,
    "n_clusters": _n_clusters,
    "hierarchy": _hierarchy,
}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    graph = load(job)
    lcc.cluster("example:", n_clusters=20, **_OPTIONS)  # which imports SciPy
    return TASKS[job["tool"]](graph, *_timed(partial(lcc.cluster, graph, **_OPTIONS)))


if __name__ == "__main__":
    serve(measure)
