"""One shard: a range of CSR rows, held by a worker."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.graph import Graph, from_csr, slot_blocks
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import distributed
from gpulamcc._devices.base import DeviceArray


def worker_run(graph: Graph, settings: Settings, own: range | None = None) -> Run:
    """A run on this worker's own device, with its share of the machine's threads."""
    threads = settings.threads or distributed.get_worker().state.nthreads
    return Run(graph, seed=settings.seed, device=settings.device, threads=threads, own=own)


@dataclass
class Shard:
    n: int
    rows: range
    offsets: np.ndarray  # of its own rows, from 0
    indices: np.ndarray
    _on_gpu: dict[str, DeviceArray] = field(default_factory=dict)

    def __reduce__(self) -> tuple[object, ...]:
        return Shard, (self.n, self.rows, self.offsets, self.indices)

    def __sizeof__(self) -> int:
        """Dask sends each task to the worker that has most of its input."""
        return self.offsets.nbytes + self.indices.nbytes

    def graph(self) -> Graph:
        """All n vertices, with the other shards' rows empty."""
        padding = (self.rows.start, self.n - self.rows.stop)
        return from_csr(np.pad(self.offsets, padding, "edge"), self.indices)

    def slot_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for rows, others in slot_blocks(from_csr(self.offsets, self.indices), 1 << 20):
            yield rows + self.rows.start, others

    def run(self, settings: Settings) -> Run:
        run = worker_run(self.graph(), settings, self.rows)
        if run.device is not run.host:  # the rows stay on the GPU between rounds
            run.rows = self._on_gpu = self._on_gpu or run.rows
        return run
