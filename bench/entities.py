"""`entities` on real records, beside connected components and the best matching, and at scale."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.sparse import csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

import gpulamcc as lcc
from bench.datasets import locate
from bench.trust import timed
from bench.worker import peak_memory, serve
from gpulamcc._core.arrays import pair_keys

_USUAL_CUT, _LINKING_THRESHOLD = 0.9, 0.01


def pairwise_f1(found: np.ndarray, truth: np.ndarray) -> float:
    def pairs_within(labels: np.ndarray) -> float:
        sizes = np.unique(labels, return_counts=True)[1]
        return float(sizes @ (sizes - 1)) / 2

    return 2 * pairs_within(pair_keys(found, truth)) / (pairs_within(found) + pairs_within(truth))


def _scored(job: dict[str, Any], **options: Any) -> tuple[dict[str, Any], np.ndarray]:
    """And each record's true entity, in the order of the result."""
    records = parquet.read_table(locate(f"{job['graph'].removesuffix('-pairs')}-truth"))
    options |= job["options"]
    result, seconds = timed(lambda: lcc.entities(job["path"], records, certificate=True, **options))
    keys = [(name, "ascending") for name in records.column_names[:-1]]
    truth = records.sort_by(keys)["entity"].to_numpy()
    found = {
        "seconds": seconds,
        "f1": pairwise_f1(result.labels, truth),
        "cost": result.cost,
        "ratio": result.ratio,
        "verified": lcc.verify(job["path"], result.certificate, vertices=records)
        == result.lower_bound,
    }
    return found, truth


def _columns(job: dict[str, Any]) -> list[np.ndarray]:
    table = parquet.read_table(job["path"])
    return [table[name].to_numpy() for name in ("unique_id_l", "unique_id_r", "match_probability")]


def _deduplicating(job: dict[str, Any]) -> dict[str, Any]:
    (found, truth), (left, right, scores) = _scored(job), _columns(job)

    def of_components(cut: float) -> float:
        is_kept = scores >= cut
        links = csr_array((scores[is_kept], (left[is_kept], right[is_kept])), (len(truth),) * 2)
        return pairwise_f1(connected_components(links, directed=False)[1], truth)

    return found | {"components": of_components(_USUAL_CUT), "components_low": of_components(0.3)}


def _linking(job: dict[str, Any]) -> dict[str, Any]:
    found, _ = _scored(job, one_per_source=True, threshold=_LINKING_THRESHOLD)
    left, right, scores = _columns(job)
    gains, n = scores.astype(np.float64) - _LINKING_THRESHOLD, max(left.max(), right.max()) + 1
    left, right, gains = (each[gains > 0] for each in (left, right, gains))
    # Each record may also take a partner of its own, which gains nothing.
    prices = hstack([csr_array((2 - gains, (left, right)), (n, n)), 2 * eye_array(n)]).tocsr()
    best = gains.sum() - (2 - prices[min_weight_full_bipartite_matching(prices)]).sum()
    return found | {"above_matching": found["cost"] / best - 1}


def write_scored_pairs(graph: Path, path: Path) -> None:
    """A generated graph, as Splink would list it."""
    loaded = lcc.read_graph(graph)
    assert loaded.weights is not None
    rows = np.arange(loaded.n).repeat(np.diff(loaded.offsets))
    slots = np.random.default_rng(0).permutation(np.flatnonzero(rows < loaded.indices))
    columns = {
        "match_probability": loaded.weights[slots].astype(np.float64) + 0.5,
        "unique_id_l": rows[slots],
        "unique_id_r": loaded.indices[slots].astype(np.int64),
    }
    parquet.write_table(pa.table(columns), path)


def _at_scale(job: dict[str, Any]) -> dict[str, Any]:
    lcc.entities([(1, 2, 0.9), (2, 3, 0.9)])  # so that imports do not count
    before, count = peak_memory(), parquet.read_metadata(job["path"]).num_rows
    with tempfile.TemporaryDirectory() as folder:
        result, seconds = timed(lambda: lcc.entities(job["path"], **job["options"]))
        seconds += timed(lambda: result.save(Path(folder, "entities.parquet")))[1]
    return {
        "m": count,
        "seconds": seconds,
        "phases": result.seconds,
        "ratio": result.ratio,
        "bytes_per_pair": (peak_memory() - before) / count,
    }


_TASKS = {"deduplicating": _deduplicating, "linking": _linking, "at-scale": _at_scale}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    return _TASKS[job["tool"]](job)


if __name__ == "__main__":
    serve(measure)
