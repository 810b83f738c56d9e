"""How well a run would fill a GPU, by counting what it asks of its device.

On the CPU it runs one thread unless told otherwise, splits hubs as a GPU does, and uses a build
of the kernels that counts each warp's slots. Times are the device's own.
"""

import ctypes
import hashlib
import os
import subprocess
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from bench.datasets import cache_folder
from bench.occupancy import ARCHITECTURES, compiler_report, needs_in
from bench.worker import aim_of, load, peak_memory, serve
from gpulamcc import cluster
from gpulamcc._devices import CudaDevice, cpu, open_device
from gpulamcc._devices.base import Device, Kernel
from gpulamcc._devices.source import constant, cuda_source, installed_file

WARPS_OF_AN_A100 = 6912
WARP_STEPS = (32, 256, 1728, WARPS_OF_AN_A100)
_FLAGS = ("-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-Wno-psabi")


def _occupancies(architecture: str) -> dict[str, float]:
    digest = hashlib.sha256(cuda_source().encode()).hexdigest()[:12]
    if not (report := cache_folder() / f"ptxas-{architecture}-{digest}.txt").exists():
        report.write_text(compiler_report(architecture))
    needs = needs_in(report.read_text())
    return {name: each.occupancy(ARCHITECTURES[architecture]) for name, each in needs.items()}


def _counting_library() -> Path:
    source, folder = Path(__file__).parent / "native" / "counting_walks.cpp", installed_file(".")
    texts = (file.read_bytes() for file in sorted([source, *folder.rglob("*.[ch][up][hp]")]))
    built = cache_folder() / f"counting-{hashlib.sha256(b''.join(texts)).hexdigest()[:12]}.so"
    if not built.exists():
        compiler = [os.environ.get("CXX", "c++"), "-std=c++17", "-shared", "-fPIC", "-pthread"]
        subprocess.run([*compiler, *_FLAGS, f"-I{folder}", source, "-o", built], check=True)
    return built


class Tally:
    def __init__(self, library: Any) -> None:
        self.library = library  # that counts the walks, if the device is the CPU
        self.warps: Counter[str] = Counter()
        self.busy_warps: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self.seconds_by_warps = [0.0] * (len(WARP_STEPS) + 1)
        self.seconds_by_kernel: defaultdict[str, float] = defaultdict(float)
        self.longest_walks: Counter[str] = Counter()
        self.fill_seconds = 0.0

    def launched(self, name: str, warps: int, seconds: float) -> None:
        self.counts["launches"] += 1
        self.seconds_by_warps[sum(warps >= step for step in WARP_STEPS)] += seconds
        self.seconds_by_kernel[name] += seconds
        if self.library is not None:
            longest, busy = self.library.take_longest_walk(), self.library.take_busy_items()
            self.longest_walks[name] = max(self.longest_walks[name], longest)
            self.warps[name] += warps
            self.busy_warps[name] += min(busy, warps)


def _counted(kind: Any, tally: Tally) -> Any:
    """A device of this kind, which reports to the tally."""

    class Counted(kind):
        take_turns = Device.take_turns

        def _new_kernel(self, name: str) -> Kernel:
            kernel = super()._new_kernel(name)
            launch, threads = kernel._launch, kernel._signature.threads_per_item

            def timed(item_count: int) -> None:
                started = time.perf_counter()
                launch(item_count)
                self.wait()
                tally.launched(
                    name,
                    -(-item_count * threads // constant("GPU_LANES")),
                    time.perf_counter() - started,
                )

            kernel._launch = timed
            return kernel

        def fill(self, array: Any, value: int) -> None:
            started = time.perf_counter()
            super().fill(array, value)
            self.wait()
            tally.fill_seconds += time.perf_counter() - started
            tally.counts["fills"] += 1

        def upload(self, array: np.ndarray) -> Any:
            tally.counts["bytes_to_device"] += array.nbytes
            return super().upload(array)

        def download(self, array: Any) -> np.ndarray:
            copied = super().download(array)
            tally.counts.update(read_backs=1, bytes_to_host=copied.nbytes)
            return copied

    return Counted


def _counting_device(name: str, threads: int) -> tuple[Device, Tally]:
    if isinstance(open_device(name, cpu.CpuDevice(1)), CudaDevice):
        return _counted(CudaDevice, tally := Tally(None))(), tally
    library = _counting_library()
    mock.patch.object(cpu, "installed_file", lambda _: library).start()
    counting = cpu._library()
    counting.take_longest_walk.restype = counting.take_busy_items.restype = ctypes.c_longlong
    device = _counted(cpu.CpuDevice, tally := Tally(counting))(threads)
    device.longest_walk = constant("GPU_LONGEST_WALK")
    device.busy_warps = WARPS_OF_AN_A100
    return device, tally


def measure(job: dict[str, Any]) -> dict[str, Any]:
    options = {"threads": 1} | job["options"]
    device, tally = _counting_device(options.get("device", "auto"), options["threads"])
    graph = load(job)
    with mock.patch("gpulamcc._algorithms.run.open_device", lambda *_: device):
        result = cluster(graph, method=job["tool"], seed=job["seed"], **aim_of(job), **options)
    on_device = sum(tally.seconds_by_warps) + tally.fill_seconds
    return {
        **tally.counts,
        "m": graph.m,
        "device": result.device,
        "seconds": result.seconds["total"],
        "host_seconds": result.seconds["total"] - on_device,
        "seconds_by_warps": tally.seconds_by_warps,
        "seconds_by_kernel": tally.seconds_by_kernel,
        "longest_walks": tally.longest_walks,
        # Of the kernels that walk slots. The others give each thread the same work.
        "warps": sum(tally.warps[name] for name in +tally.busy_warps),
        "busy_warps": tally.busy_warps.total(),
        "occupancy": {name: _occupancies(name) for name in ARCHITECTURES},
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "peak_bytes": peak_memory(),
    }


if __name__ == "__main__":
    serve(measure)
