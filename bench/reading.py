"""Reading an integer edge list, beside pyarrow.csv followed by SciPy's symmetric CSR, and taking
a CSR matrix, beside one product of it with a vector."""

import statistics
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy.sparse import coo_array

import gpulamcc as lcc
from bench.peers import matrix_of
from bench.worker import load, serve
from gpulamcc._core.graph import edge_ends
from gpulamcc._core.graph_face import data_of


def _baseline(path: str) -> None:
    sources, targets = (column.to_numpy() for column in csv.read_csv(path).columns)
    n = max(sources.max(), targets.max()) + 1
    matrix = coo_array((np.ones(len(sources), bool), (sources, targets)), shape=(n, n)).tocsr()
    matrix + matrix.T


def _median_seconds(calls: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            started = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - started)
    return {name: statistics.median(each) for name, each in times.items()}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    graph = load(job)
    if job["from_matrix"]:
        matrix, vector = matrix_of(graph), np.ones(graph.n)
        calls = {
            "seconds": lambda: lcc.read_graph(matrix),
            "baseline_seconds": lambda: matrix @ vector,
        }
        return {"m": graph.m} | _median_seconds(calls, 5 * job["repeats"])
    order = np.random.default_rng(job["seed"]).permutation(graph.m)
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        csv.write_csv(
            pa.table([ends[order] for ends in edge_ends(data_of(graph))], ["source", "target"]),
            file.name,
        )
        calls = {
            "seconds": lambda: lcc.read_graph(file.name),
            "baseline_seconds": lambda: _baseline(file.name),
        }
        return {"m": graph.m} | _median_seconds(calls, job["repeats"])


if __name__ == "__main__":
    serve(measure)
