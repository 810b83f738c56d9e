"""One measurement, in a process of its own so that its peak memory is its own."""

import json
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpulamcc as lcc
from bench.peers import PEERS


def peak_memory() -> int:
    """Resident bytes, mapped files included."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would include the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _ours(graph: lcc.Graph, job: dict[str, Any]) -> dict[str, Any]:
    options = job["options"]
    result = lcc.cluster(graph, job["lam"], job["tool"], job["seed"], **options)
    names = ("cost", "lower_bound", "optimal", "device", "solves_canonical_lp")
    record = {name: getattr(result, name) for name in names}
    record |= {"clusters": result.n_clusters, "phases": result.seconds, "peak_bytes": peak_memory()}
    if result.certificate is not None:
        started = time.perf_counter()
        record["verified"] = lcc.verify(graph, result.certificate) == result.lower_bound
        record["verify_seconds"] = time.perf_counter() - started
    return record


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """The graph is loaded before the clock starts. With repeats, the time is their median."""
    started = time.perf_counter()
    graph = lcc.read_graph(job["path"])
    peer = PEERS[job["tool"]](graph, job["lam"], job["seed"]) if job["tool"] in PEERS else None
    record: dict[str, Any] = {
        "n": graph.n,
        "m": graph.m,
        "load_seconds": time.perf_counter() - started,
    }
    times, labels = [], None
    for _ in range(job["repeats"]):
        started = time.perf_counter()
        if peer is None:
            record |= _ours(graph, job)
        else:
            labels, record["lower_bound"] = peer()
            record["peak_bytes"] = peak_memory()
        times.append(time.perf_counter() - started - record.get("verify_seconds", 0))
    if labels is not None:
        labels = np.asarray(labels)
        record |= {"cost": lcc.cost(graph, labels, job["lam"]), "clusters": len(np.unique(labels))}
    return record | {"seconds": statistics.median(times)}


def serve(measure_job: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    """Take the job from the command line, and print its record."""
    warnings.simplefilter("ignore", lcc.GraphWarning)
    try:
        print(json.dumps(measure_job(json.loads(sys.argv[1]))))
    except lcc.Error as error:
        sys.exit(str(error))


if __name__ == "__main__":
    serve(measure)
