"""One measurement, in a process of its own so that its peak memory is its own."""

import json
import math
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
from bench.peers import PEERS, edge_ends, edge_weights, matrix_of
from gpulamcc._core.limits import allowed_cores

_TOO_LARGE_TO_HOLD = 50_000_000  # edges, from which on a certificate goes to a file


def peak_memory() -> int:
    """Resident bytes, mapped files included."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would include the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def load(job: dict[str, Any]) -> lcc.Graph:
    signs: dict[str, Any] = {"signed": True} if job["lam"] == 0 else {}
    return lcc.read_graph(job["path"], weights=job.get("weights"), **signs)


def aim_of(job: dict[str, Any]) -> dict[str, Any]:
    """A job without λ is for modularity, and one with λ = 0 for a signed graph."""
    if job["lam"] == 0:
        return {"objective": "correlation"}
    return {"objective": "modularity"} if job["lam"] is None else {"lam": job["lam"]}


def _proven_components(graph: lcc.Graph, result: lcc.Result) -> float:
    """The share of components whose cycles add up to their cost, up to float32's rounding."""
    from scipy.sparse.csgraph import connected_components

    proof, labels, weights = result.certificate, result.labels, edge_weights(graph)
    assert proof is not None and weights is not None
    (count, components), (low, high) = (
        connected_components(matrix_of(graph)),
        edge_ends(graph),
    )
    mistakes = (labels[low] == labels[high]) != (weights > 0)
    costs, packed = np.bincount(components[low], abs(weights) * mistakes, count), np.zeros(count)
    if proof.path_vertices is not None and proof.path_offsets is not None:
        owners = components[proof.path_vertices[proof.path_offsets[:-1]]]
        packed = np.bincount(owners, proof.path_shares, count)
    has_edges = np.bincount(components[low], minlength=count) > 0
    return float(np.mean((costs <= packed * (1 + 1e-6))[has_edges]))


def _ours(given: Any, graph: lcc.Graph, job: dict[str, Any]) -> dict[str, Any]:
    options = job["options"] | aim_of(job) | {"weights": graph.weights is not None}
    proof: Any = None
    if options.get("certificate") and graph.m >= _TOO_LARGE_TO_HOLD and not job.get("released"):
        proof = Path(job["path"]).with_suffix(".proof.npz")
        options |= {"certificate": False, "certificate_file": proof}
    result = lcc.cluster(given, method=job["tool"], seed=job["seed"], **options)
    names = ("cost", "lower_bound", "modularity", "modularity_bound", "optimal", "bound_source")
    record = {name: getattr(result, name) for name in (*names, "device", "solves_canonical_lp")}
    record |= {"clusters": result.n_clusters, "phases": result.seconds, "peak_bytes": peak_memory()}
    if slots := getattr(result, "_slots_read", 0):  # which release 2a6844b does not count
        record["passes"] = slots / (2 * graph.m)
    if (proof := proof or result.certificate) is not None:
        started = time.perf_counter()
        record["verified"] = math.isclose(
            lcc.verify(graph, proof), result.lower_bound, rel_tol=1e-8
        )
        record["peak_bytes_with_verify"] = peak_memory()
        if job["graph"].startswith("scored-pairs"):
            record["proven_components"] = _proven_components(graph, result)
        record["verify_seconds"] = time.perf_counter() - started
    if isinstance(proof, Path):
        record["certificate_bytes"] = proof.stat().st_size
        proof.unlink()
    return record


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """The graph is loaded before the clock starts. With repeats, the time is their median."""
    started, graph, peer = time.perf_counter(), load(job), None
    if job["tool"] in PEERS:
        peer = PEERS[job["tool"]](
            graph, job["lam"], job["seed"], job["options"].get("threads") or allowed_cores()
        )
    given = matrix_of(graph) if job.get("from_matrix") else graph
    record: dict[str, Any] = {
        "n": graph.n,
        "m": graph.m,
        "load_seconds": time.perf_counter() - started,
    }
    times, labels = [], None
    for _ in range(job["repeats"]):
        started = time.perf_counter()
        if peer is None:
            record |= _ours(given, graph, job)
        else:
            labels, record["lower_bound"] = peer()
            record["peak_bytes"] = peak_memory()
        times.append(time.perf_counter() - started - record.get("verify_seconds", 0))
    if labels is not None:
        graded = lcc.certify(graph, np.asarray(labels), bound="none", **aim_of(job))
        record |= {
            "cost": graded.cost,
            "modularity": graded.modularity,
            "clusters": graded.n_clusters,
        }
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
