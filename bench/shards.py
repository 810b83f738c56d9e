"""One run on a local Dask cluster, with the workers' memory and the bytes that they moved."""

import math
import tempfile
import time
from typing import Any

from distributed import Client, LocalCluster

import gpulamcc as lcc
from bench.worker import peak_memory, serve
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings
from gpulamcc._dask.job import Job
from gpulamcc._io.options import ReadOptions


def _sent(client: Any) -> int:
    return sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())


def measure(job: dict[str, Any]) -> dict[str, Any]:
    options, aim = (
        job["options"],
        Aim("lambdacc", job["lam"]) if job["lam"] else Aim("modularity", 1),
    )
    cluster = LocalCluster(
        n_workers=options["workers"],
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client, tempfile.NamedTemporaryFile() as binary:
        path = job["path"]
        if not path.endswith(".lcc"):
            lcc.convert(path, path := binary.name, weights=job["weights"])
        started = time.perf_counter()
        work = Job(
            path,
            client,
            options["shards"],
            Settings("louvain", job["seed"], certificate=options["certificate"]),
            ReadOptions(),
        )
        result = work.cluster(work.objectives([aim], None)[0])
        record = {
            "n": len(result.labels),
            "m": work.graph.m,
            "seconds": time.perf_counter() - started,
            "phases": result.seconds,
            "cost": result.cost,
            "lower_bound": result.lower_bound,
            "modularity": result.modularity,
            "modularity_bound": result.modularity_bound,
            "step_bytes": work.step_bytes,
            "peak_bytes": max(client.run(peak_memory).values()),
            "client_peak_bytes": peak_memory(),
            "move_bytes_by_round": work.move_bytes,
            "sent_bytes": _sent(client),
        }
        if result.certificate is not None:
            record["verified"] = math.isclose(
                lcc.verify(path, result.certificate), result.lower_bound, rel_tol=1e-8
            )
        return record


if __name__ == "__main__":
    serve(measure)
