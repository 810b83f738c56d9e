"""One shard: a range of CSR rows, held by a worker."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.graph import GraphData, from_csr, slot_blocks, with_weights
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import distributed


def worker_run(graph: GraphData, settings: Settings, own: range | None = None) -> Run:
    """A run on this worker's own device, with its share of the machine's threads."""
    threads = settings.threads or distributed.get_worker().state.nthreads
    return Run(
        graph,
        seed=settings.seed,
        device=settings.device,
        threads=threads,
        effort=settings.work,
        own=own,
    )


@dataclass
class Shard:
    n: int
    rows: range
    own: GraphData  # its rows alone, whose indices are positions in the whole graph
    _on_gpu: dict[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[object, ...]:
        return Shard, (self.n, self.rows, self.own)

    def __sizeof__(self) -> int:
        """Dask sends each task to the worker that has most of its input."""
        return self.own.byte_count

    def graph(self) -> GraphData:
        """All n vertices, with the other shards' rows empty."""
        own, padding = self.own, (self.rows.start, self.n - self.rows.stop)
        graph = with_weights(
            from_csr(np.pad(own.offsets, padding, "edge"), own.indices), own.weights
        )
        if own.weights is not None:  # which spares each task a pass over the weights
            vars(graph).update(
                strengths=np.pad(own.strengths, padding), weight_summary=own.weight_summary
            )
        return graph

    def slot_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | None]]:
        """The row, the neighbour and the weight of every slot, for some rows at a time."""
        done, weights = 0, self.own.weights
        for rows, others in slot_blocks(self.own, 1 << 20):
            slots = slice(done, done := done + len(rows))
            yield rows + self.rows.start, others, None if weights is None else weights[slots]

    def run(self, settings: Settings) -> Run:
        run = worker_run(self.graph(), settings, self.rows)
        if run.device is not run.host:  # the rows stay on the GPU between rounds
            self._on_gpu = self._on_gpu or {"rows": run.rows, "weights": run.weights}
            vars(run).update(self._on_gpu)
        return run
