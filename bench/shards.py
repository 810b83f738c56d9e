"""One run on a local Dask cluster, with the workers' memory and the bytes that they moved."""

import tempfile
import time
from typing import Any

from distributed import Client, LocalCluster

import gpulamcc as lcc
from bench.worker import peak_memory, serve
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import Settings
from gpulamcc._dask.calls import Job
from gpulamcc._io.options import ReadOptions


def _sent(client: Any) -> int:
    return sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())


def measure(job: dict[str, Any]) -> dict[str, Any]:
    options, objective = job["options"], Objective.of(job["lam"])
    cluster = LocalCluster(
        n_workers=options["workers"],
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client, tempfile.NamedTemporaryFile() as binary:
        path = job["path"]
        if not path.endswith(".lcc"):
            lcc.convert(path, path := binary.name)
        started = time.perf_counter()
        work = Job(path, client, options["shards"], Settings("louvain", job["seed"]), ReadOptions())
        result = work.result(objective, work.search(objective), "louvain")
        return {
            "n": len(result.labels),
            "m": work.graph.m,
            "seconds": time.perf_counter() - started,
            "phases": result.seconds,
            "cost": result.cost,
            "lower_bound": result.lower_bound,
            "peak_bytes": max(client.run(peak_memory).values()),
            "client_peak_bytes": peak_memory(),
            "move_bytes_by_round": work.move_bytes,
            "sent_bytes": _sent(client),
        }


if __name__ == "__main__":
    serve(measure)
