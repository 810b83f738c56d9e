"""Reading an integer edge list, beside pyarrow.csv followed by SciPy's symmetric CSR."""

import statistics
import tempfile
import time
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy.sparse import coo_array

import gpulamcc as lcc
from bench.worker import serve
from gpulamcc._core.graph import edge_ends


def _baseline(path: str) -> None:
    sources, targets = (column.to_numpy() for column in csv.read_csv(path).columns)
    n = max(sources.max(), targets.max()) + 1
    matrix = coo_array((np.ones(len(sources), bool), (sources, targets)), shape=(n, n)).tocsr()
    matrix + matrix.T


def measure(job: dict[str, Any]) -> dict[str, Any]:
    graph = lcc.read_graph(job["path"])
    order = np.random.default_rng(job["seed"]).permutation(graph.m)
    times: dict[str, list[float]] = {"seconds": [], "baseline_seconds": []}
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        csv.write_csv(
            pa.table([ends[order] for ends in edge_ends(graph)], ["source", "target"]), file.name
        )
        for _ in range(job["repeats"]):
            for name, read in (("seconds", lcc.read_graph), ("baseline_seconds", _baseline)):
                started = time.perf_counter()
                read(file.name)
                times[name].append(time.perf_counter() - started)
    return {"m": graph.m} | {name: statistics.median(each) for name, each in times.items()}


if __name__ == "__main__":
    serve(measure)
