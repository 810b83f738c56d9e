"""The bounds alone, for one clustering: the default beside each choice, and the memory."""

import time
from pathlib import Path
from typing import Any

import psutil

from bench.worker import load, peak_memory, serve
from gpulamcc._algorithms.auto import prove
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.effort import EFFORTS
from gpulamcc._core.objective import Aim
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.options import ReadOptions

LAMS = (0.001, 0.002, 0.004, 0.007, 0.01, 0.015, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5)


def _ratios(run: Run, lam: float) -> dict[str, float]:
    objective = objective_for(run, Aim("lambdacc", lam))
    found = Search(run, objective).default()
    bounds = {
        kind or "default": prove(run, objective, found, bound_kind=kind, record=False, is_good=True)
        for kind in (None, "stars", "spectral")
    }
    cost = found.cost(objective)
    return {kind: float(cost / bound.value) for kind, bound in bounds.items() if bound.value}


def _memory(run: Run) -> dict[str, float]:
    objective = objective_for(run, Aim("modularity", 1))
    found = Search(run, objective).default()
    before, started = psutil.Process().memory_info().rss, time.perf_counter()
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak
    bound = prove(run, objective, found, bound_kind=None, record=False, is_good=True)
    return {
        "seconds": time.perf_counter() - started,
        "gap": float(found.cost(objective) - bound.value) / run.graph.strengths.sum() * 2,
        "bound_bytes": peak_memory() - before,
        "bytes_beside_graph": peak_memory() - run.graph.byte_count,
    }


def measure(job: dict[str, Any]) -> dict[str, Any]:
    graph, options = load_graph(load(job), ReadOptions()), job["options"]
    run = Run(
        graph, threads=options.get("threads"), effort=EFFORTS[options.get("effort", "normal")]
    )
    if job["tool"] == "memory":
        return {"m": graph.m, **_memory(run)}
    return {"ratios": {lam: _ratios(run, lam) for lam in LAMS}}


if __name__ == "__main__":
    serve(measure)
