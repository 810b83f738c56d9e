"""GVE-Leiden (Sahu, 2023), as a program that the user has built. It times itself."""

import re
import statistics
import subprocess
import tempfile
from typing import Any

import pyarrow as pa
from pyarrow import csv

import gpulamcc as lcc
from bench.peers import edge_ends, edge_weights
from bench.worker import load, serve

_RESULT = re.compile(r"\{0*([\d.]+)ms,.* (-?[\d.]+) modularity.*\} leiden")


def measure(job: dict[str, Any]) -> dict[str, Any]:
    graph, program = load(job), job["options"]["program"]
    (low, high), weights = edge_ends(graph), edge_weights(graph)
    columns = [high + 1, low + 1, *([] if weights is None else [weights])]
    kind, found = "pattern" if weights is None else "real", []
    with tempfile.NamedTemporaryFile(suffix=".mtx") as file:
        file.write(f"%%MatrixMarket matrix coordinate {kind} symmetric\n".encode())
        file.write(f"{graph.n} {graph.n} {graph.m}\n".encode())
        options = csv.WriteOptions(include_header=False, delimiter=" ")
        csv.write_csv(pa.table(columns, list("uvw"[: len(columns)])), file, options)
        file.flush()
        for _ in range(job["repeats"]):
            arguments = [program, file.name, "1", str(int(weights is not None))]
            try:
                printed = subprocess.run(arguments, capture_output=True, text=True).stdout
            except OSError as error:
                raise lcc.InputError(f"cannot run {program}: {error.strerror}") from error
            if not (line := _RESULT.search(printed)):
                raise lcc.InputError(f"{program} printed no line of GVE-Leiden's")
            found.append((float(line[1]) / 1000, float(line[2])))
    seconds, modularity = map(statistics.median, zip(*found, strict=True))
    return {"n": graph.n, "m": graph.m, "seconds": seconds, "modularity": modularity}


if __name__ == "__main__":
    serve(measure)
