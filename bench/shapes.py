"""Constraints, hierarchies, direction and layers, each beside its baseline, in one process."""

import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpulamcc as lcc
from bench.peers import Call, edge_weights, leidenalg_on_layers, leidenalg_within, matrix_of
from bench.worker import load, serve
from gpulamcc._core.errors import import_extra
from gpulamcc._core.graph import edge_ends
from gpulamcc._core.graph_face import data_of

_SEEDS = range(5)
_FINEST = 10
_OPTIONS: dict[str, Any] = {"objective": "modularity", "bound": "none"}


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def _median_time(call: Callable[[], Any]) -> tuple[Any, float]:
    runs = [_timed(call) for _ in range(3)]
    return runs[0][0], statistics.median(seconds for _, seconds in runs)


def _beside_leidenalg(
    graph: lcc.Graph, peer: Callable[[int], Call], max_size: int | None = None
) -> dict[str, Any]:
    """Beside its mean over five seeds."""
    ours, seconds = _median_time(partial(lcc.cluster, graph, max_size=max_size, **_OPTIONS))
    theirs = [_timed(peer(seed)) for seed in _SEEDS]
    graded = [lcc.certify(graph, np.array(found[0]), **_OPTIONS) for found, _ in theirs]
    largest = max(int(np.bincount(each.labels).max()) for each in (ours, *graded))
    return {
        "seconds": seconds,
        "baseline_seconds": statistics.mean(took for _, took in theirs),
        "modularity": ours.modularity,
        "baseline_modularity": statistics.mean(each.modularity or 0 for each in graded),
        "holds": max_size and largest <= max_size,
    }


def _gaps(graph: lcc.Graph) -> dict[str, Any]:
    """And that of the same weights as one undirected layer."""
    plain = lcc.read_graph(matrix_of(graph), weights=True)
    own, other = (
        lcc.cluster(each, objective="modularity", certificate=True) for each in (graph, plain)
    )
    assert own.certificate is not None
    gaps = [(each.modularity_bound or 0) - (each.modularity or 0) for each in (own, other)]
    is_proven = math.isclose(lcc.verify(graph, own.certificate), own.lower_bound, rel_tol=1e-8)
    return {"gap": gaps[0], "baseline_gap": gaps[1], "verified": is_proven}


def _max_size(job: dict[str, Any]) -> dict[str, Any]:
    """At a tenth of the largest free cluster."""
    most = int(np.bincount(lcc.cluster(graph := load(job), **_OPTIONS).labels).max()) // 10
    return _beside_leidenalg(graph, partial(leidenalg_within, graph, most), most)


def _directed(job: dict[str, Any]) -> dict[str, Any]:
    """For a file of the lines "source target weight"."""
    arcs = np.loadtxt(job["path"])
    graph = lcc.read_graph(arcs, weights=True, directed=True)
    layers = [(np.searchsorted(graph.ids, arcs[:, :2]), arcs[:, 2])]
    peer = partial(leidenalg_on_layers, graph.n, layers, [1], directed=True)
    return _beside_leidenalg(graph, peer) | _gaps(graph)


def _layers(job: dict[str, Any]) -> dict[str, Any]:
    """For a file of the columns layer, source, target and weight."""
    table, is_directed = (
        np.loadtxt(job["path"], delimiter=",", skiprows=1),
        "drosophila" in job["graph"],
    )
    graph = lcc.read_graph(
        job["path"], layer="layer", weights=True, combine="sum", directed=is_directed
    )
    rows = (table[table[:, 0] == layer] for layer in np.unique(table[:, 0]))
    layers = [(np.searchsorted(graph.ids, own[:, 1:3]), own[:, 3]) for own in rows]
    peer = partial(leidenalg_on_layers, graph.n, layers, [1] * len(layers), directed=is_directed)
    return _beside_leidenalg(graph, peer) | _gaps(graph)


def _n_clusters(job: dict[str, Any]) -> dict[str, Any]:
    """Twice as many as the free search finds, beside its time."""
    free, free_seconds = _median_time(partial(lcc.cluster, graph := load(job), **_OPTIONS))
    wanted = 2 * free.n_clusters
    ours, seconds = _timed(partial(lcc.cluster, graph, n_clusters=wanted, **_OPTIONS))
    return {
        "seconds": seconds,
        "baseline_seconds": free_seconds,
        "holds": ours.n_clusters == wanted,
    }


def _hierarchy(job: dict[str, Any]) -> dict[str, Any]:
    """Beside graspologic-native's."""
    graph = load(job)
    library, weights = import_extra("graspologic_native", "bench", "this peer"), edge_weights(graph)
    ends = (map(str, each.tolist()) for each in edge_ends(data_of(graph)))
    edges = list(zip(*ends, [1.0] * graph.m if weights is None else weights.tolist(), strict=True))
    theirs = partial(library.hierarchical_leiden, edges, max_cluster_size=_FINEST + 1, seed=0)
    levels, seconds = _timed(partial(lcc.hierarchy, graph, max_size=_FINEST, **_OPTIONS))
    return {"seconds": seconds, "baseline_seconds": _timed(theirs)[1], "levels": len(levels)}


TASKS: dict[str, Callable[..., dict[str, Any]]] = {
    "max_size": _max_size,
    "n_clusters": _n_clusters,
    "hierarchy": _hierarchy,
    "directed": _directed,
    "layers": _layers,
}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    lcc.cluster("example:", n_clusters=20, **_OPTIONS)  # which imports SciPy
    return TASKS[job["tool"]](job)


if __name__ == "__main__":
    serve(measure)
