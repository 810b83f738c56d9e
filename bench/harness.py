"""Runs measurements one after another, and keeps their records in a JSON file."""

import json
import os
import platform
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

import gpulamcc as lcc
from bench.datasets import WEIGHTED, locate
from bench.records import Record
from gpulamcc._core.limits import allowed_cores
from gpulamcc._devices import CudaDevice
from gpulamcc._io.output.atomic import replacing

_ROOT = Path(__file__).parent.parent
_PACKAGES = (
    "numpy",
    "scipy",
    "pyarrow",
    "highspy",
    "igraph",
    "leidenalg",
    "distributed",
    "networkit",
    "sc-cluster-libreville",
    "scanpy",
    "partition-igraph",
    "bioimage-cpp",
    "chszlablib",
    "graspologic-native",
)
_GPU_PACKAGES = ("cupy-cuda12x", "cupy-cuda13x", "cugraph-cu12", "cugraph-cu13")


def hardware() -> Record:
    cpu, gpu = platform.machine(), None
    with suppress(OSError, IndexError):
        cpu = Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t :")
    with suppress(lcc.DeviceError):
        gpu = CudaDevice().describe()
    memory = psutil.virtual_memory().total
    return {"cpu": cpu, "cores": allowed_cores(), "memory_bytes": memory, "gpu": gpu}


def versions() -> Record:
    found = {"python": platform.python_version(), "gpulamcc": lcc.__version__}
    for package in _PACKAGES + _GPU_PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


class Harness:
    """The file is rewritten after each record, so a run that is stopped keeps what it has."""

    def __init__(self, path: Path, suite: str, release: Path | None = None) -> None:
        self.release = release
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        self.records: list[Record] = []
        self.has_gpu = (machine := hardware())["gpu"] is not None
        self.document = {
            "version": 1,
            "suite": suite,
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "hardware": machine,
            "versions": versions(),
            "records": self.records,
        }

    def add(self, record: Record) -> Record:
        self.records.append(record)
        with replacing(self._path) as file:
            file.write(json.dumps(self.document, indent=1).encode())
        shown = ("graph", "tool", "lam", "options", "seconds", "cost", "lower_bound", "error")
        print(*(record[name] for name in shown if record.get(name)), file=sys.stderr, flush=True)
        return record

    def run(
        self,
        graph: str,
        tool: str,
        lam: float | None,
        *,
        seed: int = 0,
        repeats: int = 1,
        worker: str = "bench.worker",
        reference: Record | None = None,
        weights: bool | None = None,
        from_matrix: bool = False,
        released: bool = False,
        **options: Any,
    ) -> Record:
        """`tool` is one of our methods, with `options` for it, or a peer. `reference` is
        what to compare with. Without `lam` the objective is modularity. With `released`, the
        earlier release does the work."""
        job: Record = {
            "graph": graph,
            "tool": tool,
            "lam": lam,
            "seed": seed,
            "repeats": repeats,
            "weights": graph in WEIGHTED or None if weights is None else weights,
            "from_matrix": from_matrix,
            "released": released,
            "options": options,
        }
        argument = json.dumps(job | {"path": str(locate(graph).resolve())})
        folders = [self.release] * released + [_ROOT, os.environ.get("PYTHONPATH")]
        done = subprocess.run(
            [sys.executable, "-P", "-m", worker, argument],
            capture_output=True,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, folders)))},
        )
        job["reference"] = reference or {}
        if done.returncode:
            reason = done.stderr.strip().splitlines()[-1:] or [f"exit status {done.returncode}"]
            return self.add(job | {"error": reason[0]})
        return self.add(job | json.loads(done.stdout.splitlines()[-1]))
