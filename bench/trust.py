"""What `runs` and `explain` give a user, on one graph."""

import itertools
import random
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pyarrow import parquet

import gpulamcc as lcc
from bench.datasets import locate
from bench.peers import edge_weights, igraph_of
from bench.worker import load, peak_memory, serve
from gpulamcc._algorithms.agreement import Overlaps, stability_of
from gpulamcc._core.errors import import_extra

_RUNS, _SEEDS, _FRESH = 8, range(3), range(100, 110)
_ENTITIES: dict[str, Any] = {"weights": "match_probability", "threshold": 0.3}


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def _agreement(results: list[lcc.Result]) -> float:
    pairs = itertools.combinations(results, 2)
    return statistics.mean(Overlaps.of(a.labels, b.labels).adjusted_rand_index for a, b in pairs)


def _metrics() -> Any:
    return import_extra("sklearn.metrics", "bench", "this suite")


def _ecg(graph: lcc.Graph) -> tuple[Any, float]:
    import_extra("partition_igraph", "bench", "this peer")  # which adds a method to igraph's Graph
    loaded, weights = igraph_of(graph), edge_weights(graph)
    random.seed(0)
    np.random.seed(0)
    options = {"weights": None if weights is None else weights.tolist(), "ens_size": _RUNS}
    return timed(lambda: loaded.community_ecg(**options).membership)


def _consensus(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    graph = load(job)
    single = [lcc.cluster(graph, seed=seed, **options) for seed in _FRESH]
    agreed = [lcc.cluster(graph, seed=seed, runs=_RUNS, **options) for seed in _SEEDS]
    stability, labels = agreed[0].stability, agreed[0].labels
    assert stability is not None
    stays = np.stack([stability_of(labels, [each.labels]).of_vertices for each in single])
    mean = {
        name: [statistics.mean(map(value, results)) for results in (single, agreed)]
        for name, value in (("q", lambda r: r.modularity), ("t", lambda r: r.seconds["total"]))
    }
    return {
        "single_agreement": _agreement(single),
        "agreement": _agreement(agreed),
        "gain": mean["q"][1] - mean["q"][0],
        "seconds": mean["t"][1],
        "searches": mean["t"][1] / mean["t"][0],
        "of_ecg": mean["t"][1] / _ecg(graph)[1],
        "firm_stay": stays[:, stability == 1].mean(),
        "loose_stay": stays[:, stability <= 0.5].mean(),
        "auc": _metrics().roc_auc_score(stays.ravel(), np.tile(stability, len(stays))),
    }


def _truth(job: dict[str, Any], ids: np.ndarray) -> np.ndarray:
    table = parquet.read_table(locate(f"{job['graph'].removesuffix('-pairs')}-truth"))
    classes = dict(zip(table[0].to_pylist(), table[table.num_columns - 1].to_pylist(), strict=True))
    return np.asarray(np.unique([classes[each] for each in ids.tolist()], return_inverse=True)[1])


def _labelled(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    graph = load(job)
    random.seed(0)
    found = {
        "One run": lcc.cluster(graph, **options).labels,
        "runs=8": lcc.cluster(graph, runs=_RUNS, **options).labels,
        "igraph": igraph_of(graph).community_leiden("modularity").membership,
        "ECG": _ecg(graph)[0],
    }
    score, truth = _metrics().adjusted_mutual_info_score, _truth(job, graph.ids)
    return {"information": {name: score(truth, labels) for name, labels in found.items()}}


def _explaining(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    graph = load(job)
    result, search_seconds = timed(lambda: lcc.cluster(graph, **options))
    before = peak_memory()
    seconds = timed(lambda: lcc.explain(graph, result, runs=0, **options))[1]
    return {
        "seconds": seconds,
        "searches": seconds / search_seconds,
        "peak": peak_memory() / before,
    }


def _is_outvoted(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Whether a vertex's value is not the commonest in its group."""
    overlaps, commonest = Overlaps.of(groups, values), np.zeros(groups.max() + 1, int)
    order = np.argsort(overlaps.shared, kind="stable")
    commonest[overlaps.first[order]] = overlaps.second[order]
    return np.asarray(commonest[groups] != values)


def _records(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """A record is astray if most of its true entity is in another cluster, and foreign if its
    cluster is mostly another entity."""
    graph = lcc.read_graph(job["path"], **_ENTITIES)
    result = lcc.cluster(graph, objective="correlation", bound="none")
    report, seconds = timed(lambda: lcc.explain(graph, result, runs=0))
    truth = _truth(job, graph.ids)
    margins = np.nan_to_num(report.vertices["margin"].to_numpy(), nan=1e9)
    return {
        "seconds": seconds,
        "astray": _metrics().roc_auc_score(_is_outvoted(truth, result.labels), -margins),
        "foreign": _metrics().roc_auc_score(_is_outvoted(result.labels, truth), -margins),
        "clusters": result.n_clusters,
        "proven": int(np.count_nonzero(report.clusters["gap"].to_numpy() == 0)),
    }


_TASKS = {
    "consensus": _consensus,
    "labelled": _labelled,
    "explaining": _explaining,
    "records": _records,
}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    task = _TASKS[job["tool"]]
    return dict(task(job, job["options"] | {"objective": "modularity", "bound": "none"}))


if __name__ == "__main__":
    serve(measure)
