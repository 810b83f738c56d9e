"""The whole call of gpulamcc.tl.leiden beside scanpy's, on one AnnData."""

import statistics
import time
from functools import partial
from typing import Any

import anndata
import numpy as np
import scanpy

import gpulamcc as lcc
from bench.generators import neighbour_graph
from bench.peers import matrix_of
from bench.worker import load, serve
from gpulamcc.tl import leiden

CALLS: dict[str, Any] = {
    "scanpy": partial(scanpy.tl.leiden, flavor="igraph", n_iterations=2),
    "ours": leiden,
    "ours without a bound": partial(leiden, bound="none"),
}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    count = job["options"].get("cells")
    matrix = (
        neighbour_graph(count, job["seed"]) if count else matrix_of(load(job)).astype(np.float32)
    )
    cells = anndata.AnnData(shape=(matrix.shape[0], 0), obsp={"connectivities": matrix})
    times: dict[str, list[float]] = {name: [] for name in CALLS}
    own = {name: value for name, value in job["options"].items() if name == "effort"}
    for _ in range(job["repeats"]):
        for name, call in CALLS.items():
            started = time.perf_counter()
            call(cells, obsp="connectivities", key_added=name, **({} if name == "scanpy" else own))
            times[name].append(time.perf_counter() - started)
    options: dict[str, Any] = {"objective": "modularity", "weights": True, "bound": "none"}
    return {
        "n": matrix.shape[0],
        "seconds_by_call": {name: statistics.median(each) for name, each in times.items()},
        "modularities": {name: lcc.certify(cells, name, **options).modularity for name in CALLS},
        "modularity_bound": cells.uns["ours"]["modularity_bound"],
    }


if __name__ == "__main__":
    serve(measure)
