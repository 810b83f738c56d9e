"""Updates of a graph that grows, beside fresh runs; and the drop-in for graspologic."""

import statistics
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

import gpulamcc as lcc
from bench.peers import edge_ends, edge_weights
from bench.trust import timed
from bench.worker import load, serve
from gpulamcc._core.errors import import_extra

_UPDATES, _ADDED, _REMOVED = 40, 0.005, 0.001
_MODULARITY: dict[str, Any] = {"objective": "modularity"}


def _rows(job: dict[str, Any]) -> tuple[pa.Table, bool]:
    """The edges in order of time, or else shuffled; and which."""
    if "growing" in job["path"]:
        return parquet.read_table(job["path"]), True
    graph = load(job)
    columns = dict(zip(("source", "target"), edge_ends(graph), strict=True))
    weights = {} if graph.weights is None else {"weight": edge_weights(graph)}
    return pa.table(columns | weights).take(np.random.default_rng(0).permutation(graph.m)), False


def _graph(rows: pa.Table) -> lcc.Graph:
    return lcc.read_graph(rows, weights="weight" in rows.column_names)


def _renamed_share(before: lcc.Result, after: lcc.Result) -> float:
    _, old, new = np.intersect1d(before.ids, after.ids, True, True)
    return float(np.mean(before.names[before.labels[old]] != after.names[after.labels[new]]))


def _growing(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """Shuffled rows are removed from the front."""
    (rows, is_in_time), count = _rows(job), options.pop("updates", _UPDATES)
    added, removed = int(_ADDED * len(rows)), 0 if is_in_time else int(_REMOVED * len(rows))
    result = lcc.cluster(_graph(rows[: len(rows) - count * added]), **_MODULARITY, **options)
    shares, times = [], []
    for done in range(1, count + 1):
        graph = _graph(rows[done * removed : len(rows) - (count - done) * added])
        before, (result, seconds) = result, timed(partial(lcc.update, graph, result, **options))
        shares.append(_renamed_share(before, result))
        times.append(seconds)
    fresh = [lcc.cluster(graph, seed=seed, **_MODULARITY, **options) for seed in range(3)]
    assert result.modularity is not None
    return {
        "renamed": 100 * statistics.mean(shares),
        "gain": result.modularity - statistics.mean(each.modularity or 0 for each in fresh),
        "seconds": statistics.median(times),
        "searches": statistics.median(times) / statistics.median(r.seconds["total"] for r in fresh),
    }


def _kept_share(before: list[lcc.Result], after: list[lcc.Result], touched: set[Any]) -> float:
    """Of the distinct clusters without a touched vertex: those with the same name and members."""

    def clusters(levels: list[lcc.Result]) -> dict[frozenset[Any], Any]:
        pairs = (zip(r.to_sets(), r.names.tolist(), strict=True) for r in reversed(levels))
        return {frozenset(members): name for level in pairs for members, name in level}

    old, new = clusters(before), clusters(after)
    return statistics.mean(new.get(own) == name for own, name in old.items() if not own & touched)


def _entities(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    pairs, ends = parquet.read_table(job["path"]), ("unique_id_l", "unique_id_r")
    records = np.union1d(*(pairs[end] for end in ends))
    late = pa.array(np.random.default_rng(0).choice(records, len(records) // 100, replace=False))
    is_late = pc.or_(*(pc.is_in(pairs[end], late) for end in ends))
    options |= {"weights": "match_probability", "threshold": 0.3}
    before = lcc.cluster(pairs.filter(pc.invert(is_late)), lam=0.02, **options)
    touched = {each for end in ends for each in pairs.filter(is_late)[end].to_pylist()}
    return {"kept": _kept_share([before], [lcc.update(pairs, before, **options)], touched)}


def _hierarchy(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    rows, options = _rows(job)[0], options | _MODULARITY | {"max_size": 9}
    late = rows[: int(_ADDED * len(rows))]
    before = lcc.hierarchy(_graph(rows[len(late) :]), **options)
    after = lcc.hierarchy(_graph(rows), previous=before, **options)
    return {"kept": _kept_share(before, after, {*late[0].to_pylist(), *late[1].to_pylist()})}


def _drop_in(job: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    graph, native = load(job), import_extra("graspologic_native", "bench", "this peer")
    weights = edge_weights(graph)
    ends = (map(str, each.tolist()) for each in edge_ends(graph))
    edges = list(zip(*ends, [1.0] * graph.m if weights is None else weights.tolist(), strict=True))
    modules: list[Any] = [lcc.graspologic, native]
    calls = [partial(m.hierarchical_leiden, edges, max_cluster_size=10, seed=0) for m in modules]
    ours, theirs = (min(timed(call)[1] for _ in range(2)) for call in calls)
    return {"seconds": ours, "of_native": ours / theirs}


_TASKS = {"growing": _growing, "entities": _entities, "hierarchy": _hierarchy, "drop-in": _drop_in}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    return _TASKS[job["tool"]](job, job["options"] | {"bound": "none"})


if __name__ == "__main__":
    serve(measure)
