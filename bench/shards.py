"""One call on a binary graph's path: in this process, or on a local Dask cluster."""

import importlib
import math
import time
from pathlib import Path
from typing import Any

import psutil
from distributed import Client, LocalCluster

import gpulamcc as lcc
from bench.worker import aim_of, peak_memory, serve
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings
from gpulamcc._dask.job import Job
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.request import Request


def _start_counting() -> tuple[int, float]:
    """This process's memory and CPU seconds so far, with its imports."""
    for name in ("gpulamcc.distributed", "scipy.sparse"):
        importlib.import_module(name)
    if (forget := Path("/proc/self/clear_refs")).exists():
        forget.write_text("5")  # Linux then forgets the peak
    return psutil.Process().memory_info().rss, time.process_time()


def _fields(result: lcc.Result, started: float) -> dict[str, Any]:
    names = ("cost", "lower_bound", "modularity", "modularity_bound")
    record = {name: getattr(result, name) for name in names}
    record |= {"seconds": time.perf_counter() - started, "phases": result.seconds}
    return record | {"n": len(result.labels), "m": result._edge_count}


def _on_workers(job: dict[str, Any], client: Any) -> tuple[lcc.Result, dict[str, Any]]:
    options = job["options"]
    aim = Aim("lambdacc", job["lam"]) if job["lam"] else Aim("modularity", 1)
    asked = {name: options[name] for name in ("bound", "certificate") if name in options}
    request = Request(aim.name, [aim], Settings("louvain", job["seed"], **asked), ReadOptions())
    before, own = client.run(_start_counting), _start_counting()[0]
    started = time.perf_counter()
    work = Job(options["binary"], client, options["shards"], request, None)
    [result] = work.solve(work.problem)
    record = _fields(result, started) | {"client_bytes": peak_memory() - own}
    after = client.run(lambda: (peak_memory(), time.process_time()))
    grown, seconds = ([after[at][kind] - before[at][kind] for at in before] for kind in (0, 1))
    return result, record | {
        "worker_bytes": max(grown),
        "cpu_seconds": sum(seconds),
        "sent_bytes": sum(report.sent_bytes for report in work.reports),
        "rounds": max(report.sent_count for report in work.reports),
    }


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """Without workers, this process does it on as many threads."""
    options = job["options"]
    if job["tool"] != "dask":
        _start_counting()
        started, asked = time.perf_counter(), {"bound": options.get("bound"), **aim_of(job)}
        result = lcc.cluster(
            options["binary"], method="louvain", threads=options["workers"], **asked
        )
        return _fields(result, started)
    cluster = LocalCluster(
        n_workers=options["workers"],
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        result, record = _on_workers(job, client)
    if result.certificate is not None:
        proven = lcc.verify(options["binary"], result.certificate)
        record["verified"] = math.isclose(proven, result.lower_bound, rel_tol=1e-8)
    return record


if __name__ == "__main__":
    serve(measure)
