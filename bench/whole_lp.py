"""The baseline for method "lp": HiGHS on the LambdaSTC LP with all of its rows."""

import os
import sys
import time
from typing import Any

import numpy as np

import gpulamcc as lcc
from bench.worker import peak_memory, serve
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import list_paths
from gpulamcc._core.graph_face import data_of
from gpulamcc._core.objective import Objective
from gpulamcc._lp.highs import Solver
from gpulamcc._lp.program import Program


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """Only the solve is timed. It is the same interior point method that the lazy rows use."""
    graph, objective = lcc.read_graph(job["path"]), Objective.of(job["lam"])
    rows = np.concatenate(list(list_paths(Run(data_of(graph), device="cpu"))))
    solver = Solver.of(Program(data_of(graph), objective, rows), bounded=False)
    started = time.perf_counter()
    solution = solver.solve_linear(
        Run(data_of(graph), device="cpu", time_limit=job["options"]["cap"])
    )
    seconds = time.perf_counter() - started
    return {
        "rows": len(rows),
        "seconds": seconds,
        "capped": not solution.is_optimal,
        "peak_bytes": peak_memory(),
    }


if __name__ == "__main__":
    serve(measure)
    sys.stdout.flush()
    os._exit(0)  # a capped solve may still be running
